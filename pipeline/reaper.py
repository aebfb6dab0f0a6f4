"""End our own Ray's processes when the driver ends, however it ends.

After `kill -9`, Ray's agents would spend a minute trying to report it to a server that is gone.
"""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import psutil


@contextmanager
def reaping() -> Iterator[Callable[[], None]]:
    """Yields a function that marks the processes which this one has started inside the block."""
    with subprocess.Popen(
        [sys.executable, "-P", __file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        bufsize=0,
        start_new_session=True,  # out of reach of Ctrl-C
    ) as reaper:
        others = set(psutil.Process().children(recursive=True))

        def mark() -> None:
            assert reaper.stdin is not None
            for process in set(psutil.Process().children(recursive=True)) - others:
                with suppress(BrokenPipeError):
                    reaper.stdin.write(b"%d\n" % process.pid)

        yield mark


def _reap() -> None:
    marked = []
    for line in sys.stdin:  # until the driver closes the pipe, or dies
        with suppress(psutil.Error):
            marked.append(psutil.Process(int(line)))
    for process in marked:
        with suppress(psutil.Error):
            process.kill()  # psutil spares another process that has since taken the id


if __name__ == "__main__":
    _reap()
