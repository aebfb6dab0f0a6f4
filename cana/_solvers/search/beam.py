"""Beam search: the primal heuristic of branch and bound.

It places one virtual node in each layer, and keeps the best few partial embeddings (`partial.py`).
It ranks its choices by biased costs that spare scarce resources, but the incumbent is judged by its
true cost.
"""

from typing import NamedTuple

import numpy as np

from cana._model.jit import jit, kernel
from cana._model.network import TINY, TOLERANCE, Floats, Ints, Request, Substrate, unit_of
from cana._solvers.paths.labels import NONE, PathFinder, copy_path, must_stop
from cana._solvers.search.bound import RequestGraph
from cana._solvers.search.coupling import Coupling, allows_sharing, is_chain_late
from cana._solvers.search.partial import (
    Partials,
    copy_partial,
    lookahead,
    new_partials,
    place,
    score_hosts,
)
from cana._solvers.search.problem import Links

_TRIES = 2  # the beam routes this many extensions for each one that it keeps
UNPLACED_WEIGHT = 0.2  # in ordering the nodes, the weight of a link to an unplaced node

# These biases choose among hosts of about equal cost, to leave resources for later requests.
CPU_BIAS = 0.5  # against hosts with little free CPU
_DEGREE_BIAS = 0.1  # against hosts of high degree

# The rows of `Partials`: the empty embedding, the extension being tried, and from
# `_FIRST` on two layers of the beam, which take turns as parents and children.
_ROOT, _TRIAL, _FIRST = 0, 1, 2


class BeamIncumbent(NamedTuple):
    """The best embedding that the beam has found, and the prices of hosts."""

    cost: Floats  # one value; infinite until there is one
    hosts: Ints
    path: Ints  # (virtual links, hosts)
    price: Floats  # (virtual nodes, hosts)
    biased_price: Floats  # the price with the biases; infinite where a host is ruled out


class Layer(NamedTuple):
    node: int  # the virtual node that this layer places
    parents: int  # the first row of the parents in `Partials`
    children: int  # the first row of the children
    width: int


@jit
def new_beam_incumbent(price: Floats, virtuals: int) -> BeamIncumbent:
    nodes, hosts = price.shape
    path, biased_price = np.empty((virtuals, hosts), np.int64), np.empty((nodes, hosts))
    best = BeamIncumbent(np.empty(1), np.zeros(nodes, np.int64), path, price, biased_price)
    best.cost[0] = np.inf
    return best


@kernel
def bias_prices(
    substrate: Substrate,
    request: Request,
    links: Links,
    viable: Floats,
    best: BeamIncumbent,
    start: Ints,
) -> None:
    """Fill `biased_price`, with infinity where `viable` is infinite.

    If `start` is not empty, each node may use only the host that it has there.
    """
    nodes, hosts = viable.shape
    mean_degree = max(1, len(substrate.arc_head)) / hosts
    for node in range(nodes):
        traffic = 0.0
        for virtual in range(len(links.ends)):
            if node in (links.ends[virtual, 0], links.ends[virtual, 1]):
                traffic += links.hop_cost[virtual]
        for host in range(hosts):
            share = request.demand[node, 0] / (substrate.free[host, 0] + TINY)
            degree = substrate.first_arc[host + 1] - substrate.first_arc[host]
            biased_price = best.price[node, host] * (1 + CPU_BIAS * share)
            biased_price += _DEGREE_BIAS * traffic * degree / mean_degree
            is_allowed = viable[node, host] < np.inf and (not len(start) or start[node] == host)
            best.biased_price[node, host] = biased_price if is_allowed else np.inf


