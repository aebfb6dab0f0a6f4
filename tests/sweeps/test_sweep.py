"""Whole sweeps in this process, and the folder that they leave."""

import csv
import json
import subprocess
import sys
from collections import Counter
from itertools import pairwise

import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest
import yaml

from cana._model.trial import Schedule
from cana._scenarios.trial import generate_trial
from cana._simulation import METRICS
from pipeline.resuming.folder import new_folder
from pipeline.settings.config import SweepConfig
from pipeline.settings.plan import grid_of, load_plan
from pipeline.settings.study import study_of
from pipeline.sweeping.forecast import slow_proof_warning
from tests.sweeps.running import SMALL, results_without_times, sweep_here


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep") / "[b]é, (1)"
    run = sweep_here(*SMALL, "--out", folder)
    assert run.code == 0, run
    return folder, run


def rows(path):
    return pq.ParquetFile(path).read().to_pylist()


def manifest_of(folder):
    return json.loads((folder / "manifest.json").read_text())


def test_the_layout(sweep):
    folder, _ = sweep
    trials = [f"rate={rate}/trial={trial}" for rate in ("2", "6.5") for trial in (0, 1)]
    expected = {"config.yaml", "manifest.json", "trials.parquet", "summary.parquet", "summary.csv"}
    for trial in trials:
        for name in ("hosts", "links", "requests"):
            expected.add(f"inputs/variant=default/{trial}/{name}.parquet")
        for name in ("cana-clbf", "cana-cf", "g-sp"):
            expected.add(f"requests/algorithm={name}/{trial}/default.parquet")
    files = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}
    assert files - {".lock"} == expected
    manifest = manifest_of(folder)
    assert (manifest["format_version"], manifest["state"]) == (3, "complete")
    assert manifest["libraries"]["pyarrow"] == pa.__version__
    stored = yaml.safe_load((folder / "config.yaml").read_text())
    assert stored == load_plan([*SMALL, "ray=off"]).as_data()


def test_the_screen(sweep):
    folder, run = sweep
    assert "1/12 trials in" in run.out and " left\n" in run.out and "12/12 trials in" in run.out
    exact = [row for row in rows(folder / "trials.parquet") if row["algorithm"] != "g-sp"]
    assert f"Pyomo for 0 of {sum(row['n_requests'] for row in exact):,} requests" in run.out
    assert run.out.endswith(f": {folder}\n")
    lines = {tuple(line.split()[:2]): line.split() for line in run.out.splitlines()}
    for row in rows(folder / "summary.parquet"):
        if row["metric"] == "acceptance_ratio":
            mean, low, high = (100 * row[key] for key in ("mean", "ci_low", "ci_high"))
            above, below = f"{high - mean:.1f}", f"{mean - low:.1f}"
            interval = f"{mean:.1f}" + (f"±{above}" if above == below else f"+{above}/-{below}")
            assert lines[f"{row['rate']:g}", row["algorithm"]][2:4] == ["2", interval]


def test_the_csv_holds_the_summary(sweep):
    summary = rows(sweep[0] / "summary.parquet")
    assert len(summary) == 3 * 2 * len(METRICS)
    with (sweep[0] / "summary.csv").open(newline="") as file:
        assert list(csv.DictReader(file)) == [
            {key: str(value) for key, value in row.items()} for row in summary
        ]


def test_the_partitions_read_as_one_dataset(sweep):
    folder, _ = sweep
    keys = pa.schema({"algorithm": pa.string(), "rate": pa.float64(), "trial": pa.int64()})
    dataset = ds.dataset(folder / "requests", partitioning=ds.partitioning(keys, flavor="hive"))
    sizes = Counter(tuple(row.values()) for row in dataset.to_table(columns=keys.names).to_pylist())
    trials = rows(folder / "trials.parquet")
    assert sizes == {tuple(row[key] for key in keys.names): row["n_requests"] for row in trials}


def test_the_inputs_are_the_generated_trial(sweep):
    inputs = sweep[0] / "inputs/variant=default/rate=6.5/trial=1"
    trial = generate_trial(load_plan(SMALL).config.scenario, 0, 6.5, 1)
    substrate, workload = trial.substrate, trial.workload
    assert [tuple(row.values()) for row in rows(inputs / "hosts.parquet")] == [
        (host, name, *substrate.position[host], {"cpu": substrate.free[host, 0]})
        for host, name in enumerate(trial.host_names)
    ]
    assert [tuple(row.values()) for row in rows(inputs / "links.parquet")] == list(
        zip(*substrate.ends.T, substrate.free_bandwidth, substrate.delay, strict=True)
    )
    stored = rows(inputs / "requests.parquet")
    assert [(row["arrival"], row["lifetime"]) for row in stored] == list(
        zip(workload.arrival, workload.lifetime, strict=True)
    )
    for row in stored:
        request = workload.request(row["request"])
        assert [(n["demand"]["cpu"], n["x"], n["y"], n["radius"]) for n in row["nodes"]] == list(
            zip(request.demand[:, 0], *request.position.T, request.radius, strict=True)
        )
        assert [tuple(link.values()) for link in row["links"]] == list(
            zip(*request.ends.T, request.bandwidth, request.max_delay, strict=True)
        )
    schedule = pq.read_schema(inputs / "requests.parquet").metadata[b"cana.schedule"]
    assert Schedule(**json.loads(schedule)) == trial.schedule


