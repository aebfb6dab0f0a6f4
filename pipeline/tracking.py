"""Copy a finished sweep into MLflow. The sweep's folder is the record; MLflow is a view of it."""

from __future__ import annotations

import json
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from pipeline.privacy import without_password
from pipeline.statistics import Point, Row, by_point, is_defined
from pipeline.tracking_store import connect, open_experiment, resolve_uri

if TYPE_CHECKING:
    from mlflow import MlflowClient

ARTIFACTS = ("config.yaml", "manifest.json", "summary.csv", "report.html")

_ESTIMATE_SUFFIXES = {"mean": "", "ci_low": "_ci_low", "ci_high": "_ci_high", "n": "_n"}
_MAX_KEY_LENGTH = 250
_MAX_PARAM_LENGTH = 6000


class TrackingError(Exception):
    """MLflow did not take the sweep. Its folder is unharmed."""


@dataclass(frozen=True)
class Tracked:
    """Where a sweep's own run is."""

    uri: str  # without its password, so that it is safe to print
    experiment_id: str
    run_id: str


def log_sweep(
    folder: Path,
    config: Mapping[str, Any],
    trials: pa.Table,
    summary: pa.Table,
    *,
    uri: str | None,
    experiment: str,
) -> Tracked:
    """Log a run for the sweep, and under it one for each algorithm, variant and rate.

    Without a `uri`, the store is `MLFLOW_TRACKING_URI`, or else `outputs/mlflow.db`.
    """
    uri = resolve_uri(uri)
    try:
        client = connect(uri)
        experiment_id = open_experiment(client, uri, experiment)
        run_id = _log_runs(client, experiment_id, folder.resolve(), config, trials, summary)
    except Exception as error:  # each kind of store raises the errors of its own driver
        message = f"could not log to MLflow at {uri}: {error}"
        raise TrackingError(without_password(message)) from error
    return Tracked(without_password(uri), experiment_id, run_id)


def _log_runs(
    client: MlflowClient,
    experiment_id: str,
    folder: Path,
    config: Mapping[str, Any],
    trials: pa.Table,
    summary: pa.Table,
) -> str:
    # The tracking settings say nothing about the results, and their URI may hold a password.
    settings = dict(_flatten({key: config[key] for key in config if key != "tracking"}))
    tags = {"cana.folder": str(folder)}
    trials_at = by_point(trials)
    with _run(client, experiment_id, folder.name, tags) as sweep_id:
        _log(client, sweep_id, settings, [])
        for point, estimates in by_point(summary).items():
            child_tags = {**tags, "mlflow.parentRunId": sweep_id}
            with _run(client, experiment_id, _run_name(point), child_tags) as run_id:
                measures = list(_measures(estimates, trials_at.get(point, [])))
                _log(client, run_id, _settings_at(point, settings), measures)
        for name in ARTIFACTS:
            if (folder / name).is_file():
                client.log_artifact(sweep_id, str(folder / name))
    return sweep_id


@contextmanager
def _run(
    client: MlflowClient, experiment_id: str, name: str, tags: dict[str, str]
) -> Iterator[str]:
    """Yield a new run's id. A run that is cut short ends as failed, never as complete."""
    run_id = client.create_run(
        experiment_id, tags=tags, run_name=name[:_MAX_KEY_LENGTH]
    ).info.run_id
    try:
        yield run_id
    except BaseException:
        with suppress(Exception):  # the first error says more
            client.set_terminated(run_id, "FAILED")
        raise
    client.set_terminated(run_id)


def _run_name(point: Point) -> str:
    variant = "" if point.variant == "default" else f" {point.variant}"
    rate = "" if point.rate is None else f" rate={point.rate:.12g}"
    return point.algorithm + variant + rate


def _flatten(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each setting under the dotted name that overrides it."""
    for key, value in config.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _settings_at(point: Point, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The sweep's settings, without the grid's axes and the settings of other algorithms."""
    own = f"algorithm.{point.algorithm}."
    shared = {
        key: value
        for key, value in settings.items()
        if key.startswith(own) or key.split(".")[0] not in ("algorithm", "algorithms", "rates")
    }
    return shared | point._asdict()


def _measures(estimates: list[Row], trials: list[Row]) -> Iterator[tuple[str, float, int]]:
    """Each name, value and step. A trial's step is its number."""
    for estimate in estimates:
        metric = estimate["metric"]
        for column, suffix in _ESTIMATE_SUFFIXES.items():
            yield metric + suffix, estimate[column], 0
        for trial in trials:
            yield f"trials/{metric}", trial[metric], trial["trial"]


def _log(
    client: MlflowClient,
    run_id: str,
    settings: Mapping[str, Any],
    measures: list[tuple[str, float, int]],
) -> None:
    from mlflow.entities import Metric, Param

    now = int(time.time() * 1000)
    # MLflow refuses None, and would store infinity as a finite number.
    metrics = [
        Metric(_key(name), value, now, step) for name, value, step in measures if is_defined(value)
    ]
    # MLflow reads a key as a path, and an algorithm's name may hold `/../`.
    params = [
        Param(_key(key.replace("/", "_2f_")), _text(value)) for key, value in settings.items()
    ]
    client.log_batch(run_id, metrics=metrics, params=params, synchronous=True)


def _key(name: str) -> str:
    """Spell a character that MLflow refuses by its code, so that distinct names stay distinct."""
    return re.sub(r"[^\w.\- /]", lambda found: f"_{ord(found[0]):x}_", name)[:_MAX_KEY_LENGTH]


def _text(value: Any) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= _MAX_PARAM_LENGTH else text[: _MAX_PARAM_LENGTH - 1] + "…"
