"""The one protocol through which the simulator asks for decisions."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from cana._model.embedding import Algorithm, Embedding, Offer, Outcome
from cana._model.errors import algorithm_error
from cana._model.trial import Trial
from cana._simulation.clock import cpu_seconds, turn_back
from cana._simulation.ledger import Ledger

Move = tuple[int, Embedding]  # the row of a live request, and its new embedding

_MAX_NAMED = 20  # requests in one error message


class Decision(NamedTuple):
    offer: Offer
    outcome: Outcome
    seconds: float = 0.0  # the CPU time that it took
    moves: Sequence[Move] = ()  # live requests that make room for this one

    @property
    def is_refusal(self) -> bool:
        """False for a malformed answer, which must go on to the validator."""
        return isinstance(self.outcome, Outcome) and self.outcome.embedding is None


class Policy(Protocol):
    def __call__(self, ledger: Ledger, pending: Iterable[Offer], /) -> Iterator[Decision]:
        """Yield one decision for each pending request, in any order, and change nothing.

        The caller validates each decision and commits it to the ledger before it asks for the next.
        """


def one_at_a_time(algorithm: Algorithm, rng: np.random.Generator, trial: Trial) -> Policy:
    """Adapt an algorithm that embeds a single request.

    The search rarely hands a request to Pyomo, which takes seconds to import. So if a call imports
    anything, a stateless algorithm is called again with the same random numbers, and that is timed.
    """
    run, keeps_draws = algorithm.run, algorithm.stateless and algorithm.randomised

    def decide(ledger: Ledger, pending: Iterable[Offer]) -> Iterator[Decision]:
        for offer in pending:
            draws = rng.bit_generator.state if keeps_draws else None
            substrate, modules, start = ledger.offered, len(sys.modules), cpu_seconds()
            try:
                outcome = run(substrate, offer.request, rng, offer)
                if len(sys.modules) != modules and algorithm.stateless:
                    if draws:
                        rng.bit_generator.state = draws
                    turn_back(start)
                    outcome = run(substrate, offer.request, rng, offer)
            except Exception as error:
                raise algorithm_error(algorithm.name, trial.number_of(offer.row), error) from error
            yield Decision(offer, outcome, cpu_seconds() - start)

    return decide


class BatchError(Exception):
    """What went wrong in a batch, and the offers that may be at fault."""

    def __init__(self, error: Exception, offers: Sequence[Offer]) -> None:
        super().__init__(error, [offer.row for offer in offers])


def in_batches(algorithm: Algorithm, rng: np.random.Generator, trial: Trial) -> Policy:
    """Adapt an algorithm that decides all pending requests together. They share its CPU time."""
    run_batch = algorithm.run_batch
    assert run_batch

    def decide(ledger: Ledger, pending: Iterable[Offer]) -> Iterator[Decision]:
        if not (offers := list(pending)):
            return
        substrate, start = ledger.offered, cpu_seconds()
        try:
            outcomes = run_batch(substrate, offers, rng)
        except BatchError as failure:
            error, rows = failure.args
            requests = _one_of([trial.number_of(row) for row in rows])
            raise algorithm_error(algorithm.name, requests, error) from error
        seconds = (cpu_seconds() - start) / len(offers)
        decisions = [Decision(*pair, seconds) for pair in zip(offers, outcomes, strict=True)]
        # Refusals come last, since migration for one could take what another answer counts on.
        yield from sorted(decisions, key=lambda decision: decision.is_refusal)

    return decide


def _one_of(numbers: Sequence[object]) -> str:
    *others, last = map(str, numbers)
    if len(numbers) > _MAX_NAMED:
        others, last = others[:_MAX_NAMED], "another"
    return f"{', '.join(others)} or {last} of a batch of {len(numbers)}" if others else last