def test_the_metrics_follow_from_the_stored_embeddings(sweep):
    folder, _ = sweep
    for trial in rows(folder / "trials.parquet"):
        place = f"rate={trial['rate']:g}/trial={trial['trial']}"
        path = folder / f"requests/algorithm={trial['algorithm']}/{place}/default.parquet"
        links = rows(folder / "inputs/variant=default" / place / "links.parquet")
        joined = {frozenset((link["source"], link["target"])) for link in links}
        requests = rows(folder / "inputs/variant=default" / place / "requests.parquet")
        costs = []
        for request, answer in zip(requests, rows(path), strict=True):
            assert (answer["hosts"] is not None) == (answer["status"] in ("optimal", "feasible"))
            cost = 0 if answer["hosts"] is None else cost_of(request, answer, joined)
            assert answer["cost"] == cost
            if request["arrival"] >= 100:
                costs.append(cost)
        assert trial["cost"] == sum(costs)
        assert trial["acceptance_ratio"] == sum(cost > 0 for cost in costs) / len(costs)
        assert json.loads(pq.read_schema(path).metadata[b"cana.trial"]) == trial


def cost_of(request, answer, joined):
    cost = sum(node["demand"]["cpu"] for node in request["nodes"])
    for path in answer["paths"]:
        link, hosts = request["links"][path["link"]], path["hosts"]
        assert [hosts[0], hosts[-1]] == [answer["hosts"][link[end]] for end in ("source", "target")]
        assert set(map(frozenset, pairwise(hosts))) <= joined
        cost += path["bandwidth"] * (len(hosts) - 1)
    return cost


def test_another_seed_gives_other_results(sweep, tmp_path):
    assert sweep_here(*SMALL, "seed=1", "--out", tmp_path).code == 0
    first, second = results_without_times(sweep[0]), results_without_times(tmp_path)
    assert all(first[name] != second[name] for name in first)


def test_a_place_that_is_no_sweep_is_left_alone(sweep):
    folder, _ = sweep
    before = (folder / "manifest.json").read_bytes()
    for out, cause in (
        (folder / "inputs", "is not empty"),
        (folder / "manifest.json", "cannot use"),
    ):
        run = sweep_here(*SMALL, "--out", out)
        assert run.code == 2 and cause in run.err
    assert (folder / "manifest.json").read_bytes() == before


def test_each_sweep_gets_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = {tmp_path / new_folder() for _ in range(3)}
    assert len(made) == 3 and made == set((tmp_path / "outputs").iterdir())


def test_a_backbone_says_where_its_capacities_come_from(tmp_path):
    run = sweep_here("--substrate", "sndlib/germany50", *SMALL, "--out", tmp_path, "trials=1")
    (note,) = (note for note in manifest_of(tmp_path)["notes"] if "drawn" in note)
    assert run.code == 0 and "cpu and bandwidth" in note and note in run.out
    hosts = rows(tmp_path / "inputs/variant=default/rate=2/trial=0/hosts.parquet")
    assert len(hosts) == 50 and "Berlin" in {host["name"] for host in hosts}


def test_trials_without_requests_have_null_metrics(tmp_path):
    assert sweep_here(*SMALL, "rates=[1e-9]", "--out", tmp_path).code == 0
    trials = rows(tmp_path / "trials.parquet")
    assert {(row["n_requests"], row["acceptance_ratio"]) for row in trials} == {(0, None)}


@pytest.mark.slow
def test_fallbacks_and_limits_are_reported(tmp_path):
    starved = [*SMALL, "algorithms=[cana-cf]", "rates=[1]", "trials=1", "budget=1"]
    run = sweep_here(*starved, "--out", tmp_path / "auto")
    [row] = rows(tmp_path / "auto/trials.parquet")
    assert row["n_fallback"] > 0 and row["n_optimal"] + row["n_infeasible"] == row["n_requests"]
    assert f"Pyomo for {row['n_fallback']} of {row['n_requests']} requests" in run.out
    run = sweep_here(*starved, "solver=search", "--out", tmp_path / "search")
    [row] = rows(tmp_path / "search/trials.parquet")
    assert row["n_fallback"] == 0 and row["n_limit"] > 0
    assert f"{row['n_limit']} ended at the budget" in run.out


