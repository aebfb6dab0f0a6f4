"""Opening a cloud trace of a million rows for a sweep, against PyArrow and pandas alone.

The reference reads the file with PyArrow and groups its rows with pandas. cana's figure is all
that a sweep does with the file before its first trial: reading, checking, the digest for resuming,
and pickling for the workers. Each file is opened in a new process, whose peak includes imports.
"""

import pickle
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, process_time

import numpy as np
import pyarrow as pa
from pyarrow import compute, csv

from pipeline.resuming.fingerprint import fingerprint_of
from pipeline.settings.plan import load_plan
from pipeline.settings.study import study_of
from tests.benchmarks.common import peak_mb, print_table

ROWS = 1_000_000
CASES = {
    "groups": {},
    "no groups": {"groups": False},
    "ISO dates": {"dates": True},
    "three further columns": {"further": True},
    "gzip": {"suffix": ".csv.gz"},
    "5 million rows": {"rows": 5 * ROWS},
}


def write(folder, rows=ROWS, groups=True, dates=False, further=False, suffix=".csv"):
    """A month of virtual machines, in groups of three on average. The rows are in no order."""
    rng = np.random.default_rng(0)
    group = rng.integers(rows // 3, size=rows) if groups else np.arange(rows)
    created = rng.integers(30 * 86_400, size=rows)[group]
    deleted = created + rng.integers(1, 86_400, size=rows)[group]

    def named(prefix, numbers):
        return compute.binary_join_element_wise(prefix, pa.array(numbers).cast(pa.string()), "")

    def time(seconds):
        return (np.datetime64("2024-03-01T00:00:00") + seconds) if dates else seconds

    columns = {"vm_id": named("vm", np.arange(rows))}
    columns |= {"deployment_id": named("d", group)} if groups else {}
    columns |= {"created": time(created), "deleted": time(deleted)}
    columns |= {"cores": 2 ** rng.integers(5, size=rows), "memory": rng.integers(1, 64, rows) / 2}
    if further:
        columns["category"] = rng.choice(["batch", "interactive", "unknown"], rows)
        columns |= {"priority": rng.integers(10, size=rows), "load": 100 * rng.random(rows)}
    path = Path(folder, f"trace-{rows}{suffix}")
    with pa.output_stream(path) as stream:
        options = csv.WriteOptions(quoting_style="none", quoting_header="none")
        csv.write_csv(pa.table(columns), stream, options)
    return path


def reference(path):
    frame = csv.read_csv(path).to_pandas()
    grouped = frame.groupby("deployment_id" if "deployment_id" in frame else "vm_id", sort=False)
    return len(grouped.agg({"created": "min", "deleted": "max", "cores": "sum", "memory": "sum"}))


@cache  # Composing the config takes the same time with any file, or none.
def plan_of(path):
    settings = ["algorithms=[nr-sp]", "trials=1", "scenario.substrate.resources.memory=[50,100]"]
    return load_plan(settings, workload=str(path))


def start_sweep(path):
    study = study_of(plan_of(path))
    ((key, given),) = study.given.items()
    fingerprint_of(study.plan.configs[key], given)
    pickle.dumps(study)
    return len(given.trace.workload)


def timed(function, small, path):
    """Requests, the best seconds and CPU seconds of three runs, and the first run's peak MB."""
    function(small)  # whatever loads on first use
    runs = []
    plan_of(path)
    for _ in range(3):
        start, cpu = perf_counter(), process_time()
        requests = function(path)
        runs.append((perf_counter() - start, process_time() - cpu, peak_mb()))
    return requests, *np.min(runs, axis=0)


def in_new_process(*arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(timed, *arguments).result()


def row(name, case):
    with TemporaryDirectory() as folder:
        files = write(folder, **case | {"rows": 20_000}), write(folder, **case)
        theirs, ours = (in_new_process(one, *files) for one in (reference, start_sweep))
    assert theirs[0] == ours[0]
    ratios = [f"{ours[at] / theirs[at]:.1f}" for at in (1, 2)]
    return [name, f"{theirs[1]:.2f}", f"{ours[1]:.2f}", *ratios, f"{ours[3]:,.0f}"]


def main():
    header = ["trace", "PyArrow and pandas, s", "cana, s", "ratio", "ratio of CPU time", "peak MB"]
    print_table(header, [row(name, case) for name, case in CASES.items()])
