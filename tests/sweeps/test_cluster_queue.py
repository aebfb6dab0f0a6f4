"""The order of trials, and what follows a loss."""

import os
from types import SimpleNamespace

import pytest

from pipeline.base.privacy import ray_environment
from pipeline.running.ordering import LongestFirst
from pipeline.storage.layout import Cell


def queue_of(horizons, rates, trials):
    def config_of(cell):
        scenario = SimpleNamespace(horizon=horizons[cell.algorithm], rate_period=100)
        return SimpleNamespace(scenario=scenario)

    cells = [Cell(a, "default", r, t) for a in horizons for r in rates for t in range(trials)]
    return LongestFirst(SimpleNamespace(config_of=config_of), cells)


def drain(queue):
    return [f"{cell.algorithm}{cell.rate}" for cell in (queue.pop() for _ in range(len(queue)))]


def test_each_series_starts_early_and_then_rate_and_horizon_decide():
    queue = queue_of({"a": 100, "b": 1000}, [2, 8], 2)
    assert drain(queue) == ["b8", "a8", "b8", "b2", "b2", "a8", "a2", "a2"]


def test_measured_times_reorder_the_rest():
    queue = queue_of({"a": 100, "b": 100}, [2, 8], 2)
    for cell in (queue.pop(), queue.pop()):
        queue.durations.record(cell, {"a": 1.0, "b": 3.0}[cell.algorithm])
    assert drain(queue) == ["b8", "a8", "b2", "b2", "a2", "a2"]


def test_trials_without_a_rate_take_turns():
    assert drain(queue_of({"a": 1, "b": 1}, [None], 2)) == ["aNone", "bNone"] * 2


def test_measured_trials_of_one_series_share_a_batch_unless_one_was_lost():
    queue = queue_of({"a": 100, "b": 100}, [2], 20)
    assert len(queue.pop_batch(1.0, 99)) == 1
    queue.durations.record(Cell("a", "default", 2, 0), 0.125)
    batch = queue.pop_batch(1.0, 99, avoided={("b", "default")})
    assert [(cell.algorithm, cell.trial) for cell in batch] == [("a", n) for n in range(1, 9)]
    queue.put_back(batch[:1], unbatched=True)
    assert [len(queue.pop_batch(1.0, 3, {("b", "default")})) for _ in range(2)] == [1, 3]
    assert queue.pop_batch(1.0, 3, {("a", "default"), ("b", "default")}) == []


@pytest.fixture
def errors(monkeypatch):
    monkeypatch.setattr(os, "environ", os.environ.copy())
    ray_environment(local=True)
    from ray import exceptions

    return exceptions


def test_the_last_attempt_after_a_lack_of_memory_runs_alone(errors):
    from pipeline.running.retry import Retries

    queue = queue_of({"a": 100}, [2], 1)
    retries, cell, error = Retries(queue), queue.pop(), errors.OutOfMemoryError("full")
    assert retries.after_loss([cell], error) is None and queue.pop() == cell
    assert retries.after_loss([cell], error) is None and not queue and retries.alone == [cell]
    assert retries.after_loss([cell], error).message == "it ran out of memory in 3 attempts"


def test_a_trial_outlives_many_nodes_but_not_all(errors):
    from pipeline.running.retry import Retries

    queue = queue_of({"a": 100}, [2], 1)
    retries = Retries(queue)
    outcomes = [retries.after_loss([queue.pop()], errors.NodeDiedError("gone")) for _ in range(10)]
    assert outcomes[:9] == [None] * 9 and "its node was lost" in outcomes[9].message
    assert not queue


def test_a_crash_in_a_batch_is_charged_only_to_the_trial_that_repeats_it(errors):
    from pipeline.running.retry import Retries

    queue = queue_of({"a": 100}, [2], 3)
    queue.durations.record(Cell("a", "default", 2, 0), 0.001)
    retries, crash = Retries(queue), errors.WorkerCrashedError()
    assert retries.after_loss(queue.pop_batch(1.0, 3), crash) is None and len(queue) == 3
    *_, failure = (retries.after_loss(queue.pop_batch(1.0, 3), crash) for _ in range(3))
    assert failure.cell.trial == 0 and "memory" not in failure.message + failure.traceback
    assert len(queue) == 2
