"""`cana.embed` from several threads, in a child process that could hang or lose its output."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

PROGRAM = """
import os, sys, time
from concurrent.futures import ThreadPoolExecutor

import cana
from tests.oracle import random_case

def embed(job):
    return cana.embed(*random_case(job[0], hosts=(5, 6), nodes=(3, 3)), *job[1].split(":"))

jobs = [(seed, method) for seed in range(5) for method in sys.argv[1:]]
with ThreadPoolExecutor(4) as pool:
    futures, lines = [pool.submit(embed, job) for job in jobs], 0
    while not all(future.done() for future in futures):
        print("line", flush=True)
        os.write(2, b"line\\n")
        lines += 1
        time.sleep(0.005)
results = [future.result() for future in futures]
assert any(result.accepted for result in results)
assert results == [embed(job) for job in jobs]
print(lines)
"""


def run(methods, **environment):
    """Returns what the child wrote to stderr beside its own lines."""
    child = subprocess.run(
        [sys.executable, "-c", PROGRAM, *methods],
        cwd=Path(__file__).parents[2],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=300,
    )
    errors = child.stderr.replace("line\n", "")
    assert child.returncode == 0, errors
    *printed, count = child.stdout.splitlines()
    assert printed == ["line"] * int(count)
    assert child.stderr.count("line\n") == int(count)
    return errors.splitlines()


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["highs", "cbc"])
def test_threads_get_the_right_answers_and_keep_their_output(solver, request):
    if solver == "cbc":
        request.getfixturevalue("cbc")
    methods = [f"{name}:{solver}" for name in ("cana-cf", "vne-mip", "d-vine-mcf")]
    assert all("compiling" in line for line in run([*methods, "cana-cf:search"]))


@pytest.mark.slow
def test_threads_may_compile_meanwhile(tmp_path):
    methods = ["cana-cf:highs", "g-sp:auto", "nr-sp:auto"]
    (notice,) = run(methods, NUMBA_CACHE_DIR=str(tmp_path))
    assert "compiling" in notice
