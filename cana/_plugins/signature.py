"""Check the settings of a user's algorithm against its function's signature."""

import inspect
from collections.abc import Callable, Mapping
from inspect import Parameter
from typing import Any

from cana._model.errors import InputError, unknown_name

RULES = ("max_hops", "ignore_delay")  # every algorithm has these, named in its signature or not

_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
_KEYWORD = (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)
_PLAIN = {"bool": (bool,), "int": (int,), "float": (int, float), "str": (str,)}


def own_parameters(name: str, function: Callable[..., Any]) -> tuple[dict[str, Parameter], bool]:
    """The parameters after (substrate, request, rng), and whether it takes any keyword."""
    try:
        signature = inspect.signature(function)
        signature.bind_partial(None, None, None)
    except (TypeError, ValueError):
        raise InputError(
            f"algorithm {name!r} must be a function of (substrate, request, rng), "
            "followed by its own settings."
        ) from None
    parameters = list(signature.parameters.values())
    given = [p.name for p in parameters if p.kind in _POSITIONAL][:3]
    own = {p.name: p for p in parameters if p.kind in _KEYWORD and p.name not in given}
    return own, any(p.kind is Parameter.VAR_KEYWORD for p in parameters)


def split_settings(
    name: str, function: Callable[..., Any], settings: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keywords for the function, and the values of `RULES`."""
    own, takes_any = own_parameters(name, function)
    for key, value in settings.items():
        if key in own:
            _check_type(name, own[key], value)
        elif key not in RULES and not takes_any:
            raise unknown_name(f"{name} setting", key, dict.fromkeys([*own, *RULES]))
    for key, parameter in own.items():
        if parameter.default is Parameter.empty and key not in settings and key not in RULES:
            raise InputError(f"algorithm {name!r} needs a value for its setting {key!r}.")
    rules: dict[str, Any] = {"max_hops": None, "ignore_delay": False}
    for key in RULES:
        if key in settings:
            rules[key] = settings[key]
        elif key in own and own[key].default is not Parameter.empty:
            rules[key] = own[key].default
    keywords = {key: value for key, value in settings.items() if key not in RULES}
    return keywords | {key: rules[key] for key in RULES if key in own}, rules


def _check_type(name: str, parameter: Parameter, value: Any) -> None:
    """Only plain annotations are checked, and only against values that a config can hold."""
    hint = parameter.annotation
    kind = hint if isinstance(hint, str) else getattr(hint, "__name__", "")
    plain = type(value) in (bool, int, float, str, list, dict)
    if kind in _PLAIN and plain and type(value) not in _PLAIN[kind]:
        raise InputError(
            f"algorithm {name!r}: {parameter.name} must be of type {kind}, not {value!r}."
        )
