"""The report's account of why, against the metrics and against cases worked out by hand."""

import csv
import shutil

import networkx as nx
import numpy as np
import pytest

import cana
from pipeline.cli import main
from pipeline.report.samples import review_of
from pipeline.storage.stored import read_sweep
from tests.algorithms.test_contract import graph
from tests.simulation.test_history import request
from tests.sweeps.running import sweep_here

WORDS = ["scenario=small", "algorithms=[cana-cf]", "rates=[1,9]", "trials=2", "tracking=off"]


def sweep_of(tmp_path, *words):
    assert sweep_here(*WORDS, "report=off", *words, "--out", tmp_path / "out").code == 0
    return read_sweep(tmp_path / "out")


@pytest.mark.slow
def test_each_obstacle_is_told_from_the_others(tmp_path):
    late = request(4, 1, hosts=(0, 2))
    late.edges[0, 1]["max_delay"] = 1
    workload = [request(1, 1), request(2, 1, (10, 1)), request(3, 1, bandwidth=10), late]
    substrate, out = graph(nx.path_graph(3), 9, 9), tmp_path / "out"

    def never(substrate, request, rng):
        return None

    options = {"overrides": ["ray=off", "tracking=off"], "out": out, "quiet": True}
    cana.run_sweep(["cana-cf", never], substrate=substrate, workload=workload, **options)
    exact, idle = csv.DictReader((out / "tables/refusals.csv").read_text().splitlines())
    kinds = ("no_host", "no_path", "delay", "missed")
    assert [float(exact[kind]) for kind in kinds] == pytest.approx([1 / 3, 1 / 3, 1 / 3, 0])
    assert [float(idle[kind]) for kind in kinds] == [0.25] * 4
    page = (out / "report.html").read_text(encoding="utf-8")
    assert all(f'id="{part}"' in page for part in ("acceptance-over-time", "refusals", "network"))

    shutil.rmtree(out / "inputs")
    assert main(["report", str(out)]) == 0
    assert "files are lost or damaged" in (out / "report.html").read_text(encoding="utf-8")
    assert not (out / "figures/network-load.png").exists()


def test_the_time_series_add_up_to_the_metrics(tmp_path):
    sweep = sweep_of(tmp_path, "scenario.horizon=2000", "scenario.failures.link_mttf=900")
    (sample,) = (review := review_of(sweep)).samples
    row, series, substrate = sweep.trials.to_pylist()[2], sample.trials[0], sample.trial.substrate
    assert (review.rate, row["rate"], row["trial"]) == (9, 9, 0) and row["n_recovered"]
    for name, loads, capacity in (
        ("node_utilization", series.host_load, substrate.free[:, 0]),
        ("link_utilization", series.link_load, substrate.free_bandwidth),
    ):
        assert getattr(series, name)[2:].mean() == pytest.approx(row[name])
        assert np.average(loads, weights=capacity) == pytest.approx(row[name])
    assert series.by_size[2] > row["acceptance_ratio"] > series.by_size[5]
    assert "have not settled when the measurement starts, at time 200" in review.unsettled
    assert "Raise scenario.warm_up or scenario.horizon" in review.unsettled


@pytest.mark.slow
def test_a_trial_without_a_warm_up_is_not_expected_to_settle(tmp_path):
    words = ["experiment=virne-wx100", "algorithms=[g-sp]", "trials=1", "tracking=off"]
    assert sweep_here(*words, "report=off", "--out", tmp_path / "out").code == 0
    review = review_of(read_sweep(tmp_path / "out"))
    load = review.samples[0].trials[0].node_utilization
    assert load[:2].mean() < 0.9 * load[10:].mean()
    assert review.lacks_warm_up and review.unsettled is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ([], "brings its own warm-up"),
        (["scenario.replay.window=[0,1500]"], "Raise scenario.warm_up to"),
        (["scenario.replay.by=speed", "rates=[6]"], "Raise scenario.warm_up to"),
    ],
)
def test_a_replay_is_advised_only_of_settings_that_act_on_it(tmp_path, words, advice):
    substrate, workload = cana.generate("small", horizon=2000)
    words, out = [*words, "ray=off", "tracking=off", "report=off"], tmp_path / "out"
    cana.run_sweep(["g-sp"], None, 1, words, out, substrate=substrate, workload=workload)
    warning = review_of(read_sweep(out)).unsettled
    assert advice in warning and "horizon" not in warning


def test_a_long_warm_up_earns_no_warning(tmp_path):
    sweep = sweep_of(tmp_path, "scenario.horizon=5000", "scenario.warm_up=0.5")
    assert review_of(sweep).unsettled is None
