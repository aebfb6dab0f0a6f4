"""A table's columns as arrays, and a sample of its rows for the general reader to judge."""

import re
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute, csv

from cana._formats.raw import Parsed
from cana._formats.readers.tables.columns import TIMES, Column
from cana._formats.readers.tables.files import gather_tables
from cana._formats.readers.tables.keys import settle_keys, settle_kinds
from cana._formats.readers.tables.rows import Table
from cana._formats.readers.tables.values import EMPTY
from cana._formats.reading import Contents, read_file
from cana._formats.rules.amounts import holds_number
from cana._formats.rules.times import is_date
from cana._formats.rules.units import conversion
from cana._formats.syntax.source import Source
from cana._formats.syntax.text import quoted
from cana._model.errors import InputError
from cana._model.network import Floats

_SPREAD = 50  # rows of the sample that lie evenly over the file
# Plain cells, in the syntax of Arrow's regular expressions. `#` and ` may start a comment.
_WHOLE = r"0|-?[1-9]\d{0,14}"
_NUMBER = rf"{_WHOLE}|-?(0|[1-9]\d*)(\.\d+|(\.\d+)?[eE][-+]?\d+)"
_DATE = r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?(Z|[-+]\d\d:\d\d)?)?"
_TEXT = r'[^"#`\pZ\pC\pM](([^\pZ\pC\pM]| )*[^\pZ\pC\pM])?'
_NAME = r"[!$-_a-~]*([!$-\-/1-_a-~]|[!$-\-/-_a-~]0)|0"  # `1.0` and `1.` may be taken for `1`
_THOUSANDS = r"-?[1-9]\d{0,2}\.\d{3}"  # A note says how its point was taken,
_DECIMALS = r"-?(0|\d{4,})\.\d+|.*\.(\d\d?|\d{4,})|.*\..*[eE].*"  # which these numbers decide.


