"""RW-BFS (Cheng et al., 2011): nodes and links in one stage, with backtracking."""

import numpy as np

from cana._algorithms.baselines.placing import Placing, breadth_first, new_placing, survey
from cana._algorithms.ranking import ranks_of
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
    """A host is NONE if it gave up."""
    placing = new_placing(substrate, request, max_hops)
    hosts, routing = placing.hosts, placing.routing
    host_rank = ranks_of(substrate.free, substrate.ends, substrate.free_bandwidth)
    node_rank = ranks_of(request.demand, request.ends, request.bandwidth)
    order = breadth_first(substrate, request, placing, node_rank, node_rank)
    # For each depth, the hops from the parent's host to each host that is still untried.
    untried = np.empty((len(hosts), len(host_rank)))
    depth, left, is_new = 0, backtracks * len(hosts), True
    while 0 <= depth < len(hosts):
        node = order[depth]
        if is_new:
            _list_hosts(placing, order[:depth], node, untried[depth])
        unroute(routing, node)
        hosts[node] = _take_nearest(untried[depth], host_rank)
        is_new = hosts[node] != NONE and route_placed(routing, hosts) < np.inf
        if is_new:
            depth += 1
        elif hosts[node] == NONE:
            if left == 0:
                break
            depth, left = depth - 1, left - 1
    return embedding_of(substrate, request, hosts, routing.routes)


@kernel
def _list_hosts(placing: Placing, placed: Ints, node: int, hops: Floats) -> None:
    survey(placing, node)
    for host in range(len(hops)):
        hops[host] = 0.0 if placing.stretch[host] < np.inf else np.inf
    finder, links = placing.routing.finder, placing.routing.links
    for parent in placed:
        for arc in range(placing.first_arc[node], placing.first_arc[node + 1]):
            if placing.arc_head[arc] == parent:
                virtual, source = placing.arc_link[arc], placing.hosts[parent]
                row = distance_row(finder, links, placing.distances, virtual, source)
                for host in range(len(hops)):
                    hops[host] += 0.0 if host == source else placing.distances.costs[row, host]
                return


@kernel
def _take_nearest(hops: Floats, rank: Floats) -> int:
    """Of the nearest hosts, the one of highest rank."""
    best = NONE
    for host in range(len(hops)):
        if hops[host] < np.inf and (
            best == NONE or (hops[host], -rank[host]) < (hops[best], -rank[best])
        ):
            best = host
    if best != NONE:
        hops[best] = np.inf
    return best
