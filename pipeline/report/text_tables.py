"""Tables of rounded numbers as text. The HTML page and the LaTeX files show the same ones."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..storage.statistics import Estimate
from .curves import Curve, rate_text
from .measures import Measure

ABSENT = "–"
MARK = "*"  # of a significant difference
OUTCOMES = {
    "n_requests": "Requests",
    "n_optimal": "Optimal",
    "n_feasible": "Feasible",
    "n_infeasible": "Infeasible",
    "n_rejected": "Rejected",
    "n_limit": "Limit",
    "n_fallback": "Via Pyomo",
}


class Entry(NamedTuple):
    value: str
    margin: str = ""  # how far the interval reaches above the value
    n: int | None = None  # the number of trials, if it differs from the planned number
    includes_zero: bool = False
    below: str = ""  # how far it reaches below the value, if that differs
    best: bool = False
    marked: bool = False


class TextTable(NamedTuple):
    headings: Sequence[str]
    rows: Sequence[tuple[str, Sequence[Entry]]]
    spanners: Sequence[str] = ()  # a heading above each numeric column's; equal neighbours merge
    gaps: Sequence[int] = ()  # the rows that start a new group

    def with_columns(self, columns: Sequence[int]) -> "TextTable":
        """Only these of the numeric columns."""
        return self._replace(
            headings=[self.headings[0], *(self.headings[at + 1] for at in columns)],
            rows=[(label, [entries[at] for at in columns]) for label, entries in self.rows],
            spanners=[self.spanners[at] for at in columns if self.spanners],
        )

    @property
    def has_asymmetric_interval(self) -> bool:
        return any(entry.below for _, entries in self.rows for entry in entries)

    @property
    def has_interval_with_zero(self) -> bool:
        return any(entry.includes_zero for _, entries in self.rows for entry in entries)


def rate_table(
    curves: Sequence[Curve], measure: Measure, planned: int, *, differences: bool = False
) -> TextTable:
    """A row for each curve and a column for each rate."""
    rates = list(curves[0].points)
    rows = []
    for curve in curves:
        entries = [entry_of(one, measure, planned, differences) for one in curve.points.values()]
        rows.append((curve.label, entries))
    spanners = [] if rates == [None] else ["Arrival rate"] * len(rates)
    return TextTable(["Algorithm", *map(rate_text, rates)], rows, spanners)


def entry_of(point: Estimate, measure: Measure, planned: int, difference: bool = False) -> Entry:
    if point.mean is None:
        return Entry(ABSENT)
    mean = point.mean * measure.factor
    margin = None if point.ci_high is None else point.ci_high * measure.factor - mean
    size = max(abs(mean), margin or 0)
    decimals = _decimals(size, 3) if measure.decimals is None else measure.decimals
    if difference:  # a small difference must not be rounded to 0.0 ± 0.0
        decimals = max(decimals, _decimals(size, 1))
    above = below = ""
    if margins := point.margins(measure.factor, decimals):
        decimals = margins.decimals
        above, below = f"{margins.above:,.{decimals}f}", f"{margins.below:,.{decimals}f}"
    sign = "+" if difference and round(mean, decimals) else ""
    return Entry(
        f"{mean:{sign}z,.{decimals}f}".replace("-", "−"),
        above,
        point.n if point.n != planned else None,
        difference and bool(point.includes_zero),
        "" if below == above else below,
    )


def _decimals(size: float, digits: int) -> int:
    return min(max(digits - 1 - math.floor(math.log10(size)), 0), 6) if size else 0


def outcome_table(labels: Sequence[str], outcomes: Sequence[Mapping[str, Any]]) -> TextTable:
    rows = []
    for label, row in zip(labels, outcomes, strict=True):
        trials = Entry(f"{row['trials_finished']:,} of {row['trials_planned']:,}")
        rows.append((label, [trials, *(Entry(f"{row[count]:,}") for count in OUTCOMES)]))
    return TextTable(["Algorithm", "Trials", *OUTCOMES.values()], rows)
