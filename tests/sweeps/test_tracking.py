import base64
import json
import math
import os
import shutil
import socket
import zlib
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pytest

from pipeline.report.curves import footnotes, label_of
from pipeline.storage.layout import Cell, Series
from pipeline.storage.statistics import Point, summarise
from pipeline.storage.stored import lock_folder
from pipeline.styles import BUILT_IN
from pipeline.tracking import runs as tracking_runs
from pipeline.tracking import store as tracking_store
from pipeline.tracking.log import SweepLog, TrackingError, log_sweep
from pipeline.tracking.store import connect, resolve_uri, sqlite_uri
from tests.sweeps.running import SMALL, sweep_here
from tests.sweeps.tracked import AWKWARD, CONFIG, GAMMA, SERIES, cana_here, made_up

ONE = {"series": [Series("g-sp")], "rates": [2.0]}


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


@pytest.fixture
def closed_port(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.socket() as deaf:  # holds the port, and refuses connections to it
        deaf.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{deaf.getsockname()[1]}"


def log(uri, folder="sweep", experiment="cana", **grid):
    return log_sweep(made_up(Path(folder), **grid), uri=uri, experiment=experiment)


def children(tracked):
    query = f"tags.mlflow.parentRunId = '{tracked.run_id}'"
    runs = connect(tracked.uri).search_runs([tracked.experiment_id], query)
    by_name = {run.info.run_name: run for run in runs}
    assert len(by_name) == len(runs)
    return by_name


def ids(tracked):
    return {name: run.info.run_id for name, run in children(tracked).items()}


def active_runs(tracked):
    """Every run is either one of these or superseded."""
    query = "tags.`cana.kind` != 'superseded'"
    return len(connect(tracked.uri).search_runs([tracked.experiment_id], query))


def superseded(tracked):
    query = "tags.`cana.kind` = 'superseded'"
    return connect(tracked.uri).search_runs([tracked.experiment_id], query)


def artifacts():
    return {path.name for path in Path("mlflow-artifacts").rglob("*") if path.is_file()}


def history(tracked, name, metric):
    points = connect(tracked.uri).get_metric_history(ids(tracked)[name], metric)
    return sorted((point.step, point.value) for point in points)


def test_the_sweep_has_a_run_with_its_settings_and_files(uri):
    tracked, client = log(uri), connect(uri)
    run = client.get_run(tracked.run_id)
    assert (run.info.run_name, run.info.status) == ("sweep", "FINISHED")
    assert run.data.tags["cana.folder"] == str(Path("sweep").resolve())
    assert run.data.tags["cana.trials"] == "12 of 12"
    assert run.data.params == {
        "seed": "0",
        "budget": "null",
        "scenario.horizon": "1000",
        "algorithm.cana-cldf.alpha": "1.0",
        "algorithm.g-sp.ignore_delay": "false",
    }
    assert [file.path for file in client.list_artifacts(tracked.run_id)] == ["summary.csv"]
    tags = client.get_experiment(tracked.experiment_id).tags
    assert tags["mlflow.experimentKind"] == "custom_model_development"


def test_each_series_and_rate_has_a_run_with_settings_mean_interval_and_trials(uri):
    tracked, name = log(uri), "cana-cldf (gamma=1) rate=5"
    runs = children(tracked)
    assert set(runs) == {one.label + at for one in SERIES for at in ("", " rate=2", " rate=5")}
    assert {run.info.status for run in runs.values()} == {"FINISHED"}
    assert runs[name].data.params == {
        "algorithm": "cana-cldf",
        "variant": "gamma=1",
        "rate": "5.0",
        "seed": "0",
        "budget": "null",
        "scenario.horizon": "1000",
        "algorithm.cana-cldf.alpha": "1.0",
        GAMMA: "1",
    }
    assert GAMMA not in runs["g-sp rate=5"].data.params
    costs = [runs[name].data.metrics[f"cost{end}"] for end in ("", "_ci_low", "_ci_high", "_n")]
    assert costs == pytest.approx([51, 48.516, 53.484, 3], abs=1e-3)
    assert history(tracked, name, "trials/cost") == [(0, 50), (1, 51), (2, 52)]
    assert history(tracked, "g-sp", "by_rate/cost") == [(2, 21), (5, 51)]
    assert history(tracked, "g-sp", "by_rate/cost_ci_low")[1] == (5, costs[1])


def test_a_fractional_rate_gets_a_step_of_its_own(uri):
    log(uri, **ONE)
    tracked = log(uri, **ONE | {"rates": [2.0, 2.25]})
    assert history(tracked, "g-sp, step = 100 × rate", "rate") == [(200, 2), (225, 2.25)]


def test_runs_gain_the_reports_marks_and_the_sweeps_name_in_place(uri):
    before = ids(log(uri, **ONE))
    Path("sweep").rename("moved")
    marked = Series("g-sp", ignore_delay=True, migration=2, uses_lifetime=True)
    runs = children(log(uri, "moved", series=[marked], rates=[2.0]))
    assert {name: run.info.run_id for name, run in runs.items()} == {
        name.replace("g-sp", label_of(marked)): run_id for name, run_id in before.items()
    }
    for run in runs.values():
        assert run.data.tags["cana.marks"] == " ".join(footnotes([marked]))
        assert run.data.tags["cana.sweep_name"] == "moved"


def test_undefined_values_are_not_logged_and_no_rate_gives_no_curve(uri):
    def edit(row):
        return row | {"cost": [None, 4.0, math.inf][row["trial"]]}

    tracked = log(uri, **ONE | {"rates": [None]}, edit=edit)
    (run,) = children(tracked).values()
    costs = {key: value for key, value in run.data.metrics.items() if key.startswith("cost")}
    assert costs == {"cost": 4, "cost_n": 1}
    assert history(tracked, "g-sp", "trials/cost") == [(1, 4)]


def test_more_trials_than_one_batch_holds(uri):
    tracked = log(uri, **ONE, trials=600)
    assert history(tracked, "g-sp rate=2", "trials/cost") == [(n, 20 + n) for n in range(600)]


def test_awkward_names_stay_text_and_distinct(uri):
    config = {"algorithm": {AWKWARD: {"a%": 1, "a@": 2, "/../": 3}}, "note": "x" * 7000}
    grid = {"series": [Series(AWKWARD)], "rates": [2.0], "config": config}
    tracked = log(uri, AWKWARD, AWKWARD, **grid)
    params = children(tracked)[f"{AWKWARD} rate=2"].data.params
    assert params["algorithm"] == AWKWARD
    assert params["note"].endswith("x…")
    assert sorted(params[key] for key in params if key.startswith("algorithm.")) == ["1", "2", "3"]
    assert connect(uri).get_experiment(tracked.experiment_id).name == AWKWARD
    assert log(uri, AWKWARD, AWKWARD, **grid) == tracked


def test_logging_again_adds_nothing(uri):
    first = log(uri)
    before = ids(first)
    assert log(uri, config=CONFIG | {"workers": 8}) == first
    assert (ids(first), active_runs(first)) == (before, 7)
    assert history(first, "g-sp rate=2", "cost") == [(3, 21)]


def test_a_resumed_sweep_continues_its_runs_and_shows_what_was_missing(uri):
    first = log(uri, **ONE, edit=lambda row: None if row["trial"] == 0 else row)
    before = children(first)["g-sp rate=2"]
    assert before.info.status == connect(uri).get_run(first.run_id).info.status == "KILLED"
    assert log(uri, **ONE) == first
    after = children(first)["g-sp rate=2"]
    assert (after.info.run_id, after.info.status) == (before.info.run_id, "FINISHED")
    assert (before.data.metrics["cost"], after.data.metrics["cost"]) == (21.5, 21)
    assert history(first, "g-sp rate=2", "trials/cost") == [(0, 20), (1, 21), (2, 22)]
    assert history(first, "g-sp", "by_rate/cost") == [(2, 21)]
    assert active_runs(first) == 3


def test_more_rates_and_algorithms_extend_the_runs(uri):
    config = CONFIG | {"algorithms": ["g-sp"], "algorithm": {"g-sp": CONFIG["algorithm"]["g-sp"]}}
    first = log(uri, **ONE | {"rates": [5.0]}, config=config)
    before = ids(first)
    assert log(uri) == first
    assert before.items() < ids(first).items()
    assert history(first, "g-sp", "by_rate/cost") == [(2, 21), (5, 51)]
    assert active_runs(first) == 7


@pytest.mark.slow
@pytest.mark.parametrize("redone", [{"cost": 26.0}, {"cost": None}, None])
def test_a_trial_that_changed_or_went_leaves_no_stale_point(uri, redone):
    first = log(uri, **ONE)
    assert (
        log(uri, **ONE, edit=lambda row: row if row["trial"] else redone and row | redone) == first
    )
    costs = ([(0, 26)] if redone and redone["cost"] else []) + [(1, 21), (2, 22)]
    mean = sum(cost for _, cost in costs) / len(costs)
    assert history(first, "g-sp rate=2", "trials/cost") == costs
    assert children(first)["g-sp rate=2"].data.metrics["cost"] == mean
    assert history(first, "g-sp", "by_rate/cost") == [(2, mean)]
    assert active_runs(first) == 3


def test_a_superseded_run_keeps_its_notes_and_history_but_shows_no_value(uri):
    first, client = log(uri, **ONE), connect(uri)
    old = ids(first)["g-sp rate=2"]
    client.set_tag(old, "mlflow.note.content", "mine")
    for _ in range(2):
        log(uri, **ONE, edit=lambda row: row | {"cost": 1.0})
    assert {run.info.run_name for run in superseded(first)} == {
        "superseded: g-sp",
        "superseded: g-sp rate=2",
    }
    run = client.get_run(old)
    assert (run.info.lifecycle_stage, run.info.status) == ("active", "KILLED")
    assert run.data.tags["mlflow.note.content"] == "mine"
    assert not {"cana.sweep", "mlflow.parentRunId"} & run.data.tags.keys()
    assert math.isnan(run.data.metrics["cost"]) and all(map(math.isnan, run.data.metrics.values()))
    assert 21 in [metric.value for metric in client.get_metric_history(old, "cost")]
    assert len(superseded(first)) == 2


def test_a_running_sweep_grows_its_runs_and_supersedes_none(uri):
    folder, client = Path("sweep"), connect(uri)
    grid = {"series": [Series("g-sp")], "rates": [2.0, 5.0]}
    seen = []
    for done in ({2: [2]}, {2: [2, 0], 5: [1]}, {2: [0, 1, 2], 5: [1]}):
        sweep = made_up(
            folder, **grid, edit=lambda r, done=done: r["trial"] in done.get(r["rate"], ()) and r
        )
        running = [Point("g-sp", "default", at) for at in (2, 5) if len(done.get(at, ())) < 3]
        SweepLog(sweep, uri, "cana").update(sweep, running)
        seen.append({run.info.run_name: run.info.status for run in client.search_runs(["1"])})
    assert seen[0] == {"sweep": "RUNNING", "g-sp rate=2": "RUNNING"}
    assert seen[2] == seen[1] | {"g-sp rate=2": "FINISHED", "g-sp": "RUNNING"}
    tracked = log(uri, **grid)
    assert [run.info.status for run in client.search_runs(["1"])] == ["FINISHED"] * 4
    assert history(tracked, "g-sp rate=2", "cost") == [(1, 22), (2, 21), (3, 21)]
    assert history(tracked, "g-sp rate=5", "trials/cost") == [(0, 50), (1, 51), (2, 52)]
    assert history(tracked, "g-sp", "by_rate/cost") == [(2, 21), (5, 51)]
    progress = client.get_metric_history(tracked.run_id, "progress/finished")
    assert [one.value for one in sorted(progress, key=lambda one: one.step)] == [1, 3, 4, 6]


def test_a_failure_shows_until_its_trial_succeeds(uri):
    sweep, client = made_up(Path("sweep"), **ONE, trials=1, edit=lambda row: None), connect(uri)
    message = "no route to postgresql://ada:sesame@db \udcff"
    sweep.manifest["failures"] = [Cell("g-sp", "default", 2.0, 0)._asdict() | {"message": message}]
    first = log_sweep(sweep, uri=uri, experiment="cana")
    runs = [first.run_id, ids(first)["g-sp rate=2"]]
    for run in map(client.get_run, runs):
        assert (run.info.status, run.data.metrics["progress/failed"]) == ("FAILED", 1)
        said = "g-sp at rate 2, trial 0: no route to postgresql://ada:***@db ?"
        assert run.data.tags["cana.failures"] == said
    log(uri, **ONE, trials=1)
    for run in map(client.get_run, runs):
        assert (run.info.status, run.data.metrics["progress/failed"]) == ("FINISHED", 0)
        assert "cana.failures" not in run.data.tags


def test_a_write_that_was_cut_short_is_completed(uri):
    first = log(uri, **ONE, trials=2)
    point = ids(first)["g-sp rate=2"]
    connect(uri).log_metric(point, "trials/n_requests", 7, step=2)
    assert ids(log(uri, **ONE))["g-sp rate=2"] == point
    assert history(first, "g-sp rate=2", "trials/cost") == [(0, 20), (1, 21), (2, 22)]
    assert history(first, "g-sp rate=2", "trials/n_requests") == [(0, 7), (1, 7), (2, 7)]


def test_a_metric_that_only_the_folder_knows_joins_the_runs_and_views(uri):
    first = log(uri, **ONE, config=CONFIG | {"metrics": []})
    own = {"metrics": ["waiting"], "metric": {"waiting": {"function": "own.py:waiting"}}}
    sweep = made_up(Path("sweep"), **ONE, config=CONFIG | own)
    before = ids(first)
    trials = sweep.trials.append_column("waiting", pa.array([1.0, 2.0, 6.0]))
    summary = summarise(trials, [*sweep.summary["metric"].to_pylist(), "waiting"])
    sweep.manifest["own_metrics"] = {"waiting": {"meaning": ""}}
    again = log_sweep(replace(sweep, trials=trials, summary=summary), uri=uri, experiment="cana")
    assert (again, ids(first), superseded(first)) == (first, before, [])
    assert children(first)["g-sp"].data.params["metric.waiting.function"] == "own.py:waiting"
    assert history(first, "g-sp rate=2", "trials/waiting") == [(0, 1), (1, 2), (2, 6)]
    assert history(first, "g-sp rate=2", "waiting") == [(3, 3)]
    assert history(first, "g-sp", "by_rate/waiting") == [(2, 3)]
    tags = connect(uri).get_experiment(first.experiment_id).tags
    (view,) = (json.loads(tags[key])["state"] for key in tags if key.endswith("-charts"))
    assert b"by_rate/waiting" in zlib.decompress(base64.b64decode(view.removeprefix("deflate;")))


def test_a_large_sweep_has_steps_for_its_first_trials_and_means_over_all(uri, monkeypatch):
    point = ids(log(uri, **ONE))["g-sp rate=2"]
    monkeypatch.setattr(tracking_runs, "MOST_STEPS", 2)
    tracked = log(uri, **ONE, trials=5)
    assert ids(tracked)["g-sp rate=2"] == point
    assert history(tracked, "g-sp rate=2", "trials/cost") == [(0, 20), (1, 21), (2, 22)]
    assert history(tracked, "g-sp rate=2", "cost") == [(3, 21), (5, 22)]
    # A trial that has no step changes, and then goes.
    log(uri, **ONE, trials=5, edit=lambda row: row | {"cost": 29.0} if row["trial"] == 4 else row)
    assert history(tracked, "g-sp rate=2", "trials/cost") == [(0, 20), (1, 21)]
    assert history(tracked, "g-sp rate=2", "cost") == [(5, 23)]
    log(uri, **ONE, trials=5, edit=lambda row: row["trial"] < 4 and row)
    assert history(tracked, "g-sp rate=2", "cost") == [(4, 21.5)]


def test_runs_have_the_reports_colours(uri):
    colours = {name: run.data.tags["mlflow.runColor"] for name, run in children(log(uri)).items()}
    assert colours["g-sp"] == colours["g-sp rate=5"] == BUILT_IN["g-sp"].colour.lower()
    assert colours["cana-cldf (gamma=1)"] == BUILT_IN["cana-cldf"].colour.lower()


def test_the_runs_of_the_first_release_are_continued(uri):
    """The file is all that its store held after `log(uri, **ONE)`."""
    from mlflow.entities import Metric, Param

    client, made = connect(uri), {}
    experiment_id = client.create_experiment("cana", Path("artifacts").resolve().as_uri())
    for run in json.loads(Path(__file__).with_name("released_runs.json").read_text()):
        tags = {key: made.get(value, value) for key, value in run["tags"].items()}
        made[run["id"]] = run_id = client.create_run(experiment_id, tags=tags).info.run_id
        metrics = [Metric(key, value, 1, step) for key, step, value in run["metrics"]]
        client.log_batch(run_id, metrics, [Param(*item) for item in run["params"].items()])
        client.set_terminated(run_id)
    Path("sweep").mkdir()
    Path("sweep/tracking.json").write_text(json.dumps({"sweep": tags["cana.sweep"]}))
    tracked = log(uri, **ONE)
    assert {run.info.run_id for run in client.search_runs([experiment_id])} == set(made.values())
    assert history(tracked, "g-sp rate=2", "cost") == [(3, 21)]
    assert ids(log(uri, **ONE, trials=4))["g-sp rate=2"] in made.values()
    assert history(tracked, "g-sp rate=2", "trials/cost") == [(n, 20 + n) for n in range(4)]


def test_a_moved_folder_keeps_its_runs_and_a_copy_gets_its_own(uri):
    first = log(uri, **ONE)
    before = ids(first)
    Path("sweep").rename("moved")
    assert log(uri, "moved", **ONE) == first
    assert connect(uri).get_run(first.run_id).info.run_name == "moved"
    shutil.copytree("moved", "copy")
    copy = log(uri, "copy", **ONE, trials=4)
    assert copy.run_id != first.run_id
    assert (ids(first), active_runs(first)) == (before, 6)


@pytest.mark.parametrize("state", ["", "[]", '{"sweep": "\' or \'"}'])
def test_the_runs_are_found_though_the_state_is_damaged(uri, state):
    first = log(uri, **ONE)
    Path("sweep/tracking.json").write_text(state)
    assert log(uri, **ONE) == first


def test_deleted_runs_are_logged_afresh_and_restored_ones_are_no_duplicates(uri):
    first, client = log(uri, **ONE), connect(uri)
    before = ids(first)
    client.delete_run(first.run_id)
    client.delete_run(before["g-sp rate=2"])
    second = log(uri, **ONE)
    assert ids(second)["g-sp"] == before["g-sp"]
    assert history(second, "g-sp rate=2", "cost") == [(3, 21)]
    client.restore_run(before["g-sp rate=2"])
    assert active_runs(log(uri, **ONE)) == 3


def test_files_that_left_the_folder_leave_mlflow(uri):
    sweep = made_up(Path("sweep"), **ONE)
    Path("sweep/figures").mkdir()
    for name in ("report.html", "figures/old.png"):
        Path("sweep", name).write_text("old")
    log_sweep(sweep, uri=uri, experiment="cana")
    assert artifacts() == {"summary.csv", "report.html", "old.png"}
    Path("sweep/report.html").unlink()
    Path("sweep/figures/old.png").rename("sweep/figures/new.png")
    log_sweep(sweep, uri=uri, experiment="cana")
    assert artifacts() == {"summary.csv", "new.png"}


def test_a_report_leaves_mlflow_while_it_is_older_than_the_results(uri):
    sweep = made_up(Path("sweep"), **ONE)
    Path("sweep/tables").mkdir()
    for age, name in enumerate(["report.html", "summary.csv", "tables/mine.tex"]):
        Path("sweep", name).touch()
        os.utime(Path("sweep", name), (0, 1e9 - 10 * age))
    log_sweep(sweep, uri=uri, experiment="cana")
    assert artifacts() == {"summary.csv", "report.html", "mine.tex"}
    log(uri, **ONE, trials=4)  # as with report=off, only the summary is written again
    assert artifacts() == {"summary.csv"}


def test_sweeps_share_an_experiment_until_it_is_deleted(uri):
    client = connect(uri)
    first, second = log(uri, **ONE), log(uri, "other", **ONE)
    assert first.experiment_id == second.experiment_id
    assert first.run_id != second.run_id
    client.delete_experiment(first.experiment_id)
    third = log(uri, **ONE)
    assert client.get_experiment(third.experiment_id).name == "cana-2"
    assert log(uri, **ONE) == third
    assert client.get_experiment(first.experiment_id).lifecycle_stage == "deleted"


@pytest.mark.slow
def test_the_default_store_is_under_the_working_directory_whatever_its_name(tmp_path, monkeypatch):
    home = tmp_path / "why? 50%20 #é"
    home.mkdir()
    monkeypatch.chdir(home)
    tracked = log(None)
    assert len(children(tracked)) == 6
    assert list(tmp_path.iterdir()) == [home]
    assert {path.relative_to(home).as_posix() for path in home.rglob("*") if path.is_file()} == {
        "sweep/summary.csv",
        "sweep/tracking.json",
        "outputs/mlflow.db",
        f"outputs/mlflow-artifacts/{tracked.run_id}/artifacts/summary.csv",
    }


def test_a_given_store_comes_before_the_environments(uri, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    assert log(None, **ONE).uri == uri
    assert not Path("outputs").exists()
    assert resolve_uri("sqlite:///other.db") == sqlite_uri(Path.cwd() / "other.db")


def test_a_sweep_that_is_logged_in_part_is_marked_as_failed(uri):
    Path("mlflow-artifacts").write_text("a file where the folder should be")
    with pytest.raises(TrackingError, match="mlflow-artifacts"):
        log(uri, **ONE)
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


def test_a_server_that_is_down_is_named_without_its_password(closed_port):
    with pytest.raises(TrackingError, match=f"{closed_port}: the server does not answer") as caught:
        log(f"http://ada:sesame@{closed_port}")
    assert "sesame" not in str(caught.value)


def test_a_server_that_hangs_is_given_up(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(tracking_store, "_PROBE_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        uri = f"http://127.0.0.1:{mute.getsockname()[1]}"
        with pytest.raises(TrackingError, match="timed out"):
            log(uri)


@pytest.mark.slow
def test_cana_report_logs_a_sweep_whose_server_was_down(closed_port, uri, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://{closed_port}")
    words = ["algorithms=[g-sp]", "tracking.enabled=true", "report=off", "--out", "out"]
    swept = sweep_here(*SMALL, *words)
    assert swept.code == 0 and "does not answer" in swept.out + swept.err
    down = cana_here("report", "out")
    assert down.code == 0 and "warning: could not log" in down.err
    assert Path("out/report.html").is_file()

    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    up, client = cana_here("report", "out"), connect(uri)
    (run,) = client.search_runs(["1"], "tags.`cana.kind` = 'sweep'")
    assert (up.code, up.err) == (0, "") and run.info.run_id in up.out
    files = {file.path for file in client.list_artifacts(run.info.run_id)}
    assert files >= {"report.html", "figures", "summary.csv", "config.yaml"}


@pytest.mark.slow
def test_cana_report_respects_the_lock_and_tracking_off():
    assert sweep_here(*SMALL, "algorithms=[g-sp]", "report=off", "--out", "out").code == 0
    with lock_folder(Path("out")):
        busy = cana_here("report", "out")
    assert busy.code == 2 and "busy" in busy.err
    assert cana_here("report", "out").code == 0
    assert Path("out/report.html").is_file() and not Path("outputs").exists()


def test_cana_report_leaves_another_folder_untouched(tmp_path):
    run = cana_here("report", tmp_path)
    assert run.code == 2 and "not a sweep's folder" in run.err
    assert not list(tmp_path.iterdir())
