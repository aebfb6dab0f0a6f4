"""The hosts of `cana-cf`, with the k-shortest-paths routing that Virne's methods use by default."""

from collections import Counter
from functools import cache
from itertools import islice, pairwise

import networkx as nx

from cana import stages


def fixed_paths(substrate, request, rng, k: int = 10):
    """Each virtual link in turn takes the first of k fixed paths that fits. No host is revised."""
    found = stages.cheapest(substrate, request)
    if found is None:
        return None
    hosts, _ = found
    paths, used = {}, Counter()
    for u, v in request.links:
        for path in k_shortest_paths(substrate.links, hosts[u], hosts[v], k):
            if fits(substrate, request, (u, v), path, used):
                break
        else:
            return None
        paths[u, v] = path
        for hop in pairwise(path):
            used[frozenset(hop)] += request.bandwidth(u, v)
    return hosts, paths


def fits(substrate, request, link, path, used):
    """Whether the path meets the link's bounds, beside the bandwidth that the request has used."""
    hops = list(pairwise(path))
    if request.max_hops is not None and len(hops) > request.max_hops:
        return False
    if sum(substrate.delay(*hop) for hop in hops) > request.max_delay(*link):
        return False
    return all(
        substrate.is_up(*hop)
        and used[frozenset(hop)] + request.bandwidth(*link) <= substrate.bandwidth(*hop)
        for hop in hops
    )


@cache
def k_shortest_paths(links, source, target, k):
    """The k paths of fewest hops. They depend on the topology alone, not on what is free."""
    return list(islice(nx.shortest_simple_paths(topology(links), source, target), k))


@cache
def topology(links):
    return nx.Graph(links)
