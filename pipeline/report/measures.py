"""How each metric is named, scaled and rounded for a reader."""

from typing import NamedTuple

from cana._seam import METRICS, SHARE, Metric


class Measure(NamedTuple):
    """A column of the trials, as shown: its stored values times `factor` are in `unit`."""

    metric: str
    title: str
    meaning: str
    unit: str = ""
    factor: float = 1
    decimals: int | None = None  # None keeps three significant digits
    log: bool = False
    ceiling: float | None = None  # the largest possible value, in `unit`

    @property
    def heading(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title


def percentage(metric: str, title: str, meaning: str) -> Measure:
    return Measure(metric, title, meaning, *SHARE)


def own_measure(metric: str, meaning: str) -> Measure:
    title = metric.replace("_", " ")
    meaning = f"{meaning} A metric of your own, averaged over time.".strip()
    return Measure(metric, title[0].upper() + title[1:], meaning)


def _place(metric: Metric) -> int:
    """Acceptance comes first, and next to it the moves, failures and waits that qualify it."""
    return 0 if metric.name == "acceptance_ratio" else 1 if metric.topic else 2


MEASURES = {
    metric.name: Measure(metric.name, metric.title, metric.meaning, *metric.display)
    for metric in sorted(METRICS.values(), key=_place)
}
