"""One process's trials, one after another."""

import time
from collections.abc import Callable, Sequence
from functools import partial

from .timeout import Supervisor
from .worker import Failure, Result, Task, Work, run_task


class Runner:
    def __init__(self, study: Work) -> None:
        self._study, limit = study, study.plan.config.trial_timeout
        self._supervisor = Supervisor(study, limit) if limit else None

    def run(self, task: Task, on_start: Callable[[], object]) -> Result | Failure:
        if self._supervisor:
            return self._supervisor.run(task, on_start)
        return run_task(self._study, task, on_start)

    def run_batch(
        self, tasks: Sequence[Task], seconds: float, on_start: Callable[[int], object]
    ) -> list[Result | Failure]:
        """No task starts after `seconds`, so that a slow batch does not hold back its results."""
        outcomes: list[Result | Failure] = []
        deadline = time.monotonic() + seconds
        for index, task in enumerate(tasks):
            outcomes.append(self.run(task, partial(on_start, index)))
            if time.monotonic() > deadline:
                break
        return outcomes

    def close(self) -> None:
        if self._supervisor:
            self._supervisor.close()
