"""A user's own YAML file of settings, or the config.yaml of an earlier sweep."""

import json
import sys
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from cana import InputError
from cana._seam import SCENARIOS, TARGET, load_yaml

from .axes import SWEEP, Axes, check_axis, format_value, key_path, swept_values
from .compose import GROUPS, parse_override
from .nested import Tree, merge, section
from .own import FILE_KEYS, INHERITED, KINDS, names_function
from .spelling import respell


@dataclass(frozen=True)
class ConfigFile:
    choices: list[str] = field(default_factory=list)  # overrides that decide what Hydra composes
    settings: Tree = field(default_factory=dict)
    axes: Axes = field(default_factory=dict)


def read_config_file(file: Path, overridden: set[str]) -> ConfigFile:
    """The file's settings, without those whose keys are `overridden` on the command line."""
    settings = _read(file)
    try:
        settings = respell(settings)
        axes = {k: values for k, values in _axes(settings.pop(SWEEP, None)) if k not in overridden}
        chosen = dict(_defaults(settings.pop("defaults", [])))
    except InputError as error:
        raise InputError(f"{file}: {error}") from error
    for key in (*GROUPS, *INHERITED):
        if key in settings and not isinstance(settings[key], dict):
            chosen[key] = settings.pop(key)
    _nest_dotted_keys(settings)
    _resolve_targets(settings, file.parent)
    _drop_implied(settings, overridden, chosen)
    for key in axes.keys() | overridden:
        *parents, leaf = key_path(key, list(map(str, section(settings, "algorithm"))))
        if key not in GROUPS and not isinstance(section(settings, *parents).get(leaf), dict):
            section(settings, *parents).pop(leaf, None)
    # YAML reads `ray: off` as false.
    choices = [
        f"{key}={'off' if value is False and key in GROUPS else format_value(value)}"
        for key, value in chosen.items()
        if key not in overridden and key not in axes
    ]
    return ConfigFile(choices, settings, axes)


def _read(file: Path) -> Tree:
    warnings: list[str] = []
    settings = load_yaml(file, warnings)
    for warning in warnings:  # Printed now, since one may explain an error that follows.
        print(f"cana: warning: {warning}", file=sys.stderr)
    if not isinstance(settings, dict):
        raise InputError(
            f"{file} must hold settings, such as `trials: 10`, with a space after the colon."
        )
    return settings


def _axes(swept: object, prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    if not isinstance(swept, dict | None):
        raise InputError(f"`{SWEEP}` must hold keys and their values, such as `seed: [1, 2]`.")
    for name, values in (swept or {}).items():
        key = f"{prefix}{name}"
        if isinstance(values, dict):
            yield from _axes(values, f"{key}.")
            continue
        if isinstance(values, str):  # as on the command line: range(1,5)
            values = swept_values(parse_override(f"{SWEEP}={values}"))
        values = values if isinstance(values, list) else [values]
        check_axis(key, values)
        yield key, values


def _defaults(entries: object) -> Iterator[tuple[str, Any]]:
    """The choices in Hydra's `defaults` list, which a copy of a file in conf/experiment has."""
    for entry in entries if isinstance(entries, list) else [entries]:
        if entry == "_self_":
            continue
        for key, option in entry.items() if isinstance(entry, dict) else [(entry, None)]:
            if (group := str(key).removeprefix("override ").lstrip("/")) not in GROUPS:
                raise InputError(f"`defaults` chooses among {', '.join(GROUPS)}, not {key!r}.")
            yield group, option


def _nest_dotted_keys(settings: Tree) -> None:
    for key in [key for key in settings if isinstance(key, str) and "." in key]:
        value = settings.pop(key)
        for part in reversed(key.split(".")):
            value = {part: value}
        merge(settings, value)


def _resolve_targets(settings: Tree, folder: Path) -> None:
    """Point each function's target to the Python file beside the config, if there is one."""
    for key in FILE_KEYS:
        if names_function(settings.get(key)):
            settings[key] = _resolved(settings[key], folder)
    for kind in KINDS:
        entries = section(settings, kind)
        for entry in entries.values():
            if isinstance(entry, dict) and TARGET in entry:
                entry[TARGET] = _resolved(entry[TARGET], folder)
        if isinstance(names := settings.get(f"{kind}s"), str):
            names = [names]
        if isinstance(names, list):
            known = list(entries)
            settings[f"{kind}s"] = [n if n in known else _resolved(n, folder) for n in names]


def _resolved(target: object, folder: Path) -> object:
    if isinstance(target, str):
        place, _, function = target.rpartition(":" if ":" in target else ".")
        file = folder / (place if place.endswith(".py") else f"{place}.py")
        if place and file.is_file():
            return f"{file}:{function}"
    return target


def _drop_implied(settings: Tree, overridden: set[str], chosen: dict[str, Any]) -> None:
    """Drop the values that follow from a choice which the command line replaces.

    A stored config lists every value, so its `ray.enabled: true` would otherwise undo `ray=off`.
    """
    if "ray" in overridden:
        settings.pop("ray", None)
    if "tracking" in overridden:
        section(settings, "tracking").pop("enabled", None)
    for key in overridden & chosen.keys() & set(INHERITED):
        for entry in section(settings, "algorithm").values():
            if isinstance(entry, dict) and key in entry and entry[key] is chosen[key]:
                del entry[key]
    if "scenario" in overridden:
        _drop_presets(section(settings, "scenario"), list(map(asdict, SCENARIOS.values())))


def _drop_presets(scenario: Tree, presets: list[Tree]) -> None:
    """Drop each value that some built-in scenarios have and others do not."""
    for key in scenario.keys() & presets[0].keys():
        value, theirs = scenario[key], [preset[key] for preset in presets]
        if key == "classes" and isinstance(value, dict):
            if json.dumps(value, sort_keys=True, default=repr) in [
                json.dumps(one, sort_keys=True) for one in theirs
            ]:
                del scenario[key]
        elif isinstance(value, dict) and isinstance(theirs[0], dict):
            _drop_presets(value, theirs)
        elif 0 < theirs.count(tuple(value) if isinstance(value, list) else value) < len(theirs):
            del scenario[key]
