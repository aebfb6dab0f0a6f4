"""No trial can hang a sweep, and `cana status` says how a sweep stands."""

import json
import shutil
import signal
from pathlib import Path

import pytest

import cana
from pipeline.storage.audit import audit_sweep
from tests.sweeps.clusters import is_gone, wait_for
from tests.sweeps.running import results_without_times, start_sweep, sweep_here, sweep_on_ray
from tests.sweeps.tracked import cana_here
from tests.systems import needs_posix

TINY = ["scenario=small", "scenario.horizon=200", "rates=[5]", "tracking=off", "report=off"]
HANGING = """import os, subprocess, sys, tempfile
def spin(*_):
    sum(range(10**18))  # compiled code, which heeds no signal and lets no thread run
def solver(*_):
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    with open("solver", "w") as note:
        note.write(f"{child.pid} {tempfile.mkdtemp()}")
    child.wait()
def quits(*_):
    os._exit(3)
def once(substrate, request, rng):
    if request.arrival == float(os.environ["HANG_AT"]):
        spin()
"""


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(HANGING)


def failures_in(folder):
    failures = json.loads(Path(folder, "manifest.json").read_text())["failures"]
    return {failure["algorithm"]: failure["message"] for failure in failures}


@pytest.mark.slow
def test_a_timeout_ends_compiled_code_and_solvers_and_the_rest_goes_on():
    words = [*TINY, "trials=1", "algorithms=[g-sp,cana-cf]"]
    own = [f"--algorithm=mine.py:{name}" for name in ("spin", "solver", "quits")]
    run = sweep_here(*words, *own, "trial_timeout=2", "--out", "o")
    failures = failures_in("o")
    assert run.code == 1 and failures.keys() == {"spin", "solver", "quits"}
    assert failures["spin"].startswith("it ran longer than trial_timeout=2 s, and was at ")
    assert failures["spin"].endswith("mine.py, line 3")
    assert failures["quits"] == "its worker died in 3 attempts, with exit code 3"
    pid, folder = Path("solver").read_text().split()
    assert wait_for(lambda: is_gone(int(pid))) and not Path(folder).exists()
    assert sweep_here(*words, "--out", "plain").code == 0
    assert results_without_times(Path("o")) == results_without_times(Path("plain"))
    status = cana_here("status", "o").out
    assert "incomplete" in status and "2 of 5 trials stored (40%)" in status
    assert "Failed (3):" in status and "spin at rate 5, trial 0: it ran longer" in status
    assert sweep_here(*words, "trial_timeout=null", "--out", "o").code == 0


@pytest.mark.slow
def test_a_hanging_trial_is_named_everywhere_and_batches_lose_nothing(tmp_path, monkeypatch):
    needs_posix("signals")
    last_to_run = cana.generate("small", 5, 99, horizon=200)[1][0]
    monkeypatch.setenv("HANG_AT", repr(last_to_run.graph["arrival"]))
    words = [*TINY, "algorithms=[g-sp,mine.py:once]", "trials=100", "workers=2", "--out", "o"]
    name = "once at rate 5, trial 99"
    with start_sweep(tmp_path, *words) as sweep:
        try:
            assert any(line.startswith(f"Slow: {name} has run for") for line in sweep.stdout)
            wait_for(lambda: f"waiting for {name}" in cana_here("status", "o").out, sweep)
            status = cana_here("status", "o").out
        finally:
            sweep.send_signal(signal.SIGINT)
        out, _ = sweep.communicate(timeout=120)
    assert f"running, as process {sweep.pid}" in status and f"  {name}: for " in status
    assert sweep.returncode == 130 and f"  {name}: for " in out.partition("are dropped:")[2]
    again = sweep_on_ray(tmp_path, *words, "trial_timeout=2")
    assert again.code == 1 and "trial_timeout" in failures_in("o")["once"], again
    monkeypatch.setenv("HANG_AT", "-1")
    assert sweep_here(*words).code == 0 and audit_sweep(Path("o"))[:2] == ([], 200)
    assert "o: complete." in cana_here("status", "o").out


@pytest.mark.slow
def test_a_killed_sweep_is_not_taken_for_a_running_one(tmp_path):
    with start_sweep(
        tmp_path, *TINY, "ray=off", "algorithms=[g-sp]", "trials=9999", "--out", "o"
    ) as sweep:
        try:
            wait_for(lambda: " left." in cana_here("status", "o").out, sweep)
        finally:
            sweep.kill()
    status = cana_here("status", "o").out
    assert "o: stopped." in status and "To go on" in status and "left" not in status


def test_status_reads_an_older_folder_and_names_a_wrong_one():
    shutil.copytree(Path(__file__).with_name("stored") / "version-1", "old")
    assert "6 of 6 trials stored (100%)" in cana_here("status", "old").out
    wrong = cana_here("status", ".")
    assert wrong.code == 2 and "not a sweep's folder" in wrong.err


@pytest.mark.parametrize("value", ["0", "-1", "soon"])
def test_a_bad_timeout_is_refused(value):
    run = sweep_here(f"trial_timeout={value}")
    assert run.code == 2 and "trial_timeout" in run.err
