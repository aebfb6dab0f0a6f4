"""Make a sweep's runs in the store equal to the wanted ones, with only the right to edit them.

MLflow can add a value to a run, but cannot change or remove one. So a logged run is continued if
all its values are still true. Otherwise it is marked as superseded, and a new run replaces it.
Each call starts from what the store holds, so it is safe to repeat after any failure.
"""

from __future__ import annotations

import hashlib
import json
import math
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from .runs import (
    COLOUR_TAG,
    CURVES,
    ESTIMATE_SUFFIXES,
    FAILURES_TAG,
    FINISHED,
    MAX_KEY_LENGTH,
    REPLAYS_TAG,
    TRIALS,
    Metrics,
    Run,
)

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run as LoggedRun

SWEEP_TAG, KIND_TAG = "cana.sweep", "cana.kind"

_PARENT_TAG, _NAME_TAG = "mlflow.parentRunId", "mlflow.runName"
# MLflow's UI hides tags with this prefix. The first is a digest of `Run.key`. The second is a
# digest of the steps that the run holds, which saves reading them back.
_KEY_TAG, _STEPS_TAG = "mlflow.cana.place", "mlflow.cana.digest"
_METRICS_IN_A_REQUEST = 800  # MLflow takes 1,000 items, with the parameters and tags


def sync_runs(client: MlflowClient, experiment_id: str, sweep_id: str, runs: Iterable[Run]) -> str:
    """The first of `runs` is the parent of the others. Returns its id."""
    unmatched: defaultdict[str | None, list[LoggedRun]] = defaultdict(list)
    for logged in find_runs(client, experiment_id, f"tags.`{SWEEP_TAG}` = '{sweep_id}'"):
        unmatched[logged.data.tags.get(_KEY_TAG)].append(logged)
    shared_tags = {SWEEP_TAG: sweep_id}
    for run in runs:
        key, name = _digest([run.kind, *run.key]), run.name[:MAX_KEY_LENGTH]
        tags = run.tags | shared_tags | {_NAME_TAG: name, KIND_TAG: run.kind, _KEY_TAG: key}
        for logged in unmatched[key]:
            if (steps := _still_true(client, logged, run)) is not None:
                unmatched[key].remove(logged)
                break
        else:
            logged, steps = client.create_run(experiment_id, tags=tags), {}
        _add_missing(client, logged, steps, run._replace(tags=tags))
        # This also sets the end time, by which `cana ui` finds the sweep that was logged last.
        if logged.info.status != run.status or run.kind == "sweep":
            client.set_terminated(logged.info.run_id, run.status)
        shared_tags.setdefault(_PARENT_TAG, logged.info.run_id)
    for leftovers in unmatched.values():
        for logged in leftovers:
            _supersede(client, logged)
    return shared_tags[_PARENT_TAG]


def end_running(client: MlflowClient, experiment_id: str, sweep_id: str, status: str) -> None:
    """Give the status to each run that is `RUNNING`; first to the parent, in case time runs out."""
    query = f"tags.`{SWEEP_TAG}` = '{sweep_id}' and attributes.status = 'RUNNING'"
    for condition in (f" and tags.`{KIND_TAG}` = 'sweep'", ""):
        for logged in list(find_runs(client, experiment_id, query + condition)):
            client.set_terminated(logged.info.run_id, status)


def find_runs(client: MlflowClient, experiment_id: str, query: str) -> Iterator[LoggedRun]:
    """The runs that match and are not deleted, newest first."""
    token = None
    while True:
        page = client.search_runs([experiment_id], query, page_token=token)
        yield from page
        if not (token := page.token):
            return


def _still_true(client: MlflowClient, logged: LoggedRun, run: Run) -> dict[int, Metrics] | None:
    """The steps that the logged run holds, or None if `run` contradicts anything in it."""
    data, last = logged.data, _last_steps(logged)
    changed = {key for key, _ in data.params.items() - run.params.items()}
    # The list of the user's metrics may grow. Its parameter then keeps the first value.
    if data.tags.get(KIND_TAG) != run.kind or changed - {"metrics"}:
        return None
    # MLflow shows the value at the highest step, and a mean's step is its number of trials. So an
    # old mean can only be replaced by a mean over more trials.
    names = [key.removesuffix("_n") for key in last if key.endswith("_n") and "/" not in key]
    means = {name + suffix for name in names for suffix in ESTIMATE_SUFFIXES.values()}
    for key in means & last.keys() if run.kind == "point" else ():
        is_replaceable = key in run.means and last[key] < run.progress[FINISHED]
        is_current = last[key] == run.progress[FINISHED] and _has(run.means, key, data.metrics[key])
        if not (is_replaceable or is_current):
            return None
    return _true_steps(client, logged, run)


