"""Priority of location (Fan, Xiao, Chen, Cui and Yu, 2021)."""

import numpy as np

from cana._algorithms.baselines.placing import breadth_first, new_placing, survey
from cana._algorithms.ranking import strength_of
from cana._model.jit import jit
from cana._model.network import TOLERANCE, Ints, Request, Substrate
from cana._solvers.paths.labels import NONE


@jit
def priority_of_location(substrate: Substrate, request: Request, max_hops: int) -> Ints:
    """Outwards from the best-linked node, each takes the host with the most H for its stretch."""
    placing = new_placing(substrate, request, max_hops)
    strength = strength_of(substrate.free, substrate.ends, substrate.free_bandwidth)
    degree = np.empty(len(request.demand))
    for node in range(len(degree)):
        degree[node] = placing.first_arc[node + 1] - placing.first_arc[node]
    demand = strength_of(request.demand, request.ends, request.bandwidth)
    for node in breadth_first(substrate, request, placing, demand, degree):
        survey(placing, node)
        most = -1.0
        for host in range(len(strength)):
            merit = (strength[host] + TOLERANCE) / (placing.stretch[host] + TOLERANCE)
            if placing.stretch[host] < np.inf and merit > most:
                placing.hosts[node], most = host, merit
        if placing.hosts[node] == NONE:
            break
    return placing.hosts
