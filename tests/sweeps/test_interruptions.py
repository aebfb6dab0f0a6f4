"""Kill, interrupt and starve the real command, then run it again."""

import json
import os
import shlex
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil
import pytest

from pipeline.storage.audit import audit_sweep
from tests.sweeps.running import results_without_times, sweep_here
from tests.systems import needs_posix

WORDS = [
    *("scenario=small", "scenario.horizon=400", "algorithms=[g-sp]", "rates=[2,5]", "trials=6"),
    *("tracking=off", "report=off"),
]
COMMAND = [sys.executable, "-m", "pipeline", "sweep", *WORDS]
# It stalls, so that a signal always comes in mid-sweep.
STALLING = """
import glob, os, sys, time

def stalling(substrate, request, rng):
    stored = glob.glob("outputs/*/requests/*/*/*/*.parquet", root_dir=os.environ["STUDY"])
    if len(stored) >= int(os.environ["STALL_AT"]) and "ray" in sys.modules:
        open(os.path.join(os.environ["STUDY"], "stalled"), "w").close()
        time.sleep(600)
"""
FULL_DISK = """
mount -t tmpfs -o size=120k tmpfs disk || exit 77
"$@"; echo "exit $?"
find disk -name default.parquet | xargs sha256sum > kept
mount -o remount,size=9m disk && "$@" && sha256sum --quiet -c kept && cp -r disk/out out
"""


@contextmanager
def stalled(command, folder, trials):
    """Yields the driver, once that many trials are stored and a worker hangs, and its children."""
    (folder / "stalled").unlink(missing_ok=True)
    environment = os.environ | {"STUDY": str(folder), "STALL_AT": str(trials)}
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    children = []
    with psutil.Popen(
        command, cwd=folder, env=environment, start_new_session=True, **options
    ) as driver:
        try:
            deadline = time.monotonic() + 300
            while not (folder / "stalled").exists():
                assert driver.poll() is None, driver.stdout.read()
                assert time.monotonic() < deadline
                time.sleep(0.1)
            children = driver.children(recursive=True)
            assert any(child.name() == "raylet" for child in children)
            yield driver, children
        finally:
            for process in (driver, *children):
                with suppress(psutil.NoSuchProcess):
                    process.kill()


def survivors(processes, seconds):
    def alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        return False

    deadline = time.monotonic() + seconds
    while (left := list(filter(alive, processes))) and time.monotonic() < deadline:
        time.sleep(0.1)
    return left


def partitions(folder):
    return {path: path.read_bytes() for path in folder.glob("requests/*/*/*/*.parquet")}


@pytest.mark.slow
def test_ctrl_c_then_kill_9_then_the_same_command_equals_an_unbroken_run(tmp_path, monkeypatch):
    needs_posix("signals")
    (tmp_path / "my own.py").write_text(STALLING)
    own = ["--algorithm", f"{tmp_path}/my own.py:stalling"]
    command = [*COMMAND, *own, "workers=2"]
    with stalled(command, tmp_path, 3) as (driver, children):
        os.killpg(driver.pid, signal.SIGINT)  # as a terminal does
        output, _ = driver.communicate(timeout=30)
        assert driver.returncode == 130 and "Traceback" not in output, output
        assert survivors(children, 5) == []
    [out] = tmp_path.glob("outputs/*")
    again = shlex.split(output.partition("To go on:\n")[2].splitlines()[0])
    assert again == [*command, "--out", str(out.relative_to(tmp_path))]
    first = partitions(out)
    assert json.loads((out / "manifest.json").read_text())["trials"]["finished"] == len(first)

    with stalled(again, tmp_path, len(first) + 3) as (driver, children):
        busy = sweep_here(*WORDS, *own, "--out", out)
        assert busy.code == 2 and "is busy" in busy.err
        driver.kill()
        assert survivors(children, 15) == []
    second = partitions(out)
    assert first.items() < second.items() and len(second) < 24

    monkeypatch.setenv("STUDY", str(tmp_path))
    monkeypatch.setenv("STALL_AT", "99")
    last = subprocess.run(again, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert f"{len(second)} stored already, {24 - len(second)} to run" in last.stdout
    assert second.items() < partitions(out).items()
    assert sweep_here(*WORDS, *own, "--out", tmp_path / "whole").code == 0
    assert results_without_times(out) == results_without_times(tmp_path / "whole")
    assert audit_sweep(out).faults == []


@pytest.mark.slow
def test_a_full_disk_loses_nothing(tmp_path):
    needs_posix("mounts")
    (tmp_path / "disk").mkdir()
    private = ["unshare", "--mount", *(["--map-root-user"] if os.geteuid() else [])]
    if subprocess.run(shlex.join([*private, "true"]), shell=True, check=False).returncode:
        pytest.skip("no private mount namespace is allowed here")
    command = [*private, "sh", "-c", FULL_DISK, "sh", *COMMAND, "ray=off", "--out", "disk/out"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    if run.returncode == 77:
        pytest.skip("no tmpfs may be mounted here")
    assert run.returncode == 0 and "exit 1" in run.stdout and "To go on:" in run.stdout, run
    assert "No space left on device: 'disk/out/" in run.stderr and "Traceback" not in run.stderr
    assert 0 < len((tmp_path / "kept").read_text().splitlines()) < 12
    assert sweep_here(*WORDS, "--out", tmp_path / "whole").code == 0
    assert results_without_times(tmp_path / "out") == results_without_times(tmp_path / "whole")


def test_a_file_that_cannot_be_written_leaves_no_part_of_itself(tmp_path):
    resource = pytest.importorskip("resource")
    words = [*WORDS, "scenario.horizon=9000", "trials=1", "--out", tmp_path]
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    assert sweep_here(*words, "rates=[0.1]").code == 0
    fits_the_manifest = (tmp_path / "manifest.json").stat().st_size + 2_000
    resource.setrlimit(resource.RLIMIT_FSIZE, (fits_the_manifest, limits[1]))
    try:
        run = sweep_here(*words)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert run.code == 1 and "File too large" in run.err and "1 of 3 trials are kept" in run.out
    assert list(tmp_path.rglob("*.draft")) == []
    assert sweep_here(*words).code == 0 and audit_sweep(tmp_path)[:2] == ([], 3)
