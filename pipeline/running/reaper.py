"""A watchdog process that kills our own Ray's processes when the driver ends, however it ends.

After `kill -9`, or Ctrl-C while Ray starts, Ray's agents would otherwise keep running.
"""

import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from threading import Thread

import psutil

POLL_SECONDS = 0.2


@contextmanager
def reaping() -> Iterator[Callable[[], None]]:
    """Yields a function. Processes that start before its call are killed when the block ends."""
    driver = psutil.Process()
    spared = [child.pid for child in driver.children(recursive=True)]
    with subprocess.Popen(
        [sys.executable, "-P", __file__, *map(str, [driver.pid, *spared])],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        bufsize=0,
        start_new_session=True,  # out of reach of Ctrl-C
    ) as reaper:

        def started() -> None:
            assert reaper.stdin is not None
            with suppress(BrokenPipeError):
                reaper.stdin.write(b"\n")

        yield started


def _reap(driver_id: int, *spared: int) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):  # a scheduler sends these to all
        signal.signal(number, signal.SIG_IGN)
    to_kill: set[psutil.Process] = set()
    starting = Thread(target=sys.stdin.readline)
    starting.start()
    with suppress(psutil.Error):
        driver, watching = psutil.Process(driver_id), True
        while watching:
            starting.join(POLL_SECONDS)
            watching = starting.is_alive()
            to_kill.update(driver.children(recursive=True))
    starting.join()
    sys.stdin.read()  # until the driver closes the pipe, or dies
    for process in to_kill - {psutil.Process()}:
        if process.pid not in spared:
            with suppress(psutil.Error):
                process.kill()  # psutil spares another process that has since taken the id


if __name__ == "__main__":
    _reap(*map(int, sys.argv[1:]))
