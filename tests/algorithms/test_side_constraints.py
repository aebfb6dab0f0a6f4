"""Shared hosts, groups kept apart, chains and switches, in every combination."""

from collections import Counter
from itertools import pairwise, product

import networkx as nx
import pytest

import cana
from tests.algorithms.test_contract import HEURISTICS, graph
from tests.oracle import (
    OBJECTIVES,
    chains_hold,
    optimum,
    placements,
    random_case,
    split_optimum,
    with_rules,
)

RULES = ("share_hosts", "apart", "chains", "switches")
COMBINATIONS = [
    pytest.param(*on, id="+".join(rule for rule, is_on in zip(RULES, on, strict=True) if is_on))
    for on in product((False, True), repeat=4)
]
every_combination = pytest.mark.parametrize(RULES, COMBINATIONS)


def case(seed, *rules):
    return with_rules(random_case(seed, hosts=(3, 5), nodes=(2, 4)), seed, *rules)


def assert_obeys(substrate, request, result, share_hosts):
    assert result.nodes in placements(substrate, request, share_hosts)
    slowest = {
        frozenset(link): max(nx.path_weight(substrate, path, "delay") for path, _ in flows)
        for link, flows in result.links.items()
    }
    assert chains_hold(request, slowest)


@pytest.mark.slow
@every_combination
def test_the_search_and_both_models_equal_brute_force(share_hosts, apart, chains, switches):
    routes = [
        ("search", {}),
        ("highs", {"formulation": "path"}),
        ("highs", {"formulation": "flow"}),
    ]
    ends = Counter()
    for seed in range(60):
        graphs, name = case(seed, apart, chains, switches), OBJECTIVES[seed % 4]
        best = optimum(name, *graphs, share_hosts=share_hosts)
        for solver, settings in routes if seed < 12 else routes[:1]:
            result = cana.embed(*graphs, name, solver, share_hosts=share_hosts, **settings)
            assert result.status == ("infeasible" if best is None else "optimal"), (seed, solver)
            if best is not None:
                assert result.objective == pytest.approx(best, abs=1e-7), (seed, solver)
                assert_obeys(*graphs, result, share_hosts)
        ends[best is None] += 1
    assert ends[True] and ends[False] > 3


@pytest.mark.slow
@pytest.mark.parametrize("share_hosts", [False, True])
def test_a_chain_buys_speed_where_it_is_cheapest(share_hosts):
    """Each link has a cheap, slow way and dear, fast ones, and only some must be fast."""
    tight = 0
    for seed in range(40):
        substrate = nx.gnm_random_graph(7, 13, seed=seed)
        request = graph(nx.path_graph(4), 1, 2)
        graph(substrate, 1 + seed % 2, 4)
        for number, link in enumerate(substrate.edges):
            substrate.edges[link]["delay"] = (0.1, 0.2, 3, 0.3, 2)[(number + seed) % 5]
        nx.set_node_attributes(request, {0: [0], 1: [1, 2], 3: [3]}, "hosts")
        loose = optimum("cana-cf", substrate, request, share_hosts=share_hosts)
        request.graph["chains"] = [{"nodes": [0, 1, 2, 3], "max_delay": 1 + seed % 4}]
        best = optimum("cana-cf", substrate, request, share_hosts=share_hosts)
        result = cana.embed(substrate, request, "cana-cf", "search", share_hosts=share_hosts)
        assert result.objective == best and result.status in ("optimal", "infeasible")
        tight += best is not None and best > loose
    assert tight > 5


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["auto", "highs"])
def test_vne_mip_shares_hosts(solver):
    for seed in range(12):
        graphs = with_rules(random_case(seed, hosts=(3, 4), nodes=(2, 3)), seed, seed % 2, False, 1)
        result = cana.embed(*graphs, "vne-mip", solver, share_hosts=True)
        assert result.objective == pytest.approx(split_optimum(*graphs, share_hosts=True), abs=1e-6)


@pytest.mark.parametrize(
    "algorithm", [*HEURISTICS, pytest.param("scarcity", marks=pytest.mark.slow)]
)
def test_heuristics_obey_every_combination_and_share_where_they_must(algorithm):
    settings = {"reserve": 0} if algorithm == "scarcity" else {}
    accepted = Counter()
    for seed, (share_hosts, *rules) in product(range(12), product((False, True), repeat=4)):
        graphs = case(seed, *rules)
        result = cana.embed(*graphs, algorithm, share_hosts=share_hosts, **settings)
        if result.accepted:
            assert_obeys(*graphs, result, share_hosts)
            accepted[share_hosts, *rules] += 1
    assert len(accepted) >= 10
    substrate, request = graph(nx.path_graph(2), 9, 9), graph(nx.path_graph(4), 3, 1)
    nx.set_node_attributes(request, {0: [0], 3: [0]}, "hosts")
    request.nodes[0]["cpu"] = request.nodes[3]["cpu"] = 4
    request.graph["max_delay"] = 2
    for solver in ("auto", "highs"):
        result = cana.embed(substrate, request, algorithm, solver, share_hosts=True, **settings)
        assert result.nodes == {0: 0, 1: 1, 2: 1, 3: 0} and result.links[1, 2] == [([1], 1)]


