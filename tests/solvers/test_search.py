import math

import networkx as nx
import pytest

import cana
from tests.oracle import OBJECTIVES, optimum, random_case, split_optimum


def assert_reaches(result, best):
    if best is None:
        assert result.status == "infeasible"
    else:
        assert result.status == "optimal"
        assert result.objective == pytest.approx(best, rel=1e-9, abs=1e-12)
        assert result.gap == 0


@pytest.mark.parametrize("algorithm", OBJECTIVES)
@pytest.mark.parametrize("max_hops", [None, 2])
def test_agrees_with_enumeration(algorithm, max_hops):
    statuses = set()
    for seed in range(120):
        substrate, request = random_case(seed)
        result = cana.embed(substrate, request, algorithm, "search", max_hops=max_hops)
        assert_reaches(result, optimum(algorithm, substrate, request, max_hops))
        statuses.add(result.status)
    assert statuses == {"optimal", "infeasible"}


@pytest.mark.parametrize("algorithm", OBJECTIVES)
def test_agrees_with_highs_where_bandwidth_is_contended(algorithm):
    for seed in range(4):
        substrate, request = random_case(seed, hosts=(7, 8), nodes=(5, 5))
        reference = cana.embed(substrate, request, algorithm, "highs", formulation="flow")
        assert_reaches(cana.embed(substrate, request, algorithm, "search"), reference.objective)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", [*OBJECTIVES, "vne-mip"])
def test_any_budget_gives_a_true_bound_and_more_is_never_worse(algorithm):
    statuses = set()
    for seed in range(40):
        small = seed < 20  # enumeration is the reference for these, and a full search for the rest
        case = random_case(seed, *([(4, 5), (3, 4)] if small else [(8, 11), (5, 6)]))
        if small:
            best = split_optimum(*case) if algorithm == "vne-mip" else optimum(algorithm, *case)
        else:
            full = cana.embed(*case, algorithm, "search", budget=2_000_000)
            if full.status not in ("optimal", "infeasible"):
                continue
            best = full.objective
        cost = math.inf
        for budget in (1, 30, 60, 100, 200, 300, 600, 1000, 3000, 10_000, 30_000):
            result = cana.embed(*case, algorithm, "search", budget=budget)
            statuses.add(result.status)
            if result.status in ("optimal", "infeasible"):
                assert_reaches(result, best)
            elif best is not None:
                assert result.bound <= best + 1e-9
            assert result.objective <= cost + 1e-9 if result.accepted else cost == math.inf
            cost = result.objective if result.accepted else cost
    assert statuses == {"optimal", "feasible", "infeasible", "limit"}


@pytest.mark.parametrize(("solver", "budget"), [("search", None), ("auto", 200_000)])
def test_a_hard_request_ends_with_an_embedding_and_its_gap(solver, budget):
    substrate, request = nx.gnm_random_graph(150, 700, seed=0), nx.gnm_random_graph(12, 30, seed=0)
    for graph, amount in ((substrate, 60), (request, 15)):
        nx.set_node_attributes(graph, amount, "cpu")
        nx.set_edge_attributes(graph, amount, "bandwidth")
    result = cana.embed(substrate, request, "cana-cf", solver, budget=budget)
    assert result.status == "feasible"
    assert result.bound >= 15 * (12 + 30)
    assert 0 < result.gap == pytest.approx(1 - result.bound / result.objective)


def test_auto_hands_over_to_pyomo_when_its_budget_ends():
    for seed in range(10):
        substrate, request = random_case(seed)
        result = cana.embed(substrate, request, "cana-cf", "auto", budget=1)
        assert_reaches(result, optimum("cana-cf", substrate, request))


def test_the_narrower_link_makes_the_detour():
    substrate = nx.Graph()
    nx.add_path(substrate, "amb", bandwidth=20)
    substrate.add_edges_from(["mc", "ax", "xm"], bandwidth=20)
    substrate.edges["a", "m"]["bandwidth"] = 10
    nx.set_node_attributes(substrate, 1, "cpu")
    request = nx.Graph([("A", "B", {"bandwidth": 7}), ("A", "C", {"bandwidth": 4})])
    for node in request:
        request.nodes[node].update(cpu=1, hosts=[node.lower()])
    result = cana.embed(substrate, request, "cana-cf", "search")
    assert result.objective == 3 + 7 * 2 + 4 * 3
    assert [list(path) for path, _ in result.links["A", "C"]] == [list("axmc")]


def test_a_path_with_many_trade_offs_between_cost_and_delay():
    """Each rung has a cheap slow way and a dear fast one: 2**10 labels, so the store must grow."""
    substrate = nx.Graph()
    for rung in range(10):
        nx.add_path(substrate, [rung, f"slow{rung}", rung + 1], bandwidth=1e9, delay=2**rung / 2)
        substrate.add_edge(rung, rung + 1, bandwidth=1000 / 2**rung, delay=0)
    nx.set_node_attributes(substrate, 1, "cpu")
    request = nx.Graph([("s", "t", {"bandwidth": 1, "max_delay": 700})])
    request.nodes["s"].update(cpu=0, hosts=[0])
    request.nodes["t"].update(cpu=0, hosts=[10])
    result = cana.embed(substrate, request, "cana-clbf", "search")
    assert result.status == "optimal"
    assert result.objective == pytest.approx((1023 - 700) / 1000, rel=1e-5)


def pinned(links, demands):
    """A substrate, and a request whose nodes may use only the hosts of the same name."""
    substrate, request = nx.Graph(links), nx.Graph(demands)
    nx.set_node_attributes(substrate, 9, "cpu")
    request.add_nodes_from([(node, {"cpu": 1, "hosts": [node]}) for node in request])
    return substrate, request


def test_large_loads_fit_exactly_although_their_sum_rounds_up():
    links = [(0, 1, {"bandwidth": 217796745.2}), (0, 5, {"bandwidth": 1e6})]
    links += [(1, host, {"bandwidth": 1e9}) for host in (2, 3, 4)]
    amounts = {2: 81728349.7, 3: 78502171.1, 4: 57566224.4}
    case = pinned(links, [(0, node, {"bandwidth": amount}) for node, amount in amounts.items()])
    assert cana.embed(*case, "cana-cf").status == "optimal"


def test_large_delays_are_added_in_the_validators_order():
    delays = [41952219.8, 72646984.9, 64673030.7]
    links = [(n, n + 1, {"bandwidth": 9, "delay": delay}) for n, delay in enumerate(delays)]
    case = pinned(links, [(0, 3, {"bandwidth": 1, "max_delay": 179272235.4})])
    assert cana.embed(*case, "cana-cf").status == "optimal"


def test_tiny_prices_have_the_same_optimum():
    """An absolute tolerance on costs would take the first embedding found for the optimum."""
    compared = 0
    for seed in range(30):
        case = random_case(seed, hosts=(8, 9), nodes=(4, 4))
        plain, tiny = (cana.embed(*case, "cana-cf", alpha=0, beta=beta) for beta in (1, 1e-17))
        assert tiny.status == plain.status
        if plain.status == "optimal" and plain.objective > 0:
            assert tiny.objective / plain.objective == pytest.approx(1e-17, rel=1e-9, abs=0)
            compared += 1
    assert compared >= 20
