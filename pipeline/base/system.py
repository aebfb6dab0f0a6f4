"""What differs between Linux, macOS and Windows in consoles, shells and files."""

import os
import shlex
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

_WAITS = (0.01, 0.05, 0.2, 0.5, 1.0, 2.0)  # seconds


def printable(text: str) -> str:
    """With escapes for what the standard output cannot encode. On Windows a pipe lacks Greek."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def shell_command(words: Sequence[str]) -> str:
    """Quoted for this system's shell. That of Windows knows no single quotes."""
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def replace_file(source: str | Path, target: str | Path) -> None:
    """Windows refuses this while a reader or a virus scanner has either file open, so we wait."""
    for seconds in _WAITS if sys.platform == "win32" else ():
        with suppress(PermissionError):
            return os.replace(source, target)  # noqa: PTH105 (pathlib is slow)
        time.sleep(seconds)
    return os.replace(source, target)  # noqa: PTH105
