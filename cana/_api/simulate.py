"""`cana.simulate`: a stream of requests, from networkx graphs to a run's metrics."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import networkx as nx
import numpy as np

from cana._api.arguments import algorithm_of, check_whole, resources_of
from cana._api.run import Run
from cana._api.trials import run_trial
from cana._model.errors import InputError
from cana._model.failures import failures_from
from cana._model.graphs import (
    further_attributes,
    rows_by_name,
    substrate_from_graph,
    workload_from_graphs,
)
from cana._model.interrupts import interruptible
from cana._model.network import Ints
from cana._model.trial import Trial, Workload
from cana._plugins.metrics import Metric, check_metric_names, own_metric
from cana._plugins.signature import named
from cana._scenarios.trace import SCHEDULE, schedule_of

Function = Callable[..., Any]

_KEYWORDS = (
    "algorithm",
    "solver",
    "seed",
    "budget",
    "resources",
    "metrics",
    "failures",
    "migration",
)
_SAME_TIME = 1e-6  # relative, as a file's events may differ from its requests' times


@interruptible
def simulate(
    substrate: Any,
    workload: Iterable[Any],
    algorithm: str | Function = "cana-clbf",
    solver: str = "auto",
    *,
    seed: int | None = None,
    metrics: Iterable[Function] | Mapping[str, Function] = (),
    budget: int | None = None,
    gap: float | None = None,
    resources: Sequence[str] | None = None,
    failures: Iterable[Mapping[str, Any]] | None = None,
    migration: int = 0,
    **settings: Any,
) -> Run:
    """Offer each request to an algorithm, and hold what it accepts until that request leaves.

    No graph is changed. The other arguments and the errors are those of `embed`.

    Args:
        substrate: A networkx Graph, as for `embed`. Its amounts are the capacities.
        workload: Request graphs with the graph attributes `arrival` and `lifetime`, in any order.
            Each is embedded on arrival, unless they carry a schedule, as those of `generate` do.
            They may have a `class`, a `value`, a `patience` and `changes` of size.
        seed: Seeds an algorithm that draws random numbers. By default it is the seed that
            generated the workload, or else 0.
        metrics: Functions of the substrate view, each averaged over time after the warm-up, and
            functions of the run that `run_metric` marks. A dictionary gives them other names.
        failures: Such as `[{"time": 30, "link": (u, v), "duration": 10}, {"time": 50, "host": h,
            "duration": 5}]`. By default, the substrate's graph attribute `failures`.
        migration: How many live requests may be embedded again, to admit one that is refused. The
            algorithm is then also called on states that never come about, so it must keep none.
    """
    chosen = algorithm_of(algorithm, solver, budget, gap, settings, "simulate", _KEYWORDS)
    measured, graphs = metrics_from(metrics), as_graph_list(workload)
    trial = trial_from_graphs(substrate, graphs, resources, failures)
    check_whole("migration", migration)
    if seed is None:
        seed = graphs[0].graph.get(SCHEDULE, {}).get("seed", 0) if trial.stream else 0
    check_whole("seed", seed)
    given = substrate, graphs
    return run_trial(trial, chosen, seed, (None, 0), measured, int(migration), given)[1]


def metrics_from(given: Iterable[Function] | Mapping[str, Function]) -> list[Metric]:
    functions = named("metric", given)
    check_metric_names(functions)
    return [own_metric(name, function, {}) for name, function in functions.items()]


def trial_from_graphs(
    substrate: Any, workload: Any, resources: Sequence[str] | None = None, failures: Any = None
) -> Trial:
    graphs = as_graph_list(workload)
    resources = resources_of(graphs) if resources is None else resources
    empty, hosts = substrate_from_graph(substrate, resources)
    row_of = rows_by_name(hosts, hosts)
    requests, order = workload_from_graphs(graphs, empty, hosts, row_of, resources, substrate)
    requests = replace(requests, departs_after=_event_order(graphs, requests))
    schedule, stream = schedule_of(graphs, requests)
    listed = substrate.graph.get("failures") if failures is None else failures
    outages = failures_from(listed, row_of, empty.ends)
    trial = Trial(empty, tuple(hosts), tuple(resources), requests, schedule, stream, order, outages)
    return trial._replace(attributes=further_attributes(substrate, "substrate", resources))


def as_graph_list(workload: Any) -> list[Any]:
    if isinstance(workload, str | PathLike):
        raise InputError("the workload must be a list of graphs. cana.read_workload opens a file.")
    if isinstance(workload, nx.Graph | Mapping) or not isinstance(workload, Iterable):
        raise InputError(f"the workload must be a list of graphs, not {type(workload).__name__}.")
    return list(workload)


def _event_order(graphs: Sequence[Any], workload: Workload) -> Ints | None:
    """A file's own order for events at equal times, if it still agrees with the requests' times.

    It refers to requests by their number, so it is void if the caller has left some out.
    """
    listed = [graph.graph.get("departs_after", -1) for graph in graphs]
    if {type(last) for last in listed} != {int} or max(listed) < 0:
        return None
    if [graph.graph["arrival"] for graph in graphs] != workload.arrival.tolist():
        return None
    last = np.array([min(last, len(graphs) - 1) for last in listed], np.int64)
    end, times = workload.arrival + workload.lifetime, np.append(workload.arrival, np.inf)
    between = (times[last] <= end * (1 + _SAME_TIME)) & (times[last + 1] >= end * (1 - _SAME_TIME))
    return last if ((last < 0) | (between & (last >= np.arange(len(last))))).all() else None
