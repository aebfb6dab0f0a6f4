"""Users' functions in a sweep's config.

For each kind, a section such as `metric` holds the `_target_` and the settings of each function.
A list such as `metrics` names those that run. Generators need no list: there is at most one for
the substrate and one for the workload.
"""

import json
import os
import re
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
    NEWER,
    SETTINGS,
    TARGET,
    Kind,
    Plugin,
    PluginReader,
    split_target,
    unknown_name,
)

from .nested import put, section

KINDS: tuple[Kind, ...] = get_args(Kind)
LISTED_KINDS: tuple[Kind, ...] = ("algorithm", "metric")
LIST_KEYS = tuple(f"{kind}s" for kind in LISTED_KINDS)
FILE_KEYS = ("substrate", "workload")  # each names a file, or the generator of that name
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
    for name, settings in NEWER.items():
        entry = section(entries, name)
        keys = [f.name for f in fields(settings) if f"algorithm.{name}.{f.name}" not in overridden]
        defaults[name] = {key: entry.pop(key) for key in keys if key in entry}
    yield
    for name, values in defaults.items():
        if isinstance(entries.get(name), dict) and TARGET not in entries[name]:
            entries[name] = values | entries[name]


def add_entries(data: dict[str, Any], added: Sequence[UserFunction]) -> None:
    """Give each of the users' functions a name in its kind's list, and an entry in its section."""
    for one in added:
        if one.kind == "generator" and one.settings:  # `choose_generators` adds its target.
            entry = section(data, "generator", one.name)
            put(data, ("generator", one.name), {**one.settings, **entry})
    for kind in LISTED_KINDS:
        if not isinstance(entries := data[kind], dict):
            continue  # The schema will report this.
        names = [_add_entry(entries, one) for one in added if one.kind == kind]
        listed = [
            _add_entry(entries, UserFunction(kind, "", name)) if _is_target(entries, name) else name
            for name in data[f"{kind}s"]
        ]
        data[f"{kind}s"] = [*listed, *(name for name in dict.fromkeys(names) if name not in listed)]


def names_function(value: object) -> bool:
    """Whether the value of `substrate` or `workload` is a generator, and not a file to read."""
    pattern = rf"{IN_MEMORY}:\w+|.*\.py(:[^/\\]*)?"
    return isinstance(value, str) and bool(re.fullmatch(pattern, value))


def choose_generators(data: dict[str, Any], overridden: Collection[str]) -> None:
    """Turn `workload=FILE.py:FUNCTION` into that generator's target, and likewise `substrate`."""
    if not isinstance(entries := data["generator"], dict):
        return  # The schema will report this.
    for key in entries.keys() - set(FILE_KEYS):
        raise unknown_name("generator", key, FILE_KEYS)
    for key in FILE_KEYS:
        if not isinstance(entries.get(key, {}), dict):
            raise InputError(
                f"generator.{key} is a group of settings. Give --{key} FILE.py:FUNCTION."
            )
        if names_function(data[key]):
            put(entries, (key, TARGET), data[key])
            data[key] = None
        elif key in overridden and not any(k.startswith(f"generator.{key}") for k in overridden):
            entries.pop(key, None)  # The command replaces the config file's generator.
        elif key in entries and (data[key] is not None or TARGET not in entries[key]):
            raise InputError(
                f"generator.{key} has no effect unless a function makes the {key}. "
                f"Remove it, or give --{key} FILE.py:FUNCTION."
            )


def running(data: Mapping[str, Any], kind: Kind) -> Collection[str]:
    """The names of a kind's functions that run."""
    names: Collection[str] = data[f"{kind}s" if kind in LISTED_KINDS else kind]
    return names


def extract_plugins(
    data: dict[str, Any],
    kind: Kind,
    reader: PluginReader,
    folders_of: Callable[[str], Sequence[Path]],
) -> dict[str, Plugin]:
    """Remove users' entries, which the schema cannot check, and read the functions that run."""
    plugins, entries = {}, dict(section(data, kind))
    names = running(data | {kind: entries}, kind)
    for name, entry in entries.items():
        if isinstance(entry, dict) and TARGET in entry:
            del data[kind][name]
            if kind == "algorithm":
                _check_name(name)
                entry |= {key: True for key in INHERITED if data[key] and key not in entry}
            if name in names:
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
    if name in SETTINGS and name not in NEWER:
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
