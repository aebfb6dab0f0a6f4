"""Requests that wait after a refusal: a queue with reneging, served in order of arrival."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from cana._simulation.log import Cause
from cana._simulation.policy import Decision
from cana._simulation.simulation import Event, Priority, Simulation


class Queue:
    """The waiting requests. `settle` is what carries out a decision on a new request."""

    def __init__(self, simulation: Simulation, settle: Callable[[Simulation, Decision], None]):
        self.settle = settle
        self.refusals: dict[int, Decision] = {}  # the last one of each waiting request, by row
        self.is_retry_due = False
        self._simulation, self._patience = simulation, simulation.trial.workload.patience()
        simulation.on_freed = self._schedule_retry

    def review(self, decision: Decision) -> Decision | None:
        """The request's final decision, or None if it goes on waiting.

        A retry that fails is not logged. Its CPU time is added to the final decision.
        """
        simulation, row = self._simulation, decision.offer.row
        if earlier := self.refusals.pop(row, None):
            decision = decision._replace(seconds=earlier.seconds + decision.seconds)
        if not (decision.is_refusal and (patience := self._patience.item(row))):
            return decision
        simulation.validate(decision, simulation.ledger)
        self.refusals[row] = decision
        if not earlier:
            simulation.log.event(simulation.now, row, Cause.DEFERRED)
            simulation.schedule(Reneging(self, row), simulation.now + patience, Priority.RENEGING)
        return None

    def _schedule_retry(self) -> None:
        if self.refusals and not self.is_retry_due:
            self.is_retry_due = True
            self._simulation.schedule(Retry(self), self._simulation.now, Priority.RETRY)


@dataclass(slots=True)
class Retry(Event):
    """Resources have been set free, so all waiting requests are offered again."""

    queue: Queue

    def handle(self, simulation: Simulation) -> Sequence[int]:
        self.queue.is_retry_due = False
        return sorted(self.queue.refusals)

    def settle(self, simulation: Simulation, decision: Decision) -> None:
        self.queue.settle(simulation, decision)


@dataclass(slots=True)
class Reneging(Event):
    """A request's patience ends. If it is still waiting, its last refusal becomes final."""

    queue: Queue
    row: int

    def handle(self, simulation: Simulation) -> Sequence[int]:
        if refusal := self.queue.refusals.pop(self.row, None):
            simulation.commit(refusal, Cause.ACCEPTED, Cause.REFUSED)
        return ()
