"""The MLflow runs that stand for a sweep, as plain data."""

import json
import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pyarrow as pa

from ..base.privacy import without_password
from ..storage.columns import safe_names
from ..storage.layout import Cell, Series
from ..storage.statistics import ONE_OBSERVATION, Point, Row, by_point, is_defined
from ..storage.stored import StoredSweep
from ..styles import styles_of

MAX_KEY_LENGTH = 250
CURVES = "by_rate"  # the group of the curves' metrics
TRIALS = "trials/"
FINISHED, FAILED, PLANNED = (f"progress/{name}" for name in ("finished", "failed", "planned"))
PERCENT = "progress/percent_of_sweep"
COLOUR_TAG, FAILURES_TAG = "mlflow.runColor", "cana.failures"
REPLAYS_TAG, LIFETIME_TAG = "cana.replays", "cana.uses_lifetime"
FOLDER_TAG, STARTED_TAG = "cana.folder", "cana.started"
NAME_TAG, MARKS_TAG = "cana.sweep_name", "cana.marks"
ESTIMATE_SUFFIXES = {"mean": "", "ci_low": "_ci_low", "ci_high": "_ci_high", "n": "_n"}
MOST_STEPS = 5_000  # trials of a sweep that are logged one by one; a store takes some 500 a second

_METRICS_IN_A_STEP = 40  # a trial with more counts as several towards `MOST_STEPS`
_MAX_TEXT_LENGTH = 6000
_SOURCE_TAG = "mlflow.source.name"  # the column Source, which MLflow shows in any table of runs
_FAILURES_LISTED, _FAILURE_LENGTH = 10, 400
# MLflow cannot change a parameter, so the settings that may change on resuming are left out.
_GRID_SETTINGS = {"algorithms", "rates", "trials", "sweep"}
_RUNNING_SETTINGS = {"workers", "trial_timeout", "ray", "report", "tracking"}

Metrics = dict[str, float]


class Run(NamedTuple):
    """What one MLflow run should hold."""

    kind: str  # sweep, curve or point
    key: Sequence[Any]  # tells it from the sweep's other runs of its kind
    name: str
    status: str
    params: dict[str, str]
    tags: dict[str, str]
    progress: Mapping[str, float] = {}
    means: Mapping[str, float] = {}  # with their intervals; each further trial changes them
    steps: Mapping[int, Metrics] = {}  # values that never change: by trial, or by rate
    in_every_step: str = ""  # the name of a metric that every step has
    step_limit: float = math.inf  # steps from here on are not logged, but may be there already

    def wanted_steps(self) -> dict[int, Metrics]:
        return {step: values for step, values in self.steps.items() if step < self.step_limit}


def sweep_run(sweep: StoredSweep) -> Run:
    finished, planned = len(sweep.trials), _points(sweep) * sweep.manifest["trials"]["each"]
    failures = sweep.manifest.get("failures", [])
    tags = {
        "cana.algorithms": list(dict.fromkeys(series.algorithm for series in sweep.series)),
        "cana.rates": sweep.manifest["rates"],
        "cana.trials": f"{finished} of {planned}",
        FOLDER_TAG: str(sweep.path.resolve()),
        STARTED_TAG: str(sweep.manifest.get("started")),
    }
    for axis in sweep.axes:
        values = (_text(one.settings[axis]) for one in sweep.series if axis in one.settings)
        tags[f"cana.swept.{axis}"] = ", ".join(dict.fromkeys(values))
    return Run(
        kind="sweep",
        key=(),
        name=sweep.path.resolve().name,
        status=_status(sweep, finished, planned),
        params=_texts(_fixed_settings(sweep)),
        tags=_texts(tags) | _name_tags(sweep) | _failure_tags(failures),
        progress={
            FINISHED: finished,
            FAILED: len(failures),
            PLANNED: planned,
            PERCENT: 100 * finished / planned,
        },
    )


def child_runs(sweep: StoredSweep, running: Collection[Point] = ()) -> Iterator[Run]:
    """A point for each series and rate, then a curve for each series.

    A curve leaves out the points that are `running`, since it could never correct their means.
    """
    settings, each = _fixed_settings(sweep), sweep.manifest["trials"]["each"]
    rates = [None if rate is None else float(rate) for rate in sweep.manifest["rates"]]
    rows_at, estimates_at = _rows_by_point(sweep.trials), by_point(sweep.summary)
    failures_at: dict[Point, list[Row]] = {}
    for failure in sweep.manifest.get("failures", ()):
        failures_at.setdefault(Point(*(failure[key] for key in Point._fields)), []).append(failure)
    curves, scale, replays = [], _step_scale(rates), sweep.replays
    # MLflow's own charts draw a curve against its steps, with its name in the legend.
    step_note = "" if scale == 1 else f", step = {scale:,} × rate"
    keys = safe_names(sweep.metrics)
    steps_each = MOST_STEPS // (_points(sweep) * math.ceil(len(keys) / _METRICS_IN_A_STEP))
    # Backwards, since MLflow lists the newest run first.
    for series, style in reversed(list(zip(sweep.series, styles_of(sweep.series), strict=True))):
        params, marks = _texts(_settings_of(series, settings)), series.marks
        label, tags = series.label + "".join(marks), _name_tags(sweep)
        tags[COLOUR_TAG] = style.colour.lower()
        if marks:
            tags[MARKS_TAG] = " ".join(f"{mark} {meaning}" for mark, meaning in marks.items())
        if series.uses_lifetime:
            tags[LIFETIME_TAG] = "true"
        curve, finished, waiting = {}, 0, False
        for rate in sorted(rates, key=lambda rate: -(rate or 0)):
            point = Point(series.algorithm, series.variant, rate)
            rows, failures = rows_at.get(point, []), failures_at.get(point, [])
            finished, waiting = finished + len(rows), waiting or point in running
            if not (rows or failures):
                continue
            means = _means(estimates_at.get(point, []), keys)
            note = {REPLAYS_TAG: ONE_OBSERVATION} if point in replays else {}
            yield Run(
                kind="point",
                key=point,
                name=label + ("" if rate is None else f" rate={rate:.12g}"),
                status="RUNNING" if point in running else _status(sweep, len(rows), each),
                params=params | {"rate": _text(rate)},
                tags=tags | note | _failure_tags(failures),
                progress={FINISHED: len(rows), FAILED: len(failures), PLANNED: each},
                means=means,
                steps=_trial_steps(sweep.trials.take(pa.array(rows, pa.int64())), keys),
                in_every_step=f"{TRIALS}n_requests",
                step_limit=max(1, steps_each),
            )
            if rows and rate is not None and point not in running:
                values = {f"{CURVES}/{name}": value for name, value in means.items()}
                curve[round(rate * scale)] = {"rate": rate} | values
        if curve:
            status = "RUNNING" if waiting else _status(sweep, finished, each * len(rates))
            run = Run("curve", series[:2], label + step_note, status, params, tags)
            curves.append(run._replace(steps=curve, in_every_step="rate"))
    yield from curves


