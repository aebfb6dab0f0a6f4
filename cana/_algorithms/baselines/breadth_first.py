"""RW-BFS (Cheng et al., 2011): map nodes and links in one stage, with backtracking.

Nodes are visited breadth first by NodeRank, and each takes the best-ranked of its nearest feasible
hosts. The delay bound limits a path, where the original has a fixed number of hops.
"""

import numpy as np

from cana._algorithms.baselines.placement import (
    Placement,
    breadth_first_order,
    cost_hosts,
    new_placement,
)
from cana._algorithms.ranking import node_ranks
from cana._algorithms.routing import route_placed, unroute
from cana._model.embedding import Embedding
from cana._model.jit import jit, kernel
from cana._model.network import Floats, Ints, Request, Substrate
from cana._solvers.paths.labels import NONE
from cana._solvers.paths.routes import embedding_of
from cana._solvers.search.distances import distance_row


@jit
def rank_and_backtrack(
    substrate: Substrate, request: Request, max_hops: int, backtracks: int
) -> Embedding:
    """If the backtracking budget runs out, some host of the result is NONE."""
    placement = new_placement(substrate, request, max_hops)
    hosts, routing = placement.hosts, placement.routing
    host_rank = node_ranks(substrate.free, substrate.ends, substrate.free_bandwidth)
    node_rank = node_ranks(request.demand, request.ends, request.bandwidth)
    order = breadth_first_order(substrate, request, placement, node_rank, node_rank)
    # For each depth, the hops from the parent's host to each host that is still untried.
    untried = np.empty((len(hosts), len(host_rank)))
    depth, budget, advanced = 0, backtracks * len(hosts), True
    while 0 <= depth < len(hosts):
        node = order[depth]
        if advanced:
            _list_hosts(placement, order[:depth], node, untried[depth])
        unroute(routing, node)
        hosts[node] = _take_nearest(untried[depth], host_rank)
        advanced = hosts[node] != NONE and route_placed(routing, hosts) < np.inf
        if advanced:
            depth += 1
        elif hosts[node] == NONE:
            if budget == 0:
                break
            depth, budget = depth - 1, budget - 1
    return embedding_of(substrate, request, hosts, routing.routes)


@kernel
def _list_hosts(placement: Placement, placed: Ints, node: int, hops: Floats) -> None:
    """Fill `hops` from the node's first placed neighbour to each feasible host."""
    cost_hosts(placement, node)
    for host in range(len(hops)):
        hops[host] = 0.0 if placement.link_cost[host] < np.inf else np.inf
    finder, links = placement.routing.finder, placement.routing.links
    for parent in placed:
        for arc in range(placement.first_arc[node], placement.first_arc[node + 1]):
            if placement.arc_head[arc] == parent:
                virtual, source = placement.arc_link[arc], placement.hosts[parent]
                row = distance_row(finder, links, placement.distances, virtual, source)
                for host in range(len(hops)):
                    hops[host] += 0.0 if host == source else placement.distances.costs[row, host]
                return


@kernel
def _take_nearest(hops: Floats, rank: Floats) -> int:
    """Return the best-ranked of the nearest untried hosts, and mark it as tried."""
    best = NONE
    for host in range(len(hops)):
        if hops[host] < np.inf and (
            best == NONE or (hops[host], -rank[host]) < (hops[best], -rank[best])
        ):
            best = host
    if best != NONE:
        hops[best] = np.inf
    return best