class Cells:
    """Each method raises `InputError` at a cell that is not plain, and adds to the sample."""

    def __init__(self, source: Source, head: Table) -> None:
        self._source, data = source, source.data
        places = [str(place) for place in range(len(head.columns))]
        self._line_ends = np.append(np.flatnonzero(np.frombuffer(data, "S1") == b"\n"), len(data))
        table = csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(skip_rows=1, column_names=places),
            csv.ParseOptions(delimiter=head.delimiter),
            csv.ConvertOptions(column_types=dict.fromkeys(places, pa.string())),
        )
        self.rows = len(table)
        if not 0 < self.rows < len(self._line_ends) or data[self._line_ends[self.rows] :].strip():
            raise InputError("Not every line is one row.")
        self.sample = set(np.linspace(0, self.rows - 1, _SPREAD, dtype=int).tolist())
        tables, _ = gather_tables(Source(source.path, source.use, self._text()), Parsed(""))
        settle_kinds(tables)
        settle_keys(tables, "workload", [])
        if len(tables) > 1 or tables[0].kind != "node" or not tables[0].has("request"):
            raise InputError("The requests are not those of one table of nodes.")
        # Where the file names no requests or no nodes, the reader has put columns in front.
        columns = tables[0].columns[-len(places) :]
        self._cells = dict(zip(columns, table.columns, strict=True))
        self.roles = {one.name: one for one in self._cells if one.name}
        self.further = [one for one in self._cells if not one.name]
        if len(self.roles) + len(self.further) < len(places):
            raise InputError("Two columns have one meaning.")

    def encoded(self, column: Column) -> pa.DictionaryArray:
        """The distinct cells are numbered in the order in which they first appear."""
        cells = self._cells[column]
        if column.name and _first(compute.ascii_is_alnum(cells), False) >= 0:
            self.require(_matches(cells, _NAME), column, "is no plain name")
        return cells.dictionary_encode().combine_chunks()

    def numbers(self, column: Column) -> Floats:
        """In cana's units. An empty end or lifetime is infinite."""
        name, cells = str(column.name), self._cells[column]
        if name in TIMES and name != "arrival":
            cells = self._without_empty(cells)
        example = cells[max(0, _first(cells.is_valid()))].as_py() or ""
        if name in TIMES and name != "lifetime" and is_date(example):
            self.require(_matches(cells, _DATE), column, "is no ISO date")
            zone = "UTC" if re.search(r"(Z|[-+]\d\d:\d\d)$", example) else None
            values = cells.cast(pa.timestamp("us", zone)).cast(pa.int64()).to_numpy() / 1e6
        else:
            if _first(compute.ascii_is_decimal(cells), False) >= 0:  # far faster than a pattern
                self.require(_matches(cells, _NUMBER), column, "is no plain number")
            factor, _ = conversion(name, column.unit, str(self._source.path))
            values = self._floats(cells) * factor.numerator / factor.denominator
        values[np.isnan(values)] = np.inf
        self.sample.update((values.argmin(), values.argmax()))
        return np.asarray(values)

    def values(self, column: Column) -> Any:
        """A further column as an array of Python's numbers, booleans or texts, and None."""
        cells = self._without_empty(self._cells[column])
        if not self._sample_first(_matches(cells, _NUMBER), False):
            numbers = self._floats(cells)
            is_whole = _matches(cells, _WHOLE).fill_null(False).to_numpy()
            values, is_real = np.full(self.rows, None), ~(is_whole | np.isnan(numbers))
            values[is_whole], values[is_real] = numbers[is_whole].astype(int), numbers[is_real]
            return values
        encoded = compute.dictionary_encode(cells, "encode").combine_chunks()
        texts, codes = encoded.dictionary, encoded.indices.to_numpy()
        self.require(_matches(texts, _TEXT).take(codes), column, "is no plain text")
        if not self._sample_first(_matches(texts, "(?i)true|false").take(codes), False):
            texts = _matches(texts, "(?i)true")
        else:  # A warning suggests --use for a column in which any cell looks like a number.
            numeric = texts.filter(_matches(texts, r"\PL*\d([eE]?\PL)*\D*")).to_pylist()
            if found := next(filter(holds_number, numeric), None):
                self._sample_first(compute.equal(cells, found))
        return np.array(texts.to_pylist(), object)[codes]

    def require(self, is_plain: pa.Array, column: Column, fault: str) -> None:
        if self._sample_first(is_plain, False):
            self.read_sample()  # If the cell is wrong, this says why.
            cell = quoted(self._cells[column][row := _first(is_plain, False)].as_py())
            raise InputError(f"In line {row + 2}, {cell} under {quoted(column.heading)} {fault}.")

    def read_sample(self) -> Contents:
        """Its messages name the whole file, and the lines of that."""
        lines = [0, 1, *(row + 2 for row in sorted(self.sample))]
        with TemporaryDirectory(prefix="cana-") as folder:
            file = Path(folder, self._source.path.name)
            file.write_bytes(self._text())

            def moved(text: str) -> str:
                if text.startswith(f"{file}, line"):
                    text = re.sub(
                        r"(?<=, line )\d+", lambda n: str(lines[int(n[0])]), text, count=1
                    )
                return text.replace(str(file), str(self._source.path))

            try:
                contents = read_file(file, "workload", use=self._source.use)
            except InputError as error:
                raise InputError(moved(str(error))) from None
        notes, warnings = (list(map(moved, texts)) for texts in (contents.notes, contents.warnings))
        return replace(contents, notes=notes, warnings=warnings)

    def _text(self) -> bytes:
        """The header and the sample's rows."""
        data, ends = self._source.data, self._line_ends
        rows = (data[ends[row] : ends[row + 1]] for row in sorted(self.sample))
        return b"".join([data[: ends[0]], *rows, b"\n"])

    def _without_empty(self, cells: pa.ChunkedArray) -> pa.ChunkedArray:
        is_empty = compute.is_in(compute.ascii_lower(cells), pa.array(EMPTY))
        self._sample_first(is_empty, False)
        return compute.if_else(is_empty, None, cells) if self._sample_first(is_empty) else cells

    def _floats(self, cells: pa.ChunkedArray) -> Floats:
        if _first(compute.match_substring(cells, ".")) >= 0:
            self._sample_first(_matches(cells, _THOUSANDS))
            self._sample_first(_matches(cells, _DECIMALS))
        return np.asarray(cells.cast(pa.float64()).to_numpy())

    def _sample_first(self, mask: pa.Array, value: bool = True) -> bool:
        """Add the first row at which the mask has this value. Returns whether there is one."""
        if (row := _first(mask, value)) >= 0:
            self.sample.add(row)
        return row >= 0


def _matches(cells: pa.Array, pattern: str) -> pa.Array:
    return compute.match_substring_regex(cells, f"^({pattern})$")


def _first(mask: pa.Array, value: bool = True) -> int:
    """-1 if there is none."""
    return int(compute.index(mask, value).as_py())
