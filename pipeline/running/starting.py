"""Start Ray in several attempts. It allows itself a fixed 30 s, which a busy machine can pass."""

import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import psutil

from ..base.privacy import without_api_server

ATTEMPTS = 3

Started = TypeVar("Started")


def start_in_attempts(start: Callable[[], Started], advice: str) -> Started:
    """Call `start` until it succeeds, or raise a `ConnectionError` that ends with `advice`."""
    import ray

    earlier = set(psutil.Process().children())
    for attempt in range(1, ATTEMPTS + 1):
        try:
            with without_api_server():
                return start()
        except Exception as error:  # Ray raises the bare class too
            cause = str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__
        ray.shutdown()
        _kill_ray(set(psutil.Process().children()) - earlier, str(Path(ray.__file__).parent))
        if attempt < ATTEMPTS:
            print(f"cana: warning: Ray did not start. Trying again. ({cause}.)", file=sys.stderr)
    raise ConnectionError(f"Ray did not start: {cause}. It was tried {ATTEMPTS} times. {advice}")


def _kill_ray(children: set[psutil.Process], package: str) -> None:
    """Ray leaves a failed start's processes running. Each runs a program from Ray's package."""
    found = []
    for child in children:
        with suppress(psutil.Error):
            if any(word.startswith(package) for word in _command_of(child)):
                found += [child, *child.children(recursive=True)]
    for process in found:
        with suppress(psutil.Error):
            process.kill()
    psutil.wait_procs(children.intersection(found), timeout=5)


def _command_of(process: psutil.Process) -> list[str]:
    """For a moment after it has started a program, a process shows no command line."""
    for _ in range(50):
        if words := process.cmdline():
            return list(words)
        time.sleep(0.02)
    return []
