"""The parts of the search that only hard or large cases reach, each against the true optimum."""

import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest

import cana
from cana._algorithms.registry import make_algorithm
from cana._model.graphs import request_from_graph, substrate_from_graph
from cana._model.objective import Instance
from cana._model.validator import violations
from cana._solvers.paths.labels import NO_HOP_CAP
from cana._solvers.search import driver
from cana._solvers.search.cores import core_bound
from cana._solvers.search.found import Found
from cana._solvers.search.negotiation import prove_or_negotiate
from cana._solvers.search.portfolio import Budget, Portfolio
from cana._solvers.search.rounds import PROOF_BUDGET
from tests.oracle import OBJECTIVES, optimum, random_case, with_rules
from tests.solvers.test_search import assert_reaches


def dense_case(seed, bandwidth):
    """A request with more cycles than its substrate, and no bounds."""
    rng = np.random.default_rng(seed)
    hosts, nodes = int(rng.integers(6, 10)), int(rng.integers(3, 7))
    substrate = nx.gnm_random_graph(hosts, hosts + int(rng.integers(1, 9)), seed)
    request = nx.gnp_random_graph(nodes, 0.7, seed)
    for graph, amounts in ((substrate, bandwidth), (request, (0, 10))):
        for _, node in graph.nodes(data=True):
            node["cpu"] = int(rng.integers(*amounts))
        for *_, link in graph.edges(data=True):
            link["bandwidth"] = int(rng.integers(*amounts))
    return substrate, request


def problem_of(case, algorithm):
    substrate, names = substrate_from_graph(case[0])
    request, *_ = request_from_graph(case[1], substrate, names)
    return substrate, request, *make_algorithm(algorithm).run.pricing(substrate, request)


def exact(problem, splittable=False):
    """Branch and bound alone, which other tests hold to enumeration."""
    search = Portfolio(
        Instance(*problem), NO_HOP_CAP, splittable, 0.0, Budget(PROOF_BUDGET), Found()
    )
    search.branch(5)
    assert search.found.is_within(0.0)
    return search.found.cost


@pytest.mark.parametrize("algorithm", [*OBJECTIVES, "vne-mip"])
def test_cores_never_lift_the_bound_above_the_optimum(algorithm):
    lifted, splits = 0, algorithm == "vne-mip"
    for seed in range(40 if splits else 150):
        case = dense_case(seed, (15, 60)) if seed % 3 else random_case(seed)
        substrate, request, candidates, prices = problem = problem_of(case, algorithm)
        parts = substrate[:], request[:], candidates, prices[:], splits
        bounds = [core_bound(*parts, steps) for steps in (0, 50, 100_000)]
        assert max(bounds) <= exact(problem, splits) * (1 + 1e-9), seed
        lifted += bounds[-1] > bounds[0]
    assert lifted > 5


@pytest.mark.slow
def test_cuts_and_negotiation_prove_and_find_only_what_is_true():
    seen = Counter()
    for seed in range(400):
        case = dense_case(seed, (3, 14)) if seed % 4 else random_case(seed)
        substrate, request, candidates, prices = problem = problem_of(case, "cana-cf")
        parts = substrate[:], request[:], candidates, prices[:]
        embedding, cost, is_infeasible = prove_or_negotiate(*parts, NO_HOP_CAP, 5000)
        best = exact(problem)
        assert cost >= best * (1 - 1e-9) and not (is_infeasible and best < math.inf), seed
        assert cost == math.inf or not violations(substrate, request, embedding, splittable=False)
        seen["proved" if is_infeasible else "found" if cost < math.inf else "open"] += 1
    assert min(seen["proved"], seen["found"]) > 30


@pytest.mark.slow
@pytest.mark.parametrize(("bandwidth", "fits"), [(9, True), (11, False)])
def test_links_must_pack_into_the_bridges_between_two_halves(bandwidth, fits):
    # Five nodes need both halves, so six links cross. The four bridges have room for 18 each:
    # enough in sum either way, but for only one link of 11.
    substrate = nx.disjoint_union(nx.complete_graph(3), nx.complete_graph(3))
    nx.set_edge_attributes(substrate, 1000, "bandwidth")
    substrate.add_edges_from([(0, 3), (0, 4), (1, 4), (2, 5)], bandwidth=18)
    request = nx.complete_graph(5)
    nx.set_edge_attributes(request, bandwidth, "bandwidth")
    for graph in (substrate, request):
        nx.set_node_attributes(graph, 1, "cpu")
    substrate, request, candidates, prices = problem_of((substrate, request), "cana-cf")
    parts = substrate[:], request[:], candidates, prices[:]
    _, cost, is_infeasible = prove_or_negotiate(*parts, NO_HOP_CAP, 5000)
    assert (cost < math.inf, is_infeasible) == (fits, not fits)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["cana-cf", "cana-clbf"])
def test_a_start_in_a_region_keeps_bounds_and_proofs_true(algorithm, monkeypatch):
    monkeypatch.setattr(driver, "LARGE", 0)
    monkeypatch.setattr(driver, "MAX_HOSTS", 0)
    monkeypatch.setattr("cana._solvers.search.regions._MARGIN", 0)
    statuses = set()
    for seed in range(90):
        case = with_rules(random_case(seed), seed, chains=seed % 3 == 0, switches=seed % 2 == 0)
        best, cost = optimum(algorithm, *case), math.inf
        for budget in (1, 100, 1000, 6000, 100_000):
            result = cana.embed(*case, algorithm, "search", budget=budget)
            statuses.add(result.status)
            assert best is None or result.bound <= best + 1e-9
            assert result.objective <= cost + 1e-9 if result.accepted else cost == math.inf
            cost = result.objective if result.accepted else cost
        assert_reaches(result, best)
    assert statuses >= {"optimal", "infeasible", "limit"}


@pytest.mark.slow
def test_a_large_substrate_is_searched_beyond_a_region_that_holds_no_embedding():
    substrate, request = nx.path_graph(400), nx.Graph([("a", "b", {"bandwidth": 1})])
    nx.set_node_attributes(substrate, 1, "cpu")
    nx.set_edge_attributes(substrate, 1, "bandwidth")
    request.add_nodes_from([("a", {"cpu": 1, "hosts": [0]}), ("b", {"cpu": 1, "hosts": [399]})])
    assert cana.embed(substrate, request, "cana-cf", "search").objective == 2 + 399
    substrate.edges[200, 201]["bandwidth"] = 0.5
    assert cana.embed(substrate, request, "cana-cf", "search").status == "infeasible"


def test_highs_starts_from_the_searchs_embedding_and_keeps_to_its_nodes():
    from cana._solvers.models.exact import solve_exact
    from cana._solvers.models.milp import WarmStart

    problem = problem_of(dense_case(7, (15, 60)), "cana-clbf")
    found, options = driver.search(*problem, None, False), {"solver": "highs", "max_hops": None}
    for bound, statuses in ((found.objective, {"optimal"}), (0.0, {"optimal", "feasible"})):
        warm_start = WarmStart(found._replace(bound=bound), 1)
        solved = solve_exact(*problem, formulation="flow", warm_start=warm_start, **options)
        assert solved.status in statuses and solved.objective == pytest.approx(found.objective)
        assert warm_start.nodes == 0
    assert (
        solve_exact(*problem, formulation="flow", warm_start=warm_start, **options).status
        == "limit"
    )
