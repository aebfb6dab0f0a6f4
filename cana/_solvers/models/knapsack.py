"""Knapsack constraints that hold to our tolerance, by coefficient rounding and lazy cover cuts.

Near its own tolerance, a solver may accept a violated row or prune a branch because of one. So it
gets weights rounded down to a grid, on which a row either holds or clearly fails. That loses no
solution, and is exact for whole numbers below 16,384. Cuts remove solutions that break a true row.
"""

import math
from typing import Any

import pyomo.environ as pyo

from cana._model.network import TOLERANCE

Terms = list[tuple[float, Any]]  # (weight, binary variable)

_GRID_BITS = 14
_MOST_STEPS = 2**24  # far beyond any capacity; solvers refuse much larger coefficients
_GRID_STEP = 2.0**-8


def is_chosen(variable: Any) -> bool:
    return variable.value is not None and bool(variable.value > 0.5)


class KnapsackRows:
    """Makes a model's capacity rows, and remembers their exact weights."""

    def __init__(self) -> None:
        self._rows: list[tuple[Terms, float]] = []

    def at_most(self, terms: Terms, capacity: float) -> Any:
        """The row Σ weight · variable ≤ capacity, or `Skip` if it cannot bind."""
        terms = [(weight, variable) for weight, variable in terms if weight > 0]
        if not terms or capacity == math.inf:
            return pyo.Constraint.Skip
        limit = capacity * (1 + TOLERANCE)
        self._rows.append((terms, limit))
        scale = 2.0 ** (_GRID_BITS - math.frexp(limit or max(weight for weight, _ in terms))[1])
        rounded = [
            (math.floor(min(weight * scale, _MOST_STEPS)), variable) for weight, variable in terms
        ]
        if not any(steps for steps, _ in rounded):
            return pyo.Constraint.Skip
        load = pyo.quicksum(steps * _GRID_STEP * variable for steps, variable in rounded if steps)
        return load <= math.floor(limit * scale) * _GRID_STEP

    def cuts(self) -> list[Any]:
        """For each capacity that the loaded solution exceeds, an extended cover inequality.

        If k chosen terms are too heavy together, so are any k out of them and the terms that
        weigh at least as much as their heaviest.
        """
        cuts = []
        for terms, limit in self._rows:
            chosen = [weight for weight, variable in terms if is_chosen(variable)]
            if sum(chosen) > limit:
                heaviest = max(chosen)
                cover = (v for weight, v in terms if weight >= heaviest or is_chosen(v))
                cuts.append(pyo.quicksum(cover) <= len(chosen) - 1)
        return cuts
