"""A user's own YAML file of settings. It beats the files in conf/, and overrides beat it."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from cana._model.errors import InputError
from pipeline.compose import GROUPS, compose_config
from pipeline.own import TARGET


def compose_with_file(file: Path, overrides: Sequence[str]) -> dict[str, Any]:
    settings = _read(file)
    _anchor_targets(settings.get("algorithm"), file.parent)
    keys = {text.lstrip("+").partition("=")[0] for text in overrides}
    # These decide what Hydra composes, so it must see them.
    early = {
        key: settings.pop(key)
        for key in (*GROUPS, "ignore_delay")
        if key in settings and not isinstance(settings[key], dict)
    }
    choices = [
        f"{key}={'off' if value is False and key in GROUPS else value}"  # YAML reads off as false
        for key, value in early.items()
        if key not in keys
    ]
    data = compose_config([*choices, *overrides])
    _merge(data, settings, keys, "")
    return data


def _read(file: Path) -> dict[str, Any]:
    try:
        with file.open("rb") as stream:
            settings = yaml.load(stream, _Loader)
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}.") from error
    except yaml.YAMLError as error:
        raise InputError(f"{file} is not valid YAML: {' '.join(str(error).split())}") from error
    if not isinstance(settings, dict):
        raise InputError(f"{file} must hold settings, such as `trials: 10`.")
    return settings


class _Loader(yaml.SafeLoader):
    """Reads 1e4 as a number, as an override does."""


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?\d+(\.\d*)?[eE][-+]?\d+$"), list("-+0123456789")
)


def _anchor_targets(entries: object, folder: Path) -> None:
    """A file is looked for beside the config first, and then in the working directory."""
    for entry in entries.values() if isinstance(entries, dict) else ():
        if isinstance(entry, dict) and isinstance(entry.get(TARGET), str):
            file, _, function = entry[TARGET].rpartition(":")
            if (folder / file).is_file():
                entry[TARGET] = f"{folder / file}:{function}"


def _merge(data: dict[str, Any], settings: dict[Any, Any], kept: set[str], prefix: str) -> None:
    for key, value in settings.items():
        if isinstance(value, dict) and isinstance(data.get(key), dict):
            _merge(data[key], value, kept, f"{prefix}{key}.")
        elif f"{prefix}{key}" not in kept:
            data[str(key)] = value
