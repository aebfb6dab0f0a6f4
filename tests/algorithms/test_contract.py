"""What every built-in algorithm promises."""

import copy
from collections import Counter
from itertools import pairwise

import networkx as nx
import pytest

import cana
from cana._algorithms.registry import SETTINGS
from cana._algorithms.settings import HeuristicSettings
from tests.oracle import placements, random_case

HEURISTICS = [name for name, kind in SETTINGS.items() if issubclass(kind, HeuristicSettings)]
ADMISSION = {"feasible", "rejected"}
every_algorithm = pytest.mark.parametrize("algorithm", SETTINGS)


def embed(substrate, request, algorithm, *solver, **settings):
    if algorithm == "scarcity":  # its default suits far larger capacities
        settings["reserve"] = 2
    return cana.embed(substrate, request, algorithm, *solver, **settings)


def splits(algorithm):
    return algorithm.endswith(("-mcf", "-mip"))


def graph(shape, cpu, bandwidth):
    nx.set_node_attributes(shape, cpu, "cpu")
    nx.set_edge_attributes(shape, bandwidth, "bandwidth")
    return shape


def assert_valid(substrate, request, result, algorithm):
    assert result.nodes in placements(substrate, request)
    assert list(result.links) == list(request.edges)
    load = Counter()
    for (u, v), flows in result.links.items():
        demand = request.edges[u, v]
        assert len(flows) == 1 or (splits(algorithm) and flows)
        assert sum(flow for _, flow in flows) == pytest.approx(demand["bandwidth"], abs=1e-9)
        for path, flow in flows:
            assert (path[0], path[-1]) == (result.nodes[u], result.nodes[v])
            assert nx.is_simple_path(substrate, path)
            assert (
                sum(substrate.edges[e].get("delay", 1) for e in pairwise(path))
                <= demand.get("max_delay", 99) + 1e-9
            )
            load.update({frozenset(link): flow for link in pairwise(path)})
    assert all(load[link] <= substrate.edges[tuple(link)]["bandwidth"] + 1e-9 for link in load)


def test_all_are_covered():
    assert (len(SETTINGS), len(HEURISTICS)) == (23, 16)


@every_algorithm
@pytest.mark.parametrize(("solver", "cases"), [("auto", 80), ("highs", 6), ("cbc", 4)])
def test_valid_repeatable_and_leaves_its_inputs(algorithm, solver, cases, request):
    if solver == "cbc":
        request.getfixturevalue("cbc")
    accepted = 0
    for seed in range(cases):
        graphs = random_case(seed)
        originals = copy.deepcopy(graphs)
        result = embed(*graphs, algorithm, solver, seed=seed)
        assert result == embed(*graphs, algorithm, solver, seed=seed)
        assert all(map(nx.utils.graphs_equal, graphs, originals))
        if result.accepted:
            accepted += 1
            assert_valid(*graphs, result, algorithm)
        else:
            assert result.reason
            assert not result.nodes
        proofs = {"feasible", "rejected"} if algorithm in HEURISTICS else {"optimal", "infeasible"}
        if algorithm == "cana-bid":  # its prices are estimates, so it calls nothing optimal
            proofs = {"feasible", "infeasible"}
        assert result.status in (proofs | ADMISSION if algorithm == "scarcity" else proofs)
    assert accepted


@every_algorithm
@pytest.mark.parametrize("solver", ["auto", "highs"])
@pytest.mark.parametrize(
    ("free", "shape", "demand", "accepted"),
    [
        pytest.param((9, 9), nx.empty_graph(1), (3, 3), True, id="one node"),
        pytest.param((9, 9), nx.Graph(["ab", "cd"]), (3, 3), True, id="disconnected"),
        pytest.param((9, 9), nx.path_graph(3), (0, 0), True, id="zero demand"),
        pytest.param((0, 0), nx.path_graph(3), (0, 0), True, id="zero demand, exhausted"),
        pytest.param((0, 9), nx.path_graph(2), (1, 1), False, id="no CPU"),
        pytest.param((9, 0), nx.path_graph(2), (1, 1), False, id="no bandwidth"),
        pytest.param((9, 9), nx.empty_graph(6), (1, 1), False, id="too few hosts"),
    ],
)
def test_corner_cases(algorithm, solver, free, shape, demand, accepted):
    graphs = graph(nx.cycle_graph(5), *free), graph(shape.copy(), *demand)
    result = embed(*graphs, algorithm, solver)
    assert result.accepted == accepted
    if accepted:
        assert_valid(*graphs, result, algorithm)


@pytest.mark.slow
def test_no_heuristic_accepts_what_is_proved_infeasible():
    proved = Counter()
    for seed in range(400):
        graphs = random_case(seed, nodes=(2, 5))
        for exact in ("cana-cf", "vne-mip"):
            if embed(*graphs, exact).status == "infeasible":
                proved[exact] += 1
                alike = [name for name in HEURISTICS if splits(name) == splits(exact)]
                assert not any(embed(*graphs, name).accepted for name in alike)
    assert proved["cana-cf"] > proved["vne-mip"] > 50


@every_algorithm
def test_the_hop_cap_binds(algorithm):
    substrate, request = graph(nx.path_graph(4), 9, 9), graph(nx.path_graph(2), 1, 1)
    nx.set_node_attributes(request, {0: [0], 1: [3]}, "hosts")
    assert embed(substrate, request, algorithm, max_hops=3).accepted
    assert not embed(substrate, request, algorithm, max_hops=2).accepted


@pytest.mark.parametrize("algorithm", HEURISTICS)
def test_ignoring_delay_lifts_that_rule_alone(algorithm):
    substrate, request = graph(nx.path_graph(4), 9, 9), graph(nx.path_graph(2), 1, 1)
    nx.set_node_attributes(request, {0: [0], 1: [3]}, "hosts")
    request.edges[0, 1]["max_delay"] = 2
    assert not embed(substrate, request, algorithm).accepted
    assert embed(substrate, request, algorithm, ignore_delay=True).delay_violations == 1
    request.edges[0, 1]["bandwidth"] = 10
    assert not embed(substrate, request, algorithm, ignore_delay=True).accepted
