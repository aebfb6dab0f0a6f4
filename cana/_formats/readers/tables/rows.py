"""Find the tables in a text, among its titles, remarks and empty rows."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice, pairwise
from operator import itemgetter
from typing import NamedTuple

from cana._formats.readers.tables.columns import Column, Header, read_header
from cana._formats.rules.vocabulary import how_to_use
from cana._formats.syntax import counting, limits
from cana._formats.syntax.delimited import is_number
from cana._formats.syntax.source import Source
from cana._formats.syntax.text import quoted
from cana._model.errors import InputError

_HEAD_LINES = 100  # the first header lies within these
_HEAD_CHARACTERS = 2**15
_TITLE = re.compile(r"\W*(\w+ )?(node|link|edge|request)s?( table| list)?\W*", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?", re.IGNORECASE)
_NUMBERED = re.compile(r"^\d|\d\d|[03-9]$")  # a value or a name, unlike `node_1`
_LINE = re.compile(r".*+\n|.++")
# A row that is not empty. It is captured if it may be a header: it has no three digits in a row.
_ROW = re.compile(
    r'^(?=[ \t,;|"]*+[^\s`])(?:((?:[^\n\d]++|\d\d?+(?!\d))*+)$|[^#].*+)\n?', re.MULTILINE
)


class Row(NamedTuple):
    line: int
    cells: list[str]
    after_gap: bool = False


@dataclass
class Table:
    file: str
    delimiter: str
    kind: str
    line: int  # of the header
    columns: list[Column]
    use: Mapping[str, str]
    rows: list[Row] = field(default_factory=list)

    def __getitem__(self, place: int) -> list[str]:
        """A column's cells."""
        return [row.cells[place] if place < len(row.cells) else "" for row in self.rows]

    def places(self, *names: str | None) -> list[int]:
        return [place for place, column in enumerate(self.columns) if column.name in names]

    def headings(self) -> str:
        return _listed(column.heading for column in self.columns)

    def unused_heading(self, place: int = 0) -> str:
        """For an example of `--use`."""
        return ([c.heading for c in self.columns if c.heading and not c.name] or ["COLUMN"])[place]

    def has(self, *names: str) -> bool:
        return any(column.name in names for column in self.columns)

    def used(self) -> set[int]:
        """The columns that hold anything."""
        return {index for row in self.rows for index, cell in enumerate(row.cells) if cell}

    def where(self, row: Row | None = None) -> str:
        return f"{self.file}, line {row.line if row else self.line}"


def find_header(text: str, use: Mapping[str, str] = {}) -> tuple[int, str] | None:
    """The number of lines above the first header, and the delimiter that finds most columns."""
    lines = text[:_HEAD_CHARACTERS].split("\n")
    for above, line in enumerate(lines[:_HEAD_LINES]):
        is_above_numbers = any(map(str.isdigit, "".join(lines[above + 1 : above + 2])))
        known: dict[str, int] = {}
        for delimiter in ",;\t| ":
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            if len(cells) <= limits.MAX_COLUMNS and (header := read_header(_tidy(cells), use)):
                columns = [column for column in header[1] if column.heading]
                count = sum(column.name is not None for column in columns)
                # One known word may be a remark, such as `Group,Networks`.
                if (
                    count < 2
                    and not is_above_numbers
                    and (header[0], columns[0].name) != ("node", "id")
                ):
                    continue
                # With spaces, every word must be a heading, or a sentence could match. They come
                # last, since they also stand within headings.
                if delimiter != " " or (count == len(columns) and not known):
                    known[delimiter] = count
        if known:
            return above, max(known, key=known.__getitem__)
    return None


def first_table(source: Source) -> Table | None:
    """The first table of a file, without its rows."""
    if source.is_dir or (start := find_header(source.text, source.use)) is None:
        return None
    line = source.text[:_HEAD_CHARACTERS].split("\n")[start[0]]
    return _table_under(line, None, str(source.path), start[1], source.use)


def no_header(source: Source) -> InputError:
    """Say what stands where a header should, and what it lacks."""
    lines = source.text[:_HEAD_CHARACTERS].split("\n")[:_HEAD_LINES]
    rows = ((at, _tidy(re.split(r"[,;\t|]", line))) for at, line in enumerate(lines, 1))
    line, cells = next((row for row in rows if len(row[1]) > 1), (1, lines[:1]))
    if any(map(is_number, cells)) or not any(cells):
        return InputError(
            f"{source.path}, line {line}: found values ({_listed(cells)}), but no header above "
            "them. Add a line such as `id,cpu` for nodes, or `source,target,bandwidth` for links."
        )
    return InputError(
        f"{source.path}, line {line}: the headings {_listed(cells)} name no nodes (id, cpu), "
        "links (source, target) or requests (request, arrival). Give each column its role. "
        + how_to_use("ROLE", next(filter(None, cells)).strip('"'))
    )


