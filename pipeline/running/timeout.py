"""Trials under `trial_timeout` run in a child process, since only a kill stops compiled code.

The process serves trial after trial, and is replaced only when it was killed or died.
"""

import ctypes
import faulthandler
import os
import re
import signal
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection, Pipe
from pathlib import Path

import psutil
import pyarrow as pa

from cana._seam import on_compiling

from ..base.child import command_for
from .worker import Failure, Result, Task, Work, run_task

ATTEMPTS = 3  # as for a worker of Ray's

_STARTED, _PAUSED, _RESUMED = range(3)
_FRAME = re.compile(r'File "(.+)", line (\d+) in')
_NOT_THE_USERS = (
    *(str(Path(__file__).parents[2] / package) + os.sep for package in ("cana", "pipeline")),
    *map(sysconfig.get_path, ("stdlib", "purelib", "platlib")),
    "<",
)


class Supervisor:
    def __init__(self, study: Work, seconds: float) -> None:
        self._study, self._seconds = study, seconds
        self._child: _Child | None = None

    def run(self, task: Task, on_start: Callable[[], object]) -> Result | Failure:
        for _ in range(ATTEMPTS):
            # A killed trial cannot remove its own temporary files.
            with tempfile.TemporaryDirectory(prefix="cana-", ignore_cleanup_errors=True) as folder:
                try:
                    return self._attempt(task, folder, on_start)
                except (EOFError, OSError):
                    if self._child is None:  # it could not be started
                        raise
                    cause, stack = self._child.exit_cause(), self._child.dump()
                    self.close()
                except BaseException:
                    self.close()
                    raise
        return Failure(task.cell, f"its worker died in {ATTEMPTS} attempts, {cause}", stack)

    def close(self) -> None:
        if self._child:
            self._child.close()
        self._child = None

    def _attempt(self, task: Task, folder: str, on_start: Callable[[], object]) -> Result | Failure:
        if self._child is None:
            self._child = _Child()
            self._child.pipe.send(self._study)
        pipe = self._child.pipe
        pipe.send((task, folder))
        # The clock is paused until the trial starts, for compilation, and for the hindsight bound.
        left, since, pauses = self._seconds, time.monotonic(), 1
        while True:
            ready = pipe.poll(1.0 if pauses else min(1.0, max(0.0, left)))
            now = time.monotonic()
            left, since = left - (0.0 if pauses else now - since), now
            if ready:
                if isinstance(message := pipe.recv(), Result | Failure):
                    return message
                pauses += 1 if message == _PAUSED else -1
                if message == _STARTED:
                    on_start()
            elif self._child.process.poll() is not None:  # it died, but its child holds the pipe
                raise EOFError
            elif left <= 0 and not pauses:
                stack = self._child.stack()
                self.close()
                cause = f"it ran longer than trial_timeout={self._seconds:g} s{_users_line(stack)}"
                return Failure(task.cell, cause, stack)


class _Child(ExitStack):
    def __init__(self) -> None:
        super().__init__()
        self.pipe, theirs = Pipe()
        self.callback(self.pipe.close)
        self._dump = self.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        with theirs:
            handles = theirs.fileno(), self._dump.fileno()
            self.process = subprocess.Popen(
                command_for(serve, *handles, os.getpid()),
                stdin=subprocess.DEVNULL,
                pass_fds=handles,
            )
        self.callback(self._kill)

    def stack(self) -> str:
        """Its present stack, which Python's fault handler can dump even during compiled code."""
        self.process.send_signal(signal.SIGUSR1)
        deadline, seen = time.monotonic() + 2, ""
        while time.monotonic() < deadline and (not seen or seen != self.dump()):
            seen = self.dump()
            time.sleep(0.05)
        return seen

    def dump(self) -> str:
        return os.pread(self._dump.fileno(), 2**16, 0).decode(errors="replace")

    def exit_cause(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(5)
        if (code := self.process.returncode) is None or code >= 0:
            return f"with exit code {code}"
        return f"on signal {-code} ({signal.strsignal(-code)})"

    def _kill(self) -> None:
        """Kill the process and all that it started, such as CBC."""
        if self.process.poll() is None:
            with suppress(psutil.Error):
                (parent := psutil.Process(self.process.pid)).suspend()
                for child in parent.children(recursive=True):
                    with suppress(psutil.Error):
                        child.kill()
            self.process.kill()
        self.process.wait()


def _users_line(stack: str) -> str:
    """The innermost line of the user's own code, if the stack has one."""
    frames = (frame for frame in _FRAME.findall(stack) if not frame[0].startswith(_NOT_THE_USERS))
    return next((f", and was at {file}, line {line}" for file, line in frames), "")


def serve(pipe: str, dump: str, parent: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the supervisor handles Ctrl-C
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG: end with the supervisor
    if os.getppid() != int(parent):
        return
    faulthandler.enable(int(dump), all_threads=False)
    faulthandler.register(signal.SIGUSR1, int(dump), all_threads=True)
    pa.array([0])  # Arrow's first array imports pandas, which must not count as a trial's time
    with Connection(int(pipe)) as supervisor, suppress(EOFError, ConnectionError):
        study = supervisor.recv()

        def pause(begins: bool) -> None:
            supervisor.send(_PAUSED if begins else _RESUMED)

        on_compiling(pause)
        while True:
            task, tempfile.tempdir = supervisor.recv()
            outcome = run_task(study, task, lambda: supervisor.send(_STARTED), pause)
            sys.stdout.flush()
            supervisor.send(outcome)
