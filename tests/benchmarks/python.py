"""`cana.simulate` on generated graphs, against the same trial in a sweep's worker."""

from time import process_time

import cana
from pipeline.running.worker import Task, run_task
from pipeline.settings.plan import grid_of, load_plan
from pipeline.settings.study import study_of
from tests.benchmarks.common import print_table

REPEATS = 7


def seconds(call, *arguments):
    start = process_time()
    call(*arguments)
    return process_time() - start


def main():
    graphs, rows = cana.generate("medium", rate=9), []
    for name in ("g-sp", "cana-cf", "cana-clbf"):
        plan = load_plan([f"algorithms=[{name}]", "rates=[9]", "scenario.horizon=50000"])
        task = study_of(plan), Task(grid_of(plan)[0], with_inputs=False)
        pairs = [
            (seconds(run_task, *task), seconds(cana.simulate, *graphs, name))
            for _ in range(REPEATS)
        ]
        worker, direct = map(min, zip(*pairs, strict=True))
        rows.append([f"`{name}`", f"{worker:.3f}", f"{direct:.3f}", f"{direct / worker:.2f}"])
    print_table(["algorithm", "a sweep's trial, s", "`simulate`, s", "ratio"], rows)