def test_a_split_link_counts_its_slowest_path():
    substrate, request = graph(nx.cycle_graph(3), 9, 5), graph(nx.path_graph(2), 1, 8)
    nx.set_node_attributes(request, {0: [0], 1: [1]}, "hosts")
    for bound, accepted in ((2, True), (1.9, False)):
        request.graph["max_delay"] = bound
        assert cana.embed(substrate, request, "g-mcf").accepted == accepted
    assert cana.embed(substrate, request, "g-mcf", ignore_delay=True).delay_violations == 1


@pytest.mark.parametrize(
    ("about", "hosts", "rule"),
    [
        ({"apart": [[0, 1]]}, [1, 1, 2], "apart"),
        ({}, [1, 1, 1], "capacity"),
        ({}, [0, 1, 2], "hosting"),
        ({"max_delay": 1.4}, [1, 1, 2], "chain"),
    ],
)
def test_the_validator_names_each_rule(about, hosts, rule):
    substrate, request = graph(nx.path_graph(3), 2, 9), graph(nx.path_graph(3), 1, 1)
    substrate.nodes[0]["hosting"], request.nodes[1]["processing_delay"] = False, 0.5
    request.graph.update(about)

    def fixed(free, wanted, rng):
        assert wanted.share_hosts and wanted.may_share(0, 1) == (rule != "apart")
        assert not free.is_hosting(0) and free.hosting_array.tolist() == [False, True, True]
        assert wanted.to_networkx().graph.keys() == {
            "chains" if key != "apart" else key for key in about
        }
        paths = {
            link: list(dict.fromkeys(ends))
            for link, ends in zip(wanted.links, pairwise(hosts), strict=True)
        }
        return dict(enumerate(hosts)), paths

    with pytest.raises(cana.AlgorithmError, match=f"the rule '{rule}'"):
        cana.embed(substrate, request, fixed, share_hosts=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("about", "nodes", "reason"),
    [
        (
            {"max_delay": 2.5},
            {1: {"processing_delay": 1}},
            "takes at least 3, but its bound is 2.5",
        ),
        ({"max_delay": 2}, {1: {"processing_delay": 3}}, "allows 2, but its nodes take 3"),
        ({"apart": [[0, 1]]}, {1: {"hosts": [0]}}, "each need a host of their own"),
        ({}, {1: {"hosts": [1]}}, "is a switch or has failed"),
        ({}, {0: {"cpu": 9}, 1: {"cpu": 9}}, "needs 19 CPU in all"),
    ],
)
def test_a_refusal_is_explained(about, nodes, reason):
    substrate, request = graph(nx.path_graph(3), 9, 9), graph(nx.path_graph(3), 1, 1)
    substrate.nodes[1]["hosting"] = False
    nx.set_node_attributes(request, {0: [0], 2: [2]}, "hosts")
    nx.set_node_attributes(request, nodes)
    request.graph.update(about)
    result = cana.embed(substrate, request, share_hosts=True)
    assert result.status == "infeasible" and reason in result.reason


@pytest.mark.parametrize(
    ("about", "settings", "cause"),
    [
        ({"max_delay": 3}, {}, "this one is not a chain"),
        ({"chains": [{"nodes": [1, 2], "max_delay": 1}]}, {}, "no virtual link joins them"),
        ({"chains": [{"nodes": [0, 1]}]}, {}, "needs 'nodes' and 'max_delay'"),
        ({"chains": [{"nodes": [0, 1], "max_delay": -1}]}, {}, "must be 0 or more"),
        ({"apart": [0, 1]}, {}, "must be a list of nodes"),
        ({"apart": [[0, 9]]}, {}, "names 9, which is not a node"),
        ({"chains": [{"nodes": [0], "max_delay": 1}]}, {"algorithm": "vne-mip"}, "cannot honour"),
        ({"chains": [{"nodes": [0], "max_delay": 1}]}, {"formulation": "columns"}, "cannot honour"),
        ({}, {"formulation": "columns", "share_hosts": True}, "cannot honour share_hosts"),
    ],
)
def test_what_cannot_be_done_is_said_first(about, settings, cause):
    request = graph(nx.star_graph(3), 1, 1)
    request.graph.update(about)
    with pytest.raises(cana.InputError, match=cause):
        cana.embed(graph(nx.complete_graph(4), 9, 9), request, **settings)
