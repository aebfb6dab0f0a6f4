"""Running sweeps in a real `mlflow server`, which is at times slow or down."""

import json
import signal
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pyarrow.parquet as pq
import pytest

from pipeline.storage.layout import Series
from pipeline.styles import styles_of
from pipeline.tracking import tracker
from pipeline.tracking.artifacts import WITHDRAWN
from pipeline.tracking.log import log_sweep
from pipeline.tracking.store import connect
from pipeline.tracking.views import links_to
from tests.sweeps.browsing import launched, local_page
from tests.sweeps.gateway import Gateway, answers, mlflow_server, until
from tests.sweeps.running import SMALL, start_sweep, sweep_here
from tests.sweeps.tracked import made_up

OWN = """
import time
from pathlib import Path

def gated(substrate, request, rng):
    while len(list(Path("out").glob("requests/algorithm=gated/*/*/*.parquet"))) >= 3:
        if Path("open").exists():
            break
        time.sleep(0.05)

def broken(substrate, request, rng):
    raise ValueError("no luck")

def seven(substrate):
    return 7
"""
WORDS = ["ray=off", "scenario=small", "scenario.horizon=1000", "rates=[2]", "trials=5"]
WORDS += ["report=off", "--out", "out", "algorithms=[own.py:gated]", "--metric", "own.py:seven"]


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    with mlflow_server(tmp_path_factory.mktemp("server")) as port:
        yield port


