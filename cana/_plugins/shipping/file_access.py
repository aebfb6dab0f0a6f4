"""Record the files that a user's function opens, so that resuming can refuse a changed one.

Python raises an audit event (PEP 578) whenever it opens a file, and we listen to those.
"""

import hashlib
import os
import sys
import sysconfig
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

from cana._plugins.shipping.syntax import module_digest
from cana._plugins.tracebacks import is_cana, is_installed
from cana._simulation.clock import off_the_clock

_SYSTEM_FOLDERS = (
    *("/proc", "/sys", "/dev", "/etc", "/run", "/usr/share", "/usr/lib"),
    *("/System", "/Library", "/private/etc", "/private/var/db", "/var/db"),  # macOS
    os.environ.get("SYSTEMROOT") or r"C:\Windows",
)
_WRITE_FLAGS = os.O_WRONLY | os.O_RDWR | os.O_CREAT
_active: list["FileTracker"] = []  # the last one belongs to the function that is running


class FileUse(NamedTuple):
    """The files that one function used in one trial."""

    undeclared: dict[str, str]  # the digest of each, by its path relative to the code's folder
    overwritten: list[str]  # the settings whose temporary copy it wrote to


class FileTracker:
    """Records one function's use of files during one trial."""

    def __init__(self, folder: Path, copies: Mapping[str, Path]) -> None:
        """`folder` holds the code, and `copies` are the trial's copies of its declared data."""
        self._folder, self._copies = folder, copies
        self._read: dict[Path, str | None] = {}
        self._written: set[Path] = set()
        self._imported: dict[Path, str] = {}

    def call(self, function: Callable[..., Any], arguments: Any, keywords: Any) -> Any:
        _install_hook()
        _active.append(self)
        try:
            return function(*arguments, **keywords)
        finally:
            _active.pop()

    def record_import(self, file: str, text: bytes) -> None:
        self._imported[Path(file)] = module_digest(text)

    def record_write(self, path: Path) -> None:
        self._written.add(path)

    def record_read(self, path: Path) -> None:
        if path not in self._read:
            self._read[path] = None  # Set first, because taking the digest opens the file again.
            if self._is_users_data(path):
                with off_the_clock():
                    self._read[path] = file_digest(path)

    def summary(self) -> FileUse:
        """A file that the function also wrote or has deleted, such as a log, is not an input."""
        inputs = {
            path: digest
            for path, digest in self._read.items()
            if digest and path not in self._written and path.exists()
        }
        undeclared = {
            relative_path(path, self._folder): digest
            for path, digest in (inputs | self._imported).items()
        }
        overwritten = [
            key
            for key, copy in self._copies.items()
            if any(path.is_relative_to(copy) for path in self._written)
        ]
        return FileUse(undeclared, overwritten)

    def _is_users_data(self, path: Path) -> bool:
        """False for declared data, code, caches, and the files of libraries and the system."""
        beside_code = path.is_relative_to(self._folder)
        parts = path.relative_to(self._folder).parts if beside_code else path.parts
        system = (*_SYSTEM_FOLDERS, sysconfig.get_path("stdlib"))
        return not (
            any(map(path.is_relative_to, self._copies.values()))
            or any(part.startswith(".") or part == "__pycache__" for part in parts[:-1])
            or is_installed(Path(*parts))
            or (not beside_code and any(map(path.is_relative_to, system)))
            or path.suffix in (".py", ".pyc", ".nbi", ".nbc")
        )


def relative_path(path: Path, folder: Path) -> str:
    """With forward slashes. A path on another drive of Windows stays absolute."""
    with suppress(ValueError):
        path = Path(os.path.relpath(path, folder))
    return path.as_posix()


def file_digest(path: Path) -> str | None:
    """None if it is not a readable file. It is read again only if its size or times change."""
    with suppress(OSError, ValueError):
        if path.is_file():
            stat = path.stat()
            return _digest(path, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
    return None


@lru_cache(maxsize=1024)
def _digest(path: Path, *_version: int) -> str:
    if path.suffix == ".py":
        return module_digest(path.read_bytes())
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


@cache
def _install_hook() -> None:
    sys.addaudithook(_on_audit_event)  # Only once, because a hook cannot be removed.


def _on_audit_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or not _active:
        return
    file, _, flags = arguments
    if isinstance(file, str | bytes | os.PathLike) and _is_users_call(sys._getframe(1)):
        with suppress(OSError, ValueError):  # `open` itself will report a bad path.
            path = Path(os.path.abspath(os.fsdecode(file)))  # noqa: PTH100 (keeps symbolic links)
            if flags & _WRITE_FLAGS:
                _active[-1].record_write(path)
            else:
                _active[-1].record_read(path)


def _is_users_call(frame: FrameType | None) -> bool:
    """False if cana opens the file, or a library does while it is being imported."""
    while frame and frame.f_code is not FileTracker.call.__code__:
        file = frame.f_code.co_filename
        if frame.f_code.co_name == "<module>":
            return not (is_installed(file) or file.startswith(sysconfig.get_path("stdlib")))
        if is_cana(file):
            return False
        frame = frame.f_back
    return True
