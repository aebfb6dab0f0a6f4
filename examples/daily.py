"""Generators: a random backbone, and requests with a daily load and heavy-tailed lifetimes."""

import math

import networkx as nx

DAY = 2400


def backbone(rng, hosts=30):
    """A small-world network, in which every fifth host is an access point."""
    graph = nx.connected_watts_strogatz_graph(hosts, 4, 0.2, seed=rng)
    for host, node in graph.nodes(data=True):
        node.update(cpu=rng.integers(50, 100), access=host % 5 == 0)
    nx.set_edge_attributes(graph, 100, "bandwidth")
    return graph


def slices(substrate, rate, rng, gold=0.2, days=2):
    """Chains of three nodes that start at an access point. `gold` is the share of that class."""
    access = [host for host, is_access in substrate.nodes(data="access") if is_access]
    time = 0.0
    # Thinning: draw at twice the mean rate, and keep a share that follows the time of day.
    while (time := time + rng.exponential(100 / (2 * rate))) < days * DAY:
        if rng.random() < (1 - math.cos(2 * math.pi * time / DAY)) / 2:
            request = nx.path_graph(3)
            nx.set_node_attributes(request, rng.integers(5, 25), "cpu")
            nx.set_edge_attributes(request, rng.integers(5, 25), "bandwidth")
            request.nodes[0].update(cpu=0, hosts=[access[rng.integers(len(access))]])
            request.graph.update(arrival=time, lifetime=1000 * rng.pareto(2))
            request.graph["class"] = "gold" if rng.random() < gold else "bronze"
            yield request
