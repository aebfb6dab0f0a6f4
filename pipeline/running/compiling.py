"""Fill the cache of machine code on several cores while Ray starts, so that no worker compiles.

The compilers are plain processes, which unlike multiprocessing's never run the caller's script.
"""

import gc
import os
import pickle
import subprocess
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from threading import Thread
from typing import IO

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, SpinnerColumn, TextColumn

from cana._seam import Algorithm, CompiledParts, Missing, load, postponing

from ..base.child import command_for, private_pipes
from ..base.limits import usable_workers
from .progress import LOG_INTERVAL, duration

MOST_COMPILERS = 4  # the search is one piece, and takes as long as all the others together
POLL_SECONDS = 0.1


@contextmanager
def compiling(
    console: Console, algorithms: Iterable[tuple[Algorithm, CompiledParts]], workers: int | None
) -> Iterator[Callable[[], None]]:
    """Starts on what the algorithms lack. Yields the function that waits until all is there."""
    with postponing() as missing:
        for algorithm, uses in algorithms:
            load(algorithm, uses)
    if missing:
        console.print(
            "Compiling for this machine. Later runs load the result."
            if all(piece.path for piece in missing)
            else "Compiled code cannot be stored, so every process compiles its own. "
            "Set NUMBA_CACHE_DIR to a writable folder."
        )
    pieces = sorted((piece for piece in missing if piece.path), key=Missing.size, reverse=True)
    count = min(workers or MOST_COMPILERS, usable_workers(), MOST_COMPILERS, len(pieces))
    with ExitStack() as stack:
        compilers = []
        with suppress(OSError):  # what no compiler stores, the first worker to need it does
            for _ in range(count):
                compilers.append(stack.enter_context(_compiler(pieces)))
        start = time.monotonic()
        yield lambda: _wait(console, pieces, compilers, start)


@contextmanager
def _compiler(pieces: list[Missing]) -> Iterator["subprocess.Popen[bytes]"]:
    with subprocess.Popen(
        command_for(serve),
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,  # a worker meets the same error, and reports it
        bufsize=0,
    ) as process:
        try:
            assert process.stdin is not None
            with suppress(BrokenPipeError):
                pickle.dump(pieces, process.stdin)
            yield process
        finally:
            process.kill()


def _wait(
    console: Console,
    pieces: list[Missing],
    compilers: list["subprocess.Popen[bytes]"],
    start: float,
) -> None:
    if not compilers:
        return
    live = console.is_interactive
    bar = Progress(
        SpinnerColumn("line"),
        MofNCompleteColumn(),
        TextColumn("functions compiled, {task.description}"),
        console=console,
        transient=True,
        refresh_per_second=4,
    )
    row, next_line, left = bar.add_task("", total=len(pieces)), start + LOG_INTERVAL, pieces
    with bar if live else nullcontext():
        while left and any(compiler.poll() is None for compiler in compilers):
            time.sleep(POLL_SECONDS)
            left, now = [piece for piece in left if not piece.is_stored()], time.monotonic()
            done, spent = len(pieces) - len(left), duration(now - start)
            bar.update(row, completed=done, description=spent)
            if not live and left and now >= next_line:
                console.print(f"{done}/{len(pieces)} functions compiled, {spent}")
                next_line = now + LOG_INTERVAL
    for compiler in compilers:  # or its CPU time could be counted in mid-trial, as a child's
        compiler.kill()
        compiler.wait()
    if not left:
        console.print(f"Compiled in {duration(time.monotonic() - start)}.")


def serve() -> None:
    """A compiler. All have the same list, and each skips what another has claimed."""
    gc.disable()
    requests, _ = private_pipes()
    pieces = pickle.load(requests)
    Thread(target=_end_with_driver, args=[requests], daemon=True).start()
    for wait in (False, True):  # the other may be another sweep's, and be stopped
        for piece in pieces:
            if not piece.is_stored():
                piece.compile(wait=wait)
    os._exit(0)  # freeing the compiler's objects would take a second


def _end_with_driver(requests: IO[bytes]) -> None:
    requests.read()  # until the driver closes the pipe, or dies
    os._exit(1)