def _listed(cells: Iterable[str]) -> str:
    return ", ".join(quoted(cell.strip('"')) for cell in islice(filter(None, cells), 12))


def read_tables(source: Source, notes: list[str]) -> list[Table]:
    text, file, use = source.text, str(source.path), source.use
    if (start := find_header(text, use)) is None:
        raise no_header(source)
    above, delimiter = start
    skipped = [line.split(delimiter) for line in text.split("\n", above)[:above]]
    if sum(any(map(is_number, cells[1:])) for cells in skipped if cells[0][:1] != "#") > 2:
        raise InputError(
            f"{file}, line {above + 1}: rows of numbers stand above this header, and have none "
            "that cana knows. Head the nodes' ids `id`, or remove those rows."
        )
    _check_counts(text, file, above, delimiter, use)
    parts = _side_by_side(list(_rows(text, file, above, delimiter)), use)
    return [table for rows in parts for table in _stacked(rows, file, delimiter, use, notes)]


def _side_by_side(rows: list[Row], use: Mapping[str, str]) -> list[list[Row]]:
    """Split the rows at each empty column that has a table of another kind to its right."""
    filled = sorted({at for row in rows for at, cell in enumerate(row.cells) if cell})
    starts = [at for before, at in pairwise([-2, *filled]) if at > before + 1]
    cuts: list[int] = []
    kind = None
    for start, end in pairwise([*starts, limits.MAX_COLUMNS]):
        for row in rows[:_HEAD_LINES]:
            header = read_header(_tidy(row.cells[start:end]), use)
            if header and any(c.name in ("id", "source", "request") for c in header[1]):
                cuts += [start] * (header[0] != kind)
                kind = header[0]
                break
    if len(cuts) < 2:
        return [rows]
    parts: list[list[Row]] = []
    for start, end in pairwise([0, *cuts[1:], limits.MAX_COLUMNS]):
        part: list[Row] = []
        parts.append(part)
        for row in rows:
            if cells := _tidy(row.cells[start:end]):
                part.append(Row(row.line, cells, bool(part) and part[-1].line < row.line - 1))
    return parts


def _stacked(
    rows: list[Row], file: str, delimiter: str, use: Mapping[str, str], notes: list[str]
) -> list[Table]:
    """The tables that stand one below the other."""
    tables: list[Table] = []
    for row in rows:
        if header := _new_header(row, tables[-1] if tables else None, use):
            if tables:
                _drop_title(tables[-1], notes)
            tables.append(Table(file, delimiter, header[0], row.line, header[1], use))
            limits.check_count(len(tables), limits.MAX_COLUMNS, "tables", tables[-1].where())
        elif tables and not _is_comment(row):
            table = tables[-1]
            table.rows.append(row)
            if len(table.rows) > (limit := counting.limit_of(_things(table))):
                limits.check_count(len(table.rows), limit, "rows", table.where(row))
        elif any(map(is_number, row.cells)) and not _is_comment(row):
            raise InputError(f"{file}, line {row.line}: found values, but no header above them.")
    for table in tables:
        _take_units(table)
        _drop_footer(table, notes)
        _check_shape(table)
    return tables


def _check_counts(text: str, file: str, above: int, delimiter: str, use: Mapping[str, str]) -> None:
    """Count each table's rows without splitting them into cells, which takes far longer."""
    if 2 * text.count("\n") < min(limits.MAX_NODES, limits.MAX_REQUESTS):  # a link names two nodes
        return
    *titles, first = text[:_HEAD_CHARACTERS].split("\n")[: above + 1]
    if (table := _table_under(first, None, file, delimiter, use)) is None:
        return
    start, is_alone, count = len("\n".join([*titles, first])), True, 0
    data_rows: set[str | None] = {None}  # known to be no headers; None was not captured
    lines = map(itemgetter(1), _ROW.finditer(text, start))
    while batch := list(islice(lines, 1000)):
        if data_rows.issuperset(batch):
            _check_rows(count := count + len(batch), table)
            continue
        for line in batch:
            if line not in data_rows and (
                following := _table_under(line, table, file, delimiter, use)
            ):
                table, is_alone, count = following, False, 0
            elif not (line and line.startswith("#")):
                data_rows.add(line)
                _check_rows(count := count + 1, table)
    if is_alone and table.kind == "link":
        things, keys = (
            ("requests", ("request",)) if table.has("request") else ("nodes", ("source", "target"))
        )
        columns = [at for at, column in enumerate(table.columns) if column.name in keys]
        counting.check_distinct(text, delimiter, columns, things, file, above + 1)


def _things(table: Table) -> str:
    return "requests" if table.kind == "chain" else f"{table.kind}s"


def _check_rows(count: int, table: Table) -> None:
    things = _things(table)
    limits.check_count(count, counting.limit_of(things), f"rows of {things}", table.file)


