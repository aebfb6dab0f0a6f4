"""Trials under `trial_timeout` run in a child process, since only a kill stops compiled code.

The process serves trial after trial, and is replaced only when it was killed or died. Messages go
through its standard input and output, the only pipes that every system hands to a child. So what a
trial prints goes to a file, from which the supervisor prints it.
"""

import faulthandler
import io
import os
import pickle
import re
import signal
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Thread
from typing import IO, Any

import pyarrow as pa

from cana._seam import on_compiling

from ..base.child import command_for, private_pipes, send
from ..base.system import printable
from .reaper import ending_with_us
from .worker import Failure, Result, Task, Work, run_task

ATTEMPTS = 3  # as for a worker of Ray's
POLL_SECONDS = 0.25

_STARTED, _PAUSED, _RESUMED, _ENDED = range(4)
_OUTPUT, _STACK = "cana-output", "cana-stack"  # files in the trial's temporary folder
_GREETING = b"cana\n"  # what comes before this line, Python printed as it started
_LONGEST_TIMER = 2e6  # seconds; the timers of Windows end at about twice this
_FRAME = re.compile(r'File "(.+)", line (\d+) in')
_NOT_THE_USERS = (
    *(str(Path(__file__).parents[2] / package) + os.sep for package in ("cana", "pipeline")),
    *map(sysconfig.get_path, ("stdlib", "purelib", "platlib")),
    "<",
)


class _Clock:
    """A trial's time. It stands until the trial starts, for compilation and the hindsight bound."""

    def __init__(self, seconds: float) -> None:
        self._left, self._since, self._pauses = seconds, time.monotonic(), 1

    def left(self) -> float | None:
        """None while it stands."""
        return None if self._pauses else self._left - (time.monotonic() - self._since)

    def note(self, message: int) -> None:
        if (left := self.left()) is not None:
            self._left = left
        self._since = time.monotonic()
        self._pauses += 1 if message == _PAUSED else -1


class Supervisor:
    def __init__(self, study: Work, seconds: float) -> None:
        self._study, self._seconds = study, seconds
        self._child: _Child | None = None

    def run(self, task: Task, on_start: Callable[[], object]) -> Result | Failure:
        for _ in range(ATTEMPTS):
            # A killed trial cannot remove its own temporary files.
            with tempfile.TemporaryDirectory(prefix="cana-", ignore_cleanup_errors=True) as folder:
                try:
                    return self._attempt(task, Path(folder), on_start)
                except (EOFError, OSError):
                    if self._child is None:  # it could not be started
                        raise
                    cause, stack = self._child.exit_cause(), _stack(Path(folder))
                    self.close()
                    if stack.startswith("Timeout"):  # the dump of a running thread can crash it
                        return self._timed_out(task, stack)
                except BaseException:
                    self.close()
                    raise
        return Failure(task.cell, f"its worker died in {ATTEMPTS} attempts, {cause}", stack)

    def close(self) -> None:
        if self._child:
            self._child.close()
        self._child = None

    def _attempt(
        self, task: Task, folder: Path, on_start: Callable[[], object]
    ) -> Result | Failure:
        if self._child is None:
            self._child = _Child()
            self._child.send((self._study, self._seconds))
        clock = _Clock(self._seconds)
        with (folder / _OUTPUT).open(
            "w+", encoding="utf-8", errors="replace", newline=""
        ) as output:
            self._child.send((task, folder))
            while True:
                left = clock.left()
                try:
                    message = self._child.receive(POLL_SECONDS if left is None else left)
                finally:
                    _show(output.read())
                if isinstance(message, Result | Failure):
                    return message
                if message is not None:
                    clock.note(message)
                    if message == _STARTED:
                        on_start()
                elif left is not None and left <= 0:
                    break
        stack = _awaited_stack(folder)
        self.close()
        return self._timed_out(task, stack)

    def _timed_out(self, task: Task, stack: str) -> Failure:
        cause = f"it ran longer than trial_timeout={self._seconds:g} s{_users_line(stack)}"
        return Failure(task.cell, cause, stack.partition("\n")[2])


