import math
import shutil
import socket
from pathlib import Path

import pyarrow as pa
import pytest

from pipeline.statistics import summarise
from pipeline.tracking import TrackingError, log_sweep
from pipeline.tracking_store import connect, resolve_uri, sqlite_uri

AWKWARD = "<b>=1+1 & 50%_é"
CONFIG = {
    "algorithms": ["cana-cf", "g-sp"],
    "rates": [2, 5],
    "seed": 0,
    "budget": None,
    "scenario": {"horizon": 1000},
    "algorithm": {"cana-cf": {"alpha": 1.0}, "g-sp": {"ignore_delay": False}},
    "tracking": {"uri": "kept out of the store"},
}
TRIALS = [
    {"algorithm": algorithm, "rate": rate, "trial": trial, "cost": rate * 10 + trial}
    for algorithm in ("cana-cf", "g-sp")
    for rate in (2.0, 5.0)
    for trial in range(3)
]


@pytest.fixture(scope="module")
def empty_database(tmp_path_factory):
    database = tmp_path_factory.mktemp("store") / "mlflow.db"
    connect(sqlite_uri(database))
    return database


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def uri(empty_database, tmp_path):
    return sqlite_uri(Path(shutil.copy(empty_database, tmp_path)))


def log(uri, rows=TRIALS, config=CONFIG, metrics=("cost",), experiment="cana"):
    folder = Path("sweep")
    folder.mkdir(exist_ok=True)
    (folder / "summary.csv").write_text("metric,mean\n")
    trials = pa.Table.from_pylist([{"variant": "default"} | row for row in rows])
    summary = summarise(trials, metrics)
    return log_sweep(folder, config, trials, summary, uri=uri, experiment=experiment)


def children(tracked):
    query = f"tags.mlflow.parentRunId = '{tracked.run_id}'"
    runs = connect(tracked.uri).search_runs([tracked.experiment_id], query)
    return {run.info.run_name: run for run in runs}


def history(tracked, run, metric):
    points = connect(tracked.uri).get_metric_history(run.info.run_id, f"trials/{metric}")
    return sorted((point.step, point.value) for point in points)


def test_the_sweep_has_a_run_with_its_settings_and_files(uri):
    tracked, client = log(uri), connect(uri)
    run = client.get_run(tracked.run_id)
    assert (run.info.run_name, run.info.status) == ("sweep", "FINISHED")
    assert run.data.tags["cana.folder"] == str(Path("sweep").resolve())
    assert run.data.params == {
        "algorithms": '["cana-cf", "g-sp"]',
        "rates": "[2, 5]",
        "seed": "0",
        "budget": "null",
        "scenario.horizon": "1000",
        "algorithm.cana-cf.alpha": "1.0",
        "algorithm.g-sp.ignore_delay": "false",
    }
    assert [file.path for file in client.list_artifacts(tracked.run_id)] == ["summary.csv"]
    tags = client.get_experiment(tracked.experiment_id).tags
    assert tags["mlflow.experimentKind"] == "custom_model_development"


def test_each_algorithm_and_rate_has_a_run_with_mean_interval_and_trials(uri):
    tracked = log(uri)
    runs = children(tracked)
    assert sorted(runs) == ["cana-cf rate=2", "cana-cf rate=5", "g-sp rate=2", "g-sp rate=5"]
    assert {run.info.status for run in runs.values()} == {"FINISHED"}
    run = runs["g-sp rate=5"]
    assert run.data.params == {
        "algorithm": "g-sp",
        "variant": "default",
        "rate": "5.0",
        "seed": "0",
        "budget": "null",
        "scenario.horizon": "1000",
        "algorithm.g-sp.ignore_delay": "false",
    }
    assert run.data.metrics == pytest.approx(
        {"cost": 51, "cost_ci_low": 48.516, "cost_ci_high": 53.484, "cost_n": 3, "trials/cost": 52},
        abs=1e-3,
    )
    assert history(tracked, run, "cost") == [(0, 50), (1, 51), (2, 52)]


