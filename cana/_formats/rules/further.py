"""Further attributes in files: their types, and those of a request that have a meaning."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, Self

from cana._formats.raw import RawNetwork
from cana._formats.rules import names, records, side_constraints
from cana._formats.rules.amounts import AmountReader, Location, holds_number
from cana._formats.rules.units import name_and_unit
from cana._formats.rules.vocabulary import Kind
from cana._model.aliases import plain
from cana._model.errors import InputError
from cana._model.further import PATIENCE, TERMS, VALUE, Value, check_request_terms
from cana._model.resizing import CHANGES, resizings_from

_WHOLE = re.compile(r"[-+]?[0-9]{1,18}")
_REAL = re.compile(r"[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d++)?|inf(?:inity)?|nan)", re.A | re.I)
_CODE = re.compile(r"0\d++|\d{19,}+")  # digits that a number would not preserve
_BOOLEANS = {"true": True, "false": False}
_UNBOUNDED = ("unlimited", "infinite", "forever")
# A trial can do without these amounts, so their names may mean something else to a user.
_OPTIONAL: dict[str, records.Range] = {
    **{name: records.NODE_RANGES[name] for name in ("longitude", "latitude")},
    **dict.fromkeys(("distance", *names.USUAL_RESOURCES), records.AMOUNT),
}


class TypedText(str):
    """A file's text that stands for a number or a boolean.

    The rules for amounts read the text. If they have no use for it, its `value` is kept.
    """

    __slots__ = ("value",)
    value: Value

    def __new__(cls, text: str, value: Value) -> Self:
        made = super().__new__(cls, text)
        made.value = value
        return made


def value_of(text: str) -> Value | None:
    """The number or boolean that a text spells, if any. A code such as 007 is neither."""
    if _CODE.fullmatch(text):
        return None
    if _WHOLE.fullmatch(text):
        return int(text)
    return float(text) if _REAL.fullmatch(text) else _BOOLEANS.get(text.lower())


def typed(text: str) -> str:
    """For formats that have only text."""
    return text if (value := value_of(text)) is None else TypedText(text, value)


def scalars(attributes: Mapping[str, Any]) -> dict[str, Value]:
    """The numbers, texts and booleans among them."""
    found = {key: _typed_value(value) for key, value in attributes.items()}
    return {key: value for key, value in found.items() if isinstance(value, Value)}


def _typed_value(value: Any) -> Any:
    return value.value if isinstance(value, TypedText) else value


def term_of(key: str) -> str | None:
    """Which of `class`, `value`, `patience` and `changes` it is, if any. Patience has a unit."""
    if (name := plain(key)) in (*TERMS, CHANGES):
        return name
    return (
        PATIENCE if name.startswith(PATIENCE) and plain(name_and_unit(key)[0]) == PATIENCE else None
    )


def take_terms(given: dict[str, Any], amounts: AmountReader, place: Location) -> dict[str, Any]:
    """Remove a request's terms from its graph attributes, and return them parsed and checked."""
    terms: dict[str, Any] = {}
    for key in [key for key in given if term_of(key)]:
        name, value = str(term_of(key)), _typed_value(given.pop(key))
        if value in (None, ""):
            continue
        if name in terms:
            raise InputError(f"{place.of(key)}: {name!r} is given twice.")
        if name == PATIENCE and str(value).lower() in _UNBOUNDED:
            value = math.inf
        elif name in (VALUE, PATIENCE):
            value = amounts.number(name, value, name_and_unit(key)[1], place, key)
        elif name == CHANGES and isinstance(value, str):
            value = side_constraints.parse_list(value, CHANGES, place.of(key))
        elif name == CHANGES and isinstance(value, dict):  # GML's way to write a list of one
            value = [value]
        try:
            check_request_terms({name: value})
            resizings_from(value if name == CHANGES else None)
        except InputError as error:
            raise InputError(f"{place.of(key)}: {error}") from None
        terms[name] = value
    return terms


def hide_false_amounts(raw: RawNetwork, use: Mapping[str, str], is_request: bool) -> None:
    """In a caller's graph, keep from the rules what only has the name of an amount.

    `simulate` takes such a graph, so a sweep must not refuse it. Each has a verbatim copy.
    """
    resources = ("cpu", *names.USUAL_RESOURCES)
    listed = raw.attributes.get("resources")
    binding = [*(listed if isinstance(listed, list) else ()), *([] if is_request else ["delay"])]
    parts: dict[Kind, Sequence[Any]] = {"node": raw.nodes, "link": raw.links}
    for kind, part in parts.items():
        rows = [record.attributes for record in part]
        amount_of = {
            key: match.name
            for key in set().union(*rows)
            if (match := names.match_amount(key, kind, resources))
            and key not in binding
            and not names.match_choices(key, kind, use)
        }
        for key, name in amount_of.items():
            for row in _rows_where_false(rows, key, name):
                del row[key]
        degrees = {
            key: name for key, name in amount_of.items() if name in ("longitude", "latitude")
        }
        for row in rows if degrees else ():
            if len({degrees[key] for key in degrees.keys() & row}) == 1:
                for key in degrees.keys() & row:
                    del row[key]


def _rows_where_false(rows: list[dict[str, Any]], key: str, name: str) -> list[dict[str, Any]]:
    """Those where `key` cannot be the amount `name`: it has no fitting value, or a better name."""
    rows = [row for row in rows if key in row]
    if name in _OPTIONAL:
        is_false = not all(_fits(row[key], _OPTIONAL[name]) for row in rows)
    else:
        is_false = name == "delay" and not any(_fits(row[key], records.AMOUNT) for row in rows)
    return [row for row in rows if is_false or (key != name and name in row)]


def _fits(value: Any, limits: records.Range) -> bool:
    return holds_number(value) if isinstance(value, str) else not records.range_error(value, limits)
