"""Further attributes: what a user's graphs hold beyond the amounts that cana reads.

Every number, text and boolean is kept. Three graph attributes of a request also have a meaning:
`class`, `value` and `patience`.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from numbers import Real
from reprlib import repr as brief
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from cana._model.errors import InputError
from cana._model.network import Floats

Value = bool | int | float | str
Columns = Mapping[str, Sequence[Value | None]]  # by name; None in a row that lacks the attribute

TERMS = CLASS, VALUE, PATIENCE = "class", "value", "patience"
# A file's reader would take `latency` for a delay. So where cana wrote the file, a graph, node or
# link has its further attributes in a dictionary under this key, which no rule looks into.
VERBATIM = "cana_verbatim"
# This graph attribute marks a caller's graph that went through a file. Its further attributes are
# only the verbatim ones, and none that the reader renamed or derived.
FROM_CALLER = "cana_from_caller"
_PLAIN_TYPES = frozenset({bool, int, float, str, type(None)})
_LONGEST_CLASS = 60  # bytes; the name becomes part of a file's name


class Attributes(NamedTuple):
    """Of one substrate, or of all the requests of a workload, with their rows end to end."""

    graphs: Columns
    nodes: Columns
    links: Columns

    def copy_to(self, graph: Any, nodes: Sequence[Any], links: Sequence[tuple[Any, Any]]) -> None:
        """Set those of a single network on a networkx graph, whose rows have these ids."""
        graph.graph.update(row_of(self.graphs, 0))
        for row, node in enumerate(nodes if self.nodes else ()):
            graph.nodes[node].update(row_of(self.nodes, row))
        for row, link in enumerate(links if self.links else ()):
            graph.edges[link].update(row_of(self.links, row))


NO_ATTRIBUTES = Attributes({}, {}, {})


def columns_of(
    rows: Sequence[Mapping[Any, Any]], keys: Collection[object], known: Collection[str]
) -> Columns:
    """The further attributes of these rows. `keys` are all their names, and `known` cana's own."""
    columns = {}
    for key in sorted(key for key in keys if isinstance(key, str) and key not in known):
        column = [row.get(key) for row in rows]
        if not _PLAIN_TYPES.issuperset(map(type, column)):
            column = list(map(_plain, column))
        if column.count(None) < len(column):
            columns[key] = column
    return columns


def verbatim_of(row: Mapping[Any, Any]) -> Mapping[str, Any]:
    return found if isinstance(found := row.get(VERBATIM), dict) else {}


def _plain(value: object) -> Value | None:
    if isinstance(value, np.generic):
        value = value.item()
    for kind in (bool, int, float):
        if isinstance(value, kind):
            return kind(value)
    if isinstance(value, str):
        return str.__str__(value)  # without what a subclass, such as an enumeration, adds
    return float(value) if isinstance(value, Real) else None


def row_of(columns: Columns, row: int) -> Mapping[str, Any]:
    """A read-only mapping."""
    found = {name: column[row] for name, column in columns.items() if column[row] is not None}
    return MappingProxyType(found)


def rows_between(columns: Columns, start: int, stop: int) -> Columns:
    return {name: column[start:stop] for name, column in columns.items()}


def numbers_of(columns: Columns, name: str, defaults: Floats) -> Floats:
    """A numeric attribute as an array, with the defaults where it is absent."""
    if name not in columns:
        return defaults
    given = np.array(columns[name], np.float64)  # None becomes NaN
    return np.where(np.isnan(given), defaults, given)


def class_name(value: Value | None) -> str | None:
    """Files differ in whether 1 is a whole number, so 1.0 and "1" are the same class."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return None if value is None else str(value)


def check_request_terms(graph: Mapping[str, Any]) -> None:
    """Check the graph attributes of one request that have a meaning."""
    for key, is_finite in ((VALUE, True), (PATIENCE, False)):
        if (number := graph.get(key)) is None:
            continue
        is_number = isinstance(number, Real) and not isinstance(number, bool)
        if not (is_number and number >= 0 and not (is_finite and number == math.inf)):
            kind = "a finite number" if is_finite else "a number"
            raise InputError(f"{key!r} must be {kind}, 0 or more, not {brief(number)}.")
    if (given := graph.get(CLASS)) is not None:
        name = class_name(_plain(given))
        if not (name and name.isprintable() and len(name.encode()) <= _LONGEST_CLASS):
            raise InputError(
                f"{CLASS!r} must be a name of 1 to {_LONGEST_CLASS} bytes, not {brief(given)}."
            )
