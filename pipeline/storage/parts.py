"""The files of one trial. Each is stamped with its origin, so that none passes for another's.

The stamp is a digest of the settings, inputs and code that made the file, with its rate and trial.
The manifest has the same digest. Folders of versions 1 and 2 have none, and are not checked.
"""

from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from .layout import INPUT_TABLES, Cell, Series, inputs_path, requests_path
from .tables import metadata_of, with_metadata

# What reading a file of the wrong bytes or the wrong shape can raise.
DAMAGE = (OSError, ValueError, LookupError, TypeError, AttributeError, pa.ArrowException)


class ForeignFileError(ValueError):
    """A file is whole, but was made by other settings or for another trial."""

    def __init__(self) -> None:
        super().__init__("it comes from another sweep or trial")


def stamped(table: pa.Table, digest: str | None, cell: Cell | None = None) -> pa.Table:
    return with_metadata(table, "origin", _stamp(digest, cell)) if digest else table


def _stamp(digest: str, cell: Cell | None) -> dict[str, Any]:
    return {"digest": digest} | ({"rate": cell.rate, "trial": cell.trial} if cell else {})


def read_table(
    file: Path | pa.NativeFile, digest: str | None = None, cell: Cell | None = None
) -> pa.Table:
    """All of one file, with its checksums and any stamp verified. Raises one of `DAMAGE`."""
    with pq.ParquetFile(file, page_checksum_verification=True) as parquet:
        table = parquet.read(use_threads=False)
    if digest:
        is_stamped = b"cana.origin" in (table.schema.metadata or {})
        if not is_stamped or metadata_of(table, "origin") != _stamp(digest, cell):
            raise ForeignFileError
    return table


def read_result(folder: Path, series: Series, cell: Cell) -> pa.Table:
    return read_table(folder / requests_path(cell), series.origin, cell)


def read_input(folder: Path, series: Series, cell: Cell, name: str) -> pa.Table:
    return read_table(folder / inputs_path(series, cell, name), series.inputs_origin, cell)


def read_row(folder: Path, series: Series, cell: Cell) -> dict[str, Any] | None:
    """The cell's row of `trials.parquet`, from its partition; None if that cannot be used."""
    try:
        table = read_result(folder, series, cell)
        row = metadata_of(table, "trial")
        whole = len(table) == row["n_requests"] and cell == tuple(map(row.get, Cell._fields))
    except DAMAGE:
        return None
    return row if whole else None


def inputs_intact(folder: Path, series: Series, cell: Cell) -> bool:
    try:
        tables = {name: read_input(folder, series, cell, name) for name in INPUT_TABLES}
        metadata_of(tables["requests"], "schedule")
    except DAMAGE:
        return False
    return True


def unreadable(file: Path, error: Exception) -> str:
    if isinstance(error, FileNotFoundError):
        return f"{file}: it is missing."
    if isinstance(error, ForeignFileError):
        return f"{file}: {error}."
    return f"{file}: it is damaged ({error})."
