"""Numeric attributes of a graph's nodes or links, read as checked columns."""

import math
import struct
import sys
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from cana._model.aliases import aliases_among
from cana._model.errors import InputError, warn
from cana._model.jit import jit
from cana._model.network import Floats

Rows = Sequence[Mapping[str, Any]]
Keys = frozenset[object]
RowName = Callable[[int], str]  # names a row in a message

_NUMBER_TYPES = frozenset({int, float, np.int64, np.int32, np.float64, np.float32})
_LARGEST = sys.float_info.max


class Domain(NamedTuple):
    """The values that an attribute may take, and what stands for an absent one."""

    low: float
    high: float
    default: float | None  # None if it is required


AMOUNT = Domain(0.0, _LARGEST, None)
DELAY = Domain(0.0, _LARGEST, 1.0)
PROCESSING = Domain(0.0, _LARGEST, 0.0)
BOUND = Domain(0.0, math.inf, math.inf)
LIFETIME = Domain(0.0, math.inf, None)
COORDINATE = Domain(-_LARGEST, _LARGEST, math.nan)


Schema = tuple[tuple[str, Domain], ...]  # the attributes to read, in order


def keys_of(rows: Rows) -> Keys:
    return frozenset().union(*rows)


def read_columns(rows: Rows, keys: Keys, schema: Schema, place: RowName, of: str) -> Floats:
    """An array of (attributes, rows). `keys` are those of all rows; `of` is node, link or graph.

    Plain numbers are checked in bulk. If that fails, each attribute is read alone, and a failing
    one value by value, to convert it or to name the fault.
    """
    given, domains = _plan(keys, schema, of)
    try:  # most rows have every key, and a subscript is faster than `get`
        values: list[Any] = [row[key] for key in given for row in rows]
    except KeyError:
        values = [row.get(key) for key in given for row in rows]
    columns = np.empty((len(schema), len(rows)))
    try:
        if _NUMBER_TYPES.issuperset(map(type, values)) and _fill(
            np.frombuffer(struct.pack(f"{len(values)}d", *values)), domains, columns
        ):
            return columns
    except (OverflowError, struct.error):
        pass
    for column, (key, domain) in zip(columns, schema, strict=True):
        if len(schema) > 1:
            column[:] = read_columns(rows, keys, ((key, domain),), place, of)[0]
            continue
        if any(value is None for value in values):
            check_aliases(rows, key, domain, place, of)
        column[:] = [_number(value, key, domain, place, row) for row, value in enumerate(values)]
    return columns


@lru_cache(maxsize=256)
def _plan(keys: Keys, schema: Schema, of: str) -> tuple[list[str], Floats]:
    """The attributes to read, and a row (is read, low, high, default) for each in the schema."""
    given = [
        key for key, domain in schema if domain.default is None or not is_absent(keys, key, of)
    ]
    return given, np.array([(key in given, *domain) for key, domain in schema], np.float64)


@jit
def _fill(values: Floats, domains: Floats, columns: Floats) -> bool:
    """Copy values and defaults into `columns`. Returns whether all values are in range."""
    within, taken = True, 0
    for column in range(len(domains)):
        is_given, low, high = domains[column, 0] > 0, domains[column, 1], domains[column, 2]
        for row in range(columns.shape[1]):
            columns[column, row] = values[taken] if is_given else domains[column, 3]
            if is_given:
                within &= low <= values[taken] <= high  # false for NaN
                taken += 1
    return within


def is_absent(keys: Keys, key: str, of: str) -> bool:
    """Whether no row has it, under any name."""
    return key not in keys and not aliases_among(keys, key, of)


def check_aliases(rows: Rows, key: str, domain: Domain, place: RowName, of: str) -> None:
    """Raise or warn if a row that lacks `key` has it under another name."""
    aliases = aliases_among(keys_of(rows), key, of)
    for row, attributes in enumerate(rows if aliases else ()):
        given = [alias for alias in aliases if attributes.get(alias) is not None]
        if given and attributes.get(key) is None:
            found = f"{place(row)} has no {key!r}, but it has {given[0]!r}"
            if domain.default is None:
                raise InputError(f"{found}. Rename that to {key!r}.")
            effect = "its delay counts as 1" if domain is DELAY else "it does not bind"
            warn(f"{found}, which cana does not read, so {effect}. Rename it to {key!r}.")
            return


def _number(value: object, key: str, domain: Domain, place: RowName, row: int) -> float:
    if value is None:
        if domain.default is None:
            raise InputError(f"{place(row)} has no {key!r}.")
        return domain.default
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        raise InputError(f"{place(row)}: {key!r} must be a number, not {value!r}.")
    try:
        number = float(value)
    except (OverflowError, ValueError):
        raise InputError(f"{place(row)}: {key!r} does not fit a floating-point number.") from None
    if domain.low <= number <= domain.high:
        return number
    need = "a number" if math.isnan(number) else "finite" if math.isinf(number) else "0 or more"
    if number < 0 <= domain.low:
        need = "0 or more"
    raise InputError(f"{place(row)}: {key!r} must be {need}, not {value}.")
