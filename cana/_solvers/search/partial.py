"""The states of the beam search: partial embeddings, and how to score and extend them.

A virtual link is routed greedily, on the residual bandwidth, as soon as both its ends are placed.
"""

from typing import NamedTuple

import numpy as np

from cana._model.jit import jit, kernel
from cana._model.network import TINY, TOLERANCE, Floats, Ints
from cana._solvers.paths.bellman_ford import costs_from_origins
from cana._solvers.paths.labels import NONE, PathFinder, bandwidth_around, cheapest_path, start_from
from cana._solvers.search.bound import RequestGraph
from cana._solvers.search.coupling import Coupling, allows_sharing, may_colocate
from cana._solvers.search.problem import Links

# Among paths of about equal cost, prefer links with more residual bandwidth.
_LOAD_BIAS = 0.05


class Partials(NamedTuple):
    """A row for each partial embedding."""

    hosts: Ints  # NONE where unplaced
    residual: Floats  # bandwidth on each substrate link
    cost: Floats  # the true cost, by the objective
    score: Floats  # the cost with the biases, which only guide the choices
    estimate: Floats  # the score plus the lookahead; the beam keeps the lowest
    weight: Floats  # (substrate links,): scratch space that all rows share, like the next two
    distance: Floats  # (hosts,)
    path: Ints  # (virtual links, hosts): the last path found for each


@jit
def new_partials(rows: int, nodes: int, hosts: int, links: Links) -> Partials:
    count = len(links.free_bandwidth)
    placed, residual = np.empty((rows, nodes), np.int64), np.empty((rows, count))
    cost, score, estimate = np.empty(rows), np.empty(rows), np.empty(rows)
    path = np.empty((len(links.ends), hosts), np.int64)
    return Partials(placed, residual, cost, score, estimate, np.empty(count), np.empty(hosts), path)


@kernel
def copy_partial(partials: Partials, source: int, target: int) -> None:
    for node in range(partials.hosts.shape[1]):
        partials.hosts[target, node] = partials.hosts[source, node]
    old, new = partials.residual[source], partials.residual[target]
    for link in range(len(old)):
        new[link] = old[link]
    partials.cost[target], partials.score[target] = partials.cost[source], partials.score[source]


@kernel
def score_hosts(
    finder: PathFinder,
    links: Links,
    graph: RequestGraph,
    partials: Partials,
    row: int,
    node: int,
    scores: Floats,
    coupling: Coupling | None,
) -> None:
    """Add to `scores` what the node's links would cost from each host, each routed on its own."""
    hosts, residual, need = partials.hosts[row], partials.residual[row], 0.0
    for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
        virtual, source = graph.arc_link[arc], hosts[graph.arc_head[arc]]
        need += links.bandwidth[virtual]
        if source != NONE:
            _set_weights(links, virtual, residual, partials.weight)
            start_from(finder, source)
            costs_from_origins(finder, partials.weight, links.max_delay[virtual], partials.distance)
            partials.distance[source] = 0.0
            for host in range(len(scores)):
                scores[host] += partials.distance[host]
    for host in hosts:
        if host != NONE and not may_colocate(coupling, hosts, node, host):
            scores[host] = np.inf
    for host in range(len(scores)):
        if scores[host] < np.inf:
            available = np.inf
            if not allows_sharing(coupling):
                available = bandwidth_around(finder, residual, host)
            if need <= available:
                scores[host] += _node_lookahead(links, graph, hosts, node, available)
            else:
                scores[host] = np.inf


@kernel
def _node_lookahead(
    links: Links, graph: RequestGraph, hosts: Ints, node: int, available: float
) -> float:
    """A heuristic extra cost for the node's unrouted links.

    They are likelier to need detours the more they take of the bandwidth `available` at its host.
    """
    need = cost = 0.0
    for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
        if hosts[graph.arc_head[arc]] == NONE:
            need += links.bandwidth[graph.arc_link[arc]]
            cost += links.hop_cost[graph.arc_link[arc]]
    return np.inf if need > available else cost * need / max(available, TINY)


@kernel
def place(
    finder: PathFinder,
    links: Links,
    graph: RequestGraph,
    partials: Partials,
    row: int,
    node: int,
    host: int,
) -> bool:
    """Put `node` on `host` and route its links to placed nodes. Return whether all found a path."""
    hosts, residual = partials.hosts[row], partials.residual[row]
    hosts[node] = host
    for virtual in graph.widest_first:
        source, target = hosts[links.ends[virtual, 0]], hosts[links.ends[virtual, 1]]
        is_incident = node in (links.ends[virtual, 0], links.ends[virtual, 1])
        if source == NONE or target == NONE or not is_incident:
            continue
        _set_weights(links, virtual, residual, partials.weight)
        path, max_delay = partials.path[virtual], links.max_delay[virtual]
        score = cheapest_path(finder, partials.weight, max_delay, source, target, path)
        if score == np.inf:
            return False
        partials.score[row] += score
        for hop in range(1, path[0] + 1):
            residual[path[hop]] -= links.bandwidth[virtual]
            partials.cost[row] += links.weight[virtual, path[hop]]
    return True


@kernel
def lookahead(
    finder: PathFinder, links: Links, graph: RequestGraph, partials: Partials, row: int
) -> float:
    """The expected extra cost of the unrouted links; infinite if they cannot leave a host."""
    hosts, residual, total = partials.hosts[row], partials.residual[row], 0.0
    for node in range(len(hosts)):
        if hosts[node] != NONE:
            available = bandwidth_around(finder, residual, hosts[node])
            total += _node_lookahead(links, graph, hosts, node, available)
    return total


@kernel
def _set_weights(links: Links, virtual: int, residual: Floats, weight: Floats) -> None:
    bandwidth, own = links.bandwidth[virtual], links.weight[virtual]
    for link in range(len(weight)):
        biased = own[link] * (1 + _LOAD_BIAS * bandwidth / (abs(residual[link]) + TINY))
        fits = bandwidth <= residual[link] + TOLERANCE * links.free_bandwidth[link]
        weight[link] = biased if fits else np.inf
