"""VNE-MIP through Pyomo: against enumeration, at the edge of tolerance, and in simulations."""

import math
from itertools import pairwise, permutations

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

from cana._model.embedding import Algorithm, Outcome, Status, routes_of
from cana._model.graphs import request_from_graph, substrate_from_graph
from cana._model.objective import prices_of
from cana._model.validator import violations
from cana._scenarios.scenario import RequestSettings, Scenario, SubstrateSettings
from cana._scenarios.trial import generate_trial
from cana._simulation import simulate
from cana._solvers.candidates import candidate_hosts
from cana._solvers.models.split import networks as split_networks
from cana._solvers.models.split import solve as split_models
from cana._solvers.models.split.solve import solve_split
from tests.solvers.test_pyomo_models import CF, CLBF, network, pinned


def solve(substrate, request, solver, objective=CF, max_hops=None):
    free, hosts = substrate_from_graph(substrate)
    demands, _, _ = request_from_graph(request, free, hosts)
    candidates, prices = candidate_hosts(free, demands), prices_of(objective, free, demands)
    outcome = solve_split(free, demands, candidates, prices, solver=solver, max_hops=max_hops)
    if outcome.embedding is not None:
        assert not violations(free, demands, outcome.embedding, splittable=True, max_hops=max_hops)
    return outcome


def flows_of(outcome):
    return {tuple(path): flow for _, path, flow in routes_of(outcome.embedding)}


def triangle(direct, detour, delay=1):
    substrate = network(3, [(0, 2), (2, 1)], bandwidth=detour, delay=delay)
    substrate.add_edge(0, 1, bandwidth=direct, delay=delay)
    return substrate


def routing_cost(substrate, request, hosts, max_hops):
    """An LP over every simple path."""
    rows = {frozenset(link): row for row, link in enumerate(substrate.edges)}
    free = np.array([bandwidth for *_, bandwidth in substrate.edges(data="bandwidth")])
    owners, loads = [], []
    for index, (u, v, link) in enumerate(request.edges(data=True)):
        for path in nx.all_simple_paths(substrate, hosts[u], hosts[v], max_hops):
            if nx.path_weight(substrate, path, "delay") <= link["max_delay"] + 1e-9:
                owners.append(np.eye(len(request.edges))[index])
                crossed = [rows[frozenset(hop)] for hop in pairwise(path)]
                loads.append(link["bandwidth"] * np.bincount(crossed, minlength=len(rows)))
    if not owners:
        return math.inf
    cost, ones = np.dot(loads, 1 / (free + 1e-6)), np.ones(len(request.edges))
    result = linprog(cost, np.transpose(loads), free, np.transpose(owners), ones)
    return result.fun if result.success else math.inf


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_it_matches_enumeration_with_or_without_indexed_bounds(solver, seed, monkeypatch):
    rng = np.random.default_rng(seed)
    substrate = network(5, nx.gnm_random_graph(5, 8, seed=seed).edges)
    for link in substrate.edges.values():
        delay = rng.integers(0, 4) if seed % 2 else rng.uniform(0, 3)
        link.update(bandwidth=int(rng.integers(0, 9)), delay=delay)
    request = network(3, [(0, 1), (1, 2)], cpu=0)
    for link in request.edges.values():
        link.update(bandwidth=int(rng.integers(0, 14)), max_delay=rng.choice([2, 3, 4, math.inf]))
    max_hops = None if seed % 3 else 2
    placements = permutations(substrate, 3)
    best = min(routing_cost(substrate, request, hosts, max_hops) for hosts in placements)
    for most in (split_networks.MAX_TRANSITIONS, 0):
        monkeypatch.setattr(split_networks, "MAX_TRANSITIONS", most)
        outcome = solve(substrate, request, solver, CLBF, max_hops)
        assert outcome.status == ("optimal" if best < math.inf else "infeasible")
        assert outcome.objective == (pytest.approx(best) if best < math.inf else None)


