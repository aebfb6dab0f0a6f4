"""Paired t-tests between series, corrected for their number by Holm's step-down method.

Holm (1979), "A simple sequentially rejective multiple test procedure".
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from scipy.special import stdtr, stdtrit

from cana._seam import Floats

from ..storage.layout import Series
from ..storage.statistics import CONFIDENCE, Point, paired_differences

LEVEL = 0.05  # the chance of any false mark in a table
_NO_SPREAD = 1e-9  # relative to the mean; less is a rounding error


def adjusted_p_values(
    trials: pa.Table, series: Sequence[Series], metrics: Sequence[str], reference: Sequence[Series]
) -> dict[tuple[str, Point, Point], float]:
    """By metric and pair, in both orders. The pairs are those with a `reference`, or else all.

    A table shows only the pairs with the best series. But the data chose that one, so every pair
    could have been shown, and all must count in the correction.
    """
    wanted, raw = {one[:2] for one in reference}, {}
    for row in paired_differences(trials, series, metrics).to_pylist():
        one = Point(row["algorithm"], row["variant"], row["rate"])
        other = Point(row["minus_algorithm"], row["minus_variant"], row["rate"])
        if row["n"] > 1 and (not wanted or wanted & {one[:2], other[:2]}):
            raw[row["metric"], one, other] = _p_value(row)
    adjusted = dict(zip(raw, holm(list(raw.values())).tolist(), strict=True))
    return adjusted | {(metric, other, one): p for (metric, one, other), p in adjusted.items()}


def holm(p_values: Sequence[float]) -> Floats:
    """The k-th smallest of m is multiplied by m - k + 1, and kept at or above those before it."""
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))
    scaled = np.sort(p_values) * np.arange(len(order), 0, -1)
    adjusted[order] = np.maximum.accumulate(scaled).clip(max=1)
    return adjusted


def _p_value(difference: dict[str, Any]) -> float:
    """Two-sided, from the difference's Student interval."""
    mean, n = difference["mean"], difference["n"]
    error = (difference["ci_high"] - mean) / stdtrit(n - 1, (1 + CONFIDENCE) / 2)
    if error <= _NO_SPREAD * abs(mean):
        # A few counts can differ by the same amount by chance. t is then infinite: use a sign test.
        return math.ldexp(1, 1 - n) if mean else 1.0
    return float(2 * stdtr(n - 1, -abs(mean) / error))
