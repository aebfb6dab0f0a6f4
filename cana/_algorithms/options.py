"""What a stage needs to know of its algorithm's settings."""

from typing import Any, NamedTuple


class StageOptions(NamedTuple):
    solver: str = "auto"
    max_hops: int | None = None
    alpha: float = 1.0
    beta: float = 1.0
    budget: int | None = None
    gap: float = 0.0

    @property
    def pyomo_solver(self) -> Any:
        """The solver that every LP must go to through Pyomo, or None for the fastest route."""
        return self.solver if self.solver in ("highs", "cbc") else None
