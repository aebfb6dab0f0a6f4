"""From a table's cells to ids, lists of hosts and numbers in our units."""

import re
from collections.abc import Callable, Hashable, Iterator
from fractions import Fraction
from typing import Any

from cana._formats.raw import Parsed
from cana._formats.readers.tables.columns import DEGREES, LISTS, TIMES, Column
from cana._formats.readers.tables.rows import Row, Table
from cana._formats.rules import side_constraints
from cana._formats.rules.further import TypedText, term_of, value_of
from cana._formats.rules.times import is_date
from cana._formats.rules.units import UNITS, conversion, number_and_unit
from cana._formats.syntax.text import is_ambiguous, parse_number, quoted, to_ascii
from cana._model.errors import InputError
from cana._model.further import PATIENCE, VALUE

EMPTY = frozenset(("", "-", "\u2013", "\u2014", "n/a", "na", "null", "none"))
_UNBOUNDED = frozenset(("unlimited", "infinite", "forever", "never"))
_WHOLE = re.compile(r"(0|-?[1-9]\d{0,17})(?:\.0)?", re.ASCII)
_DECIMALS = re.compile(r"[-+\u2212]?\d*(?:[ '.,\xa0\u202f]\d{3})*([.,])\d+(?:[eE][-+]?\d+)?")
_SPACED = re.compile(r"-?[1-9]\d{0,2}(?:[ '\xa0\u202f]\d{3})+")
_AMOUNT = re.compile(r"\d*\.?\d+(?:[eE][-+]?\d+)?")
_SHORT_ID = re.compile(r"\w|\w*\d")


def parse_id(word: str) -> Hashable:
    """12 is a number in every file, so that hosts match a substrate's ids. 012 stays text."""
    return int(match[1]) if (match := _WHOLE.fullmatch(word)) else word


def _parse_hosts(cell: str) -> list[Hashable]:
    words = [word.strip().strip("'\"") for word in re.split(r"[,;|\n]", cell.strip("[]{}"))]
    if len(words) == 1 and all(len(w) < 20 and _SHORT_ID.fullmatch(w) for w in words[0].split()):
        words = words[0].split()  # "3 7" and "a b" are lists, but "New York" is a name
    return [parse_id(word) for word in words if word]


def decimal_marks(tables: list[Table]) -> set[str]:
    """The decimal marks of unambiguous numbers, except coordinates, which are often pasted in."""
    marks = set()
    for table in tables:
        is_list = _list_test(table)
        for row in table.rows:
            for column, cell in zip(table.columns, row.cells, strict=False):
                if column.is_number and column.name not in DEGREES and not is_list(column, cell):
                    marks.add(_decimal_mark(number_and_unit(cell)[0]))
    return marks - {""}


def _list_test(table: Table) -> Callable[[Column, str], bool]:
    """A chain's cell may have an amount for each function. "2,5" is two if commas set off lists."""
    functions = (cell for at in table.places("functions") for cell in table[at])
    has_commas = table.delimiter == "," or any("," in cell for cell in functions)

    def is_list(column: Column, cell: str) -> bool:
        if table.kind != "chain" or column.name in (*TIMES, "max_delay") or is_ambiguous(cell):
            return False
        if re.search(r"\d[ ,']0\d\d", cell):  # thousands, as in 1 000
            return False
        is_decimal = not has_commas and _decimal_mark(number_and_unit(cell)[0])
        return cell.startswith("[") or (len(_AMOUNT.findall(cell)) > 1 and not is_decimal)

    return is_list


def _decimal_mark(word: str) -> str:
    match = _DECIMALS.fullmatch(word[:60])
    return match[1] if match and word.count(match[1]) == 1 and not is_ambiguous(word) else ""


def _is_number(cell: str, value: object) -> bool:
    """`value` is what the cell spells if its decimal mark is a point."""
    has_marks = _decimal_mark(cell) or is_ambiguous(cell) or _SPACED.fullmatch(cell)
    return type(value) in (int, float) or bool(has_marks)


