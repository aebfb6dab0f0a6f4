"""Link stages: given the hosts, route the virtual links."""

import numpy as np

from cana._algorithms.node_stages import falling_order
from cana._model.embedding import Embedding
from cana._model.jit import jit
from cana._model.network import TOLERANCE, Ints, Request, Substrate
from cana._solvers.paths import NO_HOP_CAP, cheapest_path, new_path_finder
from cana._solvers.routes import embedding_of, new_routes


def shortest_paths(
    substrate: Substrate, request: Request, hosts: Ints, max_hops: int | None
) -> Embedding | None:
    """Virtual links in falling bandwidth order, each on the fewest-hop path that fits in time."""
    embedding = _shortest_paths(substrate, request, hosts, max_hops or NO_HOP_CAP)
    return embedding if len(embedding.path_link) == len(request.ends) else None


@jit
def _shortest_paths(
    substrate: Substrate, request: Request, hosts: Ints, max_hops: int
) -> Embedding:
    """Stops at the first virtual link that finds no path."""
    free = substrate.free_bandwidth
    load, weight = np.zeros(len(free)), np.empty(len(free))
    routes = new_routes(len(request.ends), len(substrate.free))
    # A host has at most one label for each hop count, so this room always suffices.
    finder = new_path_finder(substrate, max_hops, 0, 1 + len(substrate.free) // 16)
    for virtual in falling_order(request.bandwidth):
        bandwidth, path = request.bandwidth[virtual], routes.path[virtual]
        for link in range(len(free)):
            weight[link] = 1.0 if load[link] + bandwidth <= free[link] + TOLERANCE else np.inf
        source, target = hosts[request.ends[virtual, 0]], hosts[request.ends[virtual, 1]]
        if (
            cheapest_path(finder, weight, request.max_delay[virtual], source, target, path)
            == np.inf
        ):
            break
        routes.link[virtual], routes.flow[virtual] = virtual, bandwidth
        for hop in range(1, path[0] + 1):
            load[path[hop]] += bandwidth
    return embedding_of(substrate, request, hosts, routes)
