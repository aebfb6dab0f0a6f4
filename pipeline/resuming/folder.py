"""A sweep's folder: what it holds, and the one writer that adds to it."""

import json
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pyarrow as pa

from cana import InputError

from ..running.worker import Result, Task
from ..settings.study import not_repeatable, values_digest
from ..storage.columns import HINDSIGHT_BOUND
from ..storage.layout import (
    FORMAT_VERSION,
    INPUT_TABLES,
    Cell,
    Series,
    flush_disk,
    inputs_path,
    requests_path,
    write_atomically,
)
from ..storage.parts import inputs_intact, read_input, read_row, stamped
from ..storage.staging import discard_staged
from ..storage.stored import LOCK, in_threads, lock_folder, origin_of, read_manifest
from ..storage.tables import csv_bytes, parquet_bytes

Shown = Callable[[Iterable[Any], int], Iterable[Any]]  # passes so many items on, and shows that

OUTPUTS = Path("outputs")
MANIFEST = "manifest.json"

_INPUTS = re.compile(r"inputs.variant=[^/\\]*.rate=[^/\\]*.trial=\d+")
# What a sweep leaves if it is killed before its first manifest, and what a new disk holds.
_AS_GOOD_AS_EMPTY = {LOCK, f".{MANIFEST}.draft", "lost+found"}


@contextmanager
def claim_folder(out: Path | None) -> Iterator[tuple[Path, dict[str, Any] | None]]:
    """Lock a new, empty or sweep's folder. Yields its path, and its manifest if it has one."""
    try:
        path = out or new_folder()
        path.mkdir(parents=True, exist_ok=True)
        names = {entry.name for entry in path.iterdir()}
    except OSError as error:
        raise InputError(
            f"cannot use {out or OUTPUTS} as the output folder: {error.strerror}."
        ) from error
    # Before the lock, which would leave a file in a folder that is not ours.
    if MANIFEST in names:
        read_manifest(path)
    elif names - _AS_GOOD_AS_EMPTY:
        raise InputError(
            f"{path} is not empty, and holds no sweep's {MANIFEST}. "
            "Give --out a new or empty folder."
        )
    with lock_folder(path):
        yield path, read_manifest(path) if (path / MANIFEST).exists() else None


def new_folder() -> Path:
    """One under outputs/, named after the time."""
    OUTPUTS.mkdir(exist_ok=True)
    stamp = datetime.now().astimezone().strftime("%Y-%m-%d_%H-%M-%S")
    path = OUTPUTS / stamp
    suffixes = count(2)
    while True:
        try:
            path.mkdir()
        except FileExistsError:  # another sweep started in the same second
            path = OUTPUTS / f"{stamp}_{next(suffixes)}"
        else:
            return path


def check_names(path: Path, series: Sequence[Series]) -> None:
    """Refuse series that would overwrite each other's files in this locked folder.

    The usual disks of macOS and Windows ignore case, and Windows drops the dots that end a name.
    """
    if not (path / LOCK.upper()).exists():
        return
    for kind, names in (
        ("series", {(one.algorithm, one.variant): one.label for one in series}),
        ("variants of the inputs", {(one.inputs,): one.inputs for one in series}),
    ):
        seen: dict[tuple[str, ...], str] = {}
        for key, name in names.items():
            # Only ASCII letters count, since all others are escaped in a file's name.
            folded = tuple(quote(part).lower().rstrip(".") for part in key)
            if (other := seen.setdefault(folded, name)) != name:
                raise InputError(
                    f"the {kind} {other!r} and {name!r} would share their files, since the disk "
                    f"of {path} does not tell such names apart. Rename one, or give it a folder "
                    "of its own."
                )


def manifest_bytes(manifest: Mapping[str, Any]) -> bytes:
    return f"{json.dumps({'format_version': FORMAT_VERSION, **manifest}, indent=2)}\n".encode()


