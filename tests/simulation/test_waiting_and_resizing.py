"""Requests that wait and change size, alone and together with failures and migration."""

import math
from collections import Counter
from itertools import pairwise, product

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import cana
from pipeline.cli import main
from tests.algorithms.test_contract import graph
from tests.simulation.test_history import first_fit, request, story
from tests.sweeps.test_verify import alter

QUIET = ["ray=off", "tracking=off", "report=off"]


def wanting(arrival, lifetime, cpu=(1,), hosts=None, bandwidth=5, **terms):
    wanted = request(arrival, lifetime, cpu, bandwidth, hosts)
    wanted.graph.update(terms)
    return wanted


def grows(*changes):
    return [{"after": after, "scale": scale} for after, scale in changes]


def one_host(cpu):
    return graph(nx.empty_graph(1), cpu, 0)


@pytest.mark.parametrize("algorithm", ["cana-cf", "g-sp", first_fit])
def test_waiting_requests_are_offered_in_order_until_their_patience_ends(algorithm):
    workload = [
        wanting(0, 10, (4,)),
        wanting(1, 5, (3,), patience=9),  # a departure at its very last moment still counts
        wanting(2, 5, (3,), patience=12.5),  # it gives up at 14.5, just before there is room
        wanting(3, 5, (1,), patience=math.inf),  # it overtakes the larger one before it
        wanting(4, 5, (9,), patience=math.inf),  # it never fits
        wanting(15, 1, (4,)),
    ]
    run = cana.simulate(one_host(4), workload, algorithm)
    table = run.to_pandas()
    assert table.time.tolist() == [0, 10, 14.5, 10, 16, 15]
    assert table.accepted.tolist() == [True, True, False, True, False, True]
    assert (15, 1, None) in story(run)  # its lifetime started when it was embedded
    assert run.metrics["waiting_time"] == (9 + 7) / 4 and run.metrics["n_requests"] == 6
    assert "9 free CPU" in table.reason[4] and table.reason[[0, 1]].isna().all()


def test_a_repair_and_a_shrinking_request_both_make_room():
    failures = [{"time": 0, "host": 0, "duration": 5}]
    workload = [wanting(1, 50, (4,), patience=9, changes=grows((10, 0.5)))]
    workload.append(wanting(2, 5, (2,), patience=50))
    run = cana.simulate(one_host(4), workload, failures=failures)
    assert run.to_pandas().time.tolist() == [5, 15]


def test_waiting_starts_at_the_first_offer_and_goes_before_new_arrivals():
    workload = [wanting(1, 10), wanting(2, 10, patience=10), wanting(12, 10)]
    schedule = {"timetable": 10, "order": "arrival", "warm_up_end": 0, "horizon": 40}
    workload[0].graph["schedule"] = schedule | {"rate": 1, "trial": 0}
    run = cana.simulate(one_host(1), workload)
    assert run.to_pandas().time.tolist() == [10, 20, 20]
    assert [result.accepted for result in run.results] == [True, True, False]
    assert run.metrics["waiting_time"] == 5


@pytest.mark.parametrize("algorithm", ["cana-cf", "g-sp", first_fit])
def test_a_request_stays_in_place_or_moves_or_goes_on_as_it_was(algorithm):
    substrate = graph(nx.path_graph(2), 4, 9)
    substrate.nodes[1]["cpu"] = 10
    changes = grows((10, 2), (20, 3), (30, 6), (40, 0.5), (100, 9))
    workload = [wanting(0, 5, (10,)), wanting(0, 100, (2,), changes=changes), wanting(100, 1)]
    run = cana.simulate(substrate, workload, algorithm)
    places = [(t, r.nodes[0], r.scale) for t, number, r in run.history if number == 1 and r]
    assert places == [(0, 0, 1), (10, 0, 2), (20, 1, 3), (40, 1, 0.5)]
    assert (run.metrics["n_resized"], run.metrics["n_resize_refused"]) == (3, 1)
    used = 10 * 5 + 2 * 10 + 4 * 10 + 6 * 20 + 1 * 60
    assert run.metrics["node_utilization"] == pytest.approx(used / (14 * 100))
    assert run.metrics["revenue"] == run.metrics["value"] == 13


def test_a_resized_request_is_recovered_at_its_new_size():
    seen = []

    def watch(substrate, wanted, rng):
        seen.append((substrate.time, wanted.demand(0), wanted.lifetime))
        return first_fit(substrate, wanted, rng)

    workload = [wanting(0, 100, (2,), changes=grows((10, 2)))]
    cana.simulate(
        graph(nx.path_graph(2), 4, 9), workload, watch, failures=[{"time": 30, "host": 0}]
    )
    assert seen == [(0, 2, 100), (30, 4, 70)]


