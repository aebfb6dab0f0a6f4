"""The kinds of event, and their order at equal times."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum, auto

import numpy as np

from cana._model.embedding import Algorithm
from cana._model.network import Floats, Ints
from cana._model.trial import Schedule, Trial, Workload
from cana._simulation.log import Cause
from cana._simulation.policy import Decision
from cana._simulation.simulation import Event, Simulation


class Priority(IntEnum):
    """Events of one time happen in this order, so that new requests meet the final state."""

    DEPARTURE = auto()
    OUTAGE = auto()
    ARRIVAL = auto()


def start(trial: Trial, rules: Algorithm) -> Simulation:
    """A simulation with its first events in the queue. Those schedule the rest."""
    rules.check_support(chains=trial.workload.has_chains)
    simulation = Simulation(trial, rules)
    Arrival(Timeline(trial.workload, trial.schedule), batch=0).schedule(simulation)
    for time, outage in _outages(trial).items():
        simulation.schedule(outage, time, Priority.OUTAGE)
    return simulation


class Timeline:
    """The order in which new requests are offered. A request's place in it is its turn."""

    def __init__(self, workload: Workload, schedule: Schedule) -> None:
        self.rows, times = _order_and_times(workload, schedule)  # both by turn
        self.times = np.append(times, math.inf)  # so the batch after the last never happens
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


@dataclass(slots=True)
class Arrival(Event):
    """A batch of new requests is offered."""

    timeline: Timeline
    batch: int

    def schedule(self, simulation: Simulation) -> None:
        turn = self.timeline.first_turn.item(self.batch)
        simulation.schedule(self, self.timeline.times.item(turn), Priority.ARRIVAL, turn)

    def handle(self, simulation: Simulation) -> Sequence[int]:
        Arrival(self.timeline, self.batch + 1).schedule(simulation)
        first, end = self.timeline.first_turn[self.batch : self.batch + 2].tolist()
        rows: list[int] = self.timeline.rows[first:end].tolist()
        return rows

    def settle(self, simulation: Simulation, decision: Decision) -> None:
        if simulation.commit(decision, Cause.ACCEPTED, Cause.REFUSED):
            row = decision.offer.row  # its lifetime starts now, not when it arrived
            simulation.departure_time[row] = simulation.now + decision.offer.lifetime
            Departure(row).schedule(simulation, self.timeline)


@dataclass(slots=True)
class Departure(Event):
    """The lifetime of an accepted request ends."""

    row: int

    def schedule(self, simulation: Simulation, timeline: Timeline) -> None:
        end, listed = simulation.departure_time[self.row], simulation.trial.workload.departs_after
        if listed is None or (turn := listed.item(self.row)) < 0:
            simulation.schedule(self, end, Priority.DEPARTURE, end, self.row)
            return
        # The workload's file puts this departure between `turn` and the next. That overrides the
        # lifetime, which may differ by a rounding error.
        earliest, latest = timeline.times[turn : turn + 2].tolist()
        time = min(end, latest)
        if time > earliest:
            simulation.schedule(self, time, Priority.DEPARTURE, end, self.row)
        else:  # it ties with the arrival of `turn`, and must sort just after it
            simulation.schedule(self, earliest, Priority.ARRIVAL, turn, end, self.row)

    def handle(self, simulation: Simulation) -> Sequence[int]:
        del simulation.departure_time[self.row]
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
