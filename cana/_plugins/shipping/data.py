"""Declared data: a file or folder, such as weights, that travels with its function."""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from cana._model.errors import InputError

MOST_BYTES = 2**30  # the driver and every worker hold it in memory
MOST_FILES = 10_000

_CLUTTER = {"__pycache__", ".git", ".ipynb_checkpoints", ".DS_Store"}


class Data(NamedTuple):
    origin: Path
    files: dict[str, bytes]  # by path within a folder; a single file is "."
    digest: str

    def unpack(self, folder: Path) -> Path:
        """Write a copy under its own name, by which libraries tell a format."""
        path = folder / (self.origin.name or "data")
        for name, content in self.files.items():
            (path / name).parent.mkdir(parents=True, exist_ok=True)
            (path / name).write_bytes(content)
        if not self.files:
            path.mkdir(parents=True)
        return path


def read_data(path: Path) -> Data:
    files: dict[str, bytes] = {}
    size, digest = 0, hashlib.sha256()
    try:
        for file in _files_in(path):
            size += file.stat().st_size
            if size > MOST_BYTES or len(files) == MOST_FILES:
                raise InputError(
                    f"{path} holds more than {MOST_BYTES >> 20:,} MiB or {MOST_FILES:,} files, "
                    "which is the limit of what travels. Put it on every node, and annotate the "
                    "setting `str`."
                )
            name = file.relative_to(path).as_posix()
            files[name] = file.read_bytes()
            digest.update(f"{name!r}{len(files[name])}:".encode())
            digest.update(files[name])
    except OSError as error:
        raise InputError(f"cannot read {error.filename or path}: {error.strerror}.") from error
    return Data(path, files, digest.hexdigest()[:16])


def _files_in(path: Path, above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    """Links are followed, as a model hub's cache consists of them."""
    if path.is_dir():
        if (real := path.resolve()) not in above:
            for entry in sorted(path.iterdir()):
                if entry.name not in _CLUTTER:
                    yield from _files_in(entry, above | {real})
    elif path.is_file():
        yield path
    else:
        path.stat()
        raise InputError(f"{path} is neither a file nor a folder.")
