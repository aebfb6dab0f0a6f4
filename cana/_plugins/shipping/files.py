"""Notice the files that a user's code reads without declaring them, so that a change is noticed."""

import hashlib
import os
import sys
import sysconfig
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from types import FrameType
from typing import Any

from cana._plugins.failures import is_cana, is_installed
from cana._simulation.clock import off_the_clock

# Libraries open these in compiled code, unseen by Python. Being named must do for them.
UNSEEN = (
    *(".onnx", ".safetensors", ".h5", ".hdf5", ".keras", ".tflite", ".pb", ".pt", ".ubj", ".cbm"),
    *(".parquet", ".feather", ".arrow", ".sqlite", ".db", ".nc"),
)

_SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/run", "/usr/share", "/usr/lib")
_WRITING = os.O_WRONLY | os.O_RDWR | os.O_CREAT
_watching: list["Watch"] = []


class Watch:
    """One function's files during one trial."""

    def __init__(self, folder: Path, modules: Iterable[str], known: Iterable[Path] = ()) -> None:
        """`modules` and the files or folders in `known` have a digest already."""
        self.written: set[Path] = set()
        self._folder, self._modules, self._known = folder, set(modules), list(known)
        self._read: dict[Path, str | None] = {}
        self._imported: dict[Path, str] = {}

    def during(
        self, call: Callable[..., Any], given: Sequence[Any], named: Mapping[str, Any]
    ) -> Any:
        _listen()
        _watching.append(self)
        try:
            return call(*given, **named)
        finally:
            _watching.pop()

    def imported(self, name: str, file: str, text: bytes) -> None:
        if name.removeprefix("_own_") not in self._modules:
            self._imported[Path(file)] = hashlib.sha256(text).hexdigest()[:16]

    def reads(self, path: Path) -> None:
        if path not in self._read:
            self._read[path] = None  # first, since the digest opens it too
            if self._matters(path):
                with off_the_clock():
                    self._read[path] = file_digest(path)

    def noticed(self) -> dict[str, str]:
        """The digest of each file, by its path from the code's folder: the two may move."""
        read = {path: digest for path, digest in self._read.items() if path not in self.written}
        return {
            Path(os.path.relpath(path, self._folder)).as_posix(): digest
            for path, digest in (read | self._imported).items()
            if digest and (path in self._imported or path.exists())
        }

    def _matters(self, path: Path) -> bool:
        beside = path.is_relative_to(self._folder)
        parts = path.relative_to(self._folder).parts if beside else path.parts
        libraries = (*_SYSTEM, sysconfig.get_path("stdlib"))
        return not (
            any(map(path.is_relative_to, self._known))
            or any(part.startswith(".") or part == "__pycache__" for part in parts[:-1])
            or is_installed(Path(*parts))
            or (not beside and any(map(path.is_relative_to, libraries)))
            or path.suffix in (".py", ".pyc", ".nbi", ".nbc")
        )


def file_digest(path: Path) -> str | None:
    """None for what is no readable file."""
    with suppress(OSError, ValueError):
        if path.is_file():
            stat = path.stat()
            return _digest(path, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
    return None


@lru_cache(maxsize=1024)
def _digest(path: Path, *_version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


@cache
def _listen() -> None:
    sys.addaudithook(_on_event)  # for good, since Python removes none


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or not _watching:
        return
    file, _, flags = arguments
    if isinstance(file, str | bytes | os.PathLike) and _is_users_call(sys._getframe(1)):
        with suppress(OSError, ValueError):  # the call itself will say what is wrong
            path = Path(os.path.abspath(os.fsdecode(file)))  # noqa: PTH100 (keeps links)
            if flags & _WRITING:
                _watching[-1].written.add(path)
            else:
                _watching[-1].reads(path)


def _is_users_call(frame: FrameType | None) -> bool:
    """Not one by our stages, or by a library as it is imported."""
    while frame and frame.f_code is not Watch.during.__code__:
        file = frame.f_code.co_filename
        if frame.f_code.co_name == "<module>":
            return not (is_installed(file) or file.startswith(sysconfig.get_path("stdlib")))
        if is_cana(file):
            return False
        frame = frame.f_back
    return True
