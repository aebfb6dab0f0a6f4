"""The order of the trials: longest first, so that no core is left with a long one at the end."""

from collections import Counter
from collections.abc import Container, Iterable

from ..storage.layout import Cell
from .estimate import Durations, SeriesKey
from .worker import Work


class LongestFirst:
    """The waiting trials, by the rule of the longest processing time first (LPT).

    The times are not known in advance, so each series starts one trial early, to be measured.
    """

    def __init__(self, study: Work, cells: Iterable[Cell]) -> None:
        self._waiting: dict[SeriesKey, list[Cell]] = {}  # the longest of each is last
        self._periods: dict[SeriesKey, float] = {}  # the horizon, in the unit of the rate
        self._started: Counter[SeriesKey] = Counter()
        self._unbatched: set[Cell] = set()
        ordered = sorted(cells, key=lambda cell: (cell.rate or 0, -cell.trial))
        for cell in ordered:
            if cell[:2] not in self._waiting:
                scenario = study.config_of(cell).scenario
                self._periods[cell[:2]] = scenario.horizon / scenario.rate_period
            self._waiting.setdefault(cell[:2], []).append(cell)
        self.durations = Durations(ordered, self._requests)

    def __len__(self) -> int:
        return sum(map(len, self._waiting.values()))

    def pop(self) -> Cell:
        return self.pop_batch(0.0, 1)[0]

    def pop_batch(
        self, seconds: float, most: int, avoided: Container[SeriesKey] = ()
    ) -> list[Cell]:
        """Cells of one series that should take about so long; none if only `avoided` ones wait."""
        allowed = [key for key, cells in self._waiting.items() if cells and key not in avoided]
        if not allowed:
            return []
        series = max(allowed, key=self._priority)
        waiting = self._waiting[series]
        batch = [waiting.pop()]
        if (each := self.measured(batch[0])) and batch[0] not in self._unbatched:
            count = min(most, int(seconds / each))
            while waiting and len(batch) < count and waiting[-1] not in self._unbatched:
                batch.append(waiting.pop())
        self._started[series] += len(batch)
        return batch

    def measured(self, cell: Cell) -> float | None:
        """Its expected seconds, once a trial of its own series has finished."""
        return self.durations.expected(cell) if self.durations.is_measured(cell) else None

    def series_waiting(self) -> int:
        return sum(map(bool, self._waiting.values()))

    def put_back(self, cells: list[Cell], *, unbatched: bool = False) -> None:
        """They become the next of their series. With `unbatched`, each gets a task of its own."""
        for cell in reversed(cells):
            self._waiting[cell[:2]].append(cell)
        self._unbatched.update(cells if unbatched else ())

    def _requests(self, cell: Cell) -> float:
        return 1.0 if cell.rate is None else cell.rate * self._periods[cell[:2]]

    def _priority(self, series: SeriesKey) -> tuple[bool, float, int]:
        cell, started = self._waiting[series][-1], self._started[series]
        return not started, self.durations.expected(cell) or self._requests(cell), -started