class _Child(ExitStack):
    def __init__(self) -> None:
        super().__init__()
        self._messages: SimpleQueue[Any] = SimpleQueue()
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(command_for(serve), stdin=pipe, stdout=pipe)
        assert self._process.stdin is not None
        self._requests = self._process.stdin
        # A thread reads, since Windows cannot wait on a pipe with a time limit.
        Thread(target=self._read, args=[self._process.stdout], daemon=True).start()
        self.callback(self._close_requests)
        self.enter_context(ending_with_us(self._process))

    def send(self, message: object) -> None:
        send(self._requests, message)

    def receive(self, seconds: float) -> Any:
        """None if no message comes soon. Raises `EOFError` if the process has ended."""
        try:
            message = self._messages.get(timeout=min(POLL_SECONDS, max(0.0, seconds)))
        except Empty:  # if it died, a child of its own may still hold the pipe
            message = None if self._process.poll() is None else _ENDED
        if message == _ENDED:
            raise EOFError
        return message

    def exit_cause(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        if (code := self._process.returncode) is None or code >= 0:
            return f"with exit code {code}"
        return f"on signal {-code} ({signal.strsignal(-code)})"

    def _read(self, replies: IO[bytes]) -> None:
        try:
            with replies, suppress(EOFError, OSError, pickle.UnpicklingError):
                for line in replies:
                    if line.endswith(_GREETING):
                        break
                while True:
                    self._messages.put(pickle.load(replies))
        finally:
            self._messages.put(_ENDED)

    def _close_requests(self) -> None:
        with suppress(OSError):  # a message may be left in the buffer
            self._requests.close()


def _show(text: str) -> None:
    if text:
        with suppress(OSError):  # or it would count as the trial's death
            print(printable(text), end="", flush=True)


def _stack(folder: Path) -> str:
    with suppress(OSError):
        return (folder / _STACK).read_text(encoding="utf-8", errors="replace")
    return ""


def _awaited_stack(folder: Path) -> str:
    """The child's own timer ends at about the same moment as ours, and dumps its stack."""
    deadline, seen = time.monotonic() + 2, ""
    while time.monotonic() < deadline and (not seen or seen != _stack(folder)):
        seen = _stack(folder)
        time.sleep(0.05)
    return seen


def _users_line(stack: str) -> str:
    """The innermost line of the user's own code, if the stack has one."""
    frames = (frame for frame in _FRAME.findall(stack) if not frame[0].startswith(_NOT_THE_USERS))
    return next((f", and was at {file}, line {line}" for file, line in frames), "")


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the supervisor handles Ctrl-C
    requests, replies = private_pipes()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", line_buffering=True)
    pa.array([0])  # Arrow's first array imports pandas, which must not count as a trial's time

    def tell(message: int) -> None:
        send(replies, message)
        clock.note(message)
        if (left := clock.left()) is None:
            faulthandler.cancel_dump_traceback_later()
        else:  # this timer is a native thread, which runs even during compiled code
            faulthandler.dump_traceback_later(min(max(left, 1e-3), _LONGEST_TIMER), file=stack)

    def pause(begins: bool) -> None:
        tell(_PAUSED if begins else _RESUMED)

    with suppress(EOFError, OSError):  # the supervisor has gone
        replies.write(_GREETING)
        study, seconds = pickle.load(requests)
        on_compiling(pause)
        while True:
            task, folder = pickle.load(requests)
            clock, tempfile.tempdir = _Clock(seconds), str(folder)
            with _writing_to(folder) as stack:
                outcome = run_task(study, task, lambda: tell(_STARTED), pause)
            send(replies, outcome)


@contextmanager
def _writing_to(folder: Path) -> Iterator[IO[bytes]]:
    """Yields the file for stacks. Both files are closed after, or Windows could not delete them."""
    with (folder / _OUTPUT).open("ab") as output, (folder / _STACK).open("wb") as stack:
        os.dup2(output.fileno(), 1)
        faulthandler.enable(stack, all_threads=False)
        try:
            yield stack
        finally:
            faulthandler.cancel_dump_traceback_later()
            faulthandler.disable()
            sys.stdout.flush()
            os.dup2(2, 1)
