"""A sweep's folder: where each file lies, and the one writer that puts it there."""

import json
import os
from collections.abc import Mapping
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pyarrow as pa

from cana._model.errors import InputError
from pipeline.config import SweepConfig
from pipeline.grid import Cell
from pipeline.tables import csv_bytes, parquet_bytes
from pipeline.worker import Result

FORMAT_VERSION = 1
OUTPUTS = Path("outputs")


def requests_path(cell: Cell) -> Path:
    partition = _partition(algorithm=cell.algorithm, rate=cell.rate, trial=cell.trial)
    return Path("requests", partition, f"{quote(cell.variant, safe='')}.parquet")


def inputs_path(cell: Cell, table: str) -> Path:
    return Path("inputs", _partition(rate=cell.rate, trial=cell.trial), f"{table}.parquet")


def _partition(**keys: str | float) -> Path:
    """Hive-style folders, spelt as Arrow would: the rate 2.0 is `rate=2`."""
    texts = {key: pa.scalar(value).cast(pa.string()).as_py() for key, value in keys.items()}
    return Path(*(f"{key}={quote(text, safe='')}" for key, text in texts.items()))


class SweepFolder:
    """Only the driver writes. A file appears whole or not at all."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._stored_inputs: set[tuple[float, int]] = set()

    @classmethod
    def create(cls, path: Path | None) -> "SweepFolder":
        """Take an empty or new folder; by default one under outputs/, named after the time."""
        try:
            if path is None:
                return cls(_new_folder())
            path.mkdir(parents=True, exist_ok=True)
            if any(path.iterdir()):
                raise InputError(f"{path} is not empty. Give --out a new or empty folder.")
        except OSError as error:
            raise InputError(
                f"cannot use {path or OUTPUTS} as the output folder: {error.strerror}."
            ) from error
        return cls(path)

    def write_config(self, config: SweepConfig) -> None:
        self._write("config.yaml", config.as_yaml().encode())

    def write_manifest(self, manifest: Mapping[str, Any]) -> None:
        text = json.dumps({"format_version": FORMAT_VERSION, **manifest}, indent=2)
        self._write("manifest.json", f"{text}\n".encode())

    def has_inputs(self, cell: Cell) -> bool:
        return (cell.rate, cell.trial) in self._stored_inputs

    def write_result(self, result: Result) -> None:
        """The inputs go first, so that every stored result can be audited."""
        cell = result.cell
        if not self.has_inputs(cell):
            for table, content in result.inputs.items():
                self._write(inputs_path(cell, table), content)
            self._stored_inputs.add((cell.rate, cell.trial))
        self._write(requests_path(cell), result.requests)

    def write_tables(self, trials: pa.Table, summary: pa.Table) -> None:
        self._write("trials.parquet", parquet_bytes(trials))
        self._write("summary.parquet", parquet_bytes(summary))
        self._write("summary.csv", csv_bytes(summary))

    def _write(self, name: str | Path, content: bytes) -> None:
        target = self.path / name
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{target.name}.{os.getpid()}")  # Arrow skips dot files
        try:
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def _new_folder() -> Path:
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
