"""Arrivals, departures and outages. `waiting.py` and `resizing.py` have further kinds of event."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cana._model.embedding import Algorithm
from cana._model.network import Floats, Ints
from cana._model.trial import Schedule, Trial, Workload
from cana._simulation.log import Cause
from cana._simulation.policy import Decision
from cana._simulation.resizing import Resize
from cana._simulation.simulation import Event, Priority, Simulation
from cana._simulation.waiting import Queue


def start(trial: Trial, rules: Algorithm) -> Simulation:
    """A simulation with its first events in the queue. Those schedule the rest."""
    rules.check_support(chains=trial.workload.has_chains)
    simulation = Simulation(trial, rules)
    Arrival(Admission(simulation), batch=0).schedule(simulation)
    for time, outage in _outages(trial).items():
        if time < math.inf:
            simulation.schedule(outage, time, Priority.OUTAGE)
    return simulation


class Timeline:
    """The order in which new requests are offered. A request's place in it is its turn."""

    def __init__(self, workload: Workload, schedule: Schedule) -> None:
        self.rows, times = _order_and_times(workload, schedule)  # both by turn
        self.times = np.append(times, math.inf)  # no batch comes after the last
        # Requests of one time form a batch. A batch also ends where a request may leave, so that
        # the next request finds those resources free. That happens in two ways.
        is_last = self.times[1:] > times
        # A lifetime may be zero, or so short that it is lost to rounding.
        is_last |= times + workload.lifetime[self.rows] <= times
        # A file may name the turn after which a request leaves. It cannot leave before its own.
        if workload.departs_after is not None:
            named = workload.departs_after[self.rows]
            turns = np.flatnonzero(named >= 0)
            is_last[np.maximum(named[turns], turns)] = True
        self.first_turn = np.append(0, np.flatnonzero(is_last) + 1)  # of each batch, then the end


def _order_and_times(workload: Workload, schedule: Schedule) -> tuple[Ints, Floats]:
    """Under a timetable, a request is offered at the end of the period in which it arrived."""
    if schedule.timetable == 0:
        return np.arange(len(workload)), workload.arrival
    period_end = (workload.arrival // schedule.timetable + 1) * schedule.timetable
    times = np.minimum(period_end, schedule.horizon)
    sign = {"smallest-first": 1, "largest-first": -1, "arrival": 0}[schedule.order]
    order = np.lexsort((sign * workload.revenue(), times))  # stable, so ties go by arrival
    return order, times[order]


class Admission:
    """What follows a decision on a new request, whether it has just arrived or has waited."""

    def __init__(self, simulation: Simulation) -> None:
        workload = simulation.trial.workload
        self.timeline = Timeline(workload, simulation.trial.schedule)
        self._queue = Queue(simulation, self.settle) if workload.patience().any() else None

    def settle(self, simulation: Simulation, decision: Decision) -> None:
        row, workload = decision.offer.row, simulation.trial.workload
        has_waited = self._queue and row in self._queue.refusals
        final = self._queue.review(decision) if self._queue else decision
        if not (final and simulation.commit(final, Cause.ACCEPTED, Cause.REFUSED)):
            return
        # Its lifetime starts now, not when it arrived.
        end = simulation.departure_time[row] = simulation.now + decision.offer.lifetime
        listed = workload.departs_after
        if listed is not None and listed[row] >= 0 and not has_waited:
            self._depart_after(simulation, row, listed.item(row))
        elif end < math.inf:
            simulation.schedule(Departure(row), end, Priority.DEPARTURE, end, row)
        for after, scale in workload.resizings[row] if workload.resizings else ():
            simulation.schedule(Resize(row, scale), simulation.now + after, Priority.RESIZE, row)

    def _depart_after(self, simulation: Simulation, row: int, turn: int) -> None:
        """The workload's file puts this departure between `turn` and the next.

        That overrides the lifetime, which may differ by a rounding error.
        """
        end = simulation.departure_time[row]
        earliest, latest = self.timeline.times[turn : turn + 2].tolist()
        if (time := min(end, latest)) == math.inf:
            return
        if time > earliest:
            simulation.schedule(Departure(row), time, Priority.DEPARTURE, end, row)
        else:  # it ties with the arrival of `turn`, and must sort just after it
            simulation.schedule(Departure(row), earliest, Priority.ARRIVAL, turn, end, row)


@dataclass(slots=True)
class Arrival(Event):
    """A batch of new requests is offered."""

    admission: Admission
    batch: int

    def schedule(self, simulation: Simulation) -> None:
        timeline = self.admission.timeline
        turn = timeline.first_turn.item(self.batch)
        if turn < len(timeline.rows):
            simulation.schedule(self, timeline.times.item(turn), Priority.ARRIVAL, turn)

    def handle(self, simulation: Simulation) -> Sequence[int]:
        Arrival(self.admission, self.batch + 1).schedule(simulation)
        timeline = self.admission.timeline
        first, end = timeline.first_turn[self.batch : self.batch + 2].tolist()
        rows: list[int] = timeline.rows[first:end].tolist()
        return rows

    def settle(self, simulation: Simulation, decision: Decision) -> None:
        self.admission.settle(simulation, decision)


@dataclass(slots=True)
class Departure(Event):
    """The lifetime of an accepted request ends."""

    row: int

    def handle(self, simulation: Simulation) -> Sequence[int]:
        simulation.forget(self.row)
        if self.row in simulation.ledger.leases:  # otherwise it was dropped after a failure
            simulation.release(self.row, Cause.LEFT)
        return ()


@dataclass(slots=True)
class Outage(Event):
    """Hosts and links fail or are repaired. Each request that used a failed one is offered again.

    All the failures of one time are one event, so that no request recovers onto one of them.
    """

    changes: list[tuple[int, Cause]]  # a host or link as the ledger numbers them, and up or down

    def handle(self, simulation: Simulation) -> Sequence[int]:
        for element, cause in self.changes:
            simulation.ledger.set_state(element, is_up=cause is Cause.UP)
            simulation.log.event(simulation.now, element, cause)
            if cause is Cause.UP:
                simulation.on_freed()
        displaced = simulation.ledger.displaced(element for element, _ in self.changes)
        for row in displaced:
            simulation.release(row, Cause.FAILED)
        return displaced

    def settle(self, simulation: Simulation, decision: Decision) -> None:
        simulation.commit(decision, Cause.RECOVERED, Cause.DROPPED)


def _outages(trial: Trial) -> dict[float, Outage]:
    outages: dict[float, Outage] = defaultdict(lambda: Outage([]))
    n_hosts = len(trial.host_names)
    for time, duration, host, link in trial.failures:
        element = host if link < 0 else n_hosts + link  # the ledger counts overlapping failures
        outages[time].changes.append((element, Cause.DOWN))
        outages[time + duration].changes.append((element, Cause.UP))
    return outages
