"""Users' functions in a sweep's config.

For each kind, a list such as `metrics` names those that run, and a section such as `metric` holds
the `_target_` and the settings of each.
"""

import json
import os
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, get_args
from urllib.parse import quote

from cana import InputError
from cana._seam import (
    IN_MEMORY,
    ONE_STAGE,
    SETTINGS,
    TARGET,
    Kind,
    Plugin,
    PluginReader,
    split_target,
)

from .nested import section

KINDS: tuple[Kind, ...] = get_args(Kind)
LIST_KEYS = tuple(f"{kind}s" for kind in KINDS)
INHERITED = ("ignore_delay", "share_hosts")  # top-level keys that are each algorithm's default
MAX_NAME_BYTES = 255 - len("algorithm=")  # after escaping, since the name becomes a folder's


class UserFunction(NamedTuple):
    """A function from a flag or from `run_sweep`. If `name` is empty, the function's is used."""

    kind: Kind
    name: str
    target: str
    function: Callable[..., Any] | None = None  # if it has no file
    settings: Mapping[str, Any] = {}


def from_flag(kind: Kind, flag: str) -> UserFunction:
    name, _, target = flag.rpartition("=")
    return UserFunction(kind, name, target)


def from_function(kind: Kind, name: str, function: Callable[..., Any]) -> UserFunction:
    """What `functools.partial` binds becomes a setting, if a config can hold it."""
    settings = {}
    if isinstance(function, partial):
        bound = {
            key: os.fspath(value) if isinstance(value, os.PathLike) else value
            for key, value in function.keywords.items()
        }
        settings = {key: value for key, value in bound.items() if _fits_config(value)}
        rest = {key: value for key, value in function.keywords.items() if key not in settings}
        attributes, function = vars(function), partial(function.func, *function.args, **rest)
        vars(function).update(attributes)  # such as the one that `cana.splittable` sets
    return UserFunction(kind, name, f"{IN_MEMORY}:{name}", function, settings)


@contextmanager
def without_baseline_defaults(data: dict[str, Any], overridden: Collection[str]) -> Iterator[None]:
    """A user's function may take a baseline's name, such as `ga`, but not its default settings.

    So the defaults are removed while entries are added, and restored to the remaining baselines.
    """
    entries, defaults = section(data, "algorithm"), {}
    for name, settings in ONE_STAGE.items():
        entry = section(entries, name)
        keys = [f.name for f in fields(settings) if f"algorithm.{name}.{f.name}" not in overridden]
        defaults[name] = {key: entry.pop(key) for key in keys if key in entry}
    yield
    for name, values in defaults.items():
        if isinstance(entries.get(name), dict) and TARGET not in entries[name]:
            entries[name] = values | entries[name]


def add_entries(data: dict[str, Any], added: Sequence[UserFunction]) -> None:
    """Give each of the users' functions a name in its kind's list, and an entry in its section."""
    for kind in KINDS:
        if not isinstance(entries := data[kind], dict):
            continue  # The schema will report this.
        names = [_add_entry(entries, one) for one in added if one.kind == kind]
        listed = [
            _add_entry(entries, UserFunction(kind, "", name)) if _is_target(entries, name) else name
            for name in data[f"{kind}s"]
        ]
        data[f"{kind}s"] = [*listed, *(name for name in dict.fromkeys(names) if name not in listed)]


def extract_plugins(
    data: dict[str, Any],
    kind: Kind,
    reader: PluginReader,
    folders_of: Callable[[str], Sequence[Path]],
) -> dict[str, Plugin]:
    """Remove users' entries, which the schema cannot check, and read the functions that run."""
    plugins = {}
    for name, entry in list(section(data, kind).items()):
        if isinstance(entry, dict) and TARGET in entry:
            del data[kind][name]
            if kind == "algorithm":
                _check_name(name)
                entry |= {key: True for key in INHERITED if data[key] and key not in entry}
            if name in data[f"{kind}s"]:
                plugins[name] = reader.read(kind, name, entry, folders_of)
    return plugins


def _fits_config(value: object) -> bool:
    """Whether it comes back unchanged from JSON."""
    try:
        return repr(json.loads(json.dumps(value, allow_nan=False))) == repr(value)
    except (TypeError, ValueError):
        return False


def _is_target(entries: dict[str, Any], name: object) -> bool:
    return isinstance(name, str) and name not in entries and "." in name


def _add_entry(entries: dict[str, Any], added: UserFunction) -> str:
    kind, name, target, function, settings = added
    if function is None:
        own_name = split_target(target)[1]
        name = name or own_name
    entry = entries.setdefault(name, {})
    if not isinstance(entry, dict) or entry.setdefault(TARGET, target) != target:
        raise InputError(f"two {kind}s are named {name!r}. Name one with --{kind} NAME={target}.")
    entries[name] = {**settings, **entry}
    return name


def _check_name(name: str) -> None:
    if name in SETTINGS and name not in ONE_STAGE:
        raise InputError(f"{name!r} is a built-in algorithm. Give yours another name.")
    try:
        length = len(quote(name, safe=""))
    except UnicodeError:
        raise InputError(f"the algorithm's name {name!r} is not valid UTF-8.") from None
    if not 0 < length <= MAX_NAME_BYTES:
        raise InputError(
            f"the algorithm's name {name!r} also names a folder, so it needs 1 to "
            f"{MAX_NAME_BYTES} characters once it is escaped, not {length}."
        )
