import io
import math
import pickle
import sys

import networkx as nx
import pytest

import cana
from cana._api.hindsight import bound_of
from cana._api.simulate import trial_from_graphs
from cana._hindsight import problem
from cana._hindsight.problem import GOALS
from cana._solvers.search.driver import search
from tests.hindsight.cases import optimum, random_trial

SINGLE_PATH = ["cana-cf", "cana-ldf", "cana-clbf", "cana-cldf", "scarcity", "g-sp"]


def one_host(*requests, cpu=10):
    """From an (arrival, lifetime, CPU) for each request."""
    substrate, workload = nx.Graph(), []
    substrate.add_node("host", cpu=cpu)
    for arrival, lifetime, demand in requests:
        workload.append(nx.Graph(arrival=arrival, lifetime=lifetime))
        workload[-1].add_node("node", cpu=demand)
    return substrate, workload


@pytest.fixture(scope="module")
def busy():
    return cana.generate("small", rate=12, seed=101, horizon=700, timetable=0, warm_up=0)


@pytest.mark.slow
@pytest.mark.parametrize("goal", GOALS)
def test_the_optimum_of_a_tiny_trial_lies_between_plan_and_bound(goal):
    plans_met = bounds_met = 0
    for seed in range(36):
        substrate, workload, rules = random_trial(seed + 100 * GOALS.index(goal))
        best = optimum(substrate, workload, goal, **rules)
        limit = cana.hindsight(substrate, workload, goal, rounds=6, **rules)
        assert limit.reached - 1e-9 <= best <= limit.bound + 1e-9, seed
        plans_met += limit.reached == pytest.approx(best)
        bounds_met += limit.bound == pytest.approx(best, rel=0.01)
    assert plans_met >= 30 and bounds_met >= 18  # a bound of everything would be valid too


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_no_algorithm_passes_the_bound(seed):
    substrate, workload, rules = random_trial(seed, requests=25)
    runs = {name: cana.simulate(substrate, workload, name, **rules) for name in SINGLE_PATH}
    for goal in GOALS:
        limit = cana.hindsight(substrate, workload, goal, rounds=6, **rules)
        assert max(run.metrics[goal] for run in runs.values()) <= limit.bound
        assert runs["cana-cf"].metrics[goal] <= limit.reached <= limit.bound


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_requests_meet_exactly_where_they_do_in_the_simulator(seed):
    substrate, workload, rules = random_trial(seed, requests=20)
    for request in workload:
        request.clear_edges()
        request.graph.pop("chains", None)
        for node in request.nodes.values():
            node.clear()
            node.update(cpu=0, gpu=0)
    run = cana.simulate(substrate, workload, "cana-cf", **rules)
    live, met = set(), set()
    for _, number, result in run.history:
        if result:
            met |= {(other, number) for other in live}
        live ^= {number}
    packing = problem.Problem(trial_from_graphs(substrate, workload), GOALS[0], run._rules)
    rows = packing.rows
    assert {pair for pair in met if set(pair) <= set(rows)} == {
        (rows[early], rows[late])
        for late in range(len(rows))
        for early in range(late)
        if packing.first[late] < packing.stop[early]
    }


def test_each_goal_has_its_own_plan():
    substrate, workload = one_host((0, 9, 10), (1, 1, 4), (2, 1, 4), (3, 1, 1), (4, 1, 0.5))
    workload[0].graph["value"], workload[3].graph["value"] = 1, 0
    for goal, best, accepted in (
        ("acceptance_ratio", 0.8, [False, True, True, True, True]),
        ("revenue", 10, [True, False, False, False, False]),
        ("value", 8.5, [False, True, True, False, True]),
    ):
        limit = cana.hindsight(substrate, workload, goal)
        assert limit.reached == limit.run.metrics[goal] == best
        assert limit.run.to_pandas().accepted.tolist() == accepted
    assert str(cana.hindsight(substrate, workload)) == (
        "In hindsight, acceptance_ratio can reach 80.0%, and cannot exceed 80.0%."
    )


def test_the_bound_counts_fractions_of_requests():
    limit = cana.hindsight(*one_host((0, 5, 6), (1, 5, 6), (2, 5, 11)), "revenue")
    assert (limit.reached, limit.bound) == (6, pytest.approx(10, rel=1e-3))


def test_more_rounds_never_give_a_worse_pair_and_beat_the_online_algorithm(busy):
    online = cana.simulate(*busy, "cana-cf").metrics["acceptance_ratio"]
    limits = [cana.hindsight(*busy, rounds=rounds) for rounds in (0, 1, 8, 20)]
    reached, bounds = [one.reached for one in limits], [one.bound for one in limits]
    assert reached[0] == online and bounds[0] == 1
    assert reached + bounds[::-1] == sorted(reached + bounds)
    assert online + 0.05 < reached[-1] and bounds[-1] < min(reached[-1] + 0.1, 1)
    assert bound_of(trial_from_graphs(*busy), "acceptance_ratio", rounds=20) == bounds[-1]

    run = pickle.loads(pickle.dumps(limits[-1])).run
    assert run.algorithm == "hindsight" and run.to_pandas().accepted.mean() == reached[-1]


