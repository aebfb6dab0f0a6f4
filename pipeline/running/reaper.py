"""A watchdog process that kills others when this one ends, however it ends.

After `kill -9`, or Ctrl-C while Ray starts, Ray's agents would otherwise keep running. So would a
trial that hangs in compiled code.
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
    with _watchdog(_reap, driver.pid, *spared) as reaper:

        def started() -> None:
            assert reaper.stdin is not None
            with suppress(OSError):
                reaper.stdin.write(b"\n")

        yield started


@contextmanager
def ending_with_us(child: "subprocess.Popen[bytes]") -> Iterator[None]:
    """The child and all that it started, such as CBC, are killed when the block ends."""
    try:
        with _watchdog(_reap_tree, child.pid):
            yield
    finally:
        if child.poll() is None:  # the watchdog may have been killed
            with suppress(psutil.Error):
                _kill_tree(psutil.Process(child.pid))
            child.kill()
        child.wait()


def _watchdog(function: Callable[..., None], *ids: int) -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-P", __file__, function.__name__, *map(str, ids)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        bufsize=0,
        start_new_session=True,  # out of reach of Ctrl-C; Windows ignores this
    )


def _reap(driver_id: int, *spared: int) -> None:
    to_kill: set[psutil.Process] = set()
    starting = Thread(target=sys.stdin.readline)
    starting.start()
    with suppress(psutil.Error):
        # In a virtual environment on Windows, our parent is a launcher, and we would die with it.
        spared += (psutil.Process().pid, psutil.Process().ppid())
        driver, watching = psutil.Process(driver_id), True
        while watching:
            starting.join(POLL_SECONDS)
            watching = starting.is_alive()
            to_kill.update(driver.children(recursive=True))
    starting.join()
    sys.stdin.read()  # until the driver closes the pipe, or dies
    for process in to_kill:
        if process.pid not in spared:
            with suppress(psutil.Error):
                process.kill()  # psutil spares another process that has since taken the id


def _reap_tree(root_id: int) -> None:
    with suppress(psutil.Error):
        root = psutil.Process(root_id)
        sys.stdin.read()
        _kill_tree(root)


def _kill_tree(root: psutil.Process) -> None:
    root.suspend()  # so that it starts no more
    for process in (*root.children(recursive=True), root):
        with suppress(psutil.Error):
            process.kill()


if __name__ == "__main__":
    for number in (signal.SIGINT, signal.SIGTERM):  # a scheduler sends these to all
        signal.signal(number, signal.SIG_IGN)
    globals()[sys.argv[1]](*map(int, sys.argv[2:]))
