"""Users' own algorithms and metrics in a sweep's config.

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
from typing import Any, NamedTuple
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

KINDS: tuple[Kind, ...] = ("algorithm", "metric")
INHERITED = ("ignore_delay", "share_hosts")  # an algorithm has these, unless it has its own
MAX_NAME_BYTES = 255 - len("algorithm=")  # once escaped, it names a folder


class Added(NamedTuple):
    """One from a flag or from Python. Without a name, it takes its function's."""

    kind: Kind
    name: str
    target: str
    function: Callable[..., Any] | None = None  # if it has no file
    settings: Mapping[str, Any] = {}


def from_flag(kind: Kind, flag: str) -> Added:
    name, _, target = flag.rpartition("=")
    return Added(kind, name, target)


def from_function(kind: Kind, name: str, function: Callable[..., Any]) -> Added:
    """What `functools.partial` binds becomes a setting, if a config can hold it."""
    settings = {}
    if isinstance(function, partial):
        bound = {
            key: os.fspath(value) if isinstance(value, os.PathLike) else value
            for key, value in function.keywords.items()
        }
        settings = {key: value for key, value in bound.items() if _is_plain(value)}
        rest = {key: value for key, value in function.keywords.items() if key not in settings}
        marks, function = vars(function), partial(function.func, *function.args, **rest)
        vars(function).update(marks)
    return Added(kind, name, f"{IN_MEMORY}:{name}", function, settings)


@contextmanager
def rivals_give_way(data: dict[str, Any], given: Collection[str]) -> Iterator[None]:
    """Users' functions may be called `ga` or `pso`, and then get none of our settings."""
    entries = data["algorithm"] if isinstance(data["algorithm"], dict) else {}
    defaults = {}
    for name in ONE_STAGE:
        if isinstance(entry := entries.get(name), dict):
            ours = [
                f.name for f in fields(ONE_STAGE[name]) if f"algorithm.{name}.{f.name}" not in given
            ]
            defaults[name] = {key: entry.pop(key) for key in ours if key in entry}
    yield
    for name, values in defaults.items():
        if isinstance(entry := entries.get(name), dict) and TARGET not in entry:
            entries[name] = values | entry


def name_own(data: dict[str, Any], added: Sequence[Added]) -> None:
    """Give each of the users' functions a name in its kind's list, and an entry in its section."""
    for kind in KINDS:
        if not isinstance(entries := data[kind], dict):
            continue  # the schema explains
        names = [_define(entries, one) for one in added if one.kind == kind]
        listed = [
            _define(entries, Added(kind, "", name)) if _is_target(entries, name) else name
            for name in data[f"{kind}s"]
        ]
        data[f"{kind}s"] = [*listed, *(name for name in dict.fromkeys(names) if name not in listed)]


def take_own(
    data: dict[str, Any],
    kind: Kind,
    reader: PluginReader,
    folders_of: Callable[[str], Sequence[Path]],
) -> dict[str, Plugin]:
    """Remove users' functions from their section, and read those that run."""
    entries, names, own = data[kind], data[f"{kind}s"], {}
    for name, entry in list(entries.items()) if isinstance(entries, dict) else ():
        if isinstance(entry, dict) and TARGET in entry:
            del entries[name]
            if kind == "algorithm":
                _check_name(name)
                for key in INHERITED:
                    if data[key] is True:
                        entry.setdefault(key, True)
            if name in names:
                folders = partial(_folders, folders_of, f"{kind}.{name}")
                own[name] = reader.read(kind, name, entry, folders)
    return own


def _folders(folders_of: Callable[[str], Sequence[Path]], owner: str, key: str) -> Sequence[Path]:
    return folders_of(f"{owner}.{key}")


def _is_plain(value: object) -> bool:
    try:
        return repr(json.loads(json.dumps(value, allow_nan=False))) == repr(value)
    except (TypeError, ValueError):
        return False


def _is_target(entries: dict[str, Any], name: object) -> bool:
    return isinstance(name, str) and name not in entries and "." in name


def _define(entries: dict[str, Any], added: Added) -> str:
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
