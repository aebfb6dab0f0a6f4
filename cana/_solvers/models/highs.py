"""Pyomo's interface to HiGHS, made to leave stdout and stderr alone.

Pyomo hides HiGHS's log by redirecting both streams of the whole process, which swallows whatever
other threads print meanwhile. It has no option against that. We switch the log off instead.
"""

from contextlib import nullcontext
from typing import Any

from pyomo.contrib.solver.solvers import highs


class SilentHighs(highs.Highs):  # type: ignore[misc]
    """Its caller must hold `SOLVER_LOCK`."""

    def solve(self, model: Any, **options: Any) -> Any:
        capture_output = highs.capture_output
        highs.capture_output = lambda *_, **__: nullcontext()
        try:
            return super().solve(model, **options)
        finally:
            highs.capture_output = capture_output

    def add_block(self, block: Any) -> None:
        """This is the first use of a new HiGHS object, and would print its banner."""
        self._solver_model.setOptionValue("output_flag", False)
        super().add_block(block)