def test_a_dropped_request_pays_for_the_share_that_was_served():
    workload = [wanting(0, 100, value=80, **{"class": "gold"}), wanting(0, 20, (3,))]
    workload.append(wanting(1, 5, (9,), value=1000, **{"class": "gold"}))
    run = cana.simulate(one_host(4), workload, failures=[{"time": 25, "host": 0}])
    assert run.metrics["value"] == 80 * 0.25 + 3
    assert run.metrics["acceptance_ratio_gold"] == 0.5


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"patience": -1}, "'patience' must be a number, 0 or more"),
        ({"patience": math.nan}, "'patience' must be"),
        ({"value": "high"}, "'value' must be a finite number"),
        ({"class": ["a"]}, "'class' must be a name"),
        ({"changes": {"after": 1, "scale": 2}}, "'changes' must be a list"),
        ({"changes": [{"at": 1, "scale": 2}]}, "needs 'after' and 'scale'"),
        ({"changes": grows((1, 0))}, "'scale' in 'changes' must be"),
        ({"changes": grows((1, 2), (1, 3))}, "the same 'after'"),
        ({"changes": grows((11, 2))}, "after 11, but the request ends before that"),
    ],
)
def test_bad_terms_name_the_request(terms, message):
    with pytest.raises(cana.InputError, match=f"^request 1: .*{message}"):
        cana.simulate(one_host(4), [wanting(5, 1), wanting(0, 10, **terms)])


def busy_trial(seed, waiting, resizing, failing):
    """Whole times, so that many events tie."""
    rng = np.random.default_rng(seed)
    substrate = graph(nx.connected_watts_strogatz_graph(7, 4, 0.3, seed=seed), 9, 8)
    workload = []
    for arrival in np.sort(rng.integers(0, 120, 70)).tolist():
        lifetime, cpu = int(rng.integers(0, 35)), rng.uniform(1, 5, rng.integers(1, 4)).tolist()
        wanted = wanting(arrival, lifetime, cpu, bandwidth=float(rng.uniform(1, 6)))
        afters = rng.permutation(lifetime + 1)[: rng.integers(3)].tolist()
        changes = grows(*((after, float(rng.choice([0.5, 1.3, 2.5]))) for after in afters))
        patience = float(rng.choice([0, 4, 15, math.inf], p=[0.2, 0.35, 0.35, 0.1]))
        wanted.graph |= {"changes": changes} if resizing else {}
        wanted.graph |= {"patience": patience} if waiting else {}
        workload.append(wanted)
    places = [{"host": host} for host in substrate] + [{"link": link} for link in substrate.edges]
    substrate.graph["failures"] = [
        {"time": int(rng.integers(120)), "duration": int(rng.integers(1, 15))} | places[place]
        for place in rng.integers(len(places), size=14 * failing)
    ]
    return substrate, workload


def replay_on_a_separate_ledger(substrate, workload, run):
    """Nothing is overbooked or down, each request keeps its times, and utilization adds up."""
    held, start, area, now = {}, {}, Counter(), 0.0
    horizon = max(wanted.graph["arrival"] for wanted in workload)
    for (time, number, result), following in pairwise([*run.history, None]):
        for place, amount in sum(held.values(), Counter()).items():
            area[type(place) is frozenset] += amount * (min(time, horizon) - min(now, horizon))
        assert time >= now
        now, wanted = time, workload[number]
        start.setdefault(number, time)
        terms = wanted.graph
        assert terms["arrival"] <= start[number] <= terms["arrival"] + terms.get("patience", 0)
        assert time <= start[number] + terms["lifetime"]
        if result is None:
            del held[number]
        else:
            due = [
                c["scale"] for c in terms.get("changes", ()) if start[number] + c["after"] <= now
            ]
            assert number not in held and result.scale in [1, *due]
            held[number] = uses = Counter()
            for node, host in result.nodes.items():
                uses[host] += wanted.nodes[node]["cpu"] * result.scale
            for link, paths in result.links.items():
                demand = wanted.edges[link]["bandwidth"] * result.scale
                assert sum(flow for _, flow in paths) == pytest.approx(demand)
                for path, flow in paths:
                    uses.update({frozenset(hop): flow for hop in pairwise(path)})
        total = sum(held.values(), Counter())
        assert all(
            amount <= (8 if type(p) is frozenset else 9) + 1e-6 for p, amount in total.items()
        )
        for one in substrate.graph["failures"] if not following or following.time > now else ():
            if one["time"] <= now < one["time"] + one["duration"]:
                assert frozenset(one.get("link", ())) not in total and one.get("host") not in total
    assert not held and sorted(start) == np.flatnonzero(run.to_pandas().accepted).tolist()
    waits = [time - workload[number].graph["arrival"] for number, time in start.items()]
    assert run.metrics["waiting_time"] == pytest.approx(np.mean(waits))
    assert run.metrics["node_utilization"] == pytest.approx(area[False] / (7 * 9 * horizon))
    assert run.metrics["link_utilization"] == pytest.approx(area[True] / (14 * 8 * horizon))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("waiting", "resizing", "failing", "migration"), list(product((0, 1), (0, 1), (0, 1), (0, 2)))
)
def test_every_combination_replays_and_verifies(tmp_path, waiting, resizing, failing, migration):
    seen = Counter()
    for seed, algorithm in enumerate(["cana-cf", "g-mcf", "pl"]):
        substrate, workload = busy_trial(seed, waiting, resizing, failing)
        run = cana.simulate(substrate, workload, algorithm, migration=migration)
        replay_on_a_separate_ledger(substrate, workload, run)
        seen.update({name: value or 0 for name, value in run.metrics.items()})
    happened = ("waiting_time", "n_resized", "n_resize_refused", "n_recovered", "n_migrated")
    expected = waiting, resizing, resizing, failing, migration
    assert [seen[name] > 0 for name in happened] == [bool(one) for one in expected]

    words, inputs = (
        [*QUIET, f"migration={migration}"],
        {"substrate": substrate, "workload": workload},
    )
    sweep = cana.run_sweep([algorithm, "cana-cf"], None, 1, words, tmp_path, **inputs)
    assert all(sweep.trials[name][0] == run.metrics[name] for name in (*happened, "value"))
    assert main(["verify", str(tmp_path)]) == 0


