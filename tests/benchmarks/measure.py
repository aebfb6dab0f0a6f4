"""`cana measure` against the sweep that it spares, and its memory as the trials grow tenfold.

Each figure is of a whole command, start-up included. The report and MLflow are off, since they
cost both commands the same.
"""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from tests.benchmarks.common import print_table

METRIC = """
import cana

@cana.run_metric
def slowest(run):
    return run.to_pandas().embed_seconds.quantile(0.99)
"""
GEANT = ["experiment=virne-geant", "tracking=off", "report=off"]


def command(folder, *words):
    """Its seconds, its CPU seconds and its peak MB."""
    start, line = perf_counter(), [sys.executable, "-m", "pipeline", *words]
    with subprocess.Popen(line, cwd=folder, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, words
    return perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main(trials=10):
    with TemporaryDirectory() as folder:
        Path(folder, "my.py").write_text(METRIC)

        def both(out, *words):
            swept = command(folder, "sweep", *GEANT, "ray=off", *words, "--out", out)
            return swept, command(folder, "measure", out, "--metric", "my.py:slowest")

        both("compiled", "algorithms=[cana-cf]", "trials=1")
        swept, measured = both("exact", "algorithms=[cana-cf]", f"trials={trials}")
        rows = [
            [unit, f"{swept[at]:.1f}", f"{measured[at]:.1f}", f"{measured[at] / swept[at]:.2f}"]
            for at, unit in enumerate(["seconds", "CPU seconds"])
        ]
        print_table([f"cana-cf, {trials} trials", "sweep", "measure", "ratio"], rows)
        sizes = trials, 10 * trials
        peaks = [both(f"many-{n}", "algorithms=[nr-sp]", f"trials={n}")[1][2] for n in sizes]
        rows = [
            [n, f"{mb:.0f}", f"{mb / peaks[0]:.2f}"] for n, mb in zip(sizes, peaks, strict=True)
        ]
        print_table(["trials measured", "peak MB", "ratio"], rows)
