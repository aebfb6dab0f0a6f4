"""Feed trials to Ray, on this machine or a cluster, and run again those that get lost.

Ray's own retries are off. So a cell is in one task at a time, and cannot be counted twice.
"""

import pickle
import sys
import time
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from typing import Any
from uuid import uuid4

import ray
from ray.experimental.internal_kv import internal_kv_get_gcs_client

from cana import InputError

from ..storage.layout import Cell
from . import guard
from .estimate import SeriesKey, is_overdue
from .join import why_unreachable
from .ordering import LongestFirst
from .retry import Retries
from .worker import Failure, Result, Running, Task, Work

TASKS_PER_CORE = 2  # one runs and one waits, so that no core idles while the driver writes
# A Ray task costs the driver more time than storing a trial does, so short trials share a task.
TASKS_PER_SECOND = 100
SHORTEST_BATCH = 0.25  # seconds
LARGEST_BATCH, FEWEST_TO_BATCH = 100, 64  # trials in a task, and trials still waiting
POLL_SECONDS = 1.0  # how often the cluster's cores are counted
HEAD_SECONDS = 20.0  # how long the head may be silent; after 60, Ray ends this process

_NODE_LOST = ray.exceptions.NodeDiedError("The head lost touch with the node.")


@dataclass
class _Batch:
    cells: list[Cell]
    status_key: bytes  # in Ray's key-value store, where the worker says which cell it is running
    current: tuple[int, float] | None = None  # that cell's index, and when we first saw it run
    node: str | None = None  # the id of the node that runs it