def _true_steps(client: MlflowClient, logged: LoggedRun, run: Run) -> dict[int, Metrics] | None:
    """It reads as little history as it can: none, that of one metric, or that of all."""
    run_id, digest, last = logged.info.run_id, logged.data.tags.get(_STEPS_TAG), _last_steps(logged)
    if not run.in_every_step:
        return {}
    if digest == _digest(wanted := run.wanted_steps()) and last.get(run.in_every_step) in wanted:
        return wanted
    numbers = {metric.step for metric in client.get_metric_history(run_id, run.in_every_step)}
    if digest == _digest(steps := {n: run.steps.get(n, {}) for n in numbers}):
        return steps
    # Either a value has changed, or a write was cut short, or the sweep has gained a metric.
    found: dict[int, Metrics] = {}
    for key in last:
        if key == run.in_every_step or key.startswith((TRIALS, f"{CURVES}/")):
            for metric in client.get_metric_history(run_id, key):
                if not _has(values := run.steps.get(metric.step, {}), key, metric.value):
                    return None
                found.setdefault(metric.step, {})[key] = values[key]
    return found


def _add_missing(
    client: MlflowClient, logged: LoggedRun, logged_steps: dict[int, Metrics], run: Run
) -> None:
    from mlflow.entities import Metric, Param, RunTag

    run_id, started, data = logged.info.run_id, logged.info.start_time, logged.data
    now, last, wanted = int(time.time() * 1000), _last_steps(logged), run.wanted_steps()
    steps = [
        Metric(key, value, started, step)  # with a fixed time, the store drops a repeated value
        for step, values in sorted(wanted.items())
        for key, value in values.items()
        if key not in logged_steps.get(step, ())
    ]
    tags = run.tags | ({_STEPS_TAG: _digest(logged_steps | wanted)} if wanted else {})
    count = int(run.progress.get(FINISHED, 0))
    latest = [Metric(*item, now, count) for item in run.means.items() if last.get(item[0]) != count]
    if not run.progress.items() <= data.metrics.items():
        step = max(last.get(FINISHED, -1) + 1, (now - started) // 1000)
        latest += [Metric(*item, now, step) for item in run.progress.items()]
    params = [Param(key, run.params[key]) for key in run.params.keys() - data.params.keys()]
    changed = [RunTag(*item) for item in tags.items() - data.tags.items()]
    # MLflow splits a larger batch, and would send the digest before the steps that it stands for.
    if len(steps) + len(latest) > _METRICS_IN_A_REQUEST:
        client.log_batch(run_id, steps, params, synchronous=True)
        steps, params = [], []
    if steps or latest or params or changed:
        client.log_batch(run_id, steps + latest, params, changed, synchronous=True)
    for outdated in (data.tags.keys() - tags.keys()) & {FAILURES_TAG, REPLAYS_TAG}:
        client.delete_tag(run_id, outdated)


def _supersede(client: MlflowClient, logged: LoggedRun) -> None:
    """The run keeps its history and notes, but leaves the sweep and shows NaN for each metric."""
    from mlflow.entities import Metric, RunTag

    run_id, old, now = logged.info.run_id, logged.data.tags, int(time.time() * 1000)
    if old.get(KIND_TAG) != "superseded":
        blanks = [Metric(key, math.nan, now, n + 1) for key, n in _last_steps(logged).items()]
        tags = {
            KIND_TAG: "superseded",
            "cana.superseded": old[SWEEP_TAG],
            _NAME_TAG: f"superseded: {logged.info.run_name}"[:MAX_KEY_LENGTH],
            COLOUR_TAG: "#cccccc",
        }
        changed = [RunTag(*item) for item in tags.items()]
        client.log_batch(run_id, blanks, tags=changed, synchronous=True)
    client.set_terminated(run_id, "KILLED")
    # The sweep's tag goes last, so that after a failure the next call finds this run again.
    for key in (_PARENT_TAG, SWEEP_TAG):
        if key in old:
            client.delete_tag(run_id, key)


def _last_steps(logged: LoggedRun) -> dict[str, int]:
    data: Any = logged.data
    return {metric.key: metric.step for metric in data.to_proto().metrics}


def _has(metrics: Mapping[str, float], key: str, value: float) -> bool:
    """A store may round the last digits."""
    return math.isclose(value, metrics.get(key, math.nan), rel_tol=1e-12)


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]
