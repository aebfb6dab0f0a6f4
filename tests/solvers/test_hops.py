import networkx as nx
import numba
import numpy as np
import pytest

from cana._model.network import make_substrate
from cana._solvers.paths.bellman_ford import costs_from_origins
from cana._solvers.paths.labels import NO_HOP_CAP, add_origin, clear_labels, new_path_finder


@numba.njit
def reach(substrate, weight, start, max_delay, max_hops):
    finder, costs = new_path_finder(substrate, max_hops, 0, 4), np.empty(len(start))
    clear_labels(finder)
    for host in range(len(start)):
        if start[host] < np.inf:
            add_origin(finder, host, start[host])
    costs_from_origins(finder, weight, max_delay, costs)
    return costs


def by_enumeration(graph, start, max_delay, max_hops):
    costs = np.full(len(start), np.inf)
    for origin in np.flatnonzero(start < np.inf).tolist():
        for path in nx.all_simple_edge_paths(graph, origin, set(graph) - {origin}, max_hops):
            links = [graph.edges[link] for link in path]
            if sum(link["delay"] for link in links) <= max_delay + 1e-9:
                cost = sum((link["weight"] for link in links), start[origin])
                costs[path[-1][1]] = min(costs[path[-1][1]], cost)
    return costs


@pytest.mark.slow
@pytest.mark.parametrize("delays", [[1.0], [0.1], [0.0], [0.1, 1.0]])
def test_costs_are_those_of_the_cheapest_paths_from_other_hosts(delays):
    for seed in range(150):
        rng, graph = np.random.default_rng(seed), nx.gnm_random_graph(7, 9, seed)
        weight = rng.choice([0.0, 1.0, 2.0, np.inf, *rng.random(4)], 9)
        start, delay = rng.choice([0.0, 1.0, rng.random(), *[np.inf] * 4], 7), rng.choice(delays, 9)
        for link, ends in enumerate(graph.edges):
            graph.edges[ends].update(weight=weight[link], delay=delay[link])
        nodes = np.zeros((7, 2))
        substrate = make_substrate(nodes, nodes, list(graph.edges), np.ones(9), delay)
        bounds = rng.choice([0, 0.3, 1, 2, 3.5, 15, np.inf]), int(rng.choice([2, NO_HOP_CAP]))
        expected = by_enumeration(graph, start, *bounds)
        assert reach(substrate, weight, start, *bounds).tolist() == expected.tolist(), seed
