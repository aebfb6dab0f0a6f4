"""Replay stored answers on their stored inputs. No algorithm, solver or generator runs."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from cana import AlgorithmError
from cana._seam import (
    Algorithm,
    Cause,
    Change,
    Floats,
    Records,
    Trial,
    counts_of,
    metrics_of,
    replay,
)

from .columns import HINDSIGHT_BOUND, built_in_metrics, hindsight_goal, metric_columns
from .decoding import history_of, stored_of, trial_of
from .layout import INPUT_TABLES, Cell, Series, inputs_path, requests_path
from .parts import DAMAGE, read_input, read_result, unreadable
from .tables import class_sizes, metadata_of, requests_table

_RECOMPUTED = ("request", "time", "objective", "revenue", "cost", "delay_violations")
_NEVER_RUN: Any = None


class Replayed(NamedTuple):
    """Either a fault, or the cell's recomputed row of `trials.parquet`."""

    cell: Cell
    fault: str | None = None
    row: dict[str, Any] | None = None
    delay_violations: int = 0


def replay_group(
    folder: Path, manifest: dict[str, Any], group: list[tuple[Series, Cell]]
) -> list[Replayed]:
    """Replay cells that share their inputs."""
    tables, file = {}, Path()
    try:
        for name in INPUT_TABLES:
            file = inputs_path(*group[0], name)
            tables[name] = read_input(folder, *group[0], name)
        file = file.parent
        trial = trial_of(tables)
    except DAMAGE as error:
        return [Replayed(cell, unreadable(file, error)) for _, cell in group]
    return [_replay_cell(folder, trial, series, cell, manifest) for series, cell in group]


def differences(stored: Mapping[str, Any], recomputed: Mapping[str, Any]) -> Iterator[str]:
    for key, value in recomputed.items():
        found = stored.get(key)
        if isinstance(found, float) and isinstance(value, float):
            found = value if math.isclose(found, value, abs_tol=1e-12) else found
        if found != value:
            yield f"{key} is {found!r}, but the replay gives {value!r}"


def _replay_cell(
    folder: Path, trial: Trial, series: Series, cell: Cell, manifest: dict[str, Any]
) -> Replayed:
    file = requests_path(cell)
    try:
        table = read_result(folder, series, cell)
        records = replay_table(trial, series, table)
        if manifest["format_version"] < 3:
            records.count_late_links_again()
        stored = metadata_of(table, "trial")
        row = cell._asdict() | _row(records, manifest, stored)
        wrong = next(_wrong_requests(table, requests_table(records)), None)
        wrong = wrong or next(differences(stored, row), None)
        if (goal := hindsight_goal(manifest)) and not series.beyond_hindsight:
            wrong = wrong or _above_bound(records, goal, row[HINDSIGHT_BOUND])
    except AlgorithmError as error:
        wrong = str(error)
    except DAMAGE as error:
        return Replayed(cell, unreadable(file, error))
    if wrong:
        return Replayed(cell, f"{file}: {wrong}.")
    return Replayed(cell, None, row, int(records.delay_violations.sum()))


def _above_bound(records: Records, goal: str, bound: float | None) -> str | None:
    reached = metrics_of(records, [goal])[goal]
    if reached is None or (bound is not None and reached <= bound * (1 + 1e-9)):
        return None
    return f"{goal} is {reached!r}, but {HINDSIGHT_BOUND} is {bound!r}"


def _row(records: Records, manifest: dict[str, Any], stored: Mapping[str, Any]) -> dict[str, Any]:
    """The user's metrics and the hindsight bound are taken as stored. The rest is computed."""
    row: dict[str, Any] = metrics_of(records, built_in_metrics(manifest)) | counts_of(records)
    row |= {name: size for name, size in class_sizes(records.trial).items() if name in stored}
    for column in metric_columns(manifest, stored):
        if column.is_own or column.name == HINDSIGHT_BOUND:
            value = stored[column.name]
            row[column.name] = None if value is None else float(value)
        else:
            row.setdefault(column.name, None)  # a class that the inputs lack has no value
    return row


def rules_of(series: Series) -> Algorithm:
    rules = series.splittable, series.ignore_delay, series.max_hops
    algorithm = Algorithm(series.algorithm, _NEVER_RUN, *rules, share_hosts=series.share_hosts)
    of_hosts, of_links = series.price_attributes
    return algorithm._replace(price_attributes=(of_hosts, of_links))


def stored_trial(folder: Path, series: Series, cell: Cell) -> Trial:
    """Raises one of `DAMAGE`."""
    return trial_of({name: read_input(folder, series, cell, name) for name in INPUT_TABLES})


def replay_table(trial: Trial, series: Series, table: pa.Table) -> Records:
    """Raises one of `DAMAGE`, or `AlgorithmError` if a stored embedding breaks a rule."""
    if len(table) != len(trial.workload):
        raise ValueError(f"it answers {len(table)} requests of {len(trial.workload)}")
    if ("history" in table.column_names) != (series.migration > 0 or trial.has_later_events):
        raise ValueError("it must have a history exactly if requests may wait, move or fail")
    return replay(trial, stored_of(table), rules_of(series), series.migration, series.objective)


def _wrong_requests(stored: pa.Table, recomputed: pa.Table) -> Iterator[str]:
    for name in _RECOMPUTED:
        found, value = _numbers(stored, name), _numbers(recomputed, name)
        for row in np.flatnonzero(~np.isclose(found, value, 1e-9, 1e-15, equal_nan=True)):
            yield f"{name} of request {row} is {found[row]}, but the replay gives {value[row]}"
    histories = (_comparable(history_of(table)) for table in (stored, recomputed))
    for ours, again in zip_longest(*histories):
        if ours != again:
            yield f"the history of request {(again or ours)[1]} does not follow from the events"


def _comparable(history: Sequence[Change]) -> Iterator[tuple[Any, ...]]:
    """Departures of one time may be stored in any order, which changes nothing."""
    for (_, cause), changes in groupby(history, lambda change: (change.time, change.cause)):
        plain = [
            (time, row, cause, embedding and [part.tolist() for part in embedding], scale)
            for time, row, _, embedding, scale in changes
        ]
        yield from sorted(plain) if cause is Cause.LEFT else plain


def _numbers(table: pa.Table, name: str) -> Floats:
    return np.array(table[name].cast(pa.float64()).fill_null(np.nan), np.float64)
