"""Audit a sweep's folder: replay every partition, then compare the tables with the replays."""

import csv
import io
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import chain
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

from rich.console import Console
from rich.progress import track

from ..base.limits import usable_workers
from .columns import hindsight_goal, metric_columns, own_metrics
from .layout import Cell, Series, requests_path
from .parts import DAMAGE, read_table, unreadable
from .replay import Replayed, differences, replay_group
from .staging import is_half_committed
from .stored import cells_of, read_manifest, series_of, tables_of
from .tables import csv_bytes

Rows = list[dict[str, Any]]

_WORTH_PROCESSES = 200  # fewer trials are replayed in this process, since others start slowly


class Audit(NamedTuple):
    faults: list[str]
    trials: int
    requests: int
    embeddings: int
    delay_violations: int
    own_metrics: list[str]  # taken as stored
    has_bound: bool  # of `hindsight`, which is also taken as stored


def audit_sweep(folder: Path) -> Audit:
    manifest = read_manifest(folder)
    series, cells = series_of(manifest), cells_of(manifest)
    replays = {replay.cell: replay for replay in _replay_all(folder, series, cells, manifest)}
    faults = list(dict.fromkeys(fault for cell in cells if (fault := replays[cell].fault)))
    rows = [row for cell in cells if (row := replays[cell].row)]
    stored = {file.relative_to(folder) for file in folder.glob("requests/**/[!.]*.parquet")}
    unplanned = sorted(stored - set(map(requests_path, cells)))
    faults += [f"{file}: the manifest does not list it." for file in unplanned]
    if not faults:  # otherwise the tables would only repeat those faults
        faults += _table_faults(folder, rows, manifest)
    if faults and is_half_committed(folder):
        faults.insert(0, "`cana measure` was cut short as it stored. `cana report` finishes that.")
    return Audit(
        faults,
        len(rows),
        sum(row["n_requests"] for row in rows),
        sum(row["n_optimal"] + row["n_feasible"] for row in rows),
        sum(replay.delay_violations for replay in replays.values()),
        list(own_metrics(manifest)),
        hindsight_goal(manifest) is not None,
    )


def _replay_all(
    folder: Path, series: list[Series], cells: list[Cell], manifest: dict[str, Any]
) -> Iterator[Replayed]:
    named = {(one.algorithm, one.variant): one for one in series}
    groups = defaultdict(list)
    for cell in cells:
        one = named[cell.algorithm, cell.variant]
        groups[one.inputs, cell.rate, cell.trial].append((one, cell))
    replay, console = partial(replay_group, folder, manifest), Console(stderr=True)
    pool = ProcessPoolExecutor(min(usable_workers(), 32), get_context("spawn"))
    try:
        done = (pool.map if len(cells) > _WORTH_PROCESSES else map)(replay, groups.values())
        quiet = not console.is_terminal
        shown = track(
            done, "Replaying", len(groups), console=console, transient=True, disable=quiet
        )
        yield from chain.from_iterable(shown)
    finally:
        pool.shutdown(cancel_futures=True)


def _table_faults(folder: Path, rows: Rows, manifest: dict[str, Any]) -> Iterator[str]:
    trials, summary = tables_of(manifest, rows)
    keys = ("algorithm", "variant", "rate", "metric")
    yield from _compare(folder, "trials.parquet", _parquet, trials.to_pylist(), Cell._fields)
    with suppress(*DAMAGE):  # the comparison has reported that
        stored = metric_columns(manifest, read_table(folder / "trials.parquet").column_names)
        for name in sorted({one.name for one in stored}.difference(trials.column_names)):
            yield f"trials.parquet: it has the column {name!r}, but no trial has that metric."
    yield from _compare(folder, "summary.parquet", _parquet, summary.to_pylist(), keys)
    expected = _parse_csv(csv_bytes(summary))
    yield from _compare(folder, "summary.csv", lambda f: _parse_csv(f.read_bytes()), expected, keys)


def _compare(
    folder: Path, name: str, read: Callable[[Path], Rows], expected: Rows, keys: tuple[str, ...]
) -> Iterator[str]:
    try:
        rows = read(folder / name)
        stored = {tuple(row[key] for key in keys): row for row in rows}
    except (*DAMAGE, csv.Error) as error:
        yield unreadable(Path(name), error)
        return
    if len(rows) != len(expected):
        yield f"{name}: it has {len(rows)} rows, but the replay gives {len(expected)}."
    for row in expected:
        place = ", ".join(f"{key} {row[key]!r}" for key in keys)
        found = stored.get(tuple(row[key] for key in keys))
        for wrong in ["the row is missing"] if found is None else differences(found, row):
            yield f"{name}, {place}: {wrong}."


def _parquet(file: Path) -> Rows:
    return list(read_table(file).to_pylist())


def _parse_csv(content: bytes) -> Rows:
    rows: Rows = list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline="")))
    for row in rows:
        for key in ("rate", "mean", "ci_low", "ci_high"):
            with suppress(ValueError):
                row[key] = float(row[key])
    return rows
