"""Failures and migration, judged from `run.history` alone."""

import math
from collections import Counter
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

import cana
from cana._scenarios.scenario import SCENARIOS
from cana._scenarios.trial import generate_trial
from cana._simulation.migration import worth_migrating_for
from tests.algorithms.test_contract import graph

FAILING = {"link_mttf": 1500, "link_mttr": 200, "host_mttf": 4000}


def request(arrival, lifetime, cpu=(1, 1), bandwidth=5, hosts=None):
    wanted = graph(nx.path_graph(len(cpu)), 0, bandwidth)
    nx.set_node_attributes(wanted, dict(enumerate(cpu)), "cpu")
    nx.set_node_attributes(wanted, {n: [h] for n, h in enumerate(hosts or ())}, "hosts")
    wanted.graph.update(arrival=arrival, lifetime=lifetime)
    return wanted


def story(run):
    return [
        (time, index, result and [path for flows in result.links.values() for path, _ in flows])
        for time, index, result in run.history
    ]


def assert_replays(substrate, workload, run):
    """No entry overbooks, and nothing holds what is down once its time's entries are through."""
    held, history = {}, run.history
    for entry, following in pairwise([*history, None]):
        if entry.result is None:
            del held[entry.request]
        else:
            assert entry.request not in held
            held[entry.request] = uses = Counter()
            for node, host in entry.result.nodes.items():
                uses[host] += workload[entry.request].nodes[node]["cpu"]
            for path, flow in (one for flows in entry.result.links.values() for one in flows):
                uses.update({frozenset(link): flow for link in pairwise(path)})
        total = sum(held.values(), Counter())
        for place, amount in total.items():
            is_link = isinstance(place, frozenset)
            about = substrate.edges[tuple(place)] if is_link else substrate.nodes[place]
            assert amount <= about["bandwidth" if is_link else "cpu"] + 1e-6
        assert following is None or following.time >= entry.time
        if following is None or following.time > entry.time:
            for one in substrate.graph.get("failures", ()):
                if one["time"] <= entry.time < one["time"] + one["duration"]:
                    assert frozenset(one.get("link", ())) not in total
                    assert not any(isinstance(p, frozenset) and one.get("host") in p for p in total)
                    assert one.get("host") not in total
    assert not held


def test_a_request_is_recovered_round_a_failed_link_and_dropped_with_its_host():
    failures = [
        {"time": 30, "link": (1, 0), "duration": 10},
        {"time": 50, "host": 2, "duration": 5},
    ]
    workload = [request(0, 100, hosts=(0, 1)), request(52, 8, hosts=(1, 2))]
    workload += [request(55, 5, hosts=(1, 2))]
    run = cana.simulate(graph(nx.cycle_graph(3), 9, 9), workload, "cana-cf", failures=failures)
    assert story(run) == [
        *((0, 0, [[0, 1]]), (30, 0, None), (30, 0, [[0, 2, 1]]), (50, 0, None), (50, 0, [[0, 1]])),
        *((55, 2, [[1, 2]]), (60, 2, None), (100, 0, None)),
    ]
    assert [run.metrics[key] for key in ("n_recovered", "n_dropped", "availability")] == [2, 0, 1]
    failures.append({"time": 79, "host": 0, "duration": 1})
    run = cana.simulate(graph(nx.cycle_graph(3), 9, 9), workload, "g-sp", failures=failures)
    assert story(run)[-1] == (79, 0, None) and run.results[0].accepted
    assert run.metrics["n_dropped"] == 1 and run.metrics["availability"] == pytest.approx(84 / 105)


@pytest.mark.parametrize(
    ("failure", "cause"),
    [
        ({"time": 1, "link": (0, 2), "duration": 1}, r"has no link \(0, 2\)"),
        ({"time": 1, "host": "x", "duration": 1}, "has no host 'x'"),
        ({"time": -1, "host": 0}, "'time' must be"),
        ({"time": 1, "host": 0, "duration": math.nan}, "'duration' must be"),
        ({"time": 1, "node": 0}, "give 'time', 'duration', and 'link' or 'host'"),
    ],
)
def test_a_bad_failure_is_named(failure, cause):
    with pytest.raises(cana.InputError, match=f"failure 0: .*{cause}"):
        cana.simulate(graph(nx.path_graph(3), 9, 9), [request(0, 1)], failures=[failure])