def _name_tags(sweep: StoredSweep) -> dict[str, str]:
    return dict.fromkeys((NAME_TAG, _SOURCE_TAG), sweep.path.resolve().name)


def _points(sweep: StoredSweep) -> int:
    return len(sweep.series) * len(sweep.manifest["rates"])


def _rows_by_point(trials: pa.Table) -> dict[Point, list[int]]:
    rows: dict[Any, list[int]] = {}
    for row, key in enumerate(zip(*(trials[k].to_pylist() for k in Point._fields), strict=True)):
        rows.setdefault(key, []).append(row)
    return rows


def _means(estimates: Sequence[Row], keys: Mapping[str, str]) -> Metrics:
    return _defined(
        (keys[estimate["metric"]] + suffix, estimate[column])
        for estimate in estimates
        for column, suffix in ESTIMATE_SUFFIXES.items()
    )


def _trial_steps(trials: pa.Table, keys: Mapping[str, str]) -> dict[int, Metrics]:
    keys = {"n_requests": "n_requests", **keys}
    return {
        row["trial"]: _defined((TRIALS + key, row[name]) for name, key in keys.items())
        for row in trials.select(["trial", *keys]).to_pylist()
    }


def _failure_tags(failures: Sequence[Row]) -> dict[str, str]:
    lines = [
        f"{Cell(*(failure[key] for key in Cell._fields))}: {without_password(failure['message'])}"
        for failure in failures[:_FAILURES_LISTED]
    ]
    if len(failures) > len(lines):
        lines.append(f"and {len(failures) - len(lines):,} more")
    text = "\n".join(line[:_FAILURE_LENGTH] for line in lines)
    # An error may quote any bytes, but a database takes only proper text.
    text = text.encode(errors="replace").decode().replace("\0", "?")
    return {FAILURES_TAG: text} if text else {}


def _step_scale(rates: Sequence[float | None]) -> int:
    """MLflow's steps are whole numbers: the power of ten that makes the rates whole too."""
    known = [rate for rate in rates if rate is not None]
    for scale in (10**digits for digits in range(15)):
        if all(math.isclose(rate * scale, round(rate * scale), rel_tol=1e-14) for rate in known):
            break
    return int(scale)


def _status(sweep: StoredSweep, finished: int, planned: int) -> str:
    if finished == planned:
        return "FINISHED"
    return "FAILED" if sweep.manifest.get("failures") else "KILLED"


def _fixed_settings(sweep: StoredSweep) -> dict[str, Any]:
    changeable = _GRID_SETTINGS | _RUNNING_SETTINGS
    config = {key: value for key, value in sweep.config.items() if key not in changeable}
    return {key: value for key, value in _flatten(config) if key not in sweep.axes}


def _flatten(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each setting under the dotted name that overrides it."""
    for key, value in config.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _settings_of(series: Series, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Without the settings of other algorithms, and with the series' own swept ones."""
    own = f"algorithm.{series.algorithm}."
    shared = {
        key: value
        for key, value in settings.items()
        if key.startswith(own) or not key.startswith("algorithm.")
    }
    return {**shared, **series.settings, "algorithm": series.algorithm, "variant": series.variant}


def _defined(metrics: Iterable[tuple[str, Any]]) -> Metrics:
    """MLflow refuses None, and would store infinity as a finite number."""
    return {name: float(value) for name, value in metrics if is_defined(value)}


def _texts(settings: Mapping[str, Any]) -> dict[str, str]:
    return {parameter_name(key): _text(value) for key, value in settings.items()}


def parameter_name(name: str) -> str:
    """Spell a character that MLflow refuses by its code, so that distinct names stay distinct."""
    return re.sub(r"[^\w.\- ]", lambda found: f"_{ord(found[0]):x}_", name)[:MAX_KEY_LENGTH]


def _text(value: Any) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= _MAX_TEXT_LENGTH else text[: _MAX_TEXT_LENGTH - 1] + "…"
