"""Check plain data against dataclasses, and explain a mismatch in terms of config keys."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import is_dataclass
from functools import cache
from typing import Any, TypeVar, cast, get_type_hints

from pydantic import ConfigDict, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from cana import InputError
from cana._seam import unknown_name

from .compose import GROUPS

Schema = TypeVar("Schema")


def _key_of(field: str) -> str:
    """A key that is a keyword in Python, such as `class`, has a field with an underscore."""
    return field.removesuffix("_")


_RULES = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, alias_generator=_key_of)
# For a union, pydantic adds the name of each type that it tried to an error's path.
_ALTERNATIVES = {
    "float": "a number",
    "int": "a number",
    "tuple[int, int]": "[low, high] in whole numbers",
    "tuple[float, float]": "[low, high]",
    "dict[str,any]": "a distribution such as {dist: expon, scale: 8}",
    "str": "a word",
}


def validate(schema: type[Schema], data: Mapping[str, Any]) -> Schema:
    """Build the dataclass, or raise an `InputError` with a line for each error."""
    adapter = _adapter(cast(Any, schema))
    try:
        # On JSON, strict mode accepts a list for a tuple and 2 for 2.0, but not true or "2" for 2.
        return cast(Schema, adapter.validate_json(json.dumps([data], default=repr))[0])
    except ValidationError as error:
        problems = error.errors()
        lines = dict.fromkeys(_explain(schema, problem, problems) for problem in problems)
        raise InputError("\n".join(lines)) from error


@cache
def _adapter(schema: Any) -> TypeAdapter[Any]:
    # pydantic refuses `config` for a dataclass, but accepts it for a list of them.
    return TypeAdapter(cast(Any, list)[schema], config=_RULES)


def _path(problem: ErrorDetails) -> list[str]:
    return [part for part in problem["loc"] if isinstance(part, str)]


def _explain(schema: type, problem: ErrorDetails, problems: list[ErrorDetails]) -> str:
    path = _path(problem)
    key = ".".join(path)
    if len(path) > 1 and path[-1] in _ALTERNATIVES:
        tried = {_path(one)[-1]: one for one in problems if _path(one)[:-1] == path[:-1]}
        wanted = " or ".join(_ALTERNATIVES[name] for name in tried if name in _ALTERNATIVES)
        given = next(one["input"] for one in tried.values() if one["loc"][-1] in _ALTERNATIVES)
        return f"{'.'.join(path[:-1])}: should be {wanted}, not {json.dumps(given)}."
    if problem["type"] in ("unexpected_keyword_argument", "extra_forbidden"):
        return _unknown_key(schema, key)
    if problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
        return cause if cause.startswith(key) else f"{key}: {cause}"
    if problem["type"] == "dataclass_type":
        return f"{key} is a group of settings: {', '.join(_children(schema, key))}."
    value = json.dumps(problem["input"], ensure_ascii=False)
    cause = problem["msg"].replace("Input should", "should").replace("a valid array", "a list")
    if problem["type"] in ("missing", "too_long") and isinstance(problem["input"], list):
        cause = "should be [low, high]"
    if problem["type"] == "literal_error":
        choices = re.findall("'(.*?)'", problem["ctx"]["expected"])
        return f"{key}: {unknown_name('value', problem['input'], choices)}"
    return f"{key}: {cause}, not {value}."


def _unknown_key(schema: type, key: str) -> str:
    parent, _, leaf = key.rpartition(".")
    # The key may be right but lack its prefix, as `horizon` for `scenario.horizon`.
    if elsewhere := [other for other in _keys(schema) if other.endswith(f".{key}")]:
        return f"unknown key {key!r}. Did you mean {' or '.join(map(repr, elsewhere))}?"
    siblings = _children(schema, parent)
    if parent:
        return f"{key}: {unknown_name('key', leaf, siblings)}"
    return str(unknown_name("key", leaf, dict.fromkeys([*siblings, *GROUPS])))


def _children(schema: type, parent: str) -> list[str]:
    splits = (key.rpartition(".") for key in _keys(schema))
    return [leaf for above, _, leaf in splits if above == parent]


def _keys(schema: Any) -> Iterator[str]:
    """Every dotted key under a schema."""
    for name, child in field_types(schema).items():
        yield name
        yield from (f"{name}.{key}" for key in _keys(child))


@cache
def field_types(schema: Any) -> dict[str, Any]:
    """The fields of a dataclass or a TypedDict. Any other type has none."""
    is_group = is_dataclass(schema) or hasattr(schema, "__required_keys__")
    hints = get_type_hints(schema) if is_group else {}
    return {_key_of(name): hint for name, hint in hints.items()}
