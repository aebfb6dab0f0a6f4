"""Both Pyomo models, on both solvers, against enumeration and on cases that can be read by eye."""

import math
from collections import Counter
from itertools import combinations, pairwise, permutations, product

import networkx as nx
import numpy as np
import pytest

from cana._model.embedding import routes_of
from cana._model.graphs import request_from_graph, substrate_from_graph
from cana._model.objective import Objective, prices_of
from cana._solvers.candidates import candidate_hosts
from cana._solvers.models import exact as exact_models
from cana._solvers.models.exact import solve_exact
from cana._solvers.paths import corridors

CF = Objective(1.0, 1.0, 0.0, False)
LDF = Objective(0.0, 0.0, 1.0, False)
CLBF = Objective(1.0, 1.0, 0.0, True)
CLDF = Objective(1.0, 1.0, 10.0, False)


@pytest.fixture(params=["path", "flow"])
def route(request, solver):
    return {"solver": solver, "formulation": request.param}


def solve(substrate, request, objective=CF, max_hops=None, **route):
    free, hosts = substrate_from_graph(substrate)
    demands, _, _ = request_from_graph(request, free, hosts)
    candidates, prices = candidate_hosts(free, demands), prices_of(objective, free, demands)
    return solve_exact(free, demands, candidates, prices, max_hops=max_hops, **route)


def paths_of(outcome):
    return [list(path) for _, path, _ in routes_of(outcome.embedding)]


def network(size, links, cpu=10, **shared):
    graph = nx.empty_graph(size)
    nx.set_node_attributes(graph, cpu, "cpu")
    graph.add_edges_from(links, **shared)
    return graph


def pinned(hosts, links, **shared):
    request = network(len(hosts), links, cpu=1, **shared)
    nx.set_node_attributes(request, {node: [host] for node, host in enumerate(hosts)}, "hosts")
    return request


def cost(substrate, request, objective, max_hops, hosts, paths):
    """The objective of an embedding, or infinity if it breaks a rule."""
    total, loads = 0.0, Counter()
    for node, host in enumerate(hosts):
        demand, free = request.nodes[node]["cpu"], substrate.nodes[host]["cpu"]
        if demand > free or hosts.count(host) > 1:
            return math.inf
        total += objective.node * demand / (free + 1e-6 if objective.balance else 1)
    for (u, v, link), path in zip(request.edges(data=True), paths, strict=True):
        assert (path[0], path[-1], len(set(path))) == (hosts[u], hosts[v], len(path))
        delay = sum(substrate.edges[hop]["delay"] for hop in pairwise(path))
        if delay > link.get("max_delay", math.inf) + 1e-9 or len(path) - 1 > (max_hops or 99):
            return math.inf
        total += objective.delay * delay
        loads.update({frozenset(hop): link["bandwidth"] for hop in pairwise(path)})
    for hop, load in loads.items():
        free = substrate.edges[tuple(hop)]["bandwidth"]
        if load > free + 1e-9:
            return math.inf
        total += objective.bandwidth * load / (free + 1e-6 if objective.balance else 1)
    return total


def enumerated_optimum(substrate, request, objective, max_hops):
    between = {
        pair: list(nx.all_simple_paths(substrate, *pair)) for pair in permutations(substrate, 2)
    }
    costs = (
        cost(substrate, request, objective, max_hops, hosts, paths)
        for hosts in permutations(substrate, len(request))
        for paths in product(*(between[hosts[u], hosts[v]] for u, v in request.edges))
    )
    return min(costs, default=math.inf)


def tiny_case(seed):
    random = np.random.default_rng(seed)
    substrate, request = nx.gnm_random_graph(5, 6, seed), nx.empty_graph(random.integers(2, 4))
    request.add_edges_from(pair for pair in combinations(request, 2) if random.random() < 0.8)
    for graph, most in ((substrate, 7), (request, 5)):
        for _, node in graph.nodes(data=True):
            node["cpu"] = random.integers(most)
        for _, _, link in graph.edges(data=True):
            link["bandwidth"] = random.integers(most) * 0.7
    for _, _, link in substrate.edges(data=True):
        link["delay"] = random.choice([0, 0.1, 0.2, 0.3])
    for _, _, link in request.edges(data=True):
        if random.random() < 0.7:
            link["max_delay"] = random.choice([0.1, 0.3, 0.6])
    return substrate, request, [CF, LDF, CLBF, CLDF][seed % 4], [None, None, 2][seed % 3]


def test_optima_equal_enumeration(route):
    statuses = set()
    for seed in range(24):
        case = tiny_case(seed)
        outcome, best = solve(*case, **route), enumerated_optimum(*case)
        statuses.add(outcome.status)
        assert outcome.status == ("optimal" if best < math.inf else "infeasible"), seed
        if best < math.inf:
            actual = cost(*case, outcome.embedding.hosts.tolist(), paths_of(outcome))
            assert [actual, outcome.objective, outcome.bound] == pytest.approx([best] * 3), seed
    assert statuses == {"optimal", "infeasible"}


