"""Two workers against one, on a sweep of several minutes, start-up included."""

import subprocess
import sys
from tempfile import TemporaryDirectory
from time import perf_counter

from tests.benchmarks.common import print_table

SWEEP = [
    "algorithms=[cana-clbf,cana-cf,g-sp,d-vine-sp]",
    "rates=[2,5,9]",
    "tracking=off",
    "report=off",
]


def seconds_of(*words):
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pipeline", "sweep", *SWEEP, *words, "--out", folder]
        start = perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return perf_counter() - start


def main(trials=24, horizon=50_000):
    seconds_of("ray=off", "trials=1", "scenario.horizon=500")  # fills Numba's cache
    size = [f"trials={trials}", f"scenario.horizon={horizon}"]
    seconds = {workers: seconds_of(*size, f"workers={workers}") for workers in (1, 2)}
    rows = [[n, f"{spent:,.1f}", f"{seconds[1] / spent:.2f}"] for n, spent in seconds.items()]
    print_table(["workers", "seconds", "speed-up"], rows)