HAND_OVER = """
import sys, time
from cana._api import trials
from cana._model.trial import Schedule
from cana._scenarios.trial import generate_trial
from pipeline.settings import plan

settings = plan.load_plan(["scenario=small", "scenario.horizon=200"]).config
for name in settings.algorithms:
    trials.load(settings.make_algorithm(name))
assert "pyomo" not in sys.modules
trials.load = lambda *_: None  # it would hand over too
starved = plan.load_plan(["budget=1"]).config.make_algorithm("cana-cf")
trial, start = generate_trial(settings.scenario, 0, 2, 0), time.process_time()
records, _ = trials.run_trial(trial, starved, 0, (2, 0))
assert records.fallback.any() and "pyomo" in sys.modules
assert 0 < records.seconds.max() < (time.process_time() - start) / 2
"""


@pytest.mark.slow
def test_pyomo_is_loaded_only_for_a_hand_over_and_off_the_clock():
    subprocess.run([sys.executable, "-c", HAND_OVER], check=True)


def test_ignored_delay_bounds_are_announced_and_counted(tmp_path):
    words = ["algorithms=[g-sp,nr-sp,cana-cf]", "algorithm.nr-sp.ignore_delay=false"]
    run = sweep_here(*SMALL, *words, "ignore_delay=true", "--out", tmp_path)
    assert "ignore_delay is on for g-sp:" in run.out and "broken" in run.out
    assert manifest_of(tmp_path)["ignore_delay"] == ["g-sp"]
    for trial in rows(tmp_path / "trials.parquet"):
        place = f"rate={trial['rate']:g}/trial={trial['trial']}"
        requests = rows(tmp_path / "inputs/variant=default" / place / "requests.parquet")
        answers = rows(
            tmp_path / f"requests/algorithm={trial['algorithm']}/{place}/default.parquet"
        )
        late = sum(
            len(path["hosts"]) - 1 > request["links"][path["link"]]["max_delay"]
            for request, answer in zip(requests, answers, strict=True)
            for path in answer["paths"] or []
            if request["arrival"] >= 100
        )
        assert trial["delay_violations"] == late
        assert (late > 0) == (trial["algorithm"] == "g-sp")


@pytest.mark.slow
def test_the_results_outlive_a_broken_tracking_store(tmp_path):
    (tmp_path / "broken.db").write_text("not a database")
    tracking = ["tracking.enabled=true", f"tracking.uri='sqlite:///{tmp_path}/broken.db'"]
    run = sweep_here(*SMALL, *tracking, "--out", tmp_path / "out")
    assert run.code == 0 and "not in MLflow" in run.out
    assert manifest_of(tmp_path / "out")["state"] == "complete"


@pytest.mark.slow
def test_a_failing_trial_spares_the_others(tmp_path, monkeypatch):
    make_algorithm = SweepConfig.make_algorithm

    def fragile(config, name):
        algorithm = make_algorithm(config, name)

        def run(substrate, request, rng, _moment=None):
            if name == "g-sp" and len(substrate.free) == 20:  # not the warm-up's substrate
                raise KeyError("[lost]")
            return algorithm.run(substrate, request, rng)

        return algorithm._replace(run=run)

    monkeypatch.setattr(SweepConfig, "make_algorithm", fragile)
    run = sweep_here(*SMALL, "algorithms=[g-sp,cana-cf]", "--out", tmp_path)
    assert run.code == 1 and "4 of 8 trials failed" in run.out and "[lost]" in run.out
    assert [row["algorithm"] for row in rows(tmp_path / "trials.parquet")] == ["cana-cf"] * 4
    assert len(list(tmp_path.glob("inputs/*/*/*/requests.parquet"))) == 4
    manifest = manifest_of(tmp_path)
    assert manifest["state"] == "incomplete" and "KeyError" in manifest["failures"][0]["traceback"]
    assert sweep_here(*SMALL, "algorithms=[g-sp]", "--out", tmp_path / "none").code == 1


@pytest.mark.slow
def test_a_sweep_that_would_spend_hours_on_proofs_is_warned_of():
    def warning(*words):
        plan = load_plan(words)
        return slow_proof_warning(study_of(plan), grid_of(plan), workers=2)

    dense = "experiment=virne-geant", "budget=100000"
    assert "With solver=search" in warning(*dense, "solver=auto")
    assert warning(*dense) is None
    assert warning(*dense, "solver=auto", "scenario.request.nodes=[2,3]") is None
    assert warning("experiment=paper-medium") is None
