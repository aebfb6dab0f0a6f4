"""Tests of numeric settings. A bool is no number here, though Python counts it as one."""

import math
from numbers import Integral, Real


def is_whole(value: object, least: int, most: float = math.inf) -> bool:
    return (
        isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most
    )


def is_amount(value: object) -> bool:
    """Whether it is a finite number from 0 up."""
    return isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) < math.inf
