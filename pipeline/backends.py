"""Where tasks run: on Ray, or one by one in this process."""

import logging
import os
import signal
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from pipeline.grid import Task
from pipeline.privacy import ray_environment, without_api_server
from pipeline.worker import Failure, Result, Study, run_task

TASKS_PER_CORE = 2  # one runs and one waits, so that no core idles while the driver writes
OBJECT_STORE_BYTES = 256 * 2**20  # results leave at once; Ray would reserve 30% of the memory
MAX_TEMP_BYTES = 35  # Ray puts its sockets below this folder, and a socket's path is limited


class Backend(NamedTuple):
    workers: int
    run: Callable[[Study, Iterable[Task]], Iterator[Result | Failure]]  # in order of finishing


IN_PROCESS = Backend(1, lambda study, tasks: map(partial(run_task, study), tasks))


@contextmanager
def local_ray(workers: int | None) -> Iterator[Backend]:
    """Start a private Ray on this machine, and stop it afterwards."""
    ray_environment(local=True)
    if len(os.fsencode(tempfile.gettempdir())) > MAX_TEMP_BYTES:
        os.environ.setdefault("RAY_TMPDIR", "/tmp")
    import ray

    on_terminate = signal.getsignal(signal.SIGTERM)
    try:
        with without_api_server():
            ray.init(
                address="local",
                num_cpus=workers,
                num_gpus=0,
                include_dashboard=False,
                object_store_memory=OBJECT_STORE_BYTES,
                logging_level=logging.ERROR,
            )
        signal.signal(signal.SIGTERM, on_terminate)  # Ray's own handler dumps a native stack
        yield Backend(_cores(ray), partial(_run_on_ray, ray))
    finally:
        ray.shutdown()


def _cores(ray: Any) -> int:
    return max(1, int(ray.cluster_resources().get("CPU", 0)))


def _run_on_ray(ray: Any, study: Study, tasks: Iterable[Task]) -> Iterator[Result | Failure]:
    remote = ray.remote(num_cpus=1)(run_task)
    shared = ray.put(study)
    window = TASKS_PER_CORE * _cores(ray)
    waiting = iter(tasks)
    running = {remote.remote(shared, task): task for task in islice(waiting, window)}
    while running:
        [finished], _ = ray.wait(list(running), num_returns=1)
        cell = running.pop(finished).cell
        running.update({remote.remote(shared, task): task for task in islice(waiting, 1)})
        try:
            result = ray.get(finished)
        except ray.exceptions.RayError as error:  # the worker died, also when Ray tried again
            result = Failure.from_error(cell, error)
        yield result
