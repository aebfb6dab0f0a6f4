"""The improvement phase alone, and the whole search on requests too large for a proof."""

import math

import networkx as nx
import numpy as np
import pytest

import cana
from cana._model.jit.interpreter import interpret
from cana._model.objective import Prices
from cana._model.validator import violations
from cana._solvers.search import annealing
from cana._solvers.search.driver import search
from cana._solvers.search.lower_bound import NO_PLACEMENT
from tests.benchmarks.annealing import located_case
from tests.oracle import OBJECTIVES, optimum, random_case, with_rules
from tests.solvers.test_lower_bounds import instance_of, parts_of, table_of
from tests.solvers.test_proofs import dense_case, exact


def annealed(instance, max_hops=None, steps=3000):
    """The cost of one run, whose embedding the validator has passed."""
    table = table_of(instance, max_hops)
    embedding, cost = annealing.anneal(instance, table, NO_PLACEMENT, steps, 0, 0.0)
    if embedding:
        assert not violations(instance.substrate, instance.request, embedding, splittable=False)
        assert np.diff(embedding.path_start).max(initial=0) - 1 <= (max_hops or math.inf)
    return cost


@pytest.mark.parametrize("share_hosts", [False, True])
@pytest.mark.parametrize("algorithm", OBJECTIVES)
def test_it_keeps_every_rule_and_mostly_reaches_the_optimum(algorithm, share_hosts):
    feasible = reached = 0
    for seed in range(90):
        rules = {"apart": share_hosts, "chains": seed % 3 == 0, "switches": seed % 2 == 0}
        case, max_hops = with_rules(random_case(seed), seed, **rules), [None, None, 1, 2][seed % 4]
        best = optimum(algorithm, *case, max_hops, share_hosts)
        cost = annealed(instance_of(case, algorithm, share_hosts), max_hops)
        assert cost == math.inf if best is None else cost >= best - 1e-9, seed
        feasible += best is not None
        reached += best is not None and cost <= best + 1e-9
    assert reached >= 0.9 * feasible > 10


@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e12])
def test_it_follows_any_prices_where_bandwidth_is_contended(scale):
    ratios = []
    for seed in range(40):
        instance, rng = instance_of(dense_case(seed, (8, 25))), np.random.default_rng(seed)
        # Each part of the prices is all zero in some cases.
        parts = (scale * rng.random(old.shape) * rng.integers(2) for old in instance.prices)
        instance = instance._replace(prices=Prices(*parts))
        if 0 < (best := exact(instance)) < math.inf:
            ratios.append(annealed(instance, steps=10_000) / best)
    assert len(ratios) > 15 and min(ratios) >= 1 - 1e-9 and np.median(ratios) <= 1 + 1e-9


def test_plain_python_gives_the_same_embedding():
    instance = instance_of(dense_case(3, (15, 60)), "cana-clbf")
    run = NO_PLACEMENT, (0.7, 0.15, 0.6), 200, 1, 0.0, *annealing._noise()
    arguments = *parts_of(instance), table_of(instance)[:], *run
    compiled = annealing._anneal(*arguments)
    plain = interpret(annealing._anneal.py_func, arguments, math.inf)
    assert compiled[1] == plain[1] < math.inf
    assert all(map(np.array_equal, compiled[0], plain[0]))


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [
        {"hosts": 100, "nodes": 40, "radius": 20},
        {"hosts": 100, "nodes": 30, "radius": 30, "max_delay": (6, 14)},
        {"hosts": 60, "nodes": 25},
        {"hosts": 200, "nodes": 25},
    ],
    ids=str,
)
def test_a_larger_budget_never_makes_a_large_request_worse(case):
    instance = instance_of(located_case(0, **case))
    outcomes = [search(*instance, None, False, int(3000 * 2.5**power)) for power in range(8)]
    costs = [outcome.objective or math.inf for outcome in outcomes]
    assert costs == sorted(costs, reverse=True) and costs[-1] < costs[0]
    assert max(outcome.bound for outcome in outcomes) <= costs[-1] < math.inf
    assert costs[-1] <= search(*instance, None, False).objective
    assert search(*instance, None, False, int(3000 * 2.5**7)).objective == costs[-1]


def test_shared_hosts_get_the_partition_that_was_planted():
    request, substrate = nx.ring_of_cliques(12, 5), nx.complete_graph(30)
    nx.set_node_attributes(request, 10, "cpu")
    nx.set_edge_attributes(request, 1, "bandwidth")
    nx.set_node_attributes(substrate, 50, "cpu")
    nx.set_edge_attributes(substrate, 100, "bandwidth")
    result = cana.embed(substrate, request, "cana-cf", "search", share_hosts=True)
    assert result.objective == 600 + 12  # only the ring's links leave a host


def test_a_large_request_with_too_few_hosts_is_proved_infeasible():
    substrate, request = located_case(0, hosts=60, nodes=20, radius=15)
    for node in range(3):
        request.nodes[node].update(hosts=[0, 1], radius=200)
    assert cana.embed(substrate, request, "cana-cf", "search").status == "infeasible"


@pytest.mark.parametrize("gap", [0.02, 0.2])
def test_the_search_stops_within_a_gap_and_its_bound_stays_true(gap):
    stopped = 0
    for seed in range(80):
        instance = instance_of(dense_case(seed, (8, 25)), "cana-clbf")
        best, found = exact(instance), search(*instance, None, False, 2_000_000, gap)
        if best < math.inf:
            assert found.bound <= best * (1 + 1e-9) and 1 - found.bound / found.objective <= gap
            assert found.status.name == "FEASIBLE" or found.objective == pytest.approx(best)
            stopped += found.status.name == "FEASIBLE"
    assert stopped > 5
