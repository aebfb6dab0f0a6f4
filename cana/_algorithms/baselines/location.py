"""Priority of location (Fan, Xiao, Chen, Cui and Yu, 2021).

Our distance counts only placed neighbours, weighted by bandwidth, and we do not score paths.
"""

import numpy as np

from cana._algorithms.baselines.placement import breadth_first_order, cost_hosts, new_placement
from cana._algorithms.ranking import resource_scores
from cana._model.jit import jit
from cana._model.network import TINY, Ints, Request, Substrate
from cana._solvers.paths.labels import NONE


@jit
def priority_of_location(substrate: Substrate, request: Request, max_hops: int) -> Ints:
    """Breadth first from the node of highest degree, each takes the best H / link cost."""
    placement = new_placement(substrate, request, max_hops)
    score = resource_scores(substrate.free, substrate.ends, substrate.free_bandwidth)
    degree = np.empty(len(request.demand))
    for node in range(len(degree)):
        degree[node] = placement.first_arc[node + 1] - placement.first_arc[node]
    demand = resource_scores(request.demand, request.ends, request.bandwidth)
    for node in breadth_first_order(substrate, request, placement, demand, degree):
        cost_hosts(placement, node)
        highest = -1.0
        for host in range(len(score)):
            priority = (score[host] + TINY) / (placement.link_cost[host] + placement.negligible)
            if placement.link_cost[host] < np.inf and priority > highest:
                placement.hosts[node], highest = host, priority
        if placement.hosts[node] == NONE:
            break
    return placement.hosts
