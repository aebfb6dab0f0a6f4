"""Read a sweep's folder, finished or not."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

import pyarrow as pa
from filelock import FileLock, Timeout

from cana import InputError
from cana._seam import load_yaml, uninformative

from ..base.limits import usable_cores
from .columns import CLASS_SIZE, Column, declaration_of, hindsight_goal, metric_columns
from .layout import (
    FORMAT_VERSION,
    Cell,
    Series,
)
from .parts import DAMAGE, read_row, read_table
from .staging import finish_commit
from .statistics import SHARE_INTERVAL, Point, repeated_metrics
from .tables import ROWS_AT_ONCE, axes_of, summary_table, trials_table

Item = TypeVar("Item")

LOCK = ".lock"
READERS = min(8, usable_cores())


@dataclass(frozen=True)
class StoredSweep:
    path: Path
    config: dict[str, Any]
    manifest: dict[str, Any]
    series: list[Series]
    trials: pa.Table
    summary: pa.Table

    @property
    def axes(self) -> list[str]:
        """The swept keys."""
        return axes_of(self.series)

    @cached_property
    def metrics(self) -> list[Column]:
        return metric_columns(self.manifest, self.trials.column_names)

    @cached_property
    def uninformative(self) -> set[str]:
        """The built-in metrics of features that the sweep does not use, which are not shown."""
        built_in = [one.name for one in self.metrics if not one.is_own and one.key is None]
        unused = uninformative(self.trials.select(built_in).to_pylist()).intersection(built_in)
        # Where a setting allows something, it is worth knowing that it never happened.
        if any(one.migration for one in self.series):
            unused.discard("n_migrated")
        ignores_delay = any(one.ignore_delay for one in self.series)
        if not (ignores_delay or any(self.trials["delay_violations"].to_pylist())):
            unused.add("delay_violations")
        return unused - {self.hindsight_goal}

    @cached_property
    def hindsight_goal(self) -> str | None:
        """The metric to show beside the hindsight bound, unless the user's has taken its name."""
        goal = hindsight_goal(self.manifest)
        return goal if goal and Column(goal, is_own=False) in self.metrics else None

    def hindsight_notes(self) -> list[str]:
        """A footnote to the hindsight bound, if it does not hold for some series."""
        outside = [
            f"{one.label} ({', '.join(one.beyond_hindsight)})"
            for one in self.series
            if one.beyond_hindsight
        ]
        if not (outside and hindsight_goal(self.manifest)):
            return []
        return [f"Outside the rules of the hindsight bound: {', '.join(outside)}."]

    @cached_property
    def replays(self) -> dict[Point, set[str]]:
        """The points whose trials are one observation, each with the metrics that only repeat."""
        return repeated_metrics(self.trials, self.series, [one.name for one in self.metrics])

    def cells(self) -> list[Cell]:
        """Every planned cell, finished or not."""
        return cells_of(self.manifest)


def read_sweep(path: Path) -> StoredSweep:
    """The partitions are the record; `trials.parquet` of a complete sweep is a quicker way in."""
    config, manifest = read_settings(path)
    series, cells = series_of(manifest), cells_of(manifest)
    try:
        table = read_table(path / "trials.parquet", origin_of(series))
    except DAMAGE:
        table = pa.table({})
    rows: Iterable[Any] = (
        row for batch in table.to_batches(ROWS_AT_ONCE) for row in batch.to_pylist()
    )
    if manifest["state"] != "complete" or len(table) != len(cells):
        named = {one[:2]: one for one in series}
        rows = filter(None, in_threads(lambda cell: read_row(path, named[cell[:2]], cell), cells))
    return StoredSweep(path, config, manifest, series, *tables_of(manifest, rows))


def origin_of(series: Iterable[Series]) -> str:
    """The digest with which `trials.parquet` is stamped."""
    return " ".join(one.origin for one in series if one.origin)


def tables_of(
    manifest: dict[str, Any], rows: Iterable[dict[str, Any]]
) -> tuple[pa.Table, pa.Table]:
    """The trials and their summary."""
    series = series_of(manifest)
    trials = trials_table(rows, series, lambda names: metric_columns(manifest, names))
    columns = metric_columns(manifest, trials.column_names)
    shares = {
        one.name: "n_requests" if one.key is None else CLASS_SIZE + one.key
        for one in (columns if has_share_intervals(manifest) else ())
        if not one.is_own and declaration_of(one.metric, manifest).display.ceiling
    }
    return trials, summary_table(trials, series, [one.name for one in columns], shares)


def has_share_intervals(manifest: dict[str, Any]) -> bool:
    """A folder that names no method has Student's interval for shares too."""
    if (method := manifest.get("share_interval", SHARE_INTERVAL)) != SHARE_INTERVAL:
        raise ValueError(f"its share_interval is {method!r}, but cana knows {SHARE_INTERVAL!r}.")
    return "share_interval" in manifest


def read_settings(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """The config and the manifest."""
    manifest = read_manifest(path)
    config = load_yaml(path / "config.yaml", [])
    if not isinstance(config, dict):
        raise InputError(f"{path / 'config.yaml'} is damaged: it holds no settings.")
    return config, manifest


def read_manifest(path: Path) -> dict[str, Any]:
    file = path / "manifest.json"
    if not file.is_file():
        cause = "it has no manifest.json" if path.is_dir() else "there is no such folder"
        raise InputError(f"{path} is not a sweep's folder: {cause}.")
    try:
        manifest: dict[str, Any] = json.loads(file.read_bytes())
        version = manifest["format_version"]
        if version <= FORMAT_VERSION:
            # Read each part once here, so that damage gets a clear error.
            manifest["state"], series_of(manifest), cells_of(manifest)
            metric_columns(manifest, ()), has_share_intervals(manifest)
    except DAMAGE as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{file} is damaged: {cause}") from error
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, but this cana reads up to version "
            f"{FORMAT_VERSION}. Install a newer cana."
        )
    return manifest


def series_of(manifest: dict[str, Any]) -> list[Series]:
    return [
        Series(**{key: value for key, value in entry.items() if key in Series._fields})
        for entry in manifest["series"]
    ]


def cells_of(manifest: dict[str, Any]) -> list[Cell]:
    rates = [None if rate is None else float(rate) for rate in manifest["rates"]]
    grid = product(series_of(manifest), rates, range(manifest["trials"]["each"]))
    return [Cell(series.algorithm, series.variant, rate, trial) for series, rate, trial in grid]


def in_threads(read: Callable[[Cell], Item], cells: Sequence[Cell]) -> Iterator[Item]:
    """The results in order. Threads help, since Arrow releases Python's lock while it reads."""
    with ThreadPoolExecutor(READERS) as pool:
        for start in range(0, len(cells), ROWS_AT_ONCE):
            yield from pool.map(read, cells[start : start + ROWS_AT_ONCE])


@contextmanager
def lock_folder(path: Path) -> Iterator[None]:
    """One writer at a time. The system frees the lock when its process ends, however it ends."""
    lock = FileLock(path / LOCK, blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"{path} is busy: another cana command is writing to it.") from None
    try:
        finish_commit(path)
        yield
    finally:
        lock.release()
