"""Trace-driven trials: a workload from a file, with its times, positions and units unchanged."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, get_args

import networkx as nx
import numpy as np

from cana._model.errors import InputError, unknown_name
from cana._model.graphs import workload_from_graphs
from cana._model.network import Floats, Substrate
from cana._model.trial import Order, Schedule, Trial, Workload
from cana._scenarios.failures import with_failures
from cana._scenarios.scenario import Scenario, check_number
from cana._scenarios.streams import FAILURES, NO_RATE, SUBSTRATE, streams_of
from cana._scenarios.substrate import draw_substrate, host_names_of, host_rows
from cana._scenarios.topology import Topology

SCHEDULE = "schedule"  # the graph attribute that holds an exported trial's schedule
_LATE_START = 10  # mean gaps; a Poisson process from time 0 waits so long once in 22,000 times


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
    stream = rate, first + trial
    given = Trial(substrate, names, resources, workload, schedule, stream)
    given = topology.annotate(given) if topology else given
    return with_failures(given, scenario, topology, streams_of(seed, NO_RATE, trial, FAILURES))


def trace_of(
    graphs: Sequence[nx.Graph] | Workload,
    resources: tuple[str, ...],
    scenario: Scenario,
    topology: Topology | None,
) -> Trace:
    """`graphs` come from a file reader, in order of arrival. A large trace comes as arrays."""
    substrate = _substrate(scenario, 0, 0, topology, resources)
    if isinstance(graphs, Workload):
        return Trace(resources, graphs, on_arrival(graphs), None)
    names, row_of = host_names_of(scenario, topology), host_rows(scenario, topology)
    workload = workload_from_graphs(graphs, substrate, names, row_of, resources)[0]
    last = np.array([graph.graph.get("departs_after", -1) for graph in graphs], np.int64)
    workload = replace(workload, departs_after=last if (last >= 0).any() else None, node_ids=None)
    return Trace(resources, workload, *schedule_of(graphs, workload))


def schedule_attribute(schedule: Schedule, stream: tuple[float, int]) -> dict[str, Any]:
    return {**schedule.as_data(), "rate": stream[0], "trial": stream[1]}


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
    if own is None:
        return on_arrival(workload), None
    optional = Schedule._field_defaults.keys()
    keys = (*(key for key in Schedule._fields if key not in optional), "rate", "trial")
    if not isinstance(own, dict) or own.keys() - {"seed", *optional} != set(keys):
        raise InputError(f"{SCHEDULE!r} must have the keys {', '.join(keys)}.")
    if any(graph.graph.get(SCHEDULE, own) != own for graph in graphs):
        raise InputError(
            f"the workload's requests differ in their {SCHEDULE!r}, as those of two generated "
            "workloads do. To embed each on arrival with no warm-up, remove that graph attribute "
            f"from every request: request.graph.pop({SCHEDULE!r}, None). Or give all the same one."
        )
    for key in (*keys, *(optional & own.keys())):
        if key != "order":
            check_number(f"{SCHEDULE}.{key}", own[key])
    if own["order"] not in get_args(Order):
        raise unknown_name(f"{SCHEDULE}.order", own["order"], get_args(Order))
    if own["horizon"] < max(last_arrival, own["warm_up_end"]):
        raise InputError(f"{SCHEDULE}.horizon lies before the last arrival or the warm-up's end.")
    if own.get("start", 0) > own["warm_up_end"]:
        raise InputError(f"{SCHEDULE}.start lies after the warm-up's end.")
    times = {key: float(own[key]) for key in Schedule._fields if key in own and key != "order"}
    return Schedule(order=own["order"], **times), (float(own["rate"]), int(own["trial"]))


def on_arrival(workload: Workload) -> Schedule:
    """Embed each request on arrival, and measure with no warm-up until the last arrival."""
    start, last_arrival = _start_of(workload.arrival), float(workload.arrival.max(initial=0.0))
    # If all arrive at once, utilization is that of the first unit of time.
    horizon = last_arrival if last_arrival > start else start + 1.0
    return Schedule(0.0, "arrival", start, horizon, start)


def _start_of(arrivals: Floats) -> float:
    """Time 0, unless the wait for the first arrival is far longer than the gaps between them."""
    if not len(arrivals):
        return 0.0
    first, last = arrivals.item(0), arrivals.item(-1)
    mean_gap = (last - first) / max(1, len(arrivals) - 1)
    return float(first) if first > _LATE_START * mean_gap else 0.0
