"""Means and confidence intervals over a sweep's trials."""

import math
from collections.abc import Iterable, Sequence
from statistics import mean, stdev
from typing import Any, NamedTuple

import pyarrow as pa
from scipy.special import stdtrit

CONFIDENCE = 0.95

SUMMARY_SCHEMA = pa.schema(
    [
        ("algorithm", pa.string()),
        ("variant", pa.string()),
        ("rate", pa.float64()),
        ("metric", pa.string()),
        ("mean", pa.float64()),
        ("ci_low", pa.float64()),
        ("ci_high", pa.float64()),
        ("n", pa.int64()),
    ]
)

Row = dict[str, Any]


class Point(NamedTuple):
    """What the trials behind one mean have in common. A replayed workload has no rate."""

    algorithm: str
    variant: str
    rate: float | None


class Estimate(NamedTuple):
    """A mean, which needs one value, and its interval, which needs two."""

    mean: float | None
    ci_low: float | None
    ci_high: float | None
    n: int


def is_defined(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def estimate(values: Iterable[float | None]) -> Estimate:
    """Student's interval, mean ± t(n - 1) · s / √n, over the values that are defined.

    The sums are exact, so the order in which trials finish cannot change a digit.
    """
    sample = [float(value) for value in values if value is not None and is_defined(value)]
    n = len(sample)
    if n < 2:
        return Estimate(sample[0] if sample else None, None, None, n)
    centre = mean(sample)
    margin = float(stdtrit(n - 1, (1 + CONFIDENCE) / 2)) * stdev(sample) / math.sqrt(n)
    return Estimate(centre, centre - margin, centre + margin, n)


def by_point(table: pa.Table) -> dict[Point, list[Row]]:
    """Group rows by algorithm, variant and rate, in the order in which each group first appears."""
    groups: dict[Point, list[Row]] = {}
    for row in table.to_pylist():
        groups.setdefault(Point(row["algorithm"], row["variant"], row["rate"]), []).append(row)
    return groups


def summarise(trials: pa.Table, metrics: Sequence[str]) -> pa.Table:
    """A row for each algorithm, variant, rate and metric, with its mean and 95% interval."""
    rows = [
        {**point._asdict(), "metric": metric, **estimate(row[metric] for row in group)._asdict()}
        for point, group in by_point(trials).items()
        for metric in metrics
    ]
    return pa.Table.from_pylist(rows, schema=SUMMARY_SCHEMA)
