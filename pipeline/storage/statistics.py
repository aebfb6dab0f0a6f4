"""Means and confidence intervals over a sweep's trials."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import combinations
from statistics import mean, stdev
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from scipy.special import stdtrit

from cana._seam import COUNTS, METRICS, Floats

from .layout import Series

CONFIDENCE = 0.95
SHARE_INTERVAL = "hall-beta"  # a manifest's name for the method of `estimate_share`
ONE_OBSERVATION = "Identical replays are one observation (n=1), with no interval."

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

DIFFERENCES_SCHEMA = (
    SUMMARY_SCHEMA.insert(2, pa.field("minus_algorithm", pa.string()))
    .insert(3, pa.field("minus_variant", pa.string()))
    .append(pa.field("includes_zero", pa.bool_()))
)
ROUNDING = 1e-12  # values this close, relatively, differ only by the order of their sums

Row = dict[str, Any]


class Point(NamedTuple):
    """What the trials behind one mean have in common. A replayed workload has no rate."""

    algorithm: str
    variant: str
    rate: float | None


class Margins(NamedTuple):
    """How far an interval reaches from its mean, rounded for a reader."""

    above: float
    below: float
    decimals: int


class Estimate(NamedTuple):
    """A mean, which needs one value, and its interval, which needs two."""

    mean: float | None
    ci_low: float | None
    ci_high: float | None
    n: int

    @property
    def includes_zero(self) -> bool | None:
        """None where there is no interval."""
        if self.ci_low is None or self.ci_high is None:
            return None
        return self.ci_low <= 0 <= self.ci_high

    def negated(self) -> "Estimate":
        centre, high, low = (None if value is None else -value for value in self[:3])
        return Estimate(centre, low, high, self.n)

    def as_one_observation(self) -> "Estimate":
        return Estimate(self.mean, None, None, min(self.n, 1))

    def margins(self, factor: float, decimals: int) -> Margins | None:
        """An asymmetric interval gets up to two more decimals, so as not to show as ± 0.0."""
        if self.mean is None or self.ci_low is None or self.ci_high is None:
            return None
        above, below = (abs(end - self.mean) * factor for end in (self.ci_high, self.ci_low))
        if abs(above - below) <= ROUNDING * max(abs(self.mean) * factor, above):
            below = above
        else:
            decimals += sum(not round(max(above, below), decimals + more) for more in (0, 1))
        return Margins(round(above, decimals), round(below, decimals), decimals)


def is_defined(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def estimate(values: Iterable[float | None]) -> Estimate:
    """Student's interval, mean ± t(n - 1) · s / √n, over the values that are defined.

    The sums are exact, so the order in which trials finish cannot change a digit.
    """
    sample = _defined(values)
    n = len(sample)
    if n < 2:
        return Estimate(sample[0] if sample else None, None, None, n)
    return _interval(mean(sample), stdev(sample), n)


def estimate_share(values: Iterable[float | None], requests: int) -> Estimate:
    """An interval for the mean of values between 0 and 1, from trials with so many `requests`.

    Near 0 and 1 such values are skewed, and Student's interval covers too rarely. This one inverts
    the cubic transformation of Hall (1992, "On the removal of skewness by transformation") at
    Student's quantiles. A few trials often miss the long tail, so we take the skewness of the beta
    distribution with their mean and variance, in place of their own. docs/report.md has the study.
    """
    sample = _defined(values)
    n = len(sample)
    if n < 2:
        return estimate(sample)
    centre, deviation = mean(sample), stdev(sample)
    if min(centre, 1 - centre) <= ROUNDING:
        # There is no spread to go by. This is Clopper and Pearson's bound for no event at all.
        reach = 1 - ((1 - CONFIDENCE) / 2) ** (1 / max(requests, n))
        low, high = centre - reach, centre + reach
    else:
        skewness = 2 * (1 - 2 * centre) * deviation / (centre * (1 - centre) + deviation**2)
        low, high = (
            centre - deviation * _hall_inverse(side * _student_margin(n), skewness, n)
            for side in (1, -1)
        )
    return Estimate(centre, max(low, 0.0), min(high, 1.0), n)


def _hall_inverse(value: float, skewness: float, n: int) -> float:
    """The u for which u + g·u²/3 + g²·u³/27 + g/(6n) is `value`, where g is the skewness."""
    shifted = value - skewness / (6 * n)
    root = math.cbrt(1 + skewness * shifted)
    return 3 * shifted / (root**2 + root + 1)  # equals 3 (root - 1) / g, and allows g = 0


def _defined(values: Iterable[float | None]) -> list[float]:
    return [float(value) for value in values if value is not None and is_defined(value)]


def _student_margin(n: int, deviation: float = 1) -> float:
    return float(stdtrit(n - 1, (1 + CONFIDENCE) / 2)) * deviation / math.sqrt(n)


def _interval(centre: float, deviation: float, n: int) -> Estimate:
    margin = _student_margin(n, deviation)
    return Estimate(centre, centre - margin, centre + margin, n)


def by_point(table: pa.Table) -> dict[Point, list[Row]]:
    """Group rows by algorithm, variant and rate, in the order in which each group first appears."""
    return {point: part.to_pylist() for point, part in _parts(table)}


def _parts(table: pa.Table) -> Iterator[tuple[Point, pa.Table]]:
    rows: dict[tuple[Any, ...], list[int]] = {}
    for row, key in enumerate(zip(*(table[k].to_pylist() for k in Point._fields), strict=True)):
        rows.setdefault(key, []).append(row)
    return ((Point(*key), table.take(own)) for key, own in rows.items())


def repeated_metrics(
    trials: pa.Table, series: Sequence[Series], metrics: Sequence[str]
) -> dict[Point, set[str]]:
    """The points whose trials are identical replays, each with the metrics that only repeat.

    Such trials have the same inputs, and agree in every built-in result but the times, which are
    measured anew. So a randomised algorithm keeps its n even for a metric that happens not to vary.
    """
    replayed = {(one.algorithm, one.variant) for one in series if one.same_inputs}
    times = {name for name, metric in METRICS.items() if metric.display.unit == "ms"}
    results = {*METRICS, *COUNTS}.intersection(trials.column_names) - times
    return {
        point: {name for name in metrics if name not in times and _is_constant(part[name])}
        for point, part in (_parts(trials) if replayed else ())
        if point[:2] in replayed
        and len(part) > 1
        and all(_is_constant(part[name]) for name in results)
    }


def _is_constant(column: pa.ChunkedArray) -> bool:
    values = column.cast(pa.float64()).to_numpy()
    return np.allclose(values, values[0], rtol=ROUNDING, atol=0, equal_nan=True)


def summarise(
    trials: pa.Table,
    metrics: Sequence[str],
    shares: Mapping[str, str] = {},
    repeated: Mapping[Point, Collection[str]] = {},
) -> pa.Table:
    """A row for each algorithm, variant, rate and metric, with its mean and 95% interval.

    The interval is Student's, except for `shares`, and for what `repeated_metrics` found.
    For each share, `shares` names the column that counts the requests behind it.
    """
    rows, columns = [], set(trials.column_names)
    for point, part in _parts(trials):
        for metric in metrics:
            values = part[metric].to_pylist()
            if metric in shares:
                counts = part[shares[metric]].to_pylist() if shares[metric] in columns else ()
                found = estimate_share(values, sum(filter(None, counts)))
            else:
                found = estimate(values)
            if metric in repeated.get(point, ()):
                found = found.as_one_observation()
            rows.append({**point._asdict(), "metric": metric, **found._asdict()})
    return pa.Table.from_pylist(rows, schema=SUMMARY_SCHEMA)


def paired_differences(
    trials: pa.Table, series: Sequence[Series], metrics: Sequence[str]
) -> pa.Table:
    """Each series minus each earlier one that faces the same requests, by rate and metric.

    A difference is taken within each trial in which both have a value. It is one observation if
    both are identical replays.
    """
    repeated = repeated_metrics(trials, series, metrics)
    length = max(trials["trial"].to_pylist(), default=-1) + 1
    values = {point: _by_trial(part, metrics, length) for point, part in _parts(trials)}
    rates = sorted({point.rate for point in values}, key=lambda rate: rate or 0)
    rows = []
    for earlier, later in combinations(series, 2):
        for rate in rates if earlier.inputs == later.inputs else ():
            point, other = (Point(one.algorithm, one.variant, rate) for one in (later, earlier))
            if point not in values or other not in values:
                continue
            pair = {"minus_algorithm": other.algorithm, "minus_variant": other.variant}
            in_both = repeated.get(point, set()) & repeated.get(other, set())
            for metric, paired in zip(metrics, _paired(values[point], values[other]), strict=True):
                found = paired.as_one_observation() if metric in in_both else paired
                verdict = {"metric": metric, "includes_zero": found.includes_zero}
                rows.append(point._asdict() | pair | found._asdict() | verdict)
    return pa.Table.from_pylist(rows, schema=DIFFERENCES_SCHEMA)


def _by_trial(part: pa.Table, metrics: Sequence[str], length: int) -> Floats:
    """A row for each metric and a column for each trial; NaN where there is no value."""
    values = np.full((len(metrics), length), np.nan)
    for row, metric in enumerate(metrics):
        values[row, part["trial"].to_numpy()] = part[metric].cast(pa.float64()).to_numpy()
    return np.where(np.isfinite(values), values, np.nan)


def _paired(values: Floats, others: Floats) -> list[Estimate]:
    """`estimate` of each row's differences. Its exact sums are too slow for so many pairs."""
    differences = values - others
    differences[np.abs(differences) <= ROUNDING * np.abs(values)] = 0
    counts = np.isfinite(differences).sum(axis=1)
    centres = np.nansum(differences, axis=1) / np.maximum(counts, 1)
    squares = np.nansum((differences - centres[:, None]) ** 2, axis=1)
    return [
        _interval(centre, math.sqrt(square / (n - 1)), n)
        if n > 1
        else Estimate(centre if n else None, None, None, n)
        for centre, square, n in zip(centres.tolist(), squares, counts.tolist(), strict=True)
    ]
