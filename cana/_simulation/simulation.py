"""The core of the simulator: a queue of events, and the few operations that events share.

It handles no kind of event and runs no algorithm itself: see `events.py` and `policy.py`.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from enum import IntEnum, auto
from heapq import heappop, heappush
from typing import Any

from cana._model.embedding import Algorithm, Embedding, Offer, Outcome, Status
from cana._model.trial import Trial
from cana._model.validator import admit, as_arrays
from cana._simulation.ledger import Ledger
from cana._simulation.log import Cause, Log, LogWriter
from cana._simulation.policy import Decision, Policy


class Priority(IntEnum):
    """Events of one time happen in this order.

    Resources are set free before they are asked for, and an older claim goes before a newer one.
    """

    DEPARTURE = auto()
    OUTAGE = auto()
    RESIZE = auto()
    RETRY = auto()
    RENEGING = auto()
    ARRIVAL = auto()


class Event:
    """Something that happens at one time."""

    __slots__ = ()

    def handle(self, simulation: "Simulation") -> Sequence[int]:
        """Change the simulation, and return the rows of any requests that need a decision now."""
        raise NotImplementedError

    def settle(self, simulation: "Simulation", decision: Decision) -> None:
        """Carry out the decision on one of those requests. Only events that return rows need it."""
        raise NotImplementedError


class Simulation:
    """One trial in progress. It commits only what the validator passes.

    `rules` is the algorithm, of which only the settings that define a valid embedding are read
    here, such as its hop limit and whether it may split links.
    """

    def __init__(self, trial: Trial, rules: Algorithm) -> None:
        self.trial, self.rules = trial, rules
        self.now = -math.inf
        self.ledger, self.log = Ledger(trial.substrate), LogWriter()
        self.departure_time: dict[int, float] = {}  # of each accepted request, by row
        self.scale: dict[int, float] = {}  # of the live requests that have been resized
        self.embeddings: dict[int, Embedding] = {}  # of those that may be
        self.on_freed: Callable[[], None] = lambda: None  # called when resources are set free
        self._queue: list[tuple[Any, ...]] = []
        self._serial = 0  # not an `itertools.count`, which Python 3.14 cannot copy
        self._current = Event()  # the event whose requests are being decided

    def schedule(self, event: Event, time: float, priority: Priority, *ties: float) -> None:
        """Events happen in order of time, then of priority, then of `ties`, then of scheduling.

        An event at an infinite time happens after all others, and does not advance the clock.
        """
        heappush(self._queue, (time, priority, ties, self._serial, event))
        self._serial += 1

    def run(self, policy: Policy) -> Log:
        while (pending := self.advance()) is not None:
            # The policy is a generator, so it sees the ledger change between its decisions.
            for decision in policy(self.ledger, pending):
                self.apply(decision)
        return self.log.finish()

    def advance(self) -> Iterator[Offer] | None:
        """Handle events until some requests need a decision. None means that the trial is over."""
        while self._queue:
            time, _, _, _, self._current = heappop(self._queue)
            if self.now < time < math.inf:  # a file's order may put a departure in the past
                self.now = time
            if rows := self._current.handle(self):
                return map(self.offer, rows)
        return None

    def apply(self, decision: Decision) -> None:
        """Release the requests that migrate, settle the decision, and then commit their moves."""
        for row, _ in decision.moves:
            self.release(row, Cause.LIFTED)
        self._current.settle(self, decision)
        for row, embedding in decision.moves:
            move = Decision(self.offer(row), Outcome(Status.FEASIBLE, embedding))
            self.commit(move, Cause.MOVED, Cause.DROPPED)  # a move always has an embedding

    def offer(self, row: int) -> Offer:
        """A request that was accepted earlier is offered for the rest of its lifetime."""
        workload = self.trial.workload
        request = workload.request(row, self.rules.share_hosts, self.scale.get(row, 1.0))
        if row in self.departure_time:
            return Offer(
                row, request, self.now, max(0.0, self.departure_time[row] - self.now), is_new=False
            )
        return Offer(row, request, self.now, workload.lifetime.item(row))

    def validate(self, decision: Decision, ledger: Ledger) -> int:
        """Raise unless the validator passes the decision.

        Returns how many delay bounds it breaks, which only an algorithm with `ignore_delay` may do.
        """
        offer, names = decision.offer, self.trial.host_names
        number = self.trial.number_of(offer.row)
        return admit(self.rules, ledger.substrate, offer.request, decision.outcome, number, names)

    def commit(self, decision: Decision, if_placed: Cause, if_refused: Cause) -> bool:
        """Validate a decision, take its resources, and log it. Returns whether it was placed."""
        late = self.validate(decision, self.ledger)
        offer, outcome, seconds, _ = decision
        if outcome.embedding is None:
            self.log.decision(self.now, offer.row, if_refused, outcome, seconds)
            return False
        embedding = as_arrays(outcome.embedding)
        if embedding is not outcome.embedding:  # its parts were lists, or arrays of other types
            outcome = outcome._replace(embedding=embedding)
        lease = self.ledger.lease_of(offer.request, embedding)
        self.ledger.take(offer.row, lease)
        scale = self.scale.get(offer.row, 1.0)
        self.log.decision(self.now, offer.row, if_placed, outcome, seconds, lease, late, scale)
        if (resizings := self.trial.workload.resizings) and resizings[offer.row]:
            self.embeddings[offer.row] = Embedding._make(part.copy() for part in embedding)
        return True

    def release(self, row: int, cause: Cause) -> None:
        self.ledger.release(row)
        self.log.event(self.now, row, cause)
        self.on_freed()

    def forget(self, row: int) -> None:
        """A request's lifetime is over."""
        del self.departure_time[row]
        if self.embeddings.pop(row, None):
            self.scale.pop(row, None)
