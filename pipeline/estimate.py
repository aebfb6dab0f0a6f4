"""An estimate of the time that a sweep still needs."""

from collections import defaultdict
from collections.abc import Iterable

from pipeline.grid import Cell


class TimeLeft:
    """Prices each algorithm's remaining requests at what its finished ones cost.

    Counting trials would be far off: the long ones run first, and algorithms differ a lot.
    A trial's rate stands for its number of requests.
    """

    def __init__(self, cells: Iterable[Cell], workers: int) -> None:
        self._workers = workers
        self._trials_left = 0
        self._load_left: defaultdict[str, float] = defaultdict(float)
        self._load_done: defaultdict[str, float] = defaultdict(float)
        self._spent: defaultdict[str, float] = defaultdict(float)
        for cell in cells:
            self._trials_left += 1
            self._load_left[cell.algorithm] += cell.rate

    def record(self, cell: Cell, seconds: float | None) -> None:
        """`seconds` is None for a failed trial, which says nothing about the others."""
        self._trials_left -= 1
        self._load_left[cell.algorithm] -= cell.rate
        if seconds is not None:
            self._load_done[cell.algorithm] += cell.rate
            self._spent[cell.algorithm] += seconds

    def seconds(self) -> float | None:
        if not self._spent:
            return None
        prices = {name: spent / self._load_done[name] for name, spent in self._spent.items()}
        unseen = max(prices.values())  # an algorithm with nothing finished yet is a slow one
        work = sum(load * prices.get(name, unseen) for name, load in self._load_left.items())
        return max(0.0, work) / max(1, min(self._workers, self._trials_left))
