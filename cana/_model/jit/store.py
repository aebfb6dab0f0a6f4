"""The cache's files. Each appears whole or not at all, and carries a checksum."""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from uuid import uuid4

PATIENCE = 180.0  # seconds to wait for another process's compilation; it may be suspended
_CHECKSUM = hashlib.sha256().digest_size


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
    return content if stored[:_CHECKSUM] == hashlib.sha256(content).digest() else None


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
