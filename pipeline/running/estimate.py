"""How long trials should take, and how long a sweep still needs."""

from collections import defaultdict
from collections.abc import Callable, Iterable

from ..storage.layout import Cell

SeriesKey = tuple[str, str]  # the algorithm and variant, which are a cell's first two fields

# A trial is overdue once it has run this many times as long as expected, and so many seconds.
OVERDUE_FACTOR, OVERDUE_SECONDS = 10, 10.0


def is_overdue(seconds: float, expected: float | None) -> bool:
    """Without an expected time, `OVERDUE_SECONDS` is assumed."""
    usual = OVERDUE_SECONDS if expected is None else expected
    return seconds > max(OVERDUE_SECONDS, OVERDUE_FACTOR * usual)


class Durations:
    """Predicts a trial's seconds from the finished trials of its series, in proportion to its size.

    The size is any measure of its number of requests; by default, its rate. A series with no
    finished trial is taken to be as slow as the slowest.
    """

    def __init__(
        self, cells: Iterable[Cell], size: Callable[[Cell], float] = lambda cell: cell.rate or 1.0
    ) -> None:
        self._size, self._trials_left = size, 0
        self._size_left: defaultdict[SeriesKey, float] = defaultdict(float)
        self._size_done: defaultdict[SeriesKey, float] = defaultdict(float)
        self._spent: defaultdict[SeriesKey, float] = defaultdict(float)
        self._unit_seconds: dict[SeriesKey, float] = {}
        self._slowest = 0.0
        for cell in cells:
            self._trials_left += 1
            self._size_left[cell[:2]] += size(cell)

    def record(self, cell: Cell, seconds: float | None) -> None:
        """`seconds` is None for a failed trial, which says nothing about the others."""
        series, size = cell[:2], self._size(cell)
        self._trials_left -= 1
        self._size_left[series] -= size
        if seconds is not None and size:
            self._size_done[series] += size
            self._spent[series] += seconds
            self._unit_seconds[series] = self._spent[series] / self._size_done[series]
            self._slowest = max(self._unit_seconds.values())

    def is_measured(self, cell: Cell) -> bool:
        return cell[:2] in self._unit_seconds

    def expected(self, cell: Cell) -> float | None:
        """None until some trial has finished."""
        unit = self._unit_seconds.get(cell[:2], self._slowest)
        return unit * self._size(cell) if self._unit_seconds else None

    def seconds_left(self, workers: int) -> float | None:
        if not self._unit_seconds:
            return None
        left = self._size_left.items()
        work = sum(size * self._unit_seconds.get(series, self._slowest) for series, size in left)
        return max(0.0, work) / max(1, min(workers, self._trials_left))
