"""A trial as networkx graphs, which give the same trial again when they are replayed."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import networkx as nx

from cana._formats.writing import EXPORT_FILES, substrate_json, workload_json
from cana._model.failures import failures_as_data
from cana._model.ids import PYTHON_IDS, ids_as_text
from cana._model.network import Floats
from cana._model.resizing import CHANGES
from cana._model.trial import Trial
from cana._scenarios.streams import NO_RATE
from cana._scenarios.trace import SCHEDULE, schedule_attribute


def exported_files(trial: Trial, rate: float | None, number: int) -> dict[str, bytes]:
    """The content of each file of an export, by name."""
    requests = request_graphs(trial, _ids(trial), trial.stream or (rate or NO_RATE, number))
    substrate = substrate_graph(trial, _ids(trial))
    if trial.host_ids:
        substrate.graph[PYTHON_IDS] = ids_as_text(trial.host_ids)
    return {
        EXPORT_FILES["substrate"]: substrate_json(substrate, trial.attributes),
        EXPORT_FILES["workload"]: workload_json(requests, trial.workload.attributes),
    }


def substrate_graph(trial: Trial, ids: Sequence[Hashable]) -> nx.Graph:
    substrate, graph = trial.substrate, nx.Graph(resources=trial.resources)
    if trial.failures:
        graph.graph["failures"] = failures_as_data(trial.failures, ids, substrate.ends)
    for host, name in enumerate(ids):
        graph.add_node(name)
        graph.nodes[name].update(_node(trial, substrate.free[host], substrate.position[host]))
        if len(substrate.hosting) and not substrate.hosting[host]:
            graph.nodes[name]["hosting"] = False
    links = [(ids[source], ids[target]) for source, target in substrate.ends.tolist()]
    for link, ends in enumerate(links):
        bandwidth, delay = substrate.free_bandwidth.item(link), substrate.delay.item(link)
        graph.add_edge(*ends, bandwidth=bandwidth, delay=delay)
    trial.attributes.copy_to(graph, ids, links)
    return graph


def request_graphs(
    trial: Trial, ids: Sequence[Hashable], stream: tuple[float, int]
) -> Iterator[nx.Graph]:
    """Every request carries the trial's schedule, so that any subset of them can be replayed."""
    workload = trial.workload
    for index in range(len(workload)):
        request, first = workload.request(index), workload.node_start.item(index)
        arrival, lifetime = workload.arrival.item(index), workload.lifetime.item(index)
        graph = nx.Graph(arrival=arrival, lifetime=lifetime, resources=trial.resources)
        graph.graph[SCHEDULE] = schedule_attribute(trial.schedule, stream)
        if workload.departs_after is not None and workload.departs_after[index] >= 0:
            graph.graph["departs_after"] = workload.departs_after.item(index)
        if workload.resizings and workload.resizings[index]:
            graph.graph[CHANGES] = [one._asdict() for one in workload.resizings[index]]
        nodes = workload.nodes_of(index)
        for row, (node, radius) in enumerate(zip(nodes, request.radius.tolist(), strict=True)):
            graph.add_node(node, **_finite({"radius": radius}))
            graph.nodes[node].update(_node(trial, request.demand[row], request.position[row]))
            if workload.allowed and workload.allowed.restricted[first + row]:
                graph.nodes[node]["hosts"] = [ids[h] for h in workload.allowed.of(first + row)]
        side_constraints = workload.side_constraints_of(index)
        graph.graph.update(side_constraints.attributes(nodes))
        for node, delay in zip(nodes, side_constraints.processing, strict=False):
            graph.nodes[node]["processing_delay"] = delay
        links = [(nodes[u], nodes[v]) for u, v in request.ends.tolist()]
        for link, ends in enumerate(links):
            bound = _finite({"max_delay": request.max_delay.item(link)})
            graph.add_edge(*ends, bandwidth=request.bandwidth.item(link), **bound)
        workload.attributes_of(index).copy_to(graph, nodes, links)
        yield graph


def _ids(trial: Trial) -> list[Hashable]:
    """Names are stored as text. If they are just "0", "1", ..., they become numbers again."""
    numbers = range(len(trial.host_names))
    return list(numbers if trial.host_names == tuple(map(str, numbers)) else trial.host_names)


def _node(trial: Trial, amounts: Floats, position: Floats) -> dict[str, Any]:
    values = [*amounts.tolist(), *position.tolist()]
    return _finite(dict(zip((*trial.resources, "x", "y"), values, strict=True)))


def _finite(values: Mapping[str, float]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if math.isfinite(value)}