@jit
def beam_search(
    finder: PathFinder,
    links: Links,
    graph: RequestGraph,
    best: BeamIncumbent,
    width: int,
    coupling: Coupling | None,
) -> None:
    """Update `best` if the result is no worse."""
    nodes, hosts = best.price.shape
    partials = new_partials(_FIRST + 2 * width, nodes, hosts, links)
    scores, order = np.empty((width, hosts)), _placing_order(links, graph, nodes)
    for link in range(len(links.free_bandwidth)):
        partials.residual[_ROOT, link] = links.free_bandwidth[link]
    for node in range(nodes):
        partials.hosts[_ROOT, node] = NONE
    partials.cost[_ROOT] = partials.score[_ROOT] = 0.0
    parents, children, alive = _FIRST, _FIRST + width, 1
    copy_partial(partials, _ROOT, parents)
    for node in order:
        for parent in range(alive):
            if must_stop(finder.meter):
                return
            row, host_scores = parents + parent, scores[parent]
            for host in range(hosts):
                host_scores[host] = partials.score[row] + best.biased_price[node, host]
            score_hosts(finder, links, graph, partials, row, node, host_scores, coupling)
        layer = Layer(node, parents, children, width)
        alive = _expand(finder, links, graph, best, partials, scores[:alive], layer, coupling)
        parents, children = children, parents
    winner = NONE
    for row in range(parents, parents + alive):
        if winner == NONE or partials.score[row] < partials.score[winner]:
            winner = row
    if winner == NONE or partials.cost[winner] > best.cost[0] or must_stop(finder.meter):
        return
    # Partials keep no paths. Placing the same nodes in the same order finds them again.
    for node in order:
        best.hosts[node] = partials.hosts[winner, node]
        place(finder, links, graph, partials, _ROOT, node, best.hosts[node])
    for virtual in range(len(links.ends)):
        copy_path(partials.path[virtual], best.path[virtual])
    best.cost[0] = partials.cost[winner]


@jit
def _placing_order(links: Links, graph: RequestGraph, nodes: int) -> Ints:
    """Order the nodes, taking next the one with most bandwidth to those already placed."""
    priority, order = np.zeros(nodes), np.empty(nodes, np.int64)
    negligible = TOLERANCE * unit_of(links.bandwidth)  # at equal bandwidth, more links go first
    for node in range(nodes):
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
            priority[node] += UNPLACED_WEIGHT * (links.bandwidth[graph.arc_link[arc]] + negligible)
    for index in range(nodes):
        chosen = 0
        for node in range(nodes):
            chosen = node if priority[node] > priority[chosen] else chosen
        order[index], priority[chosen] = chosen, -np.inf
        for arc in range(graph.first_arc[chosen], graph.first_arc[chosen + 1]):
            priority[graph.arc_head[arc]] += links.bandwidth[graph.arc_link[arc]] + negligible
    return order


@kernel
def _expand(
    finder: PathFinder,
    links: Links,
    graph: RequestGraph,
    best: BeamIncumbent,
    partials: Partials,
    scores: Floats,
    layer: Layer,
    coupling: Coupling | None,
) -> int:
    """Route the best-scored pairs of parent and host, and return how many children are kept."""
    node, parents, children, width = layer
    estimate, routed = partials.estimate, 0
    for _ in range(8 * (width + 1)):
        parent, host = _pop_least(scores)
        finder.meter[0]["steps"] += 1 + scores.size // 64
        if parent == NONE or routed == _TRIES * width or must_stop(finder.meter):
            break
        copy_partial(partials, parents + parent, _TRIAL)
        partials.cost[_TRIAL] += best.price[node, host]
        partials.score[_TRIAL] += best.biased_price[node, host]
        if not place(finder, links, graph, partials, _TRIAL, node, host):
            continue
        value = partials.score[_TRIAL]
        if not allows_sharing(coupling):  # links within a shared host need no bandwidth
            value += lookahead(finder, links, graph, partials, _TRIAL)
        if value == np.inf or is_chain_late(finder, coupling, partials.hosts[_TRIAL]):
            continue
        # Take a free row, or else that of the worst child.
        slot = children + routed if routed < width else children
        for row in range(children, children + width if routed >= width else children):
            slot = row if estimate[row] > estimate[slot] else slot
        if routed < width or value < estimate[slot]:
            copy_partial(partials, _TRIAL, slot)
            estimate[slot] = value
        routed += 1
    return min(routed, width)


@kernel
def _pop_least(scores: Floats) -> tuple[int, int]:
    """The parent and host of the least score, which is then set to infinity; or NONE twice."""
    parent, host, least = NONE, NONE, np.inf
    for row in range(len(scores)):
        for column in range(scores.shape[1]):
            if scores[row, column] < least:
                parent, host, least = row, column, scores[row, column]
    if parent != NONE:
        scores[parent, host] = np.inf
    return parent, host
