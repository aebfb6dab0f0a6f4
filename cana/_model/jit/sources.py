"""A digest of a module and of all that it imports from its own package.

Numba checks only a function's own file, so a caller would keep running an old callee from another.
"""

import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path

_IMPORT = re.compile(r"^(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)

_Source = tuple[bytes, list[Path]]  # a file's digest, and the files that it imports


@cache
def digest_at_import(module: str) -> str:
    return _digest(module, _read_once)


def is_unchanged(module: str) -> bool:
    """After an edit, this process may hold a mix of old and new code, which must not be stored."""
    try:
        return _digest(module, _read) == digest_at_import(module)
    except OSError:
        return False


def _digest(module: str, read: Callable[[Path, Path], _Source]) -> str:
    first = Path(sys.modules[module].__file__ or "")
    package = first.parents[max(0, module.count(".") - (first.stem != "__init__"))]
    files, digest = [first], hashlib.sha256()
    for file in files:
        own, imported = read(file, package)
        digest.update(own)
        files.extend(other for other in imported if other not in files)
    return digest.hexdigest()[:16]


def _read(file: Path, package: Path) -> _Source:
    source, names = file.read_bytes(), []
    for origin, members, whole in _IMPORT.findall(source.decode(errors="replace")):
        if (origin or whole).partition(".")[0] == package.name:
            names += [origin or whole, *(f"{origin}.{m}" for m in re.findall(r"\w+", members))]
    found = (_file_of(package, name) for name in names)
    return hashlib.sha256(source).digest(), [path for path in found if path]


_read_once = cache(_read)


@cache
def _file_of(package: Path, name: str) -> Path | None:
    path = package.joinpath(*name.split(".")[1:])
    return next(filter(Path.is_file, (path / "__init__.py", path.with_suffix(".py"))), None)