def first_fit(substrate, wanted, rng):
    node = wanted.nodes[0]
    return ({node: hosts[0]}, {}) if (hosts := wanted.candidates(node)) else None


@pytest.mark.parametrize("algorithm", ["cana-clbf", "g-sp", first_fit])
def test_all_moves_stay_or_none_does(algorithm):
    substrate = graph(nx.path_graph(2), 10, 9)
    substrate.nodes[1]["cpu"] = 4
    small = [request(0, 50, (2,)), request(1, 50, (2,))]
    for demand, most, moves in ((10, 2, 2), (10, 1, 0), (8, 2, 1), (11, 2, 0)):
        workload = [*small, request(2, 50, (demand,))]
        run = cana.simulate(substrate, workload, algorithm, migration=most)
        assert (run.metrics["n_migrated"], run.results[2].accepted) == (moves, moves > 0)
        assert len(run.history) == 4 + (2 + 2 * moves if moves else 0)
        assert (f"with {moves} moves" in repr(run)) == bool(moves)
        assert_replays(substrate, workload, run)
    workload = [request(0, 50, (5,)), request(2, 50, (6,))]  # the first fits nowhere else
    run = cana.simulate(substrate, workload, algorithm, migration=3)
    assert story(run) == [(0, 0, []), (50, 0, None)]


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["cana-cf", "g-mcf", "pl"])
def test_a_busy_history_never_overbooks_and_migration_admits_more(algorithm):
    bandwidth = {"bandwidth": (20, 40)}
    settings = {"horizon": 2500, "failures": FAILING, "substrate": bandwidth}
    substrate, workload = cana.generate("small", rate=9, **settings)
    plain, moving = (cana.simulate(substrate, workload, algorithm, migration=k) for k in (0, 2))
    for run in (plain, moving):
        assert_replays(substrate, workload, run)
        assert run.metrics["n_recovered"] and run.metrics["n_dropped"]
        assert 0.5 < run.metrics["availability"] < 1
    assert moving.metrics["n_migrated"] > plain.metrics["n_migrated"] == 0
    assert moving.metrics["acceptance_ratio"] > plain.metrics["acceptance_ratio"]


def test_only_earlier_requests_decide_whether_one_is_worth_a_migration():
    workload = generate_trial(SCENARIOS["small"], 0, 1.0, 0).workload
    before = worth_migrating_for(workload)
    workload.lifetime[[5, 100]] = 1e9, 1e12
    assert before[:30].all() and 0.8 < before.mean() < 1
    assert np.flatnonzero(~worth_migrating_for(workload)).tolist() == [100]


def test_the_unit_of_the_amounts_changes_no_move():
    def story_in(unit):
        substrate, workload = cana.generate("small", rate=9, horizon=2000)
        for one in (substrate, *workload):
            for _, about in one.nodes(data=True):
                about["cpu"] *= unit
            for *_, about in one.edges(data=True):
                about["bandwidth"] *= unit
        run = cana.simulate(substrate, workload, "g-sp", migration=3)
        assert run.metrics["n_migrated"] > 10
        return story(run)

    assert story_in(2.0**-9) == story_in(1.0) == story_in(2.0**30)


def test_a_request_moves_from_a_host_that_holds_very_many():
    substrate = graph(nx.path_graph(2), 100, 9)
    substrate.nodes[1]["cpu"] = 2
    workload = [request(time, 500, (1,)) for time in range(99)] + [request(99, 1, (3,))]
    run = cana.simulate(substrate, workload, first_fit, migration=3)
    assert run.metrics["acceptance_ratio"] == 1 and run.metrics["n_migrated"] == 2
    assert_replays(substrate, workload, run)
