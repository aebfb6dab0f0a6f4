"""A request that is placed node by node, each within reach of its placed neighbours."""

import math
from typing import NamedTuple

import numpy as np

from cana._algorithms.ranking import pinned_first
from cana._algorithms.routing import Routing, new_routing, route_placed, unroute
from cana._model.jit import jit, kernel
from cana._model.network import TOLERANCE, Floats, Ints, Request, Substrate, index_arcs
from cana._solvers.candidates import candidate_hosts, may_share
from cana._solvers.paths.labels import NONE, bandwidth_around
from cana._solvers.search.distances import Distances, distance_row, new_distances
from cana._solvers.search.ties import Ties, has_room, is_too_slow, new_ties


class Placing(NamedTuple):
    routing: Routing
    distances: Distances  # in hops, on the links that have room, within the bounds
    first_arc: Ints  # the request's adjacency
    arc_head: Ints
    arc_link: Ints
    barred: Floats  # (virtual nodes, hosts): 0 at a candidate whose links suffice, else infinite
    ties: Ties
    hosts: Ints  # NONE where unplaced
    stretch: Floats  # (hosts,): what `survey` found


class Draws(NamedTuple):
    """How hosts are drawn: by `appeal` times exp(-`locality` · stretch)."""

    appeal: Floats
    locality: float


@jit
def new_placing(substrate: Substrate, request: Request, max_hops: int) -> Placing:
    nodes, count = len(request.demand), len(substrate.free)
    routing = new_routing(substrate, request, max_hops)
    candidates = candidate_hosts(substrate, request)
    first_arc, arc_head, arc_link = index_arcs(nodes, request.ends)
    barred, hosts, need = np.empty((nodes, count)), np.empty(nodes, np.int64), np.zeros(nodes)
    for node in range(nodes):
        hosts[node] = NONE
        for arc in range(first_arc[node], first_arc[node + 1]):
            if not may_share(request.sharing, node, arc_head[arc]):
                need[node] += request.bandwidth[arc_link[arc]] - TOLERANCE
    for host in range(count):
        room = bandwidth_around(routing.finder, substrate.free_bandwidth, host)
        for node in range(nodes):
            barred[node, host] = 0.0 if candidates[node, host] and need[node] <= room else np.inf
    ties = new_ties(substrate, request, routing.finder, routing.links, barred)
    distances = new_distances(len(request.ends), count)
    return Placing(
        routing, distances, first_arc, arc_head, arc_link, barred, ties, hosts, np.empty(count)
    )


@kernel
def survey(placing: Placing, node: int) -> None:
    """Fill `stretch`: bandwidth times hops from each host to an unplaced node's neighbours.

    It is infinite where the node cannot go. Each virtual link counts as if it were alone.
    """
    stretch, routing = placing.stretch, placing.routing
    for host in range(len(stretch)):
        stretch[host] = placing.barred[node, host]
    for arc in range(placing.first_arc[node], placing.first_arc[node + 1]):
        virtual, source = placing.arc_link[arc], placing.hosts[placing.arc_head[arc]]
        if source != NONE:
            row = distance_row(routing.finder, routing.links, placing.distances, virtual, source)
            hops = placing.distances.costs[row]
            weight = routing.links.bandwidth[virtual] + TOLERANCE  # 0 times infinity is undefined
            for host in range(len(stretch)):
                stretch[host] += 0.0 if host == source else weight * hops[host]
    for host in placing.hosts:
        if host != NONE and not has_room(placing.ties, placing.hosts, node, host):
            stretch[host] = np.inf
    for host in range(len(stretch) if len(placing.ties.chains) else 0):
        placing.hosts[node] = host
        if stretch[host] < np.inf and is_too_slow(routing.finder, placing.ties, placing.hosts):
            stretch[host] = np.inf
    placing.hosts[node] = NONE


