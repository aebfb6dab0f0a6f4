"""Time and peak memory of one worker's task, as the horizon grows tenfold."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from tests.benchmarks.common import peak_mb, print_table, ready


def run(horizon):
    """In a process of its own, with everything loaded that a Ray worker loads."""
    import ray  # noqa: F401

    from pipeline.running.worker import Task, run_task
    from pipeline.settings.plan import grid_of, load_plan
    from pipeline.settings.study import study_of

    plan = load_plan(["algorithms=[cana-clbf]", "rates=[9]", f"scenario.horizon={horizon}"])
    task = Task(grid_of(plan)[0], with_inputs=True)
    return min(run_task(study_of(plan), task).seconds for _ in range(2)), peak_mb()


def main():
    ready("cana-clbf")  # the driver compiles, not the worker
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        runs = {horizon: pool.submit(run, horizon).result() for horizon in (50_000, 500_000)}
    rows = [
        [f"{horizon:,}", f"{seconds:.2f}", f"{seconds / runs[50_000][0]:.1f}", f"{peak:.0f}"]
        for horizon, (seconds, peak) in runs.items()
    ]
    print_table(["horizon", "seconds", "ratio", "peak MB"], rows)
