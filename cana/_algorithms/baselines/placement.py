"""A partial placement, which the coordinated baselines extend one virtual node at a time.

A host is feasible for a node if it is a candidate, and a path within the bounds joins it to each
placed neighbour. Its link cost is the bandwidth times hops of those paths.
"""

from typing import NamedTuple

import numpy as np

from cana._algorithms.ranking import pinned_first, unplaced
from cana._algorithms.routing import Routing, new_routing
from cana._model.jit import jit, kernel
from cana._model.network import TOLERANCE, Floats, Ints, Request, Substrate, index_arcs, unit_of
from cana._solvers.candidates import candidate_hosts, may_share
from cana._solvers.paths.labels import NONE, bandwidth_around
from cana._solvers.search.coupling import Coupling, is_chain_late, may_colocate, new_coupling
from cana._solvers.search.distances import Distances, distance_row, new_distances


class Placement(NamedTuple):
    routing: Routing
    distances: Distances  # hop counts, over links with enough bandwidth and within the bounds
    first_arc: Ints  # the request's adjacency
    arc_head: Ints
    arc_link: Ints
    excluded: Floats  # (nodes, hosts): 0 at a candidate whose links have enough bandwidth, or inf
    coupling: Coupling
    hosts: Ints  # NONE where unplaced
    link_cost: Floats  # (hosts,): the result of the last `cost_hosts`
    negligible: float  # a bandwidth that is added to each link's, so that its hops always count


@jit
def new_placement(substrate: Substrate, request: Request, max_hops: int) -> Placement:
    nodes, count = len(request.demand), len(substrate.free)
    routing = new_routing(substrate, request, max_hops)
    candidates = candidate_hosts(substrate, request)
    first_arc, arc_head, arc_link = index_arcs(nodes, request.ends)
    excluded, hosts, need = np.empty((nodes, count)), unplaced(nodes), np.zeros(nodes)
    for node in range(nodes):
        for arc in range(first_arc[node], first_arc[node + 1]):
            if not may_share(request.sharing, node, arc_head[arc]):
                need[node] += request.bandwidth[arc_link[arc]]
    for host in range(count):
        available = bandwidth_around(routing.finder, substrate.free_bandwidth, host)
        for node in range(nodes):
            fits = candidates[node, host] and need[node] <= available
            excluded[node, host] = 0.0 if fits else np.inf
    coupling = new_coupling(substrate, request, routing.finder, routing.links, excluded)
    distances = new_distances(len(request.ends), count)
    return Placement(
        routing,
        distances,
        first_arc,
        arc_head,
        arc_link,
        excluded,
        coupling,
        hosts,
        np.empty(count),
        TOLERANCE * unit_of(request.bandwidth),
    )


@kernel
def cost_hosts(placement: Placement, node: int) -> None:
    """Fill `link_cost` for an unplaced node, with infinity at hosts that are not feasible.

    Each virtual link is checked alone, so the links may still fail to fit together.
    """
    link_cost, routing = placement.link_cost, placement.routing
    for host in range(len(link_cost)):
        link_cost[host] = placement.excluded[node, host]
    for arc in range(placement.first_arc[node], placement.first_arc[node + 1]):
        virtual, source = placement.arc_link[arc], placement.hosts[placement.arc_head[arc]]
        if source != NONE:
            row = distance_row(routing.finder, routing.links, placement.distances, virtual, source)
            hops = placement.distances.costs[row]
            weight = routing.links.bandwidth[virtual] + placement.negligible
            for host in range(len(link_cost)):
                link_cost[host] += 0.0 if host == source else weight * hops[host]
    for host in placement.hosts:
        if host != NONE and not may_colocate(placement.coupling, placement.hosts, node, host):
            link_cost[host] = np.inf
    for host in range(len(link_cost) if len(placement.coupling.chains) else 0):
        placement.hosts[node] = host
        if link_cost[host] < np.inf and is_chain_late(
            routing.finder, placement.coupling, placement.hosts
        ):
            link_cost[host] = np.inf
    placement.hosts[node] = NONE


@jit
def breadth_first_order(
    substrate: Substrate, request: Request, placement: Placement, rank: Floats, root: Floats
) -> Ints:
    """Breadth first from the node of highest `root`, and by falling `rank` within a level."""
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
        depth = 0.0 if level[best] == np.inf else level[best]  # a new component's root
        for arc in range(placement.first_arc[best], placement.first_arc[best + 1]):
            level[placement.arc_head[arc]] = min(level[placement.arc_head[arc]], depth + 1)
    return pinned_first(request, candidate_hosts(substrate, request), order)


@kernel
def copy_hosts(source: Ints, target: Ints) -> None:
    for node in range(len(source)):
        target[node] = source[node]