def test_the_bound_holds_where_the_search_proves_nothing(busy, monkeypatch):
    reached = cana.hindsight(*busy, rounds=15).reached
    statuses = set()

    def hurried(*arguments, **named):
        found = search(*arguments, **named, budget=30)
        statuses.add(found.status)
        return found

    monkeypatch.setattr(problem, "search", hurried)
    assert bound_of(trial_from_graphs(*busy), "acceptance_ratio", rounds=15) >= reached
    assert cana.Status.LIMIT in statuses


@pytest.mark.parametrize("factor", [2.0**-40, 2.0**40])
def test_the_unit_of_amounts_changes_nothing(busy, factor):
    scaled = [graph.copy() for graph in (busy[0], *busy[1])]
    for graph in scaled:
        for node in graph.nodes.values():
            node["cpu"] *= factor
        for link in graph.edges.values():
            link["bandwidth"] *= factor
    usual = cana.hindsight(*busy, "revenue", rounds=10)
    other = cana.hindsight(scaled[0], scaled[1:], "revenue", rounds=10)
    assert (other.bound, other.reached) == (usual.bound * factor, usual.reached * factor)


@pytest.mark.slow
@pytest.mark.parametrize("excess_in", ["cpu", "bandwidth", "max_delay", "radius", "chain"])
def test_the_bound_admits_what_only_the_validators_tolerance_lets_through(excess_in):
    def amount(key):
        return 1e-3 * (1 - 9e-7 * (key == excess_in))

    substrate, request = nx.path_graph(2), nx.path_graph(2)
    for node in range(2):
        substrate.nodes[node].update(cpu=amount("cpu"), x=1e-3, y=0)
        request.nodes[node].update(cpu=1e-3, x=0, y=0, radius=amount("radius"))
    substrate.edges[0, 1].update(bandwidth=amount("bandwidth"), delay=1e-3)
    request.edges[0, 1].update(bandwidth=1e-3, max_delay=amount("max_delay"))
    request.graph.update(arrival=0, lifetime=1, max_delay=amount("chain"))

    def reckless(substrate, request, rng):
        return {0: 0, 1: 1}, {(0, 1): [0, 1]}

    assert cana.simulate(substrate, [request], reckless).metrics["acceptance_ratio"] == 1
    limit = cana.hindsight(substrate, [request], rounds=5)
    assert (limit.reached, limit.bound) == (0, 1)


def test_a_plan_keeps_an_exact_fit_but_no_overload_that_the_validator_would_refuse():
    exact = one_host((0, 9, 0.3), (1, 9, 0.1), (2, 9, 0.2), cpu=0.3)
    assert cana.hindsight(*exact).reached == 2 / 3
    over = one_host((0, 9, 1e9 - 1), (1, 9, 1.01), cpu=1e9)
    assert cana.hindsight(*over, rounds=3).reached == 1 / 2


def test_requests_of_the_warm_up_count_for_nothing():
    substrate, workload = one_host((0, math.inf, 10), (5, 1, 3))
    schedule = {"timetable": 0, "order": "arrival", "horizon": 9, "rate": 1, "trial": 0}
    for end, ratio, revenue in ((5, 1, 3), (6, None, 0)):
        for request in workload:
            request.graph["schedule"] = schedule | {"warm_up_end": end}
        limit = cana.hindsight(substrate, workload)
        assert limit.bound == limit.reached == ratio
        limit = cana.hindsight(substrate, workload, "revenue")
        assert limit.reached == revenue == pytest.approx(limit.bound)


def test_an_empty_workload_has_no_ratio():
    assert "undefined" in str(cana.hindsight(*one_host()))
    assert bound_of(trial_from_graphs(*one_host()), "value") == 0


@pytest.mark.parametrize(
    ("of_substrate", "of_request", "arguments", "message"),
    [
        ({}, {"patience": 3}, {}, "no request waits, but request 0 has 'patience'"),
        ({}, {"changes": [{"after": 1, "scale": 2}]}, {}, "request 0 has 'changes'"),
        ({"failures": [{"time": 1, "host": "host"}]}, {}, {}, "has 'failures'"),
        ({}, {}, {"goal": "revenu"}, "unknown goal 'revenu'"),
        ({}, {}, {"goal": ["value"]}, "unknown goal"),
        ({}, {}, {"rounds": -1}, "rounds must be a whole number"),
        ({}, {}, {"max_hops": 0}, "max_hops must be a whole number"),
    ],
)
def test_it_refuses_what_breaks_its_rules(of_substrate, of_request, arguments, message):
    substrate, workload = one_host((5, 2, 1), (0, 2, 1))
    substrate.graph.update(of_substrate)
    workload[0].graph.update(of_request)
    with pytest.raises(cana.InputError, match=message):
        cana.hindsight(substrate, workload, **arguments)


@pytest.mark.parametrize("is_terminal", [True, False])
def test_only_a_terminal_shows_progress(is_terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setenv("TERM", "xterm")
    cana.hindsight(*one_host((0, 5, 6), (1, 5, 6)), "revenue", rounds=3)
    assert "revenue from 6 to" in stream.getvalue() if is_terminal else not stream.getvalue()
