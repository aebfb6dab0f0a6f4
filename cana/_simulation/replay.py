"""A stored trial, simulated again with its stored decisions in place of an algorithm.

So every embedding passes the validator again, and the new log can be compared with the stored one.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cana._algorithms.unit_prices import UnitPrices, unit_prices
from cana._model.embedding import Algorithm, Embedding, Offer, Outcome, Status
from cana._model.errors import AlgorithmError
from cana._model.network import Substrate
from cana._model.objective import Objective, price_of, prices_of
from cana._model.trial import Trial
from cana._model.validator import admit, violations
from cana._scenarios.trial import algorithm_rng
from cana._simulation.clock import cpu_seconds, young_garbage_only
from cana._simulation.events import Timeline, start
from cana._simulation.ledger import Ledger
from cana._simulation.log import Cause
from cana._simulation.policy import Decision, Move
from cana._simulation.records import Records
from cana._simulation.simulation import Simulation
from cana._simulation.warm_up import warm_once

_REFUSAL = Outcome(Status.REJECTED)


class Change(NamedTuple):
    """A stored entry of the log, in which a request takes resources or gives them up."""

    time: float
    row: int
    cause: Cause
    embedding: Embedding | None
    scale: float = 1.0


class Stored(NamedTuple):
    """What a sweep keeps of a trial's log. The rest follows from the trial's inputs."""

    outcomes: Sequence[Outcome]  # the decision that accepted or refused each request
    seconds: Sequence[float]  # of each request
    history: Sequence[Change] = ()  # stored only where `Records.needs_history`


def replay(
    trial: Trial,
    stored: Stored,
    rules: Algorithm,
    migration: int = 0,
    weights: Sequence[float] | None = None,
) -> Records:
    """With the `weights` of an `Objective`, each request's objective is computed again too."""
    simulation = start(trial, rules)
    objective = Objective._make(weights) if weights else None

    units = unit_prices(rules, trial.attributes, trial.host_names, trial.substrate.ends)
    patience, offered = trial.workload.patience(), np.zeros(len(trial.workload), np.bool_)
    accepted_at = {one.row: one.time for one in stored.history if one.cause is Cause.ACCEPTED}

    def is_next(offer: Offer) -> bool:
        return _next_placement(stored.history, simulation, offer)[0] is not None

    def in_stored_order(pending: Iterable[Offer]) -> Iterator[Offer]:
        """A request that a batch algorithm refuses may get in by migration, after the others."""
        later: dict[int, Offer] = {}
        for offer in pending:
            if offer.is_new and accepted_at.get(offer.row) == offer.time and not is_next(offer):
                later[offer.row] = offer
            else:
                yield offer
        while due := next(filter(is_next, later.values()), None):
            yield later.pop(due.row)
        yield from later.values()

    def stored_policy(ledger: Ledger, pending: Iterable[Offer]) -> Iterator[Decision]:
        for offer in in_stored_order(pending):
            placement, moves = _next_placement(stored.history, simulation, offer)
            if not offer.is_new:
                yield Decision(
                    offer, Outcome(Status.FEASIBLE, placement) if placement else _REFUSAL
                )
                continue
            outcome = stored.outcomes[offer.row]
            if outcome.embedding and patience[offer.row] and not placement:
                outcome = _REFUSAL  # it was accepted only later
            if len(moves) > migration:
                raise AlgorithmError(
                    f"{len(moves)} requests move for one, but migration is {migration}"
                )
            if objective and not moves:
                outcome = _priced(outcome, objective, units, ledger.substrate, offer)
            seconds = 0.0 if offered[offer.row] else stored.seconds[offer.row]
            offered[offer.row] = True
            yield Decision(offer, outcome, seconds, moves if outcome.embedding else ())

    return Records(trial, simulation.run(stored_policy), migration)


def _next_placement(
    history: Sequence[Change], simulation: Simulation, offer: Offer
) -> tuple[Embedding | None, list[Move]]:
    """The request's embedding and the moves for it, if the stored history places it next and now.

    A migration is stored as some `lifted`, the `accepted` request, and as many `moved`.
    """
    first = step = simulation.log.n_changes
    while step < len(history) and history[step].cause is Cause.LIFTED:
        step += 1
    if step >= len(history) or history[step][:2] != (offer.time, offer.row):
        return None, []
    moved = {change.row: change.embedding for change in history[step + 1 : 2 * step + 1 - first]}
    live = simulation.ledger.leases
    moves = [(row, embedding) for row, embedding in moved.items() if embedding and row in live]
    return history[step].embedding, moves


def _priced(
    outcome: Outcome,
    objective: Objective,
    units: UnitPrices | None,
    substrate: Substrate,
    offer: Offer,
) -> Outcome:
    """Only a valid embedding is safe to price. The simulation will report an invalid one."""
    embedding = outcome.embedding
    if embedding is None or violations(substrate, offer.request, embedding, splittable=True):
        return outcome
    prices = prices_of(objective, substrate, offer.request)
    prices = units.applied_to(prices) if units else prices
    return outcome._replace(objective=price_of(embedding, prices, substrate))


def snapshot(trial: Trial, outcomes: Sequence[Outcome], row: int) -> Substrate:
    """The free resources just before a request is offered, in a trial where nothing moves.

    It is far quicker than a replay, since it books only the requests that are still live.
    """
    workload, ledger = trial.workload, Ledger(trial.substrate)
    timeline = Timeline(workload, trial.schedule)
    rows, times = timeline.rows.tolist(), timeline.times.tolist()
    turn = rows.index(row)
    for earlier, time in zip(rows[:turn], times, strict=False):
        embedding = outcomes[earlier].embedding
        if embedding and time + workload.lifetime[earlier] > times[turn]:
            ledger.take(earlier, ledger.lease_of(workload.request(earlier), embedding))
    return ledger.snapshot()


def time_again(
    trial: Trial, outcomes: Sequence[Outcome], row: int, algorithm: Algorithm, seed: int
) -> tuple[Outcome, float]:
    """An algorithm's validated answer to one request of a stored run, and its CPU time."""
    substrate = snapshot(trial, outcomes, row)
    request = trial.workload.request(row, algorithm.share_hosts)
    warm_once(algorithm)
    with young_garbage_only():
        rng, before = algorithm_rng(seed, 1.0, row), cpu_seconds()
        outcome = algorithm.run(substrate, request, rng)
        seconds = cpu_seconds() - before
    admit(algorithm, substrate, request, outcome, row)
    return outcome, seconds
