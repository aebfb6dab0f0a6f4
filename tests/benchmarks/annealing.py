"""The search on large requests, against `sa`, `ga` and `pso` with at least as much CPU."""

import math
import random
import time
from statistics import mean

import networkx as nx

import cana
from tests.benchmarks.common import print_table

SEEDS = range(5)
# The setting that gives each baseline more work, and the others that stay fixed.
BASELINES = {"sa": ("moves", {"runs": 1}), "ga": ("generations", {}), "pso": ("iterations", {})}


def _connected(size, links, rng):
    """Waxman's rule on a square of side 100, with a tree first."""
    graph, places = nx.Graph(), [(rng.uniform(0, 100), rng.uniform(0, 100)) for _ in range(size)]
    graph.add_nodes_from((node, {"x": x, "y": y}) for node, (x, y) in enumerate(places))
    while graph.size() < links:
        u = graph.size() + 1 if graph.size() + 1 < size else rng.randrange(1, size)
        weights = [math.exp(-math.dist(places[u], place) / 35) for place in places[:u]]
        graph.add_edge(u, rng.choices(range(u), weights)[0])
    return graph


def located_case(seed, hosts, nodes, radius=None, max_delay=None, degree=4, cpu=20, bandwidth=50):
    """A host has ten links on average. Without `radius`, a node may go anywhere."""
    rng = random.Random(seed)
    substrate = _connected(hosts, 5 * hosts, rng)
    request = _connected(nodes, degree * nodes // 2, rng)
    for _, host in substrate.nodes(data=True):
        host["cpu"] = rng.uniform(50, 100)
    for *_, link in substrate.edges(data=True):
        link.update(bandwidth=rng.uniform(50, 100), delay=rng.uniform(1, 5))
    for _, node in request.nodes(data=True):
        node.update(cpu=rng.uniform(1, cpu), **({"radius": radius} if radius else {}))
    for *_, link in request.edges(data=True):
        link["bandwidth"] = rng.uniform(1, bandwidth)
        if max_delay:
            link["max_delay"] = rng.uniform(*max_delay)
    return substrate, request


CASES = {
    "30 nodes on 100 hosts, delay bounds": ({"hosts": 100, "nodes": 30, "max_delay": (5, 10)}, {}),
    "50 on 100, radii and delay bounds": (
        {"hosts": 100, "nodes": 50, "radius": 30, "max_delay": (8, 16)},
        {},
    ),
    "50 on 500, radii and delay bounds": (
        {"hosts": 500, "nodes": 50, "radius": 15, "max_delay": (10, 18)},
        {},
    ),
    "60 on 100, shared hosts": ({"hosts": 100, "nodes": 60}, {"share_hosts": True}),
    "200 on 500, shared hosts": (
        {"hosts": 500, "nodes": 200, "cpu": 10, "bandwidth": 20},
        {"share_hosts": True},
    ),
    "200 on 500, shared hosts, dense": (
        {"hosts": 500, "nodes": 200, "degree": 6, "bandwidth": 40},
        {"share_hosts": True},
    ),
}


def cost_of(case, result):
    """The objective of `cana-cf`, for any algorithm's embedding."""
    routed = [(len(path) - 1) * flow for paths in result.links.values() for path, flow in paths]
    return sum(cpu for _, cpu in case[1].nodes(data="cpu")) + sum(routed)


def timed(case, algorithm, **settings):
    start = time.process_time()
    result = cana.embed(*case, algorithm, "search", **settings)
    return result, time.process_time() - start


def with_as_much_cpu(case, name, seconds, rules):
    """Double the baseline's work until it takes at least `seconds`."""
    (key, fixed), work = BASELINES[name], 1
    while True:
        result, spent = timed(case, name, **fixed, **rules, **{key: work})
        if spent >= seconds or work > 1 << 20:
            return result, spent
        work *= 2


def row(title, shape, rules):
    cases = [located_case(seed, **shape) for seed in SEEDS]
    for name in ("cana-cf", *BASELINES):  # loads the compiled code
        timed(cases[0], name, **rules)
    ours = [timed(case, "cana-cf", **rules) for case in cases]
    assert all(result.accepted for result, _ in ours)
    cells = [f"{1e3 * mean(seconds for _, seconds in ours):.0f}"]
    cells.append(f"{mean(result.gap for result, _ in ours):.0%}")
    for name in BASELINES:
        runs = [
            with_as_much_cpu(case, name, one[1], rules)
            for case, one in zip(cases, ours, strict=True)
        ]
        pairs = [
            (cost_of(case, run[0]) / one[0].objective, run[1] / one[1])
            for case, run, one in zip(cases, runs, ours, strict=True)
            if run[0].accepted
        ]
        if pairs:
            costs, times = zip(*pairs, strict=True)
            found = f"{len(pairs)}/{len(cases)}"
            cells.append(f"{mean(costs):.2f} (least {min(costs):.2f}), {found}, {mean(times):.1f}x")
        else:
            cells.append(f"0/{len(cases)}")
    return title, *cells


def main():
    header = ["request", "search ms", "gap", *(f"{name}: cost, found, CPU" for name in BASELINES)]
    print_table(header, [row(title, *case) for title, case in CASES.items()])
