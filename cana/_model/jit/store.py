"""The cache's files. Each appears whole or not at all, and carries a checksum.

A file that has not been used for a month is deleted when the cache next grows.
"""

import hashlib
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from uuid import uuid4

PATIENCE = 180.0  # seconds to wait for another process's compilation; it may be suspended
KEEP_SECONDS = 30 * 24 * 3600
_CHECKSUM = hashlib.sha256().digest_size
_DIGEST = "[0-9a-f]" * 16  # the name of a folder of the cache, as a glob pattern


@cache
def folder_for(digest: str) -> Path | None:
    """A writable folder, or None to compile in every process."""
    # Unlike pathlib's, this expanduser does not raise for a user without a home.
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for base in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), user_cache)):
        folder = Path(base, "cana", digest).absolute()
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def read(path: Path | None) -> bytes | None:
    """None if the file is absent or damaged."""
    try:
        stored = path.read_bytes() if path else b""
    except OSError:
        return None
    content = stored[_CHECKSUM:]
    if path is None or stored[:_CHECKSUM] != hashlib.sha256(content).digest():
        return None
    with suppress(OSError):
        os.utime(path)  # Many disks do not record when a file was last read.
    return content


def write(path: Path, content: bytes) -> None:
    """A failure, such as a full disk, only means compiling again next time."""
    partial = path.with_suffix(f".{uuid4().hex}.tmp")
    with suppress(OSError):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(hashlib.sha256(content).digest() + content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
        _prune(path.parents[1])


@cache  # once in each process
def _prune(root: Path) -> None:
    """Delete old files. Age decides, since other versions of cana and Python share the cache."""
    oldest = time.time() - KEEP_SECONDS
    for folder in root.glob(_DIGEST):
        with suppress(OSError):
            if folder.is_symlink():
                continue
            files = [file for file in folder.rglob("*") if file.is_file()]
            old = [file for file in files if _last_use(file) < oldest]
            if len(old) == len(files) and folder.stat().st_mtime < oldest:
                shutil.rmtree(folder)
            for file in old:
                file.unlink(missing_ok=True)


def _last_use(file: Path) -> float:
    status = file.stat()
    return max(status.st_atime, status.st_mtime)  # Earlier releases only read their files.


@contextmanager
def claim(path: Path | None, patience: float = PATIENCE) -> Iterator[bool]:
    """Yields False if another process is still making this file after `patience` seconds.

    The lock only saves work, so a system that has no locks does without.
    """
    from filelock import FileLock, Timeout  # slow to import, and a first answer needs no lock

    with ExitStack() as stack:
        is_free = True
        try:
            if path:
                stack.enter_context(FileLock(path.with_suffix(".lock"), timeout=patience))
        except (OSError, NotImplementedError) as error:
            is_free = not isinstance(error, Timeout)
        yield is_free
