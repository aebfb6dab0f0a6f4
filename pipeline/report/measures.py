"""How each metric is named, scaled and rounded for a reader."""

from typing import Any, NamedTuple

from cana._seam import METRICS, SHARE, Metric

from ..storage.columns import Column, declaration_of, own_metrics, run_metrics

# Refusing long stays raises the first and may lower the second, so they are shown together.
LEADING = ("acceptance_ratio", "time_weighted_revenue")

HIGHER, LOWER = 1, -1
# Which way is better. The others, such as utilization, are good or bad only for some purpose.
_BETTER = {
    **dict.fromkeys((*LEADING, "revenue", "value", "availability"), HIGHER),
    **dict.fromkeys(("revenue_cost_ratio", "weighted_revenue_cost_ratio"), HIGHER),
    **dict.fromkeys(("cost", "link_delay", "delay_violations", "waiting_time"), LOWER),
    **dict.fromkeys(("embed_seconds", "execution_time"), LOWER),
    **dict.fromkeys(("n_dropped", "n_resize_refused"), LOWER),
}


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
    better: int = 0  # HIGHER, LOWER, or 0 if that is not known

    @property
    def heading(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title


def percentage(metric: str, title: str, meaning: str) -> Measure:
    return Measure(metric, title, meaning, *SHARE)


def measure_of(column: Column, manifest: dict[str, Any]) -> Measure:
    name, key = column.name, column.key
    if not column.is_own:
        whole = _measure(declaration_of(column.metric, manifest))
        if key is None:
            return whole
        meaning = f"{whole.meaning} Only requests of this class count."
        return whole._replace(metric=name, title=f"{whole.title}, class {key}", meaning=meaning)
    is_of_run = column.metric in run_metrics(manifest)
    method = "computed once from each whole run" if is_of_run else "averaged over time"
    meaning = f"{own_metrics(manifest)[column.metric]} A metric of your own, {method}.".strip()
    words = column.metric.replace("_", " ")
    title = words[0].upper() + words[1:]
    return Measure(name, title if key is None else f"{title}: {key}", meaning)


def _measure(metric: Metric) -> Measure:
    better = _BETTER.get(metric.name, 0)
    return Measure(metric.name, metric.title, metric.meaning, *metric.display, better)


def _place(metric: Metric) -> int:
    """Acceptance comes first, and next to it the revenue, moves and failures that qualify it."""
    return 0 if metric.name in LEADING else 1 if metric.topic else 2


MEASURES = {metric.name: _measure(metric) for metric in sorted(METRICS.values(), key=_place)}
