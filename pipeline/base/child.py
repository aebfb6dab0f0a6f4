"""Start and stop child processes. Unlike multiprocessing's, they never run the caller's script."""

import os
import pickle
import signal
import sys
from collections.abc import Callable
from typing import IO

_PROGRAM = """\
import sys
module, function, count, *rest = sys.argv[1:]
sys.path[:], sys.argv[1:] = rest[: int(count)], rest[int(count) :]
from importlib import import_module
from cana._sweeps import import_pipeline
import_pipeline(module.partition(".")[0])
getattr(import_module(module), function)(*sys.argv[1:])
"""


def command_for(function: Callable[..., object], *arguments: object) -> list[str]:
    """The command that calls a function of this package, with the arguments as text."""
    path = [str(entry) for entry in sys.path]
    words = [function.__module__, function.__name__, len(path), *path, *arguments]
    return [sys.executable, "-P", "-c", _PROGRAM, *map(str, words)]


def private_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """In a child: its standard input and output, out of reach of libraries and further children.

    What they print goes to standard error. On Windows, loading a library can also hang while
    another thread reads the standard input.
    """
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(nothing := os.open(os.devnull, os.O_RDONLY), 0)
    os.close(nothing)
    os.dup2(2, 1)
    return requests, replies


def send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def interrupt_once(*signals: signal.Signals) -> None:
    """The first such signal raises `KeyboardInterrupt`. Later ones are ignored during clean-up."""

    def interrupt(*_: object) -> None:
        for number in signals:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    for number in signals:
        signal.signal(number, interrupt)