class RowReader:
    """Reads one table's rows, and reports each kind of decision once."""

    def __init__(self, table: Table, marks: set[str], parsed: Parsed) -> None:
        self._table, self._marks, self._parsed = table, marks, parsed
        self._factors: dict[tuple[str, str], Fraction] = {}
        self._explained: set[str] = set()
        self._is_list = _list_test(table)

    def __iter__(self) -> Iterator[tuple[Row, dict[str, Any]]]:
        typed = [self._typed_cells(index) for index in range(len(self._table.columns))]
        for row in self._table.rows:
            where, values = self._table.where(row), dict[str, Any]()
            cells = zip(self._table.columns, row.cells, strict=False)
            for index, (column, cell) in enumerate(cells):
                if column.name and not column.is_deferred:
                    if cell and (value := self._value(column, cell, where)) is not None:
                        values[column.name] = value
                elif cell.casefold() not in EMPTY and not (index == 0 and column.may_be_index):
                    key = column.heading or f"column{index + 1}"
                    if column.is_deferred:
                        values[key] = self._as_text(column, cell, where)
                    else:
                        values[key] = typed[index].get(cell, cell)
            yield row, values

    def _typed_cells(self, index: int) -> dict[str, TypedText]:
        """A further column is of numbers, or of booleans, if all of its cells are. Else of text."""
        column, table = self._table.columns[index], self._table
        rows = () if column.name else reversed(table.rows)
        first_row = {cell: row for row in rows for cell in row.cells[index : index + 1]}
        cells = {
            cell: value_of(to_ascii(cell)) for cell in first_row if cell.casefold() not in EMPTY
        }
        is_price_or_time = term_of(column.heading) in (VALUE, PATIENCE)
        if all(isinstance(value, bool) for value in cells.values()):
            return {cell: TypedText(cell, bool(value)) for cell, value in cells.items()}
        numbers = {cell: value for cell, value in cells.items() if _is_number(cell, value)}
        if len(numbers) < len(cells) and term_of(column.heading) != PATIENCE:
            return {}
        marks, found = self._marks or set(map(_decimal_mark, numbers)) - {""}, {}
        for cell, value in reversed(numbers.items()):
            if not isinstance(value, int):
                where = f"{table.where(first_row[cell])}, column {quoted(column.heading)}"
                try:
                    value = self._number(to_ascii(cell), "", where, marks)
                except InputError as error:
                    if is_price_or_time and table.has("request"):
                        raise
                    self._parsed.warnings.append(f"{error} The column is kept as text.")
                    return {}
            found[cell] = TypedText(cell, value)
        return found

    def _as_text(self, column: Column, cell: str, where: str) -> str:
        """A deferred column's number as text for `rules`, with a decimal point and its unit."""
        word, unit = number_and_unit("inf" if cell.casefold() in _UNBOUNDED else to_ascii(cell))
        where = f"{where}, column {quoted(column.heading)}"
        number = self._number(word, str(column.name), where, self._marks)
        return f"{number!r} {unit or column.unit * (column.name in UNITS)}".rstrip()

    def _value(self, column: Column, cell: str, where: str) -> object:
        if column.name in ("hosting", *LISTS):
            where = f"{where}, column {quoted(column.heading)}"
            if cell.casefold() in EMPTY:
                return None
            if column.name == "hosting":
                return side_constraints.parse_bool(cell, where)
            return side_constraints.PARSERS[str(column.name)](cell, where, parse_id)
        if not column.is_number and column.name != "hosts":
            return cell if column.name in ("label", "functions") else parse_id(cell)
        if cell.casefold() in EMPTY:
            return None
        if column.name == "hosts":
            return None if cell.casefold() in ("any", "all", "*") else _parse_hosts(cell)
        if column.name in TIMES and is_date(cell):
            return cell  # for `rules.times`
        name, where = str(column.name), f"{where}, column {quoted(column.heading)}"
        if self._is_list(column, cell):
            factor = self._factor(name, "", column, where)
            return (
                _AMOUNT.sub(lambda one: repr(float(one[0]) * factor), cell) if factor != 1 else cell
            )
        word, unit = number_and_unit("inf" if cell.casefold() in _UNBOUNDED else to_ascii(cell))
        number = self._number(word, name, where, self._marks)
        if name in DEGREES and unit.upper() in ("N", "E", "S", "W"):
            return -number if unit.upper() in "SW" else number
        factor = self._factor(name, unit, column, where)
        if number == -1 and name != "arrival":  # no bound, in whatever unit
            return number
        return number * factor.numerator / factor.denominator

    def _factor(self, name: str, own_unit: str, column: Column, where: str) -> Fraction:
        if (factor := self._factors.get((name, own_unit))) is None:
            unit = own_unit or column.unit
            factor, target = conversion(name, unit, where if own_unit else self._table.where())
            allowed = (column.unit.casefold(), "°", "core", "cores", "units")
            if own_unit and name not in UNITS and own_unit.casefold() not in allowed:
                raise InputError(f"{where}: expected a number, but {quoted(own_unit)} follows it.")
            if factor != 1:
                self._parsed.notes.append(f"{name} was converted from {unit} to {target}.")
            self._factors[name, own_unit] = factor
        return factor

    def _number(self, word: str, name: str, where: str, marks: set[str]) -> float:
        """Parse a number. An ambiguous one, such as 1.234, follows the file's decimal mark."""
        if not is_ambiguous(word):
            return parse_number(word, where, decimal_comma=_decimal_mark(word) == ",")
        mark = word[-4]
        if name in DEGREES:  # never in the thousands
            return float(word.replace(",", "."))
        whole, fraction = word.replace(mark, ""), word.replace(",", ".")
        if len(marks) == 1:
            meant = fraction if mark in marks else whole
            reason = f"other numbers have {min(marks)!r} as their decimal mark"
        elif not marks and mark == "." and self._table.delimiter == ",":
            meant, reason = fraction, "commas separate the cells"
        else:
            raise InputError(
                f"{where}: {word} is ambiguous. Write {whole} if {mark!r} sets off thousands, "
                f"or {word}0 if it is the decimal mark."
            )
        if mark not in self._explained:
            self._explained.add(mark)
            report = self._parsed.warnings if meant == whole else self._parsed.notes
            kind = "thousands" if meant == whole else "decimals"
            report.append(f"{where}: in {word}, {mark!r} was taken to set off {kind}, as {reason}.")
        return float(meant)
