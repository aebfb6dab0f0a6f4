"""What the report says about the sweep itself: its settings, missing trials and outcomes."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pyarrow.compute as pc

from cana import InputError
from cana._seam import COUNTS, unknown_name

from ..storage.columns import HINDSIGHT_BOUND
from ..storage.layout import Cell, Series
from ..storage.statistics import ONE_OBSERVATION
from ..storage.stored import StoredSweep
from .measures import MEASURES, Measure, measure_of


class MissingTrial(NamedTuple):
    """A planned trial with no result."""

    cell: Cell
    error: str | None  # None if it is not known to have failed


def rates_of(sweep: StoredSweep) -> list[float | None]:
    rates = [None if rate is None else float(rate) for rate in sweep.manifest["rates"]]
    return sorted(rates, key=lambda rate: rate or 0)


def checked_rate(sweep: StoredSweep, rate: Any) -> float:
    rates = [one for one in rates_of(sweep) if one is not None]
    if not rates:
        raise InputError(f"{sweep.path} replays a workload, so it has no rate to choose.")
    if rate in rates:
        return float(rate)
    message = f"unknown rate {rate!r}."
    if isinstance(rate, int | float):
        message += f" Did you mean {min(rates, key=lambda one: abs(one - rate)):.10g}?"
    raise InputError(f"{message} Choose from: {', '.join(f'{one:.10g}' for one in rates)}.")


def rate_label(sweep: StoredSweep) -> str:
    key = "scenario.rate_period"
    period = settings_of(sweep).get(key)
    if period is None or key in sweep.axes:
        return "Arrival rate"
    return f"Requests per {'time unit' if period == '1' else f'{period} time units'}"


def all_measures(sweep: StoredSweep) -> dict[str, Measure]:
    """The built-in metrics, and then the user's."""
    place = {name: index for index, name in enumerate([*MEASURES, HINDSIGHT_BOUND])}
    columns = sorted(sweep.metrics, key=lambda one: len(place) if one.is_own else place[one.metric])
    return {one.name: measure_of(one, sweep.manifest) for one in columns}


def measure_named(sweep: StoredSweep, metric: str) -> Measure:
    if metric not in (measures := all_measures(sweep)):
        raise unknown_name("metric", metric, measures)
    return measures[metric]


def measures_of(sweep: StoredSweep) -> list[Measure]:
    """The metrics that have a value in some trial, and whose feature the sweep uses."""
    shown = {row["metric"] for row in sweep.summary.to_pylist() if row["n"]} - sweep.uninformative
    return [measure for metric, measure in all_measures(sweep).items() if metric in shown]


def migration_note(
    sweep: StoredSweep,
    measure: Measure,
    series: Sequence[Series] = (),
    rates: Sequence[float | None] = (),
) -> list[str]:
    """A footnote with the number of migrations, for the acceptance ratio, which they raise."""
    migrating = {(one.algorithm, one.variant) for one in series or sweep.series if one.migration}
    rows = sweep.summary.filter(pc.field("metric") == "n_migrated").to_pylist()
    rows = [row for row in rows if not rates or row["rate"] in rates]
    means = [
        row["mean"] for row in rows if row["n"] and (row["algorithm"], row["variant"]) in migrating
    ]
    if measure.metric != "acceptance_ratio" or not means:
        return []
    spread = " to ".join(dict.fromkeys(f"{mean:,.0f}" for mean in (min(means), max(means))))
    return [f"These made {spread} moves a trial."]


def replay_note(sweep: StoredSweep, measure: Measure) -> list[str]:
    """A footnote, if some series' trials only repeat this metric's value."""
    repeats = any(measure.metric in metrics for metrics in sweep.replays.values())
    return [ONE_OBSERVATION] if repeats else []


def missing_trials(sweep: StoredSweep) -> list[MissingTrial]:
    """The planned trials that have no result, with the failed ones first."""
    finished = set(zip(*(sweep.trials[key].to_pylist() for key in Cell._fields), strict=True))
    errors = {
        tuple(map(failure.get, Cell._fields)): failure["message"]
        for failure in sweep.manifest.get("failures", ())
    }
    missing = [
        MissingTrial(cell, errors.get(cell)) for cell in sweep.cells() if cell not in finished
    ]
    return sorted(missing, key=lambda trial: trial.error is None)


def outcomes_of(sweep: StoredSweep) -> list[dict[str, Any]]:
    """For each series, how its requests ended, over all rates and trials."""
    totals: dict[tuple[str, str], dict[str, Any]] = {
        (one.algorithm, one.variant): {
            "algorithm": one.algorithm,
            "variant": one.variant,
            "exact": one.exact,
            "ignore_delay": one.ignore_delay,
            "trials_planned": len(rates_of(sweep)) * sweep.manifest["trials"]["each"],
            "trials_finished": 0,
            **dict.fromkeys(COUNTS, 0),
        }
        for one in sweep.series
    }
    for row in sweep.trials.select(["algorithm", "variant", *COUNTS]).to_pylist():
        total = totals[row["algorithm"], row["variant"]]
        total["trials_finished"] += 1
        for count in COUNTS:
            total[count] += row[count]
    return list(totals.values())


def settings_of(sweep: StoredSweep) -> dict[str, str]:
    """The config by dotted key. A swept key lists all its values; unused algorithms are omitted."""
    config = dict(sweep.config)
    config.pop("sweep", None)  # its values are listed under the swept keys below
    used = {one.algorithm for one in sweep.series}
    config["algorithm"] = {
        name: settings for name, settings in (config.get("algorithm") or {}).items() if name in used
    }
    settings = dict(flattened(config))
    for key in sweep.axes:
        values = (_text(one.settings[key]) for one in sweep.series if key in one.settings)
        settings[key] = f"{', '.join(dict.fromkeys(values))} (swept)"
    return settings


def flattened(data: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in data.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", _text(value)


def _text(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return value if isinstance(value, str) else json.dumps(value, default=str)
