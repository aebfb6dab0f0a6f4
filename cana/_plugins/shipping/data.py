"""Declared data: a file or folder, such as weights, that is sent with its function."""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from cana._model.errors import InputError

MAX_BYTES = 2**30  # the driver and every worker hold it in memory
MAX_FILES = 10_000

_IGNORED = {"__pycache__", ".git", ".ipynb_checkpoints", ".DS_Store"}


class Data(NamedTuple):
    origin: Path
    files: dict[str, bytes]  # by path within a folder; a single file is "."
    digest: str

    def unpack(self, folder: Path) -> Path:
        """Write a copy. It keeps its name, because libraries infer the format from that."""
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
            if size > MAX_BYTES or len(files) == MAX_FILES:
                raise InputError(
                    f"{path} holds more than {MAX_BYTES >> 20:,} MiB or {MAX_FILES:,} files, "
                    "which is the most that is sent to the workers. Put it on every node, and "
                    "annotate the setting `str`."
                )
            name = file.relative_to(path).as_posix()
            files[name] = file.read_bytes()
            digest.update(f"{name!r}{len(files[name])}:".encode())
            digest.update(files[name])
    except OSError as error:
        raise InputError(f"cannot read {error.filename or path}: {error.strerror}.") from error
    return Data(path, files, digest.hexdigest()[:16])


def _files_in(path: Path, parents: frozenset[Path] = frozenset()) -> Iterator[Path]:
    """Symbolic links are followed, since caches of models use them, unless they form a cycle."""
    if path.is_dir():
        if (real := path.resolve()) not in parents:
            for entry in sorted(path.iterdir(), key=str):  # Paths sort otherwise on Windows.
                if entry.name not in _IGNORED:
                    yield from _files_in(entry, parents | {real})
    elif path.is_file():
        yield path
    else:
        path.stat()  # For a broken link, this raises the more precise error.
        raise InputError(f"{path} is neither a file nor a folder.")
