"""Trace-driven trials: a workload from a file, with its times, positions and units unchanged."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, get_args

import networkx as nx
import numpy as np

from cana._model.errors import InputError, unknown_name
from cana._model.graphs import workload_from_graphs
from cana._model.network import Substrate
from cana._model.trial import Order, Schedule, Trial, Workload
from cana._scenarios.failures import draw_failures
from cana._scenarios.scenario import Scenario, check_number
from cana._scenarios.streams import FAILURES, NO_RATE, SUBSTRATE, streams_of
from cana._scenarios.substrate import draw_substrate, host_names_of, host_rows
from cana._scenarios.topology import Topology

SCHEDULE = "schedule"  # the graph attribute that holds an exported trial's schedule


class Trace(NamedTuple):
    resources: tuple[str, ...]
    workload: Workload
    schedule: Schedule
    exported_from: tuple[float, int] | None  # the rate and the number of the original trial


def replayed_trial(
    scenario: Scenario, seed: int, trial: int, topology: Topology | None, trace: Trace
) -> Trial:
    """Trial 0 of an export gives an algorithm the random numbers that it had in the original."""
    resources, workload, schedule, exported_from = trace
    substrate = _substrate(scenario, seed, trial, topology, resources)
    rate, first = exported_from or (NO_RATE, 0)
    names = host_names_of(scenario, topology)
    streams = streams_of(seed, NO_RATE, trial, FAILURES)
    failures = draw_failures(scenario, topology, substrate, schedule.horizon, streams)
    stream = rate, first + trial
    return Trial(substrate, names, resources, workload, schedule, stream, failures=failures)


def trace_of(
    graphs: Sequence[nx.Graph],
    resources: tuple[str, ...],
    scenario: Scenario,
    topology: Topology | None,
) -> Trace:
    """`graphs` come from a file reader, in order of arrival."""
    substrate = _substrate(scenario, 0, 0, topology, resources)
    names, row_of = host_names_of(scenario, topology), host_rows(scenario, topology)
    workload = workload_from_graphs(graphs, substrate, names, row_of, resources)[0]
    last = np.array([graph.graph.get("departs_after", -1) for graph in graphs], np.int64)
    workload = replace(workload, departs_after=last if (last >= 0).any() else None)
    return Trace(resources, workload, *schedule_of(graphs, workload))


def schedule_attribute(schedule: Schedule, stream: tuple[float, int]) -> dict[str, Any]:
    return {**schedule._asdict(), "rate": stream[0], "trial": stream[1]}


def _substrate(
    scenario: Scenario, seed: int, trial: int, topology: Topology | None, resources: Sequence[str]
) -> Substrate:
    streams = streams_of(seed, NO_RATE, trial, SUBSTRATE)
    return draw_substrate(scenario, topology, resources, streams, fit=False)


def schedule_of(
    graphs: Sequence[nx.Graph], workload: Workload
) -> tuple[Schedule, tuple[float, int] | None]:
    """The requests' schedule, with its rate and trial. If they have none, embed on arrival."""
    last_arrival = float(workload.arrival.max(initial=0.0))
    own = next((graph.graph[SCHEDULE] for graph in graphs if SCHEDULE in graph.graph), None)
    if own is None:  # if all arrive at time 0, utilization is that of the first unit of time
        return Schedule(0.0, "arrival", 0.0, last_arrival or 1.0), None
    keys = (*Schedule._fields, "rate", "trial")
    if not isinstance(own, dict) or own.keys() - {"seed"} != set(keys):
        raise InputError(f"{SCHEDULE!r} must have the keys {', '.join(keys)}.")
    if any(graph.graph.get(SCHEDULE, own) != own for graph in graphs):
        raise InputError(f"its requests differ in their {SCHEDULE!r}.")
    for key in keys:
        if key != "order":
            check_number(f"{SCHEDULE}.{key}", own[key])
    if own["order"] not in get_args(Order):
        raise unknown_name(f"{SCHEDULE}.order", own["order"], get_args(Order))
    if own["horizon"] < max(last_arrival, own["warm_up_end"]):
        raise InputError(f"{SCHEDULE}.horizon lies before the last arrival or the warm-up's end.")
    schedule = Schedule(
        float(own["timetable"]), own["order"], float(own["warm_up_end"]), float(own["horizon"])
    )
    return schedule, (float(own["rate"]), int(own["trial"]))
