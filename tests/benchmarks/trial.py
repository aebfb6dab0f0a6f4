"""Each algorithm inside whole simulations at rates 2, 5 and 9, and all that a trial adds."""

from collections import Counter
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np

from cana._algorithms.registry import SETTINGS
from cana._simulation import metrics_of, simulate
from pipeline.storage.tables import input_tables, parquet_bytes, requests_table
from tests.benchmarks.common import RATES, print_table, ready, spread_ms, trial_of

TRIALS = 3


@contextmanager
def timed(spent, part):
    start = process_time()
    yield
    spent[part] += process_time() - start


def run_trial(algorithm, scenario, rate, index, spent):
    with timed(spent, "generating"):
        trial = trial_of(rate, index, scenario)
    with timed(spent, "validating and accounting"):
        records = simulate(trial, algorithm, np.random.default_rng(index))
        metrics_of(records)
    spent["validating and accounting"] -= records.seconds.sum()
    with TemporaryDirectory() as folder, timed(spent, "writing, inputs included"):
        for name, table in {"results": requests_table(records), **input_tables(trial)}.items():
            Path(folder, name).write_bytes(parquet_bytes(table))
    return records


def main():
    rows, spent, requests = [], Counter(), 0
    for name in SETTINGS:
        algorithm, scenario = ready(name), "small" if name == "vne-mip" else "medium"
        run_trial(algorithm, scenario, 1.0, 0, Counter())  # loads Arrow's writer
        runs = [run_trial(algorithm, scenario, r, i, spent) for r in RATES for i in range(TRIALS)]
        seconds = np.concatenate([records.seconds for records in runs])
        fallbacks = sum(records.fallback.sum() for records in runs)
        rows.append([f"`{name}`", scenario, f"{len(seconds):,}", *spread_ms(seconds), fallbacks])
        requests += len(seconds)
    header = ["algorithm", "scenario", "requests", "mean ms", "p99 ms", "max ms", "hand-overs"]
    print_table(header, rows)
    spent["all"] = sum(spent.values())
    rows = [[part, f"{1e3 * seconds / requests:.4f}"] for part, seconds in spent.items()]
    print_table(["outside the algorithm", "ms a request"], rows)
