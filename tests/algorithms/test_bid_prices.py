"""`cana-bid` and `ga-bid`: what they gain, and what they must not know."""

import copy
import math

import networkx as nx
import numpy as np
import pytest

import cana
from pipeline.cli import main
from tests.algorithms.test_contract import graph
from tests.simulation.test_history import request
from tests.simulation.test_waiting_and_resizing import (
    QUIET,
    busy_trial,
    one_host,
    replay_on_a_separate_ledger,
    wanting,
)

UNPROFITABLE = "it would displace more than it is worth"


def overloaded(**settings):
    return cana.generate("small", rate=12, horizon=5000, **settings)


def decisions(run):
    return [(result.status, result.nodes, result.links) for result in run.results]


def two_sizes(seed=0):
    """Erlang's loss system with ten servers, of which a request takes one or five."""
    rng, workload = np.random.default_rng(seed), []
    for arrival in rng.exponential(1 / 16, 2500).cumsum():
        size = int(rng.choice([1, 5], p=[0.7, 0.3]))
        workload.append(wanting(arrival, rng.exponential(), (size,), value=1 if size == 1 else 50))
    return one_host(10), workload


@pytest.mark.parametrize("name", ["cana-bid", "ga-bid"])
def test_under_overload_it_accepts_more_by_refusing_long_stays(name):
    graphs = overloaded()
    plain, bidding = cana.simulate(*graphs, "cana-cf"), cana.simulate(*graphs, name)
    assert bidding.metrics["acceptance_ratio"] > plain.metrics["acceptance_ratio"] + 0.04
    table = bidding.to_pandas()
    declined = table[table.reason == UNPROFITABLE]
    assert set(declined.status) == {"rejected"} and "optimal" not in set(table.status)
    assert declined.lifetime.mean() > 2 * table[table.accepted].lifetime.mean()


def test_without_blocking_it_refuses_nothing():
    workload = [wanting(time, 1e6 if time == 50 else 1) for time in range(100)]
    assert cana.simulate(one_host(9), workload, "cana-bid").metrics["acceptance_ratio"] == 1
    alone = cana.embed(graph(nx.cycle_graph(4), 9, 9), request(0, 1), "cana-bid")
    assert (alone.status, alone.objective) == ("feasible", None)


@pytest.mark.slow
@pytest.mark.parametrize("use_lifetime", [True, False])
def test_each_goal_gets_most_of_its_own_metric(use_lifetime):
    graphs = two_sizes()
    plain = cana.simulate(*graphs, "cana-cf").metrics
    count, value = (
        cana.simulate(*graphs, "cana-bid", goal=goal, use_lifetime=use_lifetime).metrics
        for goal in ("acceptance_ratio", "value")
    )
    assert count["acceptance_ratio"] > max(plain["acceptance_ratio"], value["acceptance_ratio"])
    assert value["value"] > max(plain["value"], count["value"])


@pytest.mark.slow
@pytest.mark.parametrize("migration", [0, 2])
def test_cutting_a_workload_short_changes_no_earlier_decision(migration):
    substrate, workload = overloaded(timetable=0)
    for one in workload:
        del one.graph["schedule"]  # so the horizon is cut short too
    whole, part = (
        cana.simulate(substrate, some, "cana-bid", migration=migration)
        for some in (workload[:330], workload[:250])
    )
    assert decisions(whole)[:250] == decisions(part)
    assert UNPROFITABLE in [result.reason for result in part.results]


@pytest.mark.slow
@pytest.mark.parametrize(("use_lifetime", "migration"), [(False, 0), (False, 2), (True, 0)])
def test_blind_to_lifetimes_it_decides_the_same_whatever_those_of_live_requests(
    use_lifetime, migration
):
    substrate, workload = overloaded(timetable=0)
    workload, now = workload[:300], workload[299].graph["arrival"]
    longer = copy.deepcopy(workload)
    for one in longer:
        if one.graph["arrival"] + one.graph["lifetime"] > now:
            one.graph["lifetime"] *= 20
    settings = {"use_lifetime": use_lifetime, "migration": migration}
    first, second = (
        cana.simulate(substrate, w, "cana-bid", **settings) for w in (workload, longer)
    )
    assert (decisions(first) == decisions(second)) == (not use_lifetime)


def test_the_unit_and_origin_of_time_change_no_decision():
    substrate, workload = two_sizes()
    scaled = copy.deepcopy(workload[:600])
    for one in scaled:
        one.graph.update(arrival=1024 * one.graph["arrival"] + 2**20)
        one.graph["lifetime"] *= 1024
    runs = (cana.simulate(substrate, some, "cana-bid") for some in (workload[:600], scaled))
    assert decisions(next(runs)) == decisions(next(runs))


def test_endless_requests_that_all_arrive_at_once_fill_the_substrate():
    workload = [wanting(0, math.inf, (size,)) for size in (4, 9, 3, 9, 2)]
    run = cana.simulate(one_host(9), workload, "cana-bid")
    assert run.to_pandas().accepted.tolist() == [True, False, True, False, True]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cana-bid", "ga-bid"])
def test_it_works_with_waiting_resizing_failures_and_migration(tmp_path, name):
    substrate, workload = busy_trial(0, waiting=True, resizing=True, failing=True)
    run = cana.simulate(substrate, workload, name, migration=2)
    replay_on_a_separate_ledger(substrate, workload, run)
    assert all(run.metrics[key] for key in ("waiting_time", "n_resized", "n_migrated"))
    inputs = {"substrate": substrate, "workload": workload}
    cana.run_sweep([name], None, 1, [*QUIET, "migration=2"], tmp_path, **inputs)
    assert main(["verify", str(tmp_path)]) == 0


def test_an_unknown_goal_gets_the_nearest():
    with pytest.raises(cana.InputError, match="Did you mean 'revenue'"):
        cana.simulate(one_host(1), [], "cana-bid", goal="revenues")
