"""Store the paths of users' files as relative ones, since folders get moved and published."""

import os
from collections.abc import Collection
from copy import deepcopy
from pathlib import Path
from typing import Any

from cana._seam import TARGET, relative_path

from .own import FILE_KEYS, KINDS


def relative_to(folder: Path, config: dict[str, Any], declared: Collection[str]) -> dict[str, Any]:
    """The config as its folder stores it. `declared` has the dotted keys of data files."""
    files = {
        key: _relative(name, folder)
        for key in FILE_KEYS
        if (name := config.get(key)) and exists(name)
    }
    sections = {kind: deepcopy(config[kind]) for kind in KINDS}
    for kind, section in sections.items():
        for name, settings in section.items():
            file, _, function = settings.get(TARGET, "").rpartition(":")
            if Path(file).is_absolute():
                settings[TARGET] = f"{_relative(file, folder)}:{function}"
            for key, value in settings.items():
                if f"{kind}.{name}.{key}" in declared and isinstance(value, str):
                    settings[key] = _relative(value, folder)
    return config | files | sections


def exists(path: str | Path) -> bool:
    return os.path.exists(path)  # noqa: PTH110 (Path's raises for a name that is too long)


def _relative(name: str, folder: Path) -> str:
    """The path stays absolute if the two have only the root in common."""
    file, folder = Path(name).resolve(), folder.resolve()
    if file.parts[:2] != folder.parts[:2]:
        return str(file)
    return relative_path(file, folder)
