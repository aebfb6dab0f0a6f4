"""Where tasks run: on a Ray of our own, on a running cluster, or one by one in this process."""

import logging
import os
import platform
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from importlib.util import find_spec
from typing import Any, Protocol

from cana import InputError

from ..base.caller import patched, set_sigterm_handler
from ..base.interrupts import keeping_interrupts
from ..base.limits import memory_limit, memory_warning, usable_workers
from ..base.privacy import on_loopback, ray_environment, temporary_token
from ..settings.config import SweepConfig
from ..storage.layout import Cell
from .join import CONNECT_SECONDS, join_cluster
from .ordering import LongestFirst
from .runner import Runner
from .starting import start_in_attempts
from .worker import Failure, Result, Running, Task, Work

OBJECT_STORE_BYTES = 256 * 2**20  # results leave at once; Ray would reserve 30% of the memory
MAX_TEMP_BYTES = 35  # Ray puts its sockets below this folder, and a socket's path is limited


class Backend(Protocol):
    def workers(self) -> int:
        """How many trials can run at once just now; at least 1. Cheap to ask."""

    def running(self) -> list[Running]:
        """The trials under way, timed from when they were first seen. Any thread may ask."""

    def run(
        self, study: Work, cells: Iterable[Cell], task_of: Callable[[Cell], Task]
    ) -> Generator[Result | Failure]:
        """Each cell's outcome exactly once, in order of finishing."""


class InProcess:
    def __init__(self) -> None:
        self._current: tuple[Cell, float] | None = None

    def workers(self) -> int:
        return 1

    def running(self) -> list[Running]:
        now, current = time.monotonic(), self._current
        return [Running(current[0], now - current[1], platform.node())] if current else []

    def run(
        self, study: Work, cells: Iterable[Cell], task_of: Callable[[Cell], Task]
    ) -> Generator[Result | Failure]:
        queue = LongestFirst(study, cells)
        with closing(Runner(study)) as runner:
            while queue:
                cell = queue.pop()
                task = task_of(cell)
                with keeping_interrupts() as raise_if_interrupted:
                    outcome = runner.run(task, partial(self._on_start, cell))
                    raise_if_interrupted()  # or the signal would count as the trial's failure
                self._current = None
                if isinstance(outcome, Result):
                    queue.durations.record(cell, outcome.seconds)
                yield outcome

    def _on_start(self, cell: Cell) -> None:
        self._current = cell, time.monotonic()


@contextmanager
def open_backend(config: SweepConfig) -> Iterator[Backend]:
    """On leaving, our tasks are cancelled. A Ray that we started stops; any other goes on."""
    address = config.ray.address
    if not config.ray.enabled:
        if address is not None:
            raise InputError(f"ray.address is {address!r}, but ray=off. Drop one of the two.")
        yield InProcess()
        return
    with ExitStack() as session:
        head = callers_ray(config) or _connect(config, session)
        from .cluster import OnRay

        backend = OnRay(head, config.workers)
        session.callback(backend.cancel)
        yield backend


def has_ray(needed_by: str | None = None) -> bool:
    """Ray has no wheel for some machines, where cana installs without it."""
    found = find_spec("ray") is not None
    if needed_by and not found:
        raise InputError(f"{needed_by} needs Ray, which is not installed.")
    return found


def callers_ray(config: SweepConfig) -> str | None:
    """The address of the Ray session that the caller has started, if any. We never stop it."""
    ray = sys.modules.get("ray")
    if not (config.ray.enabled and ray and ray.is_initialized()):
        return None
    address = str(ray.get_runtime_context().gcs_address)
    if config.ray.address not in (None, "auto", address):
        raise InputError(
            f"ray.address is {config.ray.address!r}, but this process has a Ray session at "
            f"{address}. Drop ray.address to use that, or call ray.shutdown() first."
        )
    return address


def _connect(config: SweepConfig, session: ExitStack) -> str | None:
    """Returns the head's address if it is a cluster's."""
    address = config.ray.address
    ray_environment(local=address is None)
    os.environ["RAY_DISABLE_FAILURE_SIGNAL_HANDLER"] = "1"  # Ray never removes that handler
    if address is not None:  # Ray reads this on import, and would wait for 30 s
        os.environ.setdefault("RAY_py_gcs_connect_timeout_s", str(CONNECT_SECONDS))
    import ray
    from ray._private import worker

    shown = partial(_show_worker_output, worker.print_worker_logs)
    session.enter_context(patched(worker, "print_worker_logs", shown))
    on_terminate = signal.getsignal(signal.SIGTERM)
    if address is None:
        session.enter_context(temporary_token())  # first, since the shutdown needs it too
    session.callback(ray.shutdown)
    if address is None:
        session.enter_context(on_loopback())  # Ray may have been imported before
        _start_ray(_local_workers(config))
    else:
        address = join_cluster(address, session)
    set_sigterm_handler(on_terminate)  # Ray's own handler exits at once
    return address


def _show_worker_output(show: Callable[..., None], data: Any, *given: Any, **named: Any) -> None:
    """What a user's function prints is shown. Ray's own daemons keep to their log files."""
    if str(data.get("pid")).isdigit():
        show(data, *given, **named)


def _local_workers(config: SweepConfig) -> int:
    if config.workers is None:
        if note := memory_warning():
            print(f"cana: warning: {note}", file=sys.stderr)
        return usable_workers()
    # Ray starts a process for each at once, so a huge number must not reach it.
    trials = len(config.algorithms) * len(config.grid_rates) * config.trials
    return min(config.workers, max(trials, usable_workers()))


def too_long_for_ray(folder: str) -> bool:
    """As a temporary folder. That of macOS is, and on Windows Ray's sockets have no paths."""
    return sys.platform != "win32" and len(os.fsencode(folder)) > MAX_TEMP_BYTES


def _start_ray(workers: int) -> None:
    import ray

    if too_long_for_ray(tempfile.gettempdir()):
        os.environ.setdefault("RAY_TMPDIR", "/tmp")
    start = partial(
        ray.init,
        address="local",
        num_cpus=workers,
        num_gpus=0,
        include_dashboard=False,
        object_store_memory=OBJECT_STORE_BYTES,
        logging_level=logging.ERROR,
        _memory=memory_limit(),
    )
    advice = (
        "A busy machine is the usual cause. Try later or with fewer workers, or add ray=off to "
        "run the trials one by one without Ray."
    )
    start_in_attempts(start, advice)
