"""Log a running sweep from a background process, so that no store can hold up a trial.

Now and then a thread of the driver sends the process what is new, and waits for its answer.
"""

import os
import pickle
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from threading import Event, Thread
from typing import Any, NamedTuple

from ..base.child import command_for, interrupt_once, private_pipes, send
from ..storage.parts import read_table
from ..storage.statistics import Point, Row
from ..storage.stored import StoredSweep, read_settings, series_of, tables_of
from .log import SweepLog, Tracked, log_sweep
from .store import TrackingError, database_file, probe, resolve_uri, tracking_errors

FINISH_SECONDS = 60.0  # how long a finished sweep waits for a server
STOP_SECONDS = 5.0  # how long the process may take to mark a stopped sweep's runs as killed
SHORTEST_PAUSE, LONGEST_PAUSE = 2.0, 60.0  # seconds between updates


class Snapshot(NamedTuple):
    """How a running sweep stands."""

    rows: list[Row]  # of all finished trials; a later snapshot only appends to them
    failures: list[Row]  # as in the manifest
    running: set[Point]  # the points that await trials


class Tracker:
    """`snapshot` and `warn` are called from a thread; `warn` only for the first failed update."""

    def __init__(
        self, uri: str | None, snapshot: Callable[[], Snapshot], warn: Callable[[str], None]
    ) -> None:
        self._uri, self._snapshot, self._warn = resolve_uri(uri), snapshot, warn
        self._process: subprocess.Popen[bytes] | None = None
        self._wake, self._ending, self._done = Event(), Event(), Event()
        self._stopped = False
        self._outcome: Tracked | TrackingError

    def start(self, path: Path, experiment: str) -> None:
        """Call this before Ray starts, since the clean-up after Ray spares only older processes."""
        try:
            self._process = subprocess.Popen(
                command_for(serve, os.getpid()),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # out of reach of Ctrl-C
            )
        except OSError as error:
            self._end(TrackingError.at(self._uri, f"its process did not start: {error}"))
        else:
            Thread(target=self._run, args=[path.resolve(), experiment], daemon=True).start()

    def update_now(self) -> None:
        self._wake.set()

    def finish(self) -> Tracked:
        """Log the sweep from its folder, whose tables and report must be in place."""
        self._ending.set()
        self._wake.set()
        with tracking_errors(self._uri):
            try:
                probe(self._uri)
            except Exception:
                if self._process:  # it would wait for that server too, and delay `close`
                    self._process.kill()
                raise
            if not self._done.wait(None if database_file(self._uri) else FINISH_SECONDS):
                raise TimeoutError(f"the server was not done after {FINISH_SECONDS:g} s")
        if isinstance(self._outcome, TrackingError):
            raise self._outcome
        return self._outcome

    def close(self) -> None:
        """Without `finish`, this marks the runs as killed.

        The process is reaped only here, or its CPU time could count as an algorithm's.
        """
        if self._process is None:
            return
        try:
            # The end of its pipe stops the process. A signal also cuts a long update short, but
            # on Windows it would kill the process at once.
            if sys.platform != "win32":
                self._process.terminate()
            self._stopped = True
            self._ending.set()
            self._wake.set()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(STOP_SECONDS)
        finally:
            self._process.kill()
            self._process.wait()
            self._done.wait(STOP_SECONDS)

    def _run(self, path: Path, experiment: str) -> None:
        assert self._process and self._process.stdin and self._process.stdout
        requests, replies = self._process.stdin, self._process.stdout

        def ask(message: object) -> Any:
            send(requests, message)
            return pickle.load(replies)

        outcome = TrackingError.at(self._uri, "its process ended early")
        try:
            with suppress(EOFError, OSError, pickle.UnpicklingError), requests, replies:
                ask((path, self._uri, experiment))  # a password must not be on the command line
                self._update_until_ending(ask)
                if not self._stopped:
                    outcome = ask(None)
        finally:
            self._end(outcome)

    def _update_until_ending(self, ask: Callable[[object], Any]) -> None:
        start, sent, logged, warned = time.monotonic(), 0, None, False
        while not self._ending.is_set():
            rows, failures, running = self._snapshot()
            # An older sweep gets longer pauses, which bounds the history of its means.
            pause = max(SHORTEST_PAUSE, (time.monotonic() - start) / 50)
            if (state := (len(rows), failures, running)) != logged:
                reply = ask(([pickle.dumps(row) for row in rows[sent:]], failures, running))
                sent = len(rows)
                if not isinstance(reply, TrackingError):
                    # The store is left alone for nine tenths of the time.
                    logged, pause = state, max(pause, 9 * reply)
                elif not (warned or self._ending.is_set()):
                    warned = True
                    with suppress(OSError):
                        self._warn(str(reply))
            self._wake.wait(min(pause, LONGEST_PAUSE))
            self._wake.clear()

    def _end(self, outcome: Tracked | TrackingError) -> None:
        self._outcome = outcome
        self._done.set()


def serve(driver: str) -> None:
    """The background process. If stopped or orphaned, it marks the runs as killed."""
    requests, replies = private_pipes()
    interrupt_once(signal.SIGINT, signal.SIGTERM)
    if sys.platform != "win32":  # which cannot fork, and where our parent may be a launcher
        Thread(target=_stop_when_orphaned, args=[int(driver)], daemon=True).start()
    reply, log = partial(send, replies), None
    try:
        path, uri, experiment = pickle.load(requests)
        config, manifest = read_settings(path)
        reply(None)
        rows: list[bytes] = []  # as dictionaries, they would take several times the memory
        while update := pickle.load(requests):
            new_rows, manifest["failures"], running = update
            rows += new_rows
            try:
                with tracking_errors(uri):
                    tables = tables_of(manifest, map(pickle.loads, rows))
                    sweep = StoredSweep(path, config, manifest, series_of(manifest), *tables)
                    log = log or SweepLog(sweep, uri, experiment)
                    start = time.monotonic()
                    log.update(sweep, running)
                reply(time.monotonic() - start)
            except TrackingError as error:
                reply(error)
        try:
            outcome = log_sweep(_read_finished(path), uri=uri, experiment=experiment)
            log = None
            reply(outcome)
        except TrackingError as error:
            reply(error)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        if log:
            log.abandon("KILLED")
        os._exit(0)  # unloading MLflow would take a second


def _read_finished(path: Path) -> StoredSweep:
    """From the tables that the driver has just written, which is quicker than `read_sweep`."""
    config, manifest = read_settings(path)
    tables = (read_table(path / f"{name}.parquet") for name in ("trials", "summary"))
    return StoredSweep(path, config, manifest, series_of(manifest), *tables)


def _stop_when_orphaned(driver: int) -> None:
    """The end of the pipe is not enough: a process that the driver forked may hold it open."""
    while os.getppid() == driver:
        time.sleep(1)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(STOP_SECONDS)
    os._exit(1)