def resized(rows):
    return next(one for row in rows for one in row["history"] if one["cause"] == "resized")


def forge_a_refused_resize(rows):
    """The second request cannot double beside the first, but the forgery says that it did."""
    accepted, left = rows[1]["history"]
    for row in rows:
        for one in row["history"]:
            one["step"] += 2 * (one["time"] > 20)
    step = min(one["step"] for row in rows for one in row["history"] if one["time"] > 20) - 2
    lifted = left | {"step": step, "time": 20.0, "cause": "lifted"}
    grown = accepted | {"step": step + 1, "time": 20.0, "cause": "resized", "scale": 2.0}
    rows[1]["history"] = [accepted, lifted, grown, left]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("forge", "fault"),
    [
        (forge_a_refused_resize, "breaks the rule 'capacity'"),
        (lambda rows: resized(rows).update(scale=1.1), "history of request 0"),
        (lambda rows: resized(rows).update(time=9.0), "history of request 0"),
        (lambda rows: rows[0]["history"].remove(resized(rows)), "but the replay gives"),
        (lambda rows: rows[2]["history"][0].update(time=40.0), "request 2"),
    ],
)
def test_verify_catches_a_forged_resize_or_wait(tmp_path, capsys, forge, fault):
    workload = [wanting(0, 50, (2,), changes=grows((10, 2)))]
    workload += [wanting(0, 60, (2,), changes=grows((20, 2))), wanting(30, 5, (3,), patience=99)]
    cana.run_sweep(["g-sp"], None, 1, QUIET, tmp_path, substrate=one_host(7), workload=workload)
    (file,) = tmp_path.glob("requests/**/*.parquet")
    alter(file, forge)
    capsys.readouterr()
    assert main(["verify", str(tmp_path)]) == 1
    assert fault in "".join(capsys.readouterr())


def queue_metric(name, servers, load, patience):
    """The 95% interval over independent runs of Poisson arrivals with exponential lifetimes."""
    values = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        arrivals, lifetimes = rng.exponential(1 / load, 1500).cumsum(), rng.exponential(1, 1500)
        workload = []
        for arrival, lifetime in zip(arrivals, lifetimes, strict=True):
            workload.append(nx.Graph(arrival=arrival, lifetime=lifetime, patience=patience))
            workload[-1].add_node(0, cpu=1)
        values.append(cana.simulate(one_host(servers), workload, "g-sp").metrics[name])
    return stats.t.interval(0.95, len(values) - 1, np.mean(values), stats.sem(values))


def erlang_b(servers, load):
    terms = [load**k / math.factorial(k) for k in range(servers + 1)]
    return terms[-1] / sum(terms)


def test_blocking_agrees_with_erlang_b():
    low, high = queue_metric("acceptance_ratio", 5, 4.0, patience=0)
    assert low < 1 - erlang_b(5, 4.0) < high < low + 0.03


@pytest.mark.slow
def test_the_mean_wait_agrees_with_the_mmc_queue():
    servers, load = 4, 2.6
    blocking = erlang_b(servers, load)
    erlang_c = servers * blocking / (servers - load * (1 - blocking))
    low, high = queue_metric("waiting_time", servers, load, patience=math.inf)
    assert low < erlang_c / (servers - load) < high < 1.6 * low
