"""The one protocol through which the simulator asks for decisions."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from cana._model.embedding import Algorithm, Embedding, Offer, Outcome
from cana._model.errors import algorithm_error
from cana._model.trial import Trial
from cana._simulation.clock import cpu_seconds
from cana._simulation.ledger import Ledger

Move = tuple[int, Embedding]  # the row of a live request, and its new embedding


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
    """Adapt an algorithm that embeds a single request."""

    def decide(ledger: Ledger, pending: Iterable[Offer]) -> Iterator[Decision]:
        for offer in pending:
            substrate, start = ledger.offered, cpu_seconds()
            try:
                outcome = algorithm.run(substrate, offer.request, rng, offer)
            except Exception as error:
                raise algorithm_error(algorithm.name, trial.number_of(offer.row), error) from error
            yield Decision(offer, outcome, cpu_seconds() - start)

    return decide