class OnRay:
    def __init__(self, head: str | None, workers: int | None) -> None:
        """`head` is the address of a cluster or the caller's session; None for a Ray of our own."""
        self._head = head
        self._limit = workers if head and workers else sys.maxsize
        self._batches: dict[Any, _Batch] = {}
        self._sweep_key, self._numbers = uuid4().hex, count()
        self._overdue: set[SeriesKey] = set()
        self._unmeasured: Counter[SeriesKey] = Counter()  # tasks of series that have no result yet
        self._running: list[Running] = []
        self._cores = -1
        self._dead: set[str] = set()
        self._polled = self._answered = time.monotonic()  # when we last asked and heard the head
        self._count_cores()

    def workers(self) -> int:
        return max(1, min(self._cores, self._limit))

    def running(self) -> list[Running]:
        batches = {batch.status_key: batch for batch in self._batches.copy().values()}
        with suppress(Exception):  # if the head does not answer, its last answer is returned
            statuses = internal_kv_get_gcs_client().internal_kv_multi_get(
                [*batches], guard.NAMESPACE, 2
            )
            running, now = [], time.monotonic()
            for key, value in statuses.items():
                batch = batches[key]
                index, batch.node, host = value.decode().split(" ", 2)
                if batch.current is None or batch.current[0] != int(index):
                    batch.current = int(index), now
                running.append(Running(batch.cells[int(index)], now - batch.current[1], host))
            self._running = running
        return self._running

    def run(
        self, study: Work, cells: Iterable[Cell], task_of: Callable[[Cell], Task]
    ) -> Generator[Result | Failure]:
        queue = LongestFirst(study, cells)
        retries = Retries(queue)
        submit = _submitter(study, uuid4().hex)  # A worker keeps one study for each such key.
        while queue or self._batches or retries.alone:
            for group in self._next_batches(queue, retries):
                batch = _Batch(group, f"{self._sweep_key}/{next(self._numbers)}".encode())
                tasks = [task_of(cell) for cell in group]
                self._batches[submit(batch.status_key, tasks, 3 * self._batch_seconds())] = batch
            # Each wait walks over all tasks, so on a large cluster it must collect several.
            several = 1 + len(self._batches) // 64
            finished, _ = ray.wait([*self._batches], num_returns=several, timeout=POLL_SECONDS)
            for reference in finished:
                yield from self._collect(reference, queue, retries)
            if time.monotonic() - self._polled >= POLL_SECONDS:
                self._count_cores()
                self._find_overdue(queue)
                yield from self._requeue_from_dead_nodes(queue, retries)

    def cancel(self) -> None:
        if self._head:  # a Ray of our own stops as a whole
            for reference in self._batches:
                ray.cancel(reference, force=True, recursive=False)
            with suppress(Exception):
                store = internal_kv_get_gcs_client()
                store.internal_kv_del(self._sweep_key.encode(), True, guard.NAMESPACE, 2)
        self._batches.clear()

    def _batch_seconds(self) -> float:
        return max(SHORTEST_BATCH, self.workers() / TASKS_PER_SECOND)

    def _next_batches(self, queue: LongestFirst, retries: Retries) -> Iterator[list[Cell]]:
        """The cells of each next task.

        A series that is overdue, or unmeasured and has its share of the cores, may be hanging. It
        gets further cores only if they would otherwise idle.
        """
        if retries.alone and not queue and not self._batches:
            yield [retries.alone.pop()]
        # Even with no core, tasks wait: that is what makes an autoscaler add nodes.
        window = min(TASKS_PER_CORE * max(1, self._cores), self._limit)
        while queue and len(self._batches) < window:
            share = max(1, self.workers() // queue.series_waiting())
            avoided = self._overdue | {key for key, n in self._unmeasured.items() if n >= share}
            # Batches shrink towards the end, so that all cores finish together.
            most = min(LARGEST_BATCH, len(queue) // window) if len(queue) > FEWEST_TO_BATCH else 1
            group = queue.pop_batch(self._batch_seconds(), most, avoided)
            if not group and len(self._batches) >= self.workers():
                return
            group = group or [queue.pop()]
            if queue.measured(group[0]) is None:
                self._unmeasured[group[0][:2]] += 1
            yield group

    def _find_overdue(self, queue: LongestFirst) -> None:
        self._overdue = {
            running.cell[:2]
            for running in self._running
            if is_overdue(running.seconds, queue.measured(running.cell) or float("inf"))
        }

    def _requeue_from_dead_nodes(self, queue: LongestFirst, retries: Retries) -> Iterator[Failure]:
        """Ray itself would wait for minutes on a task whose node has lost its connection."""
        if not self._head or self._answered != self._polled:
            return
        known, self._dead = self._dead, {one["NodeID"] for one in ray.nodes() if not one["Alive"]}
        if not self._dead - known:
            return
        for batch in self._batches.values():
            batch.node = None
        self.running()
        for reference, batch in list(self._batches.items()):
            # A task without a status may have been sent to that node, or have finished there.
            if batch.node is None or batch.node in self._dead:
                ray.cancel(reference, force=True, recursive=False)
                cells = self._remove(reference)
                if batch.node is None:
                    queue.put_back(cells)
                elif failure := retries.after_loss(cells, _NODE_LOST):
                    yield failure

    def _remove(self, reference: Any) -> list[Cell]:
        cells = self._batches.pop(reference).cells
        if (key := cells[0][:2]) in self._unmeasured:
            self._unmeasured[key] -= 1
        return cells

    def _collect(
        self, reference: Any, queue: LongestFirst, retries: Retries
    ) -> Iterator[Result | Failure]:
        cells = self._remove(reference)
        try:
            outcomes: list[Result | Failure] | str = ray.get(reference)
        except ray.exceptions.RayError as error:
            yield from filter(None, [retries.after_loss(cells, error)])
            return
        if isinstance(outcomes, str):
            advice = "Install the same on every node" if self._head else "It changed in mid-sweep"
            raise InputError(f"{outcomes}. {advice}; no result of that worker was used.")
        queue.put_back(cells[len(outcomes) :])
        for outcome in outcomes:
            if isinstance(outcome, Result):
                queue.durations.record(outcome.cell, outcome.seconds)
                self._unmeasured.pop(outcome.cell[:2], None)
            yield outcome

    def _count_cores(self) -> None:
        reason = self._head and why_unreachable(self._head)  # Ray's own call would hang
        self._polled = time.monotonic()
        if reason:
            if self._polled - self._answered > HEAD_SECONDS:
                raise ConnectionError(f"lost the cluster's head at {self._head}: {reason}.")
            return
        self._answered = self._polled
        before, self._cores = self._cores, int(ray.cluster_resources().get("CPU", 0))
        if self._head and before and not self._cores:
            print("The cluster has no cores. Waiting for a node to join.", file=sys.stderr)


def _submitter(study: Work, key: str) -> Callable[[bytes, list[Task], float], Any]:
    """Our own types are sent as bytes, which a worker unpickles only after the version check."""
    ray.cloudpickle.register_pickle_by_value(guard)
    remote = ray.remote(num_cpus=1, max_retries=0)(guard.run_guarded)
    package, reference = __name__.partition(".")[0], ray.put(pickle.dumps(study))
    shared = guard.Shared(guard.installation(), package, guard.user_folders(), key, [reference])
    return lambda status_key, tasks, limit: remote.remote(
        tuple(shared), status_key, pickle.dumps(tasks), limit
    )