def _table_under(
    line: str, before: Table | None, file: str, delimiter: str, use: Mapping[str, str]
) -> Table | None:
    """An empty table, if this line is a header."""
    cells = next(csv.reader([line[:_HEAD_CHARACTERS]], delimiter=delimiter, skipinitialspace=True))
    header = _new_header(Row(0, _tidy(cells)), before, use)
    return Table(file, delimiter, header[0], 0, header[1], use) if header else None


def _rows(text: str, file: str, above: int, delimiter: str) -> Iterator[Row]:
    lines = islice(
        map(itemgetter(0), _LINE.finditer(text)), above, None
    )  # a StringIO would copy it
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line, gap = above + 1, False
    try:
        for cells in reader:
            cells = _tidy(cells)
            where = f"{file}, line {line}"
            limits.check_count(len(cells), limits.MAX_COLUMNS, "columns", where)
            if above + reader.line_num > line and _spans_rows(cells, delimiter):
                raise InputError(f"{where}: a quotation mark is not closed.")
            if cells:
                yield Row(line, cells, gap)
            line, gap = above + reader.line_num + 1, not cells
    except csv.Error as error:
        raise InputError(f"{file}, line {line}: {error}. Is a quotation mark open?") from None


def _spans_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a multi-line cell holds a whole row, which suggests an unclosed quotation mark."""
    rest = (cell.partition("\n")[2] for cell in cells)
    return any(part.count(delimiter) >= max(len(cells) - 1, 1) for part in rest)


def _tidy(cells: list[str]) -> list[str]:
    cells = [
        (c if c.isascii() else unicodedata.normalize("NFC", c).replace("\u200b", "")).strip()
        for c in cells
    ]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _new_header(row: Row, table: Table | None, use: Mapping[str, str]) -> Header | None:
    if (
        table
        and not row.after_gap
        and not use
        and sum(map(_may_be_heading, row.cells)) < min(2, len(table.columns))
    ):
        return None  # most rows end here, which is far faster
    header = read_header(row.cells, use)
    if header is None or table is None or header[1] == table.columns:
        return header
    if header[1][0].name == "id" and header[1][0].may_be_index and not row.after_gap:
        return None  # a row of units, such as `,cores`
    # A data row may look like a header, since nodes can be named `u`, `v` or `node`.
    if len({column.name for column in header[1]} - {None}) < 2:
        return header if row.after_gap and header[0] != table.kind else None
    if not any(column.is_number for column in header[1]) and (
        header[0] == table.kind == "link" or (header[0] != "link" and not row.after_gap)
    ):
        return None
    return header


def _may_be_heading(cell: str) -> bool:
    return _NUMBERED.search(cell) is None


def _filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell]


def _is_comment(row: Row) -> bool:
    first = row.cells[0]
    if first == "```":  # pasted from Markdown
        return True
    return first.startswith("#") and (first[1:2] in " #" or len(row.cells) == 1)


def _take_units(table: Table) -> None:
    """Units may stand in a row of their own, below the header."""
    if not table.rows or len(cells := table.rows[0].cells) > len(table.columns):
        return
    filled = [(index, cell) for index, cell in enumerate(cells) if cell.strip("-")]
    if all(
        (table.columns[index].is_number or not table.columns[index].name)
        and not any(map(str.isdigit, cell))
        for index, cell in filled
    ):
        for index, cell in filled:
            table.columns[index] = table.columns[index]._replace(unit=cell.strip("()[] "))
        del table.rows[0]


def _drop_title(table: Table, notes: list[str]) -> None:
    """Drop the table's last row if it is really the title of the next table."""
    if table.rows and len(cells := _filled(row := table.rows[-1])) == 1:
        if _TITLE.fullmatch(cells[0][:80]):
            table.rows.pop()
        elif row.after_gap:
            _skip_last(table, "a title", notes)


def _drop_footer(table: Table, notes: list[str]) -> None:
    while table.rows:
        cells = _filled(row := table.rows[-1])
        if len(cells) == 1 and row.after_gap and " " in cells[0]:
            _skip_last(table, "a remark", notes)
        elif _TOTAL.fullmatch(cells[0]) and not any(cell[0].isalpha() for cell in cells[1:]):
            _skip_last(table, "a row of totals", notes)
        else:
            return


def _skip_last(table: Table, what: str, notes: list[str]) -> None:
    row = table.rows.pop()
    notes.append(f"{table.where(row)}: {quoted(_filled(row)[0])} was skipped as {what}.")


def _check_shape(table: Table) -> None:
    for row in table.rows:
        if len(row.cells) > len(table.columns):
            hint = " A decimal comma or a list needs quotation marks around it."
            raise InputError(
                f"{table.where(row)}: {len(row.cells)} cells, but the header in line {table.line} "
                f"has {len(table.columns)}.{hint if table.delimiter in ',;' else ''}"
            )
