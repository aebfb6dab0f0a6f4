"""An Excel workbook's sheets, as the CSV that the table reader takes."""

import csv
import io
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from cana._formats.syntax import limits
from cana._formats.syntax.archive import UnpackBudget
from cana._formats.syntax.text import is_ambiguous
from cana._model.errors import InputError

MAIN_FILE = "xl/workbook.xml"  # among the files of a zip archive

_MAX_ROWS = 2**20  # Excel's own limit
_FORMULA_WITHOUT_RESULT = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>|/>)(?:<v ?/>|<v></v>)?</c>'
)


def sheets(
    data: bytes, files: dict[str, bytes], path: Path, budget: UnpackBudget
) -> dict[str, bytes]:
    """The non-empty sheets as CSV, by title. Line numbers equal the sheet's row numbers."""
    import openpyxl  # slow to import

    _check(files, path)
    try:
        with warnings.catch_warnings(action="ignore"):  # it warns about styles that it drops
            book = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            texts = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # a file may claim any size
                where = f"{path}, sheet {sheet.title!r}"
                texts[sheet.title] = _as_csv(sheet.iter_rows(values_only=True), where, budget)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no common exception class
        raise InputError(f"{path}: the workbook is damaged ({error}).") from None
    return {title: text.encode() for title, text in texts.items() if text.strip()}


def _check(files: dict[str, bytes], path: Path) -> None:
    size = sum(map(len, files.values()))
    if size > limits.MAX_WORKBOOK_BYTES:
        raise InputError(
            f"{path}: more than {limits.MAX_WORKBOOK_BYTES:,} bytes when unpacked, which is the "
            "limit for a workbook. Save each sheet as CSV."
        )
    for name, content in files.items():
        if b"<!DOCTYPE" in content.replace(b"\0", b""):
            raise InputError(f"{path}: {name} has a DOCTYPE, and XML entities are never expanded.")
        if match := _FORMULA_WITHOUT_RESULT.search(content):
            raise InputError(
                f"{path}, cell {match[1].decode()} of {Path(name).stem}: a formula has no saved "
                "result. Open the workbook in a spreadsheet, and save it."
            )


def _as_csv(rows: Iterable[tuple[Any, ...]], where: str, budget: UnpackBudget) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for number, row in enumerate(rows, 1):
        limits.check_count(number, _MAX_ROWS, "rows", where)
        cells = [_cell(value) for value in row[: limits.MAX_COLUMNS]]
        if (beyond := row[limits.MAX_COLUMNS :]).count(None) < len(beyond):
            limits.check_count(len(row), limits.MAX_COLUMNS, "columns", f"{where}, line {number}")
        budget.charge(len(row) + sum(map(len, cells)))  # one shared string may fill many cells
        writer.writerow(cells if any(cells) else ())
    return text.getvalue()


def _cell(value: Any) -> str:
    """The cell as text. 1.234 becomes 1.2340, so that it cannot be read as thousands."""
    word = "" if value is None else str(value).replace("\n", "; ")
    return f"{word}0" if isinstance(value, float) and is_ambiguous(word) else word
