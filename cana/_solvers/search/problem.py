"""One request as the search sees it."""

from typing import Literal, NamedTuple

import numpy as np

from cana._model.jit import jit
from cana._model.network import TOLERANCE, Floats, Ints, Request, Substrate
from cana._model.objective import Prices

OPTIMALITY_GAP = 1e-10  # relative; costs that differ by less count as equal

# Whether a virtual link may be split over several paths. We use None in place of False because it
# is a type of its own, so Numba compiles only the branch that can run.
Split = Literal[True] | None


class Links(NamedTuple):
    """The virtual links, and the bandwidth that they compete for."""

    ends: Ints
    bandwidth: Floats
    max_delay: Floats
    # (virtual links, substrate links): the cost of routing the one over the other. It is infinite
    # where the substrate link has too little free bandwidth.
    weight: Floats
    free_bandwidth: Floats  # of each substrate link
    hop_cost: Floats  # for each virtual link, its least weight


@jit
def links_of(substrate: Substrate, request: Request, prices: Prices, splittable: bool) -> Links:
    free = substrate.free_bandwidth
    weight = np.empty((len(request.ends), len(free)))
    hop_cost = np.empty(len(request.ends))
    for virtual in range(len(request.ends)):
        bandwidth = request.bandwidth[virtual]
        hop_cost[virtual] = np.inf
        for link in range(len(free)):
            usable = bandwidth <= free[link] * (1 + TOLERANCE)
            usable |= splittable and free[link] > TOLERANCE * bandwidth
            cost = bandwidth * prices.bandwidth[link] + prices.delay[link]
            weight[virtual, link] = cost if usable else np.inf
            hop_cost[virtual] = min(hop_cost[virtual], weight[virtual, link])
    return Links(request.ends, request.bandwidth, request.max_delay, weight, free, hop_cost)
