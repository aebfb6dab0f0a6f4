"""The grid of a sweep: algorithm, rate and trial."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

from pipeline.config import SweepConfig

DEFAULT_VARIANT = "default"


class Cell(NamedTuple):
    """One algorithm on one trial: the unit of work, and of storage."""

    algorithm: str
    variant: str
    rate: float
    trial: int

    def __str__(self) -> str:
        return f"{self.algorithm} at rate {self.rate:g}, trial {self.trial}"


class Task(NamedTuple):
    cell: Cell
    with_inputs: bool  # send the substrate and requests back too; all algorithms share them


def grid_of(config: SweepConfig) -> list[Cell]:
    """Every cell, in the order of the results."""
    axes = product(config.algorithms, sorted(config.rates), range(config.trials))
    return [Cell(algorithm, DEFAULT_VARIANT, rate, trial) for algorithm, rate, trial in axes]


def tasks_of(cells: list[Cell], has_inputs: Callable[[Cell], bool]) -> Iterator[Task]:
    """Longest first, so that no core is left with a long task at the end.

    Time grows with the rate. Algorithms take turns, so that each is timed early for the estimate.
    Tasks ask for their inputs until those are stored, since any one task may fail.
    """
    for cell in sorted(cells, key=lambda cell: (-cell.rate, cell.trial)):
        yield Task(cell, with_inputs=not has_inputs(cell))
