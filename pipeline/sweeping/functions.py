"""Algorithms and metrics as a caller gives them from Python."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from cana._seam import Kind, named

from ..settings.own import UserFunction, from_function

Function = str | Callable[..., Any]  # a built-in name, "file.py:function", or the function itself
Functions = Function | Mapping[str, Function] | Iterable[Function | Mapping[str, Function]]


def names_of(kind: Kind, given: Functions | None, own: list[UserFunction]) -> list[str] | None:
    """The names for the config's list. The user's own functions are also appended to `own`."""
    if given is None:
        return None
    functions = named(kind, given, text=True)
    for name, function in functions.items():
        if callable(function):
            own.append(from_function(kind, name, function))
        elif name != function:
            own.append(UserFunction(kind, name, function))
    return list(functions)