def test_undefined_values_are_not_logged(uri):
    rows = [
        {"algorithm": "g-sp", "rate": None, "trial": trial, "cost": cost, "delay": None}
        for trial, cost in enumerate([None, 4.0, math.inf])
    ]
    tracked = log(uri, rows, metrics=["cost", "delay"])
    run = children(tracked)["g-sp"]
    assert run.data.metrics == {"cost": 4, "cost_n": 1, "trials/cost": 4, "delay_n": 0}
    assert history(tracked, run, "cost") == [(1, 4)]


def test_more_trials_than_one_batch_holds(uri):
    rows = [{"algorithm": "g-sp", "rate": 0.5, "trial": n, "cost": n} for n in range(1100)]
    tracked = log(uri, rows)
    run = children(tracked)["g-sp rate=0.5"]
    assert history(tracked, run, "cost") == [(n, n) for n in range(1100)]


def test_awkward_names_stay_text_and_distinct(uri):
    rows = [{"algorithm": AWKWARD, "variant": "k=1", "rate": 2.0, "trial": 0, "a%": 1, "a@": 2}]
    config = {"algorithm": {AWKWARD: {"k": 1}}, "note": "x" * 7000}
    tracked = log(uri, rows, config, metrics=["a%", "a@"], experiment=AWKWARD)
    run = children(tracked)[f"{AWKWARD} k=1 rate=2"]
    assert run.data.params["algorithm"] == AWKWARD
    assert run.data.params["note"].endswith("x…")
    assert (run.data.metrics["a_25_"], run.data.metrics["a_40_"]) == (1, 2)
    assert connect(uri).get_experiment(tracked.experiment_id).name == AWKWARD


def test_sweeps_share_an_experiment_until_it_is_deleted(uri):
    client, rows = connect(uri), TRIALS[:1]
    first, second = log(uri, rows), log(uri, rows, CONFIG | {"seed": 1})
    assert first.experiment_id == second.experiment_id
    assert first.run_id != second.run_id
    client.delete_experiment(first.experiment_id)
    third, fourth = log(uri, rows), log(uri, rows)
    assert client.get_experiment(third.experiment_id).name == "cana-2"
    assert third.experiment_id == fourth.experiment_id
    assert client.get_experiment(first.experiment_id).lifecycle_stage == "deleted"


def test_the_default_store_is_under_the_working_directory_whatever_its_name(tmp_path, monkeypatch):
    home = tmp_path / "why? 50%20 #é"
    home.mkdir()
    monkeypatch.chdir(home)
    tracked = log(None)
    assert len(children(tracked)) == 4
    assert list(tmp_path.iterdir()) == [home]
    assert {path.relative_to(home).as_posix() for path in home.rglob("*") if path.is_file()} == {
        "sweep/summary.csv",
        "outputs/mlflow.db",
        f"outputs/mlflow-artifacts/{tracked.run_id}/artifacts/summary.csv",
    }


def test_a_given_store_comes_before_the_environments(uri, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    assert log(None, TRIALS[:1]).uri == uri
    assert not Path("outputs").exists()
    assert resolve_uri("sqlite:///other.db") == sqlite_uri(Path.cwd() / "other.db")


def test_a_sweep_that_is_logged_in_part_is_marked_as_failed(uri):
    Path("mlflow-artifacts").write_text("a file where the folder should be")
    with pytest.raises(TrackingError, match="mlflow-artifacts"):
        log(uri, TRIALS[:1])
    client = connect(uri)
    experiment_id = client.get_experiment_by_name("cana").experiment_id
    (run,) = client.search_runs([experiment_id], "run_name = 'sweep'")
    assert run.info.status == "FAILED"


def test_a_file_that_is_no_database_is_named_and_left_alone():
    Path("notes.db").write_text("my notes\n" * 50)
    with pytest.raises(TrackingError, match=r"notes\.db: file is not a database"):
        log("sqlite:///notes.db")
    assert Path("notes.db").read_text() == "my notes\n" * 50


def test_a_folder_is_no_database():
    Path("folder").mkdir()
    with pytest.raises(TrackingError, match="folder: unable to open"):
        log("sqlite:///folder")


def test_a_server_that_is_down_is_named_without_its_password(monkeypatch):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.socket() as deaf:  # holds the port, and refuses connections to it
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(TrackingError, match=address) as caught:
            log(f"http://ada:sesame@{address}")
    assert "sesame" not in str(caught.value)
