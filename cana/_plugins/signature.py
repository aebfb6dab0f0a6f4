"""Check the settings of a user's function against its signature."""

import inspect
import os
import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from inspect import Parameter
from pathlib import Path
from reprlib import repr as brief
from typing import Any, Literal, NamedTuple

from cana._model.errors import InputError, unknown_name


class Contract(NamedTuple):
    """How cana calls one kind of user's function."""

    arguments: tuple[str, ...]  # what cana passes first; further parameters are the settings
    rules: Mapping[str, Any] = {}  # settings that cana itself applies, with their defaults


# Checking, shipping, config files and resuming treat every kind that is declared here alike.
Kind = Literal["algorithm", "metric", "generator"]
_CONTRACTS = {
    "algorithm": Contract(
        ("substrate", "request", "rng"),
        rules={"max_hops": None, "ignore_delay": False, "share_hosts": False},
    ),
    "metric": Contract(("substrate",)),
    "generator.substrate": Contract(("rng",)),
    "generator.workload": Contract(("substrate", "rate", "rng")),
}

# The attributes that cana's decorators set on a function. A callable may have its own `batch`.
MARKS = ("splittable", "run_metric", "cana_batch")

_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
_KEYWORD = (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)
_ACCEPTED_TYPES = {"bool": (bool,), "int": (int,), "float": (int, float), "str": (str,)}
# Annotations are matched as text, because `from __future__ import annotations` makes them text.
_PATH = re.compile(r"(\w+\.)*(Posix|Windows)?Path")
_OPTIONAL_SYNTAX = re.compile(r"(typing\.)?(Optional|Union)|None(Type)?|<class|[\s|,'\">\[\]]")


def name_of(function: Callable[..., Any]) -> str:
    function = unwrapped(function)
    return str(getattr(function, "__name__", type(function).__name__))


def named(kind: Kind, given: Any, *, text: bool = False) -> dict[str, Any]:
    """Functions by name, from one, a list or a dictionary. `text` also allows names and targets."""
    found: dict[str, Any] = {}
    single = isinstance(given, str | Mapping) or not isinstance(given, Iterable)
    for entry in [given] if single else given:
        own = entry if isinstance(entry, str) else name_of(entry)
        for name, function in entry.items() if isinstance(entry, Mapping) else [(own, entry)]:
            if not (callable(function) or (text and isinstance(function, str))):
                raise InputError(f"each {kind} must be a function, not {brief(function)}.")
            if not isinstance(name, str):
                raise InputError(f"each {kind}'s name must be text, not {name!r}.")
            if name in found or (name == "<lambda>" and kind != "algorithm"):
                raise InputError(
                    f"{name!r} does not tell one {kind} from another. Give the names in a "
                    f"dictionary: {kind}s={{'name': function}}."
                )
            found[name] = function
    return found


def unwrapped(function: Callable[..., Any]) -> Callable[..., Any]:
    return function.func if isinstance(function, partial) else function


def is_marked(function: Callable[..., Any], mark: str) -> bool:
    return any(getattr(one, mark, False) for one in (function, unwrapped(function)))


def own_parameters(
    kind: Kind, name: str, function: Callable[..., Any]
) -> tuple[dict[str, Parameter], bool]:
    """The parameters that are its settings, and whether it takes `**keywords`."""
    arguments = _contract(kind, name).arguments
    try:
        signature = inspect.signature(function)
        signature.bind_partial(*arguments)
    except (TypeError, ValueError):
        raise InputError(
            f"{kind} {name!r} must be a function of ({', '.join(arguments)}), "
            "followed by its own settings."
        ) from None
    parameters = list(signature.parameters.values())
    given = [p.name for p in parameters if p.kind in _POSITIONAL][: len(arguments)]
    own = {p.name: p for p in parameters if p.kind in _KEYWORD and p.name not in given}
    return own, any(p.kind is Parameter.VAR_KEYWORD for p in parameters)


def is_data(parameter: Parameter) -> bool:
    """Whether it is annotated `pathlib.Path`, and so names a data file or folder."""
    return bool(_PATH.fullmatch(_OPTIONAL_SYNTAX.sub("", str(parameter.annotation))))


def split_settings(
    kind: Kind, name: str, function: Callable[..., Any], settings: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keywords to pass, and the rules' values. A rule is passed only if it is a parameter."""
    own, takes_any = own_parameters(kind, name, function)
    rules = dict(_contract(kind, name).rules)
    keywords: dict[str, Any] = {}
    for key, value in settings.items():
        if key in own:
            value = _checked(f"{kind} {name!r}", own[key], value)
        elif key not in rules and not takes_any:
            owner = f"{kind}.{name}" if kind == "generator" else name
            raise unknown_name(f"{owner} setting", key, dict.fromkeys([*own, *rules]))
        (rules if key in rules else keywords)[key] = value
    for key, parameter in own.items():
        if key in settings:
            continue
        if parameter.default is not Parameter.empty:
            if key in rules:
                rules[key] = parameter.default
            elif is_data(parameter) and isinstance(parameter.default, str):
                keywords[key] = Path(parameter.default)
        elif key not in rules:
            raise InputError(f"{kind} {name!r} needs a value for its setting {key!r}.")
    return keywords | {key: rules[key] for key in rules if key in own}, rules


def _contract(kind: Kind, name: str) -> Contract:
    """A generator is named after what it makes, and that decides its arguments."""
    return _CONTRACTS[f"{kind}.{name}" if kind == "generator" else kind]


def _checked(owner: str, parameter: Parameter, value: Any) -> Any:
    """Check a simple annotation, if a config can hold the value. A path becomes a `Path`."""
    hint = parameter.annotation
    kind = hint if isinstance(hint, str) else getattr(hint, "__name__", "")
    plain = type(value) in (bool, int, float, str, list, dict)
    if is_data(parameter) and isinstance(value, str | os.PathLike):
        return Path(value)
    if is_data(parameter) and plain:
        raise InputError(f"{owner}: {parameter.name} must be a path, not {value!r}.")
    if kind in _ACCEPTED_TYPES and plain and type(value) not in _ACCEPTED_TYPES[kind]:
        raise InputError(f"{owner}: {parameter.name} must be of type {kind}, not {value!r}.")
    return value
