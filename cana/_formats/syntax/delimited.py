"""Split delimited text into cells, for formats without a header: edge lists and matrices."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from cana._formats.syntax import limits
from cana._model.errors import InputError

_NUMBER = re.compile(r"[-+]?(?:(?:\d+(?:[.,]\d*)?|\.\d+)(?:e[-+]?\d+)?|inf|nan)", re.ASCII | re.I)
_LINE = re.compile(r"^.*$", re.MULTILINE)


class Line(NamedTuple):
    number: int
    cells: list[str]
    delimiter: str


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def lines_of(text: str, file: str, titles: int = 0) -> Iterator[Line]:
    """Skip comments, empty lines and the first `titles` lines. A trailing {...} is one cell."""
    delimiter = None
    for number, match in enumerate(_LINE.finditer(text), 1):
        line = match[0].strip(" ")
        if not line.strip(" \t,;") or line.startswith(("#", "%", "//", "```")):
            continue
        if (titles := titles - 1) >= 0:
            continue
        start, brace, rest = line.partition("{")
        start = start.partition(" #")[0]
        delimiter = delimiter or _delimiter(start[: limits.MAX_NODES])
        limits.check_count(start.count(delimiter), limits.MAX_NODES, "cells", file)
        if delimiter == " " and '"' not in start:
            cells = start.split()
        else:
            try:
                cells = next(csv.reader([start], delimiter=delimiter, skipinitialspace=True), [])
            except csv.Error as error:
                raise InputError(f"{file}, line {number}: {error}.") from None
        cells = [cell.strip() for cell in cells]
        while brace and cells and not cells[-1]:
            cells.pop()
        yield Line(number, cells + [(brace + rest).rstrip('" ')] * bool(brace), delimiter)


def _delimiter(line: str) -> str:
    """Guess the delimiter. A comma may also be a decimal mark, or part of a Rocketfuel name."""
    for mark in "\t;|":
        if mark in line.strip():
            return mark
    first, *others = line.split() or [""]
    ends_in_number = len(others) == 2 and is_number(others[1]) and not others[0].endswith(",")
    is_spaced = ends_in_number or ",+" in first or all(map(is_number, [first, *others]))
    return " " if "," not in line or (others and is_spaced) else ","
