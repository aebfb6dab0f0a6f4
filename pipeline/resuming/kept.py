"""The copy of users' code and declared data that a folder keeps, for `cana reproduce`.

Each copy lies in a folder named after a digest of its content. The index is written last, so an
interrupted write leaves the earlier copy in force.
"""

import hashlib
import json
import platform
import re
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from cana import InputError
from cana._seam import Kind, Plugin

from ..storage.layout import write_atomically
from ..storage.parts import DAMAGE

KEPT = Path("kept")
INDEX = KEPT / "index.json"
PICKLE = "function.pickle"  # a function from a notebook or script

Index = dict[str, dict[str, Any]]  # by function, such as `algorithm.mine`


def keep_code(
    folder: Path,
    plugins: Mapping[tuple[Kind, str], Plugin],
    undeclared: Mapping[str, Iterable[str]] = {},
) -> None:
    """Add these functions and their data, in place of any of the same kind and name.

    `undeclared` is the manifest's record. Of the other modules beside a function, only those that
    a trial has imported are kept: folders get published, and the rest may be private.
    """
    if not plugins:
        return
    try:
        old = read_index(folder)
    except InputError:  # It is written anew, as a damaged trial is run again.
        old = {}
    index = dict(old)
    for (kind, name), plugin in plugins.items():
        owner = f"{kind}.{name}"
        is_same = owner in old and old[owner]["sha256"] == plugin.source.digest()
        imported = set(undeclared.get(owner, ()))
        if is_same:
            if old[owner]["other_modules"].keys() - plugin.source.other_modules.keys():
                continue  # The user has deleted a module that the stored trials imported.
            imported.update(old[owner]["other_modules"].values())
        index[owner] = entry = _keep_source(folder, plugin, imported)
        if is_same:
            entry["libraries"] |= old[owner]["libraries"]  # as for cana's own: the first count
    keep_data(folder, plugins.values())
    _write(folder / INDEX, f"{json.dumps(index, indent=2)}\n".encode())
    for replaced in {one["code"] for one in old.values()} - {one["code"] for one in index.values()}:
        shutil.rmtree(folder / KEPT / "code" / replaced, ignore_errors=True)


def keep_data(folder: Path, plugins: Iterable[Plugin]) -> None:
    distinct = {data_path(d.digest, d.origin.name): d for p in plugins for d in p.data.values()}
    for path, data in distinct.items():
        for name, content in data.files.items():
            _write(folder / path / name, content)
        if not data.files:
            (folder / path).mkdir(parents=True, exist_ok=True)


def data_path(digest: str, name: str) -> Path:
    return KEPT / "data" / digest / (name or "data")


def read_index(folder: Path) -> Index:
    """Empty if the folder keeps no code."""
    try:
        index: Index = json.loads((folder / INDEX).read_bytes())
        for entry in index.values():
            entry["sha256"], entry["libraries"].items(), entry["other_modules"].items()
            if not re.fullmatch("[0-9a-f]{16}", entry["code"]):
                raise ValueError(f"{entry['code']!r} is not a digest")
    except FileNotFoundError:
        return {}
    except DAMAGE as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{folder / INDEX} is damaged: {cause}") from error
    return index


def _keep_source(folder: Path, plugin: Plugin, imported: set[str]) -> dict[str, Any]:
    """Write a function's files, and return its entry in the index."""
    source = plugin.source
    files, modules = {PICKLE: source.pickled} if source.pickled else {}, {}
    for name, module in (source.other_modules | source.modules).items():
        file = name.replace(".", "/") + ("/__init__.py" if module.is_package else ".py")
        if name in source.modules or file in imported:
            files[file], modules[name] = module.text, file
    digests = {file: digest_of(content) for file, content in sorted(files.items())}
    code = digest_of(json.dumps(digests).encode())
    for file, content in files.items():
        _write(folder / KEPT / "code" / code / file, content)
    pickled = {"digest": source.pickled_digest, "python": platform.python_version()}
    return {
        "module": source.module,
        "function": source.function,
        "sha256": source.digest(),
        "code": code,
        "files": digests,
        "modules": {name: file for name, file in modules.items() if name in source.modules},
        "other_modules": {name: f for name, f in modules.items() if name not in source.modules},
        **({"pickled": pickled} if source.pickled else {}),
        "data": {key: [one.digest, one.origin.name] for key, one in plugin.data.items()},
        "libraries": _versions(source.libraries()),
    }


def digest_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _write(file: Path, content: bytes) -> None:
    with suppress(OSError):
        if file.read_bytes() == content:
            return
    write_atomically(file, content)


def _versions(imported: Iterable[str]) -> dict[str, str]:
    """By distribution, whose name may differ from the imported one: scikit-learn has `sklearn`."""
    versions = {}
    for top in sorted(imported):
        try:
            versions[top] = metadata.version(top)
        except metadata.PackageNotFoundError:
            versions |= {name: metadata.version(name) for name in _distributions().get(top, ())}
    return versions


_distributions = cache(metadata.packages_distributions)  # slow: it reads every package's list
