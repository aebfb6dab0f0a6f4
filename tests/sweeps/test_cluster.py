"""Sweeps on a cluster of one node, which the tests share. tests/hosts has several."""

import json
import os
import platform
import shutil
import signal
import sys
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from tests.sweeps.clusters import free_port, is_gone, running_cluster, wait_for
from tests.sweeps.running import results_without_times, sweep_here, sweep_on_ray

ALGORITHM = Path(__file__).with_name("cluster_algorithm.py")
TINY = ["scenario=small", "scenario.horizon=1000", "rates=[2,6]", "tracking=off", "report=off"]
GRID = [*TINY, "trials=4", "--substrate=sndlib/abilene"]
STEERED = ["algorithms=[mine.py:steered]", *GRID]
CELLS = 8


@pytest.fixture(scope="module")
def shared_cluster():
    with running_cluster() as cluster:
        yield cluster


@pytest.fixture
def cluster(shared_cluster):
    shared_cluster.forget()
    return shared_cluster


@pytest.fixture
def home(tmp_path):
    """The user's folder, which holds the algorithm and the results."""
    (tmp_path / "home").mkdir()
    return Path(shutil.copy(ALGORITHM, tmp_path / "home/mine.py")).parent


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    out = tmp_path_factory.mktemp("unbroken")
    run = sweep_here(f"algorithms=[{ALGORITHM}:steered]", *GRID, "--out", out)
    assert run.code == 0, run
    results = results_without_times(out)
    assert len({row["revenue"] for row in results["trials.parquet"]}) > CELLS / 2
    return results


def errors_of(sweep, code):
    out, err = sweep.communicate(timeout=240)
    assert sweep.returncode == code, out + err
    assert code == 1 or "Traceback" not in err
    return err


@pytest.mark.slow
def test_a_killed_worker_costs_only_its_trial(cluster, home, unbroken):
    cluster.hold("head", 3)
    with cluster.sweep(home, *STEERED) as sweep:
        os.kill(cluster.wait_for_trial("head", 3, sweep)["pid"], signal.SIGKILL)
        errors_of(sweep, 0)
    assert results_without_times(home / "out") == unbroken
    assert len(cluster.started("head")) == CELLS + 1


@pytest.mark.slow
def test_a_trial_that_always_kills_its_worker_fails_alone(cluster, home):
    words = ["algorithms=[mine.py:fatal,mine.py:steered]", *TINY, "rates=[2]", "trials=1"]
    with cluster.sweep(home, *words) as sweep:
        errors_of(sweep, 1)
    [failure] = json.loads((home / "out/manifest.json").read_text())["failures"]
    assert (failure["algorithm"], failure["message"]) == ("fatal", "its worker died in 3 attempts")
    assert pq.read_table(home / "out/trials.parquet")["algorithm"].to_pylist() == ["steered"]


@pytest.mark.slow
def test_ctrl_c_cancels_our_tasks_and_the_cluster_serves_the_rest(cluster, home, unbroken):
    cluster.hold("head", 3)
    with cluster.sweep(home, *STEERED) as sweep:
        worker = cluster.wait_for_trial("head", 3, sweep)["pid"]
        sweep.send_signal(signal.SIGINT)
        errors_of(sweep, 130)
    wait_for(lambda: is_gone(worker), cluster.head)
    assert len(cluster.started("head")) == 3
    with cluster.sweep(home, *STEERED, "ray.address=auto", RAY_ADDRESS=cluster.address) as sweep:
        errors_of(sweep, 0)
    assert results_without_times(home / "out") == unbroken


@pytest.mark.slow
def test_a_wrong_token_is_named(cluster, home):
    with cluster.sweep(home, *STEERED, RAY_AUTH_TOKEN="0" * 64) as sweep:
        assert "needs its token" in errors_of(sweep, 2)


@pytest.mark.slow
def test_other_versions_of_ray_and_python_are_named(cluster, home):
    pretend = (
        "from pipeline import cli; from pipeline.base import privacy; "
        "privacy.ray_environment(local=True); import ray; "
        "ray._private.utils.compute_version_info = lambda: ('2.0.0', '3.0.0'); "
        "raise SystemExit(cli.main())"
    )
    with cluster.sweep(home, *STEERED, python=[sys.executable, "-c", pretend]) as sweep:
        error = errors_of(sweep, 2)
    assert f"on Python {platform.python_version()}, but this is Ray 2.0.0 on Python 3.0.0" in error


@pytest.mark.parametrize(
    ("address", "enabled", "cause"),
    [
        ("127.0.0.1:{closed}", True, "cannot reach 127.0.0.1:{closed}: Connection refused"),
        ("127.0.0.1", True, "must be auto or HOST:PORT"),
        ("127.0.0.1:99999", True, "must be auto or HOST:PORT"),
        ("ray://127.0.0.1:{closed}", True, "Run cana on a node of the cluster"),
        ("127.0.0.1:{closed}", False, "but ray=off"),
    ],
)
def test_a_bad_address_is_named(address, enabled, cause, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", os.environ.copy())
    closed = free_port()
    ray = [f"ray.address='{address.format(closed=closed)}'", f"ray.enabled={enabled}"]
    run = sweep_here("algorithms=[g-sp]", *TINY, *ray, "--out", tmp_path / "out")
    assert run.code == 2 and cause.format(closed=closed) in run.err


@pytest.mark.skipif(sys.platform != "linux", reason="Ray watches memory only on Linux")
@pytest.mark.slow
def test_a_trial_that_always_runs_out_of_memory_fails_in_the_end(home, monkeypatch):
    (home / "slow.py").write_text("import time\ndef slow(*_):\n    time.sleep(60)\n")
    monkeypatch.setenv("RAY_memory_usage_threshold", "0.0001")  # any use is too much
    words = ["algorithms=[slow.py:slow]", *TINY, "rates=[2]", "trials=1", "workers=1"]
    run = sweep_on_ray(home, *words, "--out", "out")
    assert run.code == 1, run
    [failure] = json.loads((home / "out/manifest.json").read_text())["failures"]
    assert failure["message"] == "it ran out of memory in 3 attempts"
