"""The core of the simulator: a queue of events, and the few operations that events share.

It knows no kind of event and no algorithm. `events.py` has the former, and `policy.py` the latter.
"""

import math
from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from itertools import count
from typing import Any

from cana._model.embedding import Algorithm, Offer, Outcome, Status
from cana._model.trial import Trial
from cana._model.validator import admit, as_arrays
from cana._simulation.ledger import Ledger
from cana._simulation.log import Cause, Log, LogWriter
from cana._simulation.policy import Decision, Policy


class Event:
    """Something that happens at one time."""

    __slots__ = ()

    def handle(self, simulation: "Simulation") -> Sequence[int]:
        """Change the simulation, and return the rows of any requests that need a decision now."""
        raise NotImplementedError

    def settle(self, simulation: "Simulation", decision: Decision) -> None:
        """Carry out the decision on one of those requests. Other events need no such method."""
        raise NotImplementedError


class Simulation:
    """One trial in progress. It commits only what the validator passes under `rules`."""

    def __init__(self, trial: Trial, rules: Algorithm) -> None:
        self.trial, self.rules = trial, rules
        self.now = -math.inf
        self.ledger, self.log = Ledger(trial.substrate), LogWriter()
        self.end: dict[int, float] = {}  # when the lifetime of each accepted request ends
        self._queue: list[tuple[Any, ...]] = []
        self._serial = count()
        self._current = Event()

    def schedule(self, event: Event, time: float, priority: int, *ties: float) -> None:
        """Events happen in order of time, then of priority, then of `ties`, then of scheduling."""
        if time < math.inf:
            heappush(self._queue, (time, priority, ties, next(self._serial), event))

    def run(self, policy: Policy) -> Log:
        while (pending := self.advance()) is not None:
            for decision in policy(self.ledger, pending):
                self.apply(decision)
        return self.log.finish()

    def advance(self) -> Iterator[Offer] | None:
        """Handle events until some requests need a decision. None means that the trial is over."""
        while self._queue:
            time, _, _, _, self._current = heappop(self._queue)
            if time > self.now:
                self.now = time
            if rows := self._current.handle(self):
                return map(self.offer, rows)
        return None

    def apply(self, decision: Decision) -> None:
        """Moved requests give up their resources first, and take their new ones last."""
        for row, _ in decision.moves:
            self.release(row, Cause.LIFTED)
        self._current.settle(self, decision)
        for row, embedding in decision.moves:
            move = Decision(self.offer(row), Outcome(Status.FEASIBLE, embedding))
            self.commit(move, Cause.MOVED, Cause.DROPPED)

    def offer(self, row: int) -> Offer:
        """A request that was accepted earlier is offered for the rest of its lifetime."""
        workload = self.trial.workload
        request = workload.request(row, self.rules.share_hosts)
        if row in self.end:
            return Offer(row, request, self.now, max(0.0, self.end[row] - self.now), is_new=False)
        return Offer(row, request, self.now, workload.lifetime.item(row))

    def validate(self, decision: Decision, ledger: Ledger) -> int:
        """Raises unless the validator passes it. Returns how many delay bounds it breaks."""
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
        if embedding is not outcome.embedding:
            outcome = outcome._replace(embedding=embedding)
        lease = self.ledger.lease_of(offer.request, embedding)
        self.ledger.take(offer.row, lease)
        self.log.decision(self.now, offer.row, if_placed, outcome, seconds, lease, late)
        return True

    def release(self, row: int, cause: Cause) -> None:
        self.ledger.release(row)
        self.log.event(self.now, row, cause)
