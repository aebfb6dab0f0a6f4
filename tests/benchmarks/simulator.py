"""One simulation of 100,000 requests, under the last release and under this tree.

Both run at once on one core, so that they meet the same changes in the machine's speed.
"""

import json
import os
import subprocess
import sys

from tests.benchmarks.common import print_table
from tests.benchmarks.release import sides

SCRIPT = """
import json, os, sys, time
from cana._api.trials import run_trial
from tests.benchmarks.common import peak_mb, ready, trial_of

algorithm, trial = ready(sys.argv[1]), trial_of(5.0, horizon=2_000_000.0)
os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
print("ready", flush=True)
input()
start = time.process_time()
run_trial(trial, algorithm, 0, (5.0, 0))
print(json.dumps([time.process_time() - start, peak_mb()]))
"""
REPEATS = 3


def measure(trees, name):
    """The seconds and the peak memory of each tree."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", SCRIPT, name]
    children = [
        subprocess.Popen(command, cwd=tree, env=os.environ | {"PYTHONPATH": str(tree)}, **pipes)
        for tree in trees
    ]
    for child in children:
        assert child.stdout.readline() == "ready\n"
    for child in children:
        print(file=child.stdin, flush=True)
    return [json.loads(child.communicate()[0]) for child in children]


def main():
    rows = []
    with sides() as (_, trees):
        for name in ("g-sp", "cana-clbf"):
            runs = [measure([trees["old"], trees["new"]], name) for _ in range(REPEATS)]
            ratios = ", ".join(f"{new[0] / old[0]:.2f}" for old, new in runs)
            (_, old_mb), (seconds, new_mb) = runs[-1]  # the first may have compiled
            rows.append([name, f"{seconds:.1f}", ratios, f"{old_mb:.0f}", f"{new_mb:.0f}"])
    print_table(["algorithm", "seconds", "times the release", "its MB", "MB"], rows)
