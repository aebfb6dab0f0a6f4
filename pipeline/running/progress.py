"""Progress: a live bar on a terminal, and a plain line now and then in a log."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from threading import Event, Lock, Thread
from typing import NamedTuple

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from ..storage.layout import Cell
from .estimate import Durations, is_overdue
from .worker import Running

LOG_INTERVAL = 10.0  # seconds between lines; a tenth of the time so far once that is longer
TICK = 1.0
MOST_WARNINGS = 5  # about overdue trials, with one at most for each series


class Outlook(NamedTuple):
    """The time left, or the trials that hold the sweep up."""

    seconds_left: float | None  # None while unknown, or while a trial is overdue
    running: list[Running]  # the longest first
    overdue: list[Running]

    def __str__(self) -> str:
        if self.overdue:
            cell, seconds, _ = self.overdue[0]
            more = f" and {len(self.overdue) - 1} more" if len(self.overdue) > 1 else ""
            return f"waiting for {cell} ({duration(seconds)}){more}"
        return "" if self.seconds_left is None else f"about {duration(self.seconds_left)} left"


@contextmanager
def show_progress(
    console: Console,
    cells: list[Cell],
    workers: Callable[[], int],
    running: Callable[[], list[Running]] = list,
    publish: Callable[[Outlook], None] = lambda _: None,
) -> Iterator[Callable[[Cell, float | None], None]]:
    """Yields the function to call with each finished cell and its seconds.

    The display has a thread of its own, so it goes on while no trial finishes.
    """
    display, stopped = _Display(console, cells, workers), Event()

    def tick() -> None:
        while not stopped.wait(TICK):
            with suppress(OSError):  # if the disk is full, storing a result will report it
                publish(display.update(running()))

    thread = Thread(target=tick, daemon=True)
    with display.bar if console.is_interactive else nullcontext():
        thread.start()
        try:
            yield display.advance
        finally:
            stopped.set()
            thread.join()


class _Display:
    def __init__(self, console: Console, cells: list[Cell], workers: Callable[[], int]) -> None:
        self.bar = Progress(
            BarColumn(),
            MofNCompleteColumn(),
            TextColumn("trials in"),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False),
            console=console,
            refresh_per_second=2,
        )
        self._row = self.bar.add_task("", total=len(cells))
        self._console, self._workers, self._lock = console, workers, Lock()
        self._durations, self._total, self._done = Durations(cells), len(cells), 0
        self._start = time.monotonic()
        self._next_line = self._start + LOG_INTERVAL
        self._warned: set[tuple[str, str]] = set()

    def advance(self, cell: Cell, seconds: float | None) -> None:
        with self._lock:
            self._done += 1
            self._durations.record(cell, seconds)
            if self._done in (1, self._total):
                self._next_line = 0.0
                self._show(self._outlook([]))

    def update(self, running: list[Running]) -> Outlook:
        with self._lock:
            outlook = self._outlook(sorted(running, key=lambda one: -one.seconds))
            for one in outlook.overdue:
                if one.cell[:2] not in self._warned and len(self._warned) < MOST_WARNINGS:
                    self._warned.add(one.cell[:2])
                    self._console.print(_overdue_warning(one, self._durations.expected(one.cell)))
            self._show(outlook)
        return outlook

    def _outlook(self, running: list[Running]) -> Outlook:
        overdue = [r for r in running if is_overdue(r.seconds, self._durations.expected(r.cell))]
        known = self._done < self._total and not overdue
        left = self._durations.seconds_left(self._workers()) if known else None
        return Outlook(left, running, overdue)

    def _show(self, outlook: Outlook) -> None:
        self.bar.update(self._row, completed=self._done, description=str(outlook))
        if not self._console.is_interactive and (now := time.monotonic()) >= self._next_line:
            line = f"{self._done}/{self._total} trials in {duration(now - self._start)}"
            self._console.print(", ".join(filter(None, [line, str(outlook)])))
            self._next_line = now + max(LOG_INTERVAL, (now - self._start) / 10)


def _overdue_warning(trial: Running, expected: float | None) -> str:
    peers = "none has finished yet" if expected is None else f"its peers take {expected:.2g} s"
    if expected is not None and expected >= 10:
        peers = f"its peers take {duration(expected)}"
    return (
        f"Slow: {trial.cell} has run for {duration(trial.seconds)} on {trial.host}, and {peers}. "
        "If it hangs, press Ctrl-C, and go on with trial_timeout=SECONDS."
    )


def duration(seconds: float) -> str:
    minutes, rest = divmod(max(1, round(seconds)), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"
