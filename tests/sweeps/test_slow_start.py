"""Ray's start times out, as on a busy machine. The error is Ray's own, raised without the wait."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

SWEEP = """
import subprocess, sys
import psutil
from pipeline.base.privacy import ray_environment
from pipeline.cli import main

ray_environment(local=True)
from ray._private.node import Node

step, failures = sys.argv[1], int(sys.argv[2])
real, left_behind, bystanders = getattr(Node, step), [], []

def timing_out(node):
    assert not any(process.is_running() for process in left_behind)
    real(node)
    if len(bystanders) < failures:
        started = [one.process.pid for kind in node.all_processes.values() for one in kind]
        left_behind.extend(map(psutil.Process, started))
        bystanders.append(subprocess.Popen(["sleep", "600"]))
        raise Exception("The current node timed out during startup.")
    print("spared:", all(one.poll() is None for one in bystanders))

setattr(Node, step, timing_out)
code = main([
    "sweep", "scenario=small", "scenario.horizon=300", "algorithms=[g-sp]", "rates=[2]",
    "trials=1", "workers=1", "tracking=off", "report=off", "--out", "out",
])
print("left:", sum(process.is_running() for process in left_behind), "of", len(left_behind))
for one in bystanders:
    one.kill()
sys.exit(code)
"""


@pytest.fixture
def sweep(tmp_path):
    def run(step, failures):
        command = [sys.executable, "-c", SWEEP, step, str(failures)]
        return subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, timeout=600, check=False
        )

    return run


def test_a_second_attempt_runs_the_sweep_and_only_rays_processes_are_killed(sweep, tmp_path):
    run = sweep("start_ray_processes", 1)
    assert run.returncode == 0, run.stderr
    assert "Trying again" in run.stderr
    assert "spared: True" in run.stdout
    assert "left: 0 of" in run.stdout
    assert (tmp_path / "out" / "trials.parquet").exists()


def test_the_last_attempt_explains_and_names_the_way_out(sweep):
    run = sweep("start_head_processes", 3)
    assert run.returncode == 1
    assert "Traceback" not in run.stderr
    last = run.stderr.splitlines()[-1]
    assert last.startswith("cana: error: Ray did not start: The current node timed out")
    assert "3 times" in last
    assert "ray=off" in last
    assert "left: 0 of" in run.stdout