class SweepFolder:
    """Only the driver writes, under the lock. Of each result it keeps one row in memory."""

    def __init__(self, path: Path, series: Sequence[Series]) -> None:
        self.path = path
        self.rows: dict[Cell, dict[str, Any]] = {}
        self.damaged: list[Path] = []
        self._series = {(one.algorithm, one.variant): one for one in series}
        self._inputs: set[tuple[str, float | None, int]] = set()
        self._generated: dict[tuple[str, float | None, int], str] = {}  # digests of inputs
        self._bounds: dict[tuple[Any, ...], float] = {}  # of `hindsight`, by `_bound_key`

    def survey(self, cells: Iterable[Cell], shown: Shown) -> None:
        """Read every stored file of these cells, and remove what would mislead."""
        present = self._tidied()
        stored = [cell for cell in cells if str(requests_path(cell)) in present]
        used = {self._inputs_key(cell): cell for cell in stored}
        rows = in_threads(self._read_row, stored)
        for cell, row in zip(stored, shown(rows, len(stored)), strict=True):
            if row:
                self._keep(cell, row)
            else:
                self.damaged.append(self.path / requests_path(cell))
        places = set()
        whole = in_threads(
            lambda cell: inputs_intact(self.path, self._series_of(cell), cell), [*used.values()]
        )
        for (key, cell), intact in zip(used.items(), whole, strict=True):
            place = inputs_path(self._series_of(cell), cell, INPUT_TABLES[0]).parent
            places.add(str(place))
            if intact:
                self._inputs.add(key)
            else:
                self.damaged.append(self.path / place)
        # Inputs that no result came from may stem from settings that were since given up.
        for file in present:
            folder, _, name = file.rpartition(os.sep)
            ours = _INPUTS.fullmatch(folder) and name.removesuffix(".parquet") in INPUT_TABLES
            if ours and folder not in places:
                (self.path / file).unlink(missing_ok=True)

    def _tidied(self) -> set[str]:
        """Delete drafts of interrupted writes, and list the files under requests/ and inputs/."""
        discard_staged(self.path)
        for draft in list(self.path.glob(".*.draft")):
            draft.unlink()
        present = set()
        for top in ("requests", "inputs"):
            root = str(self.path / top)
            for folder, _, names in os.walk(root, followlinks=True):
                for name in names:
                    if name.startswith(".") and name.endswith(".draft"):
                        Path(folder, name).unlink()
                    else:
                        present.add(f"{top}{folder[len(root) :]}{os.sep}{name}")
        return present

    def _keep(self, cell: Cell, row: dict[str, Any]) -> None:
        """The column names are interned, since a copy in each row would double its size."""
        self.rows[cell] = dict(zip(map(sys.intern, row), row.values(), strict=True))
        if (bound := row.get(HINDSIGHT_BOUND)) is not None:
            self._bounds[self._bound_key(cell)] = bound

    def to_run(self, cells: Sequence[Cell]) -> list[Cell]:
        """The cells without a result. A trial that lacks only its inputs runs one cell again."""
        wanted = {cell for cell in cells if cell not in self.rows}
        coming = self._inputs | set(map(self._inputs_key, wanted))
        quickest_first = sorted(cells, key=lambda cell: self._series_of(cell).exact)
        for cell in quickest_first:
            if (key := self._inputs_key(cell)) not in coming:
                coming.add(key)
                wanted.add(cell)
        return [cell for cell in cells if cell in wanted]

    def one_for_each_bound(self, cells: Sequence[Cell]) -> list[Cell]:
        """The first of these cells for each hindsight bound that the folder lacks."""
        first: dict[tuple[Any, ...], Cell] = {}
        for cell in cells:
            first.setdefault(self._bound_key(cell), cell)
        return [cell for key, cell in first.items() if key not in self._bounds]

    def task_of(self, cell: Cell) -> Task:
        """It spares the worker what the folder has already."""
        return Task(cell, self._needs_inputs(cell), self._bounds.get(self._bound_key(cell)))

    def _needs_inputs(self, cell: Cell) -> bool:
        return self._inputs_key(cell) not in self._inputs

    def write_result(self, result: Result) -> None:
        """The inputs go first, so that every stored result can be audited."""
        cell = result.cell
        if result.generated:
            self._check_generated(cell, result.generated)
        if self._needs_inputs(cell):
            for table in INPUT_TABLES:
                name = inputs_path(self._series_of(cell), cell, table)
                write_atomically(self.path / name, result.inputs[table], durable=False)
            self._inputs.add(self._inputs_key(cell))
        if cell in self.rows:  # it ran for its inputs alone
            return
        try:
            write_atomically(self.path / requests_path(cell), result.requests, durable=False)
            self._keep(cell, result.row)
        except KeyboardInterrupt:  # the file may be in place, and then the tables must count it
            if row := self._read_row(cell):
                self.rows[cell] = row
            raise

    def write_config(self, text: str) -> None:
        write_atomically(self.path / "config.yaml", text.encode())

    def write_manifest(self, manifest: Mapping[str, Any]) -> None:
        write_atomically(self.path / MANIFEST, manifest_bytes(manifest))

    def write_tables(self, trials: pa.Table, summary: pa.Table) -> None:
        flush_disk(self.path)  # the partitions were written without waiting for the disk
        trials = stamped(trials, origin_of(self._series.values()))
        write_atomically(self.path / "trials.parquet", parquet_bytes(trials))
        write_atomically(self.path / "summary.parquet", parquet_bytes(summary))
        write_atomically(self.path / "summary.csv", csv_bytes(summary))

    def _check_generated(self, cell: Cell, digest: str) -> None:
        """A generator may repeat itself within a process, and still differ in another."""
        key, series = self._inputs_key(cell), self._series_of(cell)
        if key in self._inputs and key not in self._generated:
            stored = (read_input(self.path, series, cell, name) for name in INPUT_TABLES)
            self._generated[key] = values_digest(stored)
        if self._generated.setdefault(key, digest) != digest:
            raise not_repeatable(f"{cell} was not kept: a generator")

    def _read_row(self, cell: Cell) -> dict[str, Any] | None:
        return read_row(self.path, self._series_of(cell), cell)

    def _series_of(self, cell: Cell) -> Series:
        return self._series[cell.algorithm, cell.variant]

    def _inputs_key(self, cell: Cell) -> tuple[str, float | None, int]:
        return self._series_of(cell).inputs, cell.rate, cell.trial

    def _bound_key(self, cell: Cell) -> tuple[Any, ...]:
        return *self._inputs_key(cell), self._series_of(cell).share_hosts
