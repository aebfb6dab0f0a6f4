"""Parse side constraints (`hosting`, `apart`, `chains`) that a format can hold only as text."""

import json
from ast import literal_eval
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any

from cana._formats.rules.records import shown
from cana._model.errors import InputError

_TRUTH = dict.fromkeys(("true", "yes", "y", "1", "1.0"), True)
_TRUTH |= dict.fromkeys(("false", "no", "n", "0", "0.0"), False)
_MAX_LITERAL_LENGTH = 100_000  # characters; Python's parser is not made for more


def parse_bool(value: Any, where: str) -> bool:
    if (found := _TRUTH.get(str(value).strip().casefold())) is None:
        raise InputError(f"{where}: 'hosting' must be true or false, not {shown(value)}.")
    return found


def groups(value: Any, where: str, identifier: Callable[[str], Hashable]) -> list[Any]:
    """From a list of lists, its JSON, or "a b; c d"."""
    if isinstance(value, list):
        return [group for part in value for group in groups(part, where, identifier)]
    text = str(value).strip()
    if not text.startswith(("[", "(")):
        return [names for part in text.split(";") if (names := _names(part, identifier))]
    found = parse_list(text, "apart", where)
    return found if all(isinstance(one, list | tuple) for one in found) else [found]


def chains(value: Any, where: str, identifier: Callable[[str], Hashable]) -> list[Any]:
    """From a list of dictionaries, its JSON, or "in fw out: 5; a b: 2"."""
    if isinstance(value, list):
        return [chain for part in value for chain in chains(part, where, identifier)]
    if isinstance(value, dict):
        return [value]
    if (text := str(value).strip()).startswith(("[", "{")):
        return parse_list(text, "chains", where)
    found = []
    for part in filter(str.strip, text.split(";")):
        names, _, bound = part.rpartition(":")
        try:
            found.append({"nodes": _names(names, identifier), "max_delay": float(bound)})
        except ValueError:
            cause = (
                f"write a chain as its nodes and its bound, like 'in fw out: 5', not {shown(part)}"
            )
            raise InputError(f"{where}: {cause}.") from None
    return found


PARSERS = {"apart": groups, "chains": chains}


def parse_list(text: str, key: str, where: str) -> list[Any]:
    """Parse JSON or a Python literal as a list; a single value is wrapped in one. No code runs."""
    for parse in (json.loads, literal_eval) if len(text) <= _MAX_LITERAL_LENGTH else ():
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            found = parse(text)
            return list(found) if isinstance(found, list | tuple) else [found]
    raise InputError(f"{where}: {key!r} is not a list that can be read: {shown(text)}.")


def _names(text: str, identifier: Callable[[str], Hashable]) -> list[Hashable]:
    """With commas or arrows between them, names may hold spaces."""
    text = text.replace("->", ",").replace(">", ",")
    return [
        identifier(name.strip())
        for name in text.split("," if "," in text else None)
        if name.strip()
    ]