@pytest.mark.parametrize("delay", [1, 0.7, 1e6])
def test_every_path_meets_the_bound_not_just_their_average(solver, delay):
    substrate = triangle(9, 9, delay)
    tight, loose = (pinned([0, 1], [(0, 1)], bandwidth=10, max_delay=d * delay) for d in (1.5, 2))
    assert solve(substrate, tight, solver).status == "infeasible"
    assert solve(substrate, loose, solver, max_hops=1).status == "infeasible"
    assert flows_of(solve(substrate, loose, solver)) == {(0, 1): 9, (0, 2, 1): 1}


def test_only_a_link_without_bandwidth_crosses_full_links(solver):
    empty, thin = (pinned([0, 1], [(0, 1)], bandwidth=b, max_delay=1) for b in (0, 1e-3))
    assert flows_of(solve(triangle(0, 5), empty, solver)) == {(0, 1): 0}
    assert solve(triangle(0, 5), thin, solver).status == "infeasible"
    assert solve(triangle(0, 5, delay=2), empty, solver).status == "infeasible"


@pytest.mark.parametrize("scale", [1, 1e9])
def test_a_shortfall_below_the_solvers_tolerance_counts(solver, scale):
    request = pinned([0, 1], [(0, 1)], bandwidth=10 * scale)
    short = (10 - 2e-8) * scale
    assert len(flows_of(solve(triangle(short, scale), request, solver))) == 2
    assert solve(triangle(short, 0), request, solver).status == "infeasible"
    substrate = triangle(short, 0)
    nx.add_path(substrate, [0, 3, 4], bandwidth=20 * scale)
    nx.set_node_attributes(substrate, 10, "cpu")
    request.nodes[1]["hosts"] = [1, 4]
    outcome = solve(substrate, request, solver)
    assert (outcome.status, list(flows_of(outcome))) == ("optimal", [(0, 3, 4)])


def test_giving_up_claims_no_proof(solver, monkeypatch):
    monkeypatch.setattr(split_networks, "MAX_TRANSITIONS", 0)
    monkeypatch.setattr(split_models, "MAX_PLACEMENTS", 1)
    request = network(2, [(0, 1)], cpu=1, bandwidth=10, max_delay=1.5)
    outcome = solve(triangle(9, 9), request, solver)
    assert outcome.status == "limit"
    assert outcome.reason


def test_fixed_hosts_give_a_plain_lp(solver, monkeypatch):
    models, solve_model = [], split_models.solve_model
    monkeypatch.setattr(
        split_models, "solve_model", lambda m, *rest: models.append(m) or solve_model(m, *rest)
    )
    assert solve(triangle(9, 9), pinned([0, 1], [(0, 1)], bandwidth=10), solver).objective == 13
    (model,) = models
    assert all(v.is_continuous() for v in model.component_data_objects(model.x.ctype))


def test_requests_without_links(solver):
    assert solve(network(2, []), network(2, [], cpu=1), solver).objective == 2
    assert solve(network(2, []), pinned([0, 0], []), solver).status == "infeasible"


@pytest.mark.slow
@pytest.mark.parametrize("fixed", [False, True])
def test_a_simulation_with_scarce_fractional_bandwidth_stays_valid(solver, fixed):
    scenario = Scenario(
        SubstrateSettings(nodes=8, cpu=(500, 500), bandwidth=(10, 25), waxman_alpha=1.0),
        RequestSettings(nodes=(2, 3), max_delay=(2, 4), radius=None),
        horizon=800.0,
        lifetime=200.0,
    )
    trial = generate_trial(scenario, 0, 5.0, 0)
    trial.workload.bandwidth[:] *= math.pi / 3
    outcomes: list[Outcome] = []

    def run(substrate, request, rng, _moment=None):
        candidates = candidate_hosts(substrate, request)
        if fixed:
            candidates = np.eye(8, dtype=bool)[rng.permutation(8)[: len(candidates)]]
        prices = prices_of(CF if fixed else CLBF, substrate, request)
        outcomes.append(
            solve_split(substrate, request, candidates, prices, solver=solver, max_hops=None)
        )
        return outcomes[-1]

    simulate(trial, Algorithm("split", run, splittable=True), np.random.default_rng(0))
    assert {outcome.status for outcome in outcomes} == {Status.OPTIMAL, Status.INFEASIBLE}
    links = [o.embedding.path_link.tolist() for o in outcomes if o.embedding is not None]
    assert any(len(set(paths)) < len(paths) for paths in links)
