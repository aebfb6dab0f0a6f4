"""Correct the spelling of a config file's keys and values: `Warm up: 0,25` is `warm_up: 0.25`.

What matches nothing is left for the schema to report. Users' own names, settings and paths are
never changed.
"""

from collections.abc import Iterable
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from cana import InputError
from cana._seam import canonical, is_ambiguous, parse_number, plain

from .axes import SWEEP
from .compose import GROUPS, options_of
from .config import SweepConfig
from .nested import Tree
from .schema import field_types

_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def respell(settings: Tree) -> Tree:
    return _section(settings, SweepConfig, "", swept=False)


def _section(section: Tree, schema: Any, prefix: str, swept: bool) -> Tree:
    respelt: Tree = {}
    for typed, value in section.items():
        key, hint = _key(typed, schema, top=not prefix)
        if value is None and not swept and field_types(hint):
            continue  # This is a section whose lines are all commented out.
        if key in respelt:
            raise InputError(f"{prefix}{key} is set twice, once as {typed!r}. Keep one.")
        if isinstance(value, dict) and not prefix and key == SWEEP:
            respelt[key] = _section(value, SweepConfig, "", swept=True)
        elif isinstance(value, dict):
            respelt[key] = _section(value, hint, f"{prefix}{key}.", swept)
        elif swept and isinstance(value, list):
            respelt[key] = [_value(item, hint, f"{prefix}{key}") for item in value]
        else:  # Under `sweep`, 1,2 is two values and not a decimal number.
            respelt[key] = value if swept else _value(value, hint, f"{prefix}{key}")
    return respelt


def _key(typed: object, schema: Any, top: bool) -> tuple[object, Any]:
    """The corrected key, which may be dotted, and the type of its value if that is known."""
    if not isinstance(typed, str):
        return typed, None
    parts: list[str] = []
    for part in typed.split("."):
        hints = field_types(schema)
        names = [*hints, *GROUPS, SWEEP, "defaults"] if top and not parts else hints
        parts.append(_match(part, names) or _match(canonical(part), hints) or part.strip())
        schema = hints.get(parts[-1])
    return ".".join(parts), schema


def _match(word: str, names: Iterable[str]) -> str | None:
    """The name that equals the word, apart from case, spaces, hyphens and underscores."""
    letters = plain(word).replace("_", "")
    return next((name for name in names if plain(name).replace("_", "") == letters), None)


def _alternatives(hint: Any) -> list[Any]:
    """The types in a union."""
    if get_origin(hint) is Annotated:
        return _alternatives(get_args(hint)[0])
    if get_origin(hint) in (Union, UnionType):
        return [branch for part in get_args(hint) for branch in _alternatives(part)]
    return [hint]


def _value(value: Any, hint: Any, key: str) -> Any:
    types = _alternatives(hint)
    items = next((get_args(kind)[0] for kind in types if get_origin(kind) is tuple), None)
    if items is not None and isinstance(value, list):
        return [_value(item, items, key) for item in value]
    if items is not None and isinstance(value, str) and "," not in value:
        types += _alternatives(items)  # One item may stand for a list, but 2,5 is ambiguous.
    if isinstance(value, str):
        value = _word(value.strip(), types, key)
    if type(value) is float and int in types and float not in types and value.is_integer():
        return int(value)
    if type(value) is int and bool in types and value in (0, 1):
        return bool(value)
    return value


def _word(word: str, types: list[Any], key: str) -> object:
    names = [name for kind in types if get_origin(kind) is Literal for name in get_args(kind)]
    if key in GROUPS:
        names = options_of(key)
    elif key == "algorithms":
        names = list(field_types(field_types(SweepConfig)["algorithm"]))
    if name := _match(word, map(str, names)):
        return name
    if bool in types:
        return _BOOLEANS.get(word.lower(), word)
    if NoneType in types and word.lower() in ("none", "null") and str not in types:
        return None
    if (int in types or float in types) and any(map(str.isdigit, word)):
        return _number(word, key)
    return word


def _number(word: str, key: str) -> object:
    if word.isascii() and word.isdigit() and len(word) < 30:
        return int(word)  # A seed may have more digits than a float holds.
    try:
        return parse_number(word, key)
    except InputError:
        if is_ambiguous(word):
            raise
        return word
