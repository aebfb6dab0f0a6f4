"""Windows, thinning and speed turn one trace into the trials and rates of a sweep."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import cana
from cana._formats.writing import substrate_json, workload_json
from cana._scenarios.graphs import request_graphs
from cana._scenarios.inputs import InputReader
from cana._scenarios.scenario import SCENARIOS, ReplaySettings, Scenario
from cana._scenarios.trial import generate_trial
from pipeline.cli import main
from pipeline.settings.plan import grid_of, load_plan
from pipeline.settings.study import study_of
from pipeline.storage.audit import audit_sweep
from pipeline.storage.layout import Cell

START = 1_700_000_000
# 20 requests in each 100 time units until 500, and then 10 until the last one, at 1,000.
TIMES = [*range(0, 500, 5), *range(500, 1001, 10)]
QUIET = ["ray=off", "tracking=off", "report=off"]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, hosts, requests = tmp_path_factory.mktemp("trace"), nx.path_graph(2), []
    nx.set_node_attributes(hosts, 4, "cpu")
    nx.set_edge_attributes(hosts, 10, "bandwidth")
    for number, time in enumerate(TIMES):
        requests.append(nx.Graph(arrival=START + time, lifetime=40 + number % 7, number=number))
        requests[-1].add_node(0, cpu=1 + number % 3)
    (folder / "hosts.json").write_bytes(substrate_json(hosts))
    (folder / "trace.json").write_bytes(workload_json(requests))
    return {"substrate": str(folder / "hosts.json"), "workload": str(folder / "trace.json")}


def study(files, *words):
    words = [word.replace("replay.", "scenario.replay.") for word in words]
    return study_of(load_plan(["algorithms=[g-sp,nr-sp]", *words, *QUIET], multirun=True, **files))


def trial(study, rate=None, number=0, algorithm="g-sp"):
    return study.trial_of(Cell(algorithm, study.plan.series[0].variant, rate, number), None)


def times(trial):
    return (trial.workload.arrival - START).tolist()


def is_repeated(study):
    return all(one.same_in_every_trial(study.plan.config.scenario) for one in study.given.values())


def test_rates_alone_leave_a_replay_as_it_is(files):
    plain = study(files, "rates=[3]")
    assert [cell[2:] for cell in grid_of(plain.plan)] == [(None, 0)] * 2
    assert times(trial(plain)) == TIMES and trial(plain).schedule.warm_up_end == START
    assert "rates has no effect" in plain.plan.warnings[0]


def test_a_window_counts_from_the_start_and_leaves_out_its_end(files):
    one = study(files, "replay.window=[480,530]", "scenario.warm_up=0.2")
    assert times(trial(one)) == [480, 485, 490, 495, 500, 510, 520]
    assert trial(one).schedule[2:5] == (START + 490, START + 530, START + 480)
    assert is_repeated(one) and one.plan.config.trials == 1 and not one.plan.warnings
    late = trial(study(files, "replay.window=[990,5000]"))
    assert times(late) == [990, 1000] and late.schedule.horizon == START + 1000


def test_successive_windows_hold_each_request_once(files):
    cut = study(files, "replay.length=200")
    assert [time for n in range(5) for time in times(trial(cut, None, n))] == TIMES
    assert cut.plan.config.trials == 5 and not is_repeated(cut)


def test_thinning_gives_the_rate_and_follows_from_seed_rate_and_trial(files):
    words = "replay.by=thinning", "replay.window=[0,500]", "rates=[5,10]"
    thinned = study(files, *words)
    kept = [times(trial(thinned, 5, number)) for number in range(100)]
    assert np.mean(list(map(len, kept))) == pytest.approx(25, abs=1.5)  # 3.5 standard errors
    assert len(set(map(tuple, kept))) == 100 and set().union(*kept) == set(TIMES[:100])
    assert times(trial(thinned, 5, 0, "nr-sp")) == kept[0] and not is_repeated(thinned)
    given = thinned.given["g-sp", thinned.plan.series[0].variant]
    assert times(given.trial(thinned.plan.config.scenario, 1, 5, 0)) != kept[0]
    assert given.expected_requests(thinned.plan.config.scenario, 5) == 25
    assert not thinned.plan.warnings


def test_speed_brings_each_window_to_the_rate_and_keeps_lifetimes(files):
    fast = study(files, "replay.by=speed", "replay.length=100", "rates=[40]", "trials=8")
    busy, quiet = trial(fast, 40, 0), trial(fast, 40, 7)
    assert times(busy) == [2.5 * n for n in range(20)]
    assert times(quiet) == [700 + 2.5 * n for n in range(10)]
    assert quiet.schedule.horizon == START + 725
    assert busy.workload.lifetime.tolist() == [40 + n % 7 for n in range(20)]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"length": 300}, "Set at most trials=3 or scenario.replay.length=200."),
        ({"length": 200, "by": "thinning"}, "highest rate that works is 10,"),
        ({"window": (START, START + 9)}, "the workload lasts only 1000"),
        ({"window": (501, 509)}, "no request arrives"),
        ({"window": (5, 5)}, "0 <= start < end"),
    ],
)
def test_what_the_trace_cannot_give_is_refused_before_the_sweep(files, settings, message):
    with pytest.raises(cana.InputError, match=message):
        scenario = Scenario(replay=ReplaySettings(**settings))
        InputReader().given(scenario, **files, seed=0, trials=5, rates=[2, 11])


def test_a_sweep_has_rates_in_all_variants_or_in_none(files):
    with pytest.raises(cana.InputError, match="null gives a sweep no rates"):
        study(files, "replay.by=null,speed")


def test_drawn_requests_have_no_windows():
    with pytest.raises(cana.InputError, match="needs a file of requests"):
        cana.generate(replay={"length": 100})


def test_taken_requests_keep_all_that_they_had():
    sfc = SCENARIOS["sfc"]
    classes = {
        "a": {"share": 1, "restricted": 0.5, "shape": "tree", "chain_delay": None, "value": (1, 9)},
        "b": {"share": 1, "patience": 5, "changes": ({"after": 300, "scale": 2},)},
    }
    whole = generate_trial(replace(sfc, horizon=600, classes=classes), 0, 5, 0)

    def described(workload):
        graphs = request_graphs(whole._replace(workload=workload), whole.host_names, (5, 0))
        return [(one.graph, dict(one.nodes), dict(one.edges)) for one in graphs]

    everything = described(whole.workload)
    assert whole.workload.allowed and whole.workload.resizings and whole.workload.has_chains
    for rows in (np.arange(1, len(everything), 2), np.array([3]), np.arange(0)):
        assert described(whole.workload.take(rows)) == [everything[row] for row in rows]


def test_a_departure_keeps_its_place_among_the_arrivals_that_remain():
    five = generate_trial(SCENARIOS["small"], 0, 1, 0).workload.take(np.arange(5))
    listed = replace(five, departs_after=np.array([1, 3, 4, -1, 4]))
    assert listed.take(np.array([0, 2, 3])).departs_after.tolist() == [0, 2, -1]


def test_a_thinned_sweep_has_intervals_and_can_be_verified_exported_and_extended(files, tmp_path):
    words = ["scenario.replay.length=250", "scenario.replay.by=thinning", *QUIET]
    options = {"rates": [4, 8], "overrides": words, "quiet": True, "out": tmp_path / "a", **files}
    first = cana.run_sweep(["g-sp"], trials=2, **options)
    sweep = cana.run_sweep(["g-sp"], trials=4, **options)
    assert sweep.trials.query("trial < 2").revenue.tolist() == first.trials.revenue.tolist()
    summary = sweep.summary.query("metric == 'node_utilization'")
    assert summary.rate.tolist() == [4, 8] and summary.n.tolist() == [4, 4]
    assert (summary.ci_low < summary.ci_high).all()
    assert audit_sweep(sweep.path).faults == []
    target = str(tmp_path / "export")
    assert main(["export", str(sweep.path), target, "--rate", "8", "--trial", "3"]) == 0
    again = cana.run_sweep(["g-sp"], workload=target, overrides=QUIET, out=tmp_path / "b")
    metrics = ["acceptance_ratio", "node_utilization", "revenue"]
    original = sweep.trials.query("rate == 8 and trial == 3")
    assert again.trials[metrics].values.tolist() == original[metrics].values.tolist()
