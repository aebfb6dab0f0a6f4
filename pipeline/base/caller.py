"""Restore the global state that Ray and MLflow change in the caller's process."""

import faulthandler
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import reload
from typing import Any

# These read the environment as they are imported.
_RAY_SETTINGS = ("ray._private.ray_constants", "ray._private.auto_init_hook")


@contextmanager
def restoring_globals() -> Iterator[None]:
    environment, on_error, dumps = dict(os.environ), sys.excepthook, faulthandler.is_enabled()
    on_terminate, had_ray = signal.getsignal(signal.SIGTERM), "ray" in sys.modules
    try:
        yield
    finally:
        for name in os.environ.keys() - environment.keys():
            del os.environ[name]
        os.environ.update({k: v for k, v in environment.items() if os.environ.get(k) != v})
        sys.excepthook = on_error
        set_sigterm_handler(on_terminate)
        if not dumps:
            faulthandler.disable()
        for name in () if had_ray else _RAY_SETTINGS:
            if name in sys.modules:
                reload(sys.modules[name])


def set_sigterm_handler(handler: Any) -> None:
    """Only the main thread may set it. None stands for a native handler, which cannot be set."""
    if handler is not None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, handler)


@contextmanager
def patched(owner: object, name: str, value: object) -> Iterator[None]:
    before = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, before)