@jit
def breadth_first(
    substrate: Substrate, request: Request, placing: Placing, rank: Floats, root: Floats
) -> Ints:
    """The nodes by their distance from the one of highest `root`, and then by falling `rank`."""
    nodes = len(rank)
    order, level, done = np.empty(nodes, np.int64), np.empty(nodes), np.zeros(nodes, np.bool_)
    for node in range(nodes):
        level[node] = np.inf
    for place in range(nodes):
        best = NONE
        for node in range(nodes):
            key = root if level[node] == np.inf else rank
            if not done[node] and (
                best == NONE or (level[node], -key[node]) < (level[best], -key[best])
            ):
                best = node
        order[place], done[best] = best, True
        depth = 0.0 if level[best] == np.inf else level[best]  # it begins a component
        for arc in range(placing.first_arc[best], placing.first_arc[best + 1]):
            level[placing.arc_head[arc]] = min(level[placing.arc_head[arc]], depth + 1)
    return pinned_first(request, candidate_hosts(substrate, request), order)


@kernel
def least_cost(placing: Placing) -> float:
    """With one hop for each virtual link that needs any. A search that reaches it can stop."""
    links, total = placing.routing.links, 0.0
    for virtual in placing.routing.widest_first:
        if not may_share(placing.ties.sharing, links.ends[virtual, 0], links.ends[virtual, 1]):
            total += links.bandwidth[virtual]
    return total


@kernel
def total_bandwidth(placing: Placing) -> float:
    total = 0.0
    for virtual in placing.routing.widest_first:
        total += placing.routing.links.bandwidth[virtual]
    return total + TOLERANCE


@kernel
def draw(placing: Placing, draws: Draws, rng: np.random.Generator) -> int:
    """One of the hosts that `survey` left open, or NONE. It uses up `stretch`."""
    stretch, least, total = placing.stretch, np.inf, 0.0
    for host in range(len(stretch)):
        least = min(least, stretch[host])
    if least == np.inf:
        return NONE
    # So that `locality` counts in hops of a mean virtual link, whatever the unit of bandwidth.
    scale = draws.locality * len(placing.routing.widest_first) / total_bandwidth(placing)
    for host in range(len(stretch)):
        if stretch[host] < np.inf:
            total += (draws.appeal[host] + TOLERANCE) * math.exp(scale * (least - stretch[host]))
        stretch[host] = total
    point = rng.random() * total
    for host in range(len(stretch)):
        if stretch[host] > point:
            return host
    return NONE


@kernel
def try_out(
    placing: Placing, order: Ints, wanted: Ints, draws: Draws, rng: np.random.Generator
) -> float:
    """Keep the hosts in `wanted` that go together, and draw the others anew, into `wanted`.

    Returns the bandwidth times hops of `-sp` on them, or infinity.
    """
    hosts = placing.hosts
    for node in range(len(hosts)):
        hosts[node] = NONE
    for node in order:
        if wanted[node] != NONE:
            survey(placing, node)
            hosts[node] = wanted[node] if placing.stretch[wanted[node]] < np.inf else NONE
    complete = True
    for _ in range(len(hosts)):
        node = _next_open(placing, order)
        if node == NONE:
            break
        survey(placing, node)
        hosts[node] = draw(placing, draws, rng)
        if hosts[node] == NONE:
            complete = False
            break
    copy_hosts(hosts, wanted)
    unroute(placing.routing, NONE)
    return route_placed(placing.routing, hosts) if complete else np.inf


@kernel
def _next_open(placing: Placing, order: Ints) -> int:
    """The first unplaced node beside a placed one, or else the first unplaced."""
    first = NONE
    for node in order:
        if placing.hosts[node] == NONE:
            first = node if first == NONE else first
            for arc in range(placing.first_arc[node], placing.first_arc[node + 1]):
                if placing.hosts[placing.arc_head[arc]] != NONE:
                    return int(node)
    return first


@kernel
def copy_hosts(source: Ints, target: Ints) -> None:
    for node in range(len(source)):
        target[node] = source[node]


@jit
def no_hosts(rows: int, nodes: int) -> Ints:
    hosts = np.empty((rows, nodes), np.int64)
    for row in range(rows):
        for node in range(nodes):
            hosts[row, node] = NONE
    return hosts
