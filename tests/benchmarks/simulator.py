"""One simulation of 100,000 requests, under the last release and under this tree."""

import json
import os
import subprocess
import sys

from tests.benchmarks.common import print_table
from tests.benchmarks.release import sides

SCRIPT = """
import json, sys, time
from cana._api.trials import run_trial
from tests.benchmarks.common import peak_mb, ready, trial_of

algorithm, trial = ready(sys.argv[1]), trial_of(5.0, horizon=2_000_000.0)
start = time.process_time()
run_trial(trial, algorithm, 0, (5.0, 0))
print(json.dumps([time.process_time() - start, peak_mb()]))
"""
REPEATS = 4  # the best counts, which also leaves out the run that compiles


def measure(tree, name):
    environment = os.environ | {"PYTHONPATH": str(tree)}
    command = [sys.executable, "-c", SCRIPT, name]
    return json.loads(subprocess.check_output(command, cwd=tree, env=environment))


def main():
    rows = []
    with sides() as (_, trees):
        for name in ("g-sp", "cana-clbf"):
            runs = [[measure(trees[side], name) for side in ("old", "new")] for _ in range(REPEATS)]
            (old, old_mb), (new, new_mb) = (
                map(min, zip(*side, strict=True)) for side in zip(*runs, strict=True)
            )
            figures = (
                f"{old:.1f}",
                f"{new:.1f}",
                f"{new / old:.2f}",
                f"{old_mb:.0f}",
                f"{new_mb:.0f}",
            )
            rows.append([name, *figures])
    print_table(["algorithm", "old seconds", "new seconds", "ratio", "old MB", "new MB"], rows)
