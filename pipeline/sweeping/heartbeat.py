"""A running sweep's sign of life, which `cana status` reads. It is no part of the results."""

import json
import os
import platform
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from ..running.progress import Outlook
from ..running.worker import Failure
from ..storage.layout import write_atomically

FILE = ".pulse.json"
LISTED = 20
SILENCE_SECONDS = 120.0  # seconds after which a sweep on another machine counts as stopped


class Heartbeat:
    def __init__(self, folder: Path, failures: Sequence[Failure]) -> None:
        """`failures` grows as the sweep goes on."""
        self._file, self._failures = folder / FILE, failures
        self._identity = {
            "place": _place(),
            "pid": os.getpid(),
            "born": psutil.Process().create_time(),
        }
        self.set_phase("starting")

    def beat(self, outlook: Outlook) -> None:
        running = [(str(one.cell), one.seconds, one.host) for one in outlook.running[:LISTED]]
        self.set_phase("", outlook=str(outlook), running=running, n_running=len(outlook.running))

    def set_phase(self, phase: str, **more: object) -> None:
        failures = [(str(cell), message) for cell, message, _ in self._failures[:LISTED]]
        state = {"phase": phase, "failures": failures, "n_failed": len(self._failures), **more}
        with suppress(OSError):  # if the disk is full, storing a result will report it
            content = json.dumps({**self._identity, "time": time.time(), **state}).encode()
            write_atomically(self._file, content, durable=False)

    def close(self) -> None:
        with suppress(OSError):
            self._file.unlink()


def read_heartbeat(folder: Path) -> dict[str, Any] | None:
    """With `alive` added. None if no sweep is running, and none was killed."""
    try:
        heartbeat: dict[str, Any] = json.loads((folder / FILE).read_bytes())
        return heartbeat | {"alive": _is_alive(heartbeat)}
    except (OSError, ValueError, LookupError, TypeError):
        return None


def _is_alive(heartbeat: dict[str, Any]) -> bool:
    if heartbeat["place"] != _place():
        # The file is renewed only while trials run, so the other phases may be silent for longer.
        return bool(
            time.time() - heartbeat["time"] < SILENCE_SECONDS * (10 if heartbeat["phase"] else 1)
        )
    try:
        process = psutil.Process(heartbeat["pid"])
        same = abs(process.create_time() - heartbeat["born"]) < 2
        return bool(same and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False


def _place() -> list[str]:
    """The host and its namespace of process ids, which differs in a container."""
    ids = Path("/proc/self/ns/pid")
    return [platform.node(), str(ids.readlink()) if ids.exists() else ""]
