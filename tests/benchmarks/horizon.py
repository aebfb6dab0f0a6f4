"""Time and peak memory of one worker's task, as the horizon grows tenfold."""

import resource
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from tests.benchmarks.common import print_table, ready


def run(horizon):
    """In a process of its own, with everything loaded that a Ray worker loads."""
    import ray  # noqa: F401

    from pipeline.config import load_config
    from pipeline.grid import Task, grid_of
    from pipeline.worker import Study, run_task

    config = load_config(["algorithms=[cana-clbf]", "rates=[9]", f"scenario.horizon={horizon}"])
    task = Task(grid_of(config)[0], with_inputs=True)
    seconds = min(run_task(Study(config, None), task).seconds for _ in range(2))
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main():
    ready("cana-clbf")  # the driver compiles, not the worker
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        runs = {horizon: pool.submit(run, horizon).result() for horizon in (50_000, 500_000)}
    rows = [
        [f"{horizon:,}", f"{seconds:.2f}", f"{seconds / runs[50_000][0]:.1f}", f"{peak:.0f}"]
        for horizon, (seconds, peak) in runs.items()
    ]
    print_table(["horizon", "seconds", "ratio", "peak MB"], rows)