@pytest.fixture
def gateway(port, tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.chdir(tmp_path)
    Path("own.py").write_text(OWN)
    with Gateway(port) as gateway:
        yield gateway


def client_of(gateway):
    """Straight to the server."""
    until(lambda: answers(gateway.target))
    return connect(f"http://127.0.0.1:{gateway.target}")


def runs_in(client, name):
    experiment = client.get_experiment_by_name(name)
    runs = client.search_runs([experiment.experiment_id]) if experiment else []
    return {run.info.run_name: run for run in runs if run.data.tags["cana.kind"] != "superseded"}


def at_the_gate(client, name):
    def arrived():
        point = runs_in(client, name).get("gated rate=2")
        return point and point.data.metrics.get("progress/finished") == 3

    until(arrived)
    return runs_in(client, name)


@contextmanager
def sweeping(*words):
    with start_sweep(".", *WORDS, *words) as process:
        try:
            yield process
        finally:
            process.kill()


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.slow
def test_a_browser_sees_a_sweep_run_though_the_server_was_down_and_is_limited(gateway, chromium):
    gateway.mode = "down"
    words = [f"tracking.uri='http://ada:sesame@{gateway.address}'", "tracking.experiment=live"]
    with sweeping(*words, "--algorithm", "own.py:broken") as sweep:
        warning = next(line for line in sweep.stdout if "MLflow lags" in line)
        until(lambda: len(list(Path("out").glob("requests/*/*/*/*.parquet"))) == 3)
        client = client_of(gateway)
        gateway.mode, gateway.losses = "limited", 3
        runs = at_the_gate(client, "live")
        assert runs["out"].info.status == runs["gated rate=2"].info.status == "RUNNING"
        assert runs["out"].data.metrics["progress/planned"] == 10
        assert "no luck" in runs["out"].data.tags["cana.failures"]
        assert runs["gated rate=2"].data.metrics["seven_n"] == 3
        (child,) = psutil.Process(sweep.pid).children()
        assert "sesame" not in warning + " ".join(child.cmdline())

        with launched(chromium) as browser, local_page(browser) as (page, _):
            page.goto(links_to(client, client.tracking_uri, runs["out"])["Live"])
            page.wait_for_function(
                """() => document.querySelector('.js-plotly-plot')?.data
                    ?.some(line => line.name == 'out' && line.y.at(-1) == 30)"""
            )  # 3 of the sweep's 10 trials
            colours = page.wait_for_function(
                """() => {
                    const lines = (document.querySelectorAll('.js-plotly-plot')[1]?.data ?? [])
                        .filter(line => line.x?.at(-1) == 3 && line.y.at(-1) === 0);
                    return lines.length >= 3 && lines.map(line => line.marker.color);
                }"""  # it accepts nothing, so the mean and both ends are 0
            ).json_value()
        assert sweep.poll() is None
        series = json.loads(Path("out/manifest.json").read_text())["series"]
        styles = styles_of([Series(one["algorithm"]) for one in series])
        place = [one["algorithm"] for one in series].index("gated")
        assert {colour[:7] for colour in colours} == {styles[place].colour.lower()}

        gateway.losses = 2
        Path("open").touch()
        out, err = sweep.communicate(timeout=180)
    assert (sweep.returncode, err) == (1, "") and f"run {runs['out'].info.run_id}" in out
    assert 429 in gateway.refused
    after = runs_in(client, "live")
    assert {name: run.info.status for name, run in after.items()} == {
        "out": "FAILED",
        "broken rate=2": "FAILED",
        "gated rate=2": "FINISHED",
        "gated": "FINISHED",
    }
    point = runs["gated rate=2"].info.run_id
    steps = client.get_metric_history(point, "trials/seven")
    stored = pq.read_table("out/trials.parquet")["seven"].to_pylist()
    assert sorted((one.step, one.value) for one in steps) == list(enumerate(stored))
    assert after["out"].data.metrics["progress/failed"] == 5
    assert not any(b"sesame" in file.read_bytes() for file in Path("out").glob("*.*"))


@pytest.mark.slow
@pytest.mark.parametrize("stop", ["SIGTERM", "SIGKILL"])
def test_a_stopped_sweep_is_marked_as_killed_and_leaves_no_tracker(gateway, stop):
    client, stop = client_of(gateway), signal.Signals[stop]
    words = [f"tracking.uri=http://{gateway.address}", f"tracking.experiment={stop.name}"]
    with sweeping(*words) as sweep:
        at_the_gate(client, stop.name)
        (child,) = psutil.Process(sweep.pid).children()
        sweep.send_signal(stop)
        sweep.wait(180)
    until(lambda: has_ended(child))
    assert [run.info.status for run in runs_in(client, stop.name).values()] == ["KILLED"] * 2


@pytest.mark.slow
def test_a_server_that_hangs_gets_a_bounded_wait(gateway, monkeypatch):
    gateway.mode = "hanging"
    monkeypatch.setattr(tracker, "FINISH_SECONDS", 0.5)
    client_of(gateway)
    before = psutil.Process().children()
    words = ["tracking.enabled=true", f"tracking.uri=http://{gateway.address}"]
    run = sweep_here(*SMALL, "algorithms=[g-sp]", *words, "--out", "out")
    assert run.code == 0 and "not done after 0.5 s" in run.out and "report out" in run.out
    assert psutil.Process().children() == before


@pytest.mark.slow
def test_logging_again_needs_no_right_to_delete(gateway):
    client, uri = client_of(gateway), f"http://{gateway.address}"
    grid = {"series": [Series("g-sp")], "rates": [2.0]}
    Path("sweep/figures").mkdir(parents=True)
    sweep = made_up(Path("sweep"), **grid)
    Path("sweep/figures/old.svg").write_text("old")
    first = log_sweep(sweep, uri=uri, experiment="again")
    Path("sweep/figures/old.svg").unlink()
    changed = made_up(Path("sweep"), **grid, edit=lambda row: row | {"cost": 1.0})
    assert log_sweep(changed, uri=uri, experiment="again") == first
    assert runs_in(client, "again")["g-sp rate=2"].data.metrics["cost"] == 1
    old = client.download_artifacts(first.run_id, "figures/old.svg", ".")
    assert Path(old).read_text() == WITHDRAWN


def test_without_tracking_no_tracker_starts(tmp_path, monkeypatch):
    monkeypatch.setattr(subprocess, "Popen", lambda *words, **_: pytest.fail(f"it ran {words}"))
    assert sweep_here(*SMALL, "algorithms=[g-sp]", "--out", tmp_path).code == 0
