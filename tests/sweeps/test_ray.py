"""Sweeps through real Ray, each in its own process, as the command runs them."""

import json
import signal
import sqlite3
from contextlib import closing

import psutil
import pyarrow.parquet as pq
import pytest

from tests.sweeps.running import (
    SMALL,
    results_without_times,
    start_sweep,
    sweep_here,
    sweep_on_ray,
)
from tests.systems import needs_posix


def test_the_seed_alone_decides_the_results(tmp_path):
    assert sweep_here(*SMALL, "--out", tmp_path / "here").code == 0
    expected = results_without_times(tmp_path / "here")
    assert len(expected["trials.parquet"]) == 12
    run = sweep_on_ray(tmp_path, *SMALL, "workers=2", "--out", "ray")
    assert run.code == 0, run
    assert results_without_times(tmp_path / "ray") == expected


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["highs", "cbc"])
def test_a_pyomo_solver_reaches_the_optimum_of_the_search(solver, tmp_path, request):
    if solver == "cbc":
        request.getfixturevalue("cbc")
    # Nothing outlives its arrival, so every request meets the same substrate whatever the ties.
    idle = ["scenario.timetable=0", "scenario.lifetime=1e-9"]
    words = [*SMALL, *idle, "algorithms=[cana-cf,cana-clbf]", "rates=[0.5]", "trials=1"]
    run = sweep_on_ray(tmp_path, *words, f"solver={solver}", "workers=1", "--out", solver)
    assert run.code == 0, run
    assert sweep_here(*words, "--out", tmp_path / "auto").code == 0
    pyomo, search = (pq.read_table(tmp_path / name / "requests") for name in (solver, "auto"))
    assert "optimal" in search["status"].to_pylist()
    assert pyomo["status"].to_pylist() == search["status"].to_pylist()
    assert pyomo["objective"].to_pylist() == pytest.approx(search["objective"].to_pylist())


@pytest.mark.slow
def test_by_default_results_go_to_outputs_and_mlflow(tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path_factory.mktemp("too-long-for-a-socket" * 2)))
    run = sweep_on_ray(tmp_path, "scenario.horizon=500", "trials=2")
    assert run.code == 0, run
    [trials] = tmp_path.glob("outputs/*/trials.parquet")
    assert str(trials.parent.relative_to(tmp_path)) in run.out
    assert pq.read_table(trials).num_rows == 5 * 3 * 2
    with closing(sqlite3.connect(tmp_path / "outputs/mlflow.db")) as store:
        statuses = store.execute("select status from runs").fetchall()
    assert statuses == [("FINISHED",)] * (1 + 5 + 5 * 3)  # the sweep, curves and points
    assert [path.name for path in tmp_path.iterdir()] == ["outputs"]


@pytest.mark.slow
def test_a_stopped_sweep_keeps_its_trials_and_leaves_no_process(tmp_path):
    needs_posix("signals")
    words = [*SMALL, "algorithms=[g-sp]", "trials=50000", "workers=1", "--out", "stopped"]
    with start_sweep(tmp_path, *words) as process:
        try:
            assert any(line.startswith("1/100000 trials") for line in process.stdout)
            children = psutil.Process(process.pid).children(recursive=True)
        finally:
            process.send_signal(signal.SIGTERM)
        _, err = process.communicate(timeout=60)
    assert process.returncode == 130 and "Traceback" not in err
    _, alive = psutil.wait_procs(children, timeout=5)
    assert children and [child for child in alive if child.status() != psutil.STATUS_ZOMBIE] == []
    manifest = json.loads((tmp_path / "stopped/manifest.json").read_text())
    kept = pq.read_table(tmp_path / "stopped/trials.parquet").num_rows
    assert manifest["state"] == "incomplete" and manifest["trials"]["finished"] == kept > 0