@pytest.mark.parametrize(("excess", "hops"), [(0, 3), (5e-10, 3), (1e-8, 4), (1e-7, 4), (1e-5, 4)])
def test_shared_bandwidth_holds_to_our_tolerance(route, excess, hops):
    substrate = network(4, [(0, 1), (1, 2), (0, 3), (3, 1)], bandwidth=100)
    substrate.edges[0, 1]["bandwidth"] = 10.3 - excess
    outcome = solve(substrate, pinned([0, 1, 2], [(0, 1), (0, 2)], bandwidth=5.15), **route)
    assert outcome.status == "optimal"
    assert sum(len(path) - 1 for path in paths_of(outcome)) == hops


@pytest.mark.parametrize(
    ("excess", "status"), [(5e-11, "optimal"), (1e-9, "infeasible"), (1e-7, "infeasible")]
)
def test_delay_holds_to_our_tolerance(route, excess, status):
    # Either detour is quick but long, so every link lies on some path that meets one bound.
    substrate = network(5, [(0, 3), (3, 1), (1, 4), (4, 2)], bandwidth=9, delay=0.1)
    substrate.add_edges_from([(0, 1), (1, 2)], bandwidth=9, delay=0.3)
    request = pinned([0, 2], [(0, 1)], bandwidth=1, max_delay=0.6 - excess)
    outcome = solve(substrate, request, **route)
    assert outcome.status == "optimal"
    assert len(paths_of(outcome)[0]) == (3 if status == "optimal" else 4)
    assert solve(substrate, request, max_hops=2, **route).status == status


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-3, 1e6, 1e12])
def test_tiny_load_balancing_costs_are_told_apart(route, unit):
    substrate = network(6, combinations(range(6), 2), bandwidth=unit)
    nx.set_node_attributes(substrate, {host: unit * (1 + 1e-5 * host) for host in range(6)}, "cpu")
    outcome = solve(substrate, network(2, [(0, 1)], cpu=1e-4, bandwidth=1e-4), CLBF, **route)
    assert set(outcome.embedding.hosts) == {4, 5}


def test_free_links_of_zero_demand_get_simple_paths(route):
    substrate = network(5, combinations(range(5), 2), cpu=0, bandwidth=0, delay=0)
    request = network(3, [(0, 1), (1, 2)], cpu=0, bandwidth=0)
    outcome = solve(substrate, request, **route)
    assert cost(substrate, request, CF, None, list(outcome.embedding.hosts), paths_of(outcome)) == 0


def test_requests_without_links_or_candidates(route):
    assert solve(network(2, []), network(2, [], cpu=3), **route).objective == 6
    assert solve(network(2, []), network(3, [], cpu=3), **route).status == "infeasible"
    assert "no candidate" in solve(network(2, []), network(1, [], cpu=11), **route).reason
    assert "no path" in solve(network(2, []), network(2, [(0, 1)], bandwidth=0), **route).reason


def test_paths_that_would_explode_switch_to_flow(monkeypatch):
    monkeypatch.delattr(exact_models, "path_model")
    substrate = network(30, combinations(range(30), 2), bandwidth=5)
    request = pinned([0, 29], [(0, 1)], bandwidth=1)
    assert paths_of(solve(substrate, request, solver="highs", formulation="path")) == [[0, 29]]


def test_a_walk_through_dead_ends_is_bounded(monkeypatch):
    monkeypatch.setattr(corridors, "MAX_STEPS", 10_000)
    substrate = network(31, [*combinations(range(30), 2), (0, 30)], bandwidth=5)
    request = pinned([0, 30], [(0, 1)], bandwidth=1)
    assert paths_of(solve(substrate, request, solver="highs", formulation="path")) == [[0, 30]]


def test_the_path_model_names_each_equation(monkeypatch):
    models, solve_model = [], exact_models.solve_model
    monkeypatch.setattr(
        exact_models, "solve_model", lambda *given: models.append(given[0]) or solve_model(*given)
    )
    request = network(2, [(0, 1)], cpu=1, bandwidth=1, max_delay=2)
    solve(network(3, [(0, 1), (1, 2)], bandwidth=5), request, solver="highs", formulation="path")
    filled = [name[:4] for name, part in models[0].component_map().items() if len(part)]
    assert [name for name in filled if name.startswith("eq")] == [f"eq{n}" for n in range(16, 22)]


def test_a_node_limit_claims_no_proof(solver):
    # The Petersen graph has no triangle, which the relaxation cannot see.
    substrate = network(10, nx.petersen_graph().edges, bandwidth=50)
    request = network(3, combinations(range(3), 2), cpu=0, bandwidth=1)
    outcome = solve(substrate, request, solver=solver, formulation="flow", node_limit=0)
    assert outcome.status in ("feasible", "limit")
    assert outcome.bound is None or outcome.bound <= 4
    assert (outcome.embedding is None) == (outcome.status == "limit")
