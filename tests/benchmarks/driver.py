"""The driver's peak memory and its CPU time for a trial, on 1,000 and 10,000 tiny trials."""

import io
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout
from multiprocessing import get_context
from tempfile import TemporaryDirectory
from time import perf_counter, process_time

from pipeline.cli import main as cana
from tests.benchmarks.common import peak_mb, print_table

SWEEP = [
    "algorithms=[g-sp]",
    "rates=[2]",
    "scenario=small",
    "scenario.horizon=500",
    "workers=2",
    "tracking=off",
    "report=off",
]
FEW = 4  # a sweep of so many trials is all start-up


def drive(trials):
    """CPU seconds of all the driver's threads, wall seconds and peak MB. Workers do not count."""
    with TemporaryDirectory() as folder, redirect_stdout(io.StringIO()):
        cpu, wall = process_time(), perf_counter()
        if cana(["sweep", *SWEEP, f"trials={trials}", "--out", folder]):
            raise RuntimeError("the sweep failed")
        cpu, wall = process_time() - cpu, perf_counter() - wall
    return cpu, wall, peak_mb()


def in_new_process(trials):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(drive, trials).result()


def main(sizes=(1_000, 10_000)):
    in_new_process(FEW)  # fills Numba's cache
    start_cpu, start_wall, _ = in_new_process(FEW)
    rows = []
    for trials in sizes:
        cpu, wall, peak = in_new_process(trials)
        each = [1e3 * spent / (trials - FEW) for spent in (cpu - start_cpu, wall - start_wall)]
        rows.append([f"{trials:,}", f"{peak:,.0f}", *(f"{ms:.2f}" for ms in each)])
    print_table(["trials", "peak MB", "driver CPU ms a trial", "wall ms a trial"], rows)
    print(f"Start-up, left out above: {start_cpu:.1f} s of CPU in {start_wall:.1f} s.")
