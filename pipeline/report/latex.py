"""A table as LaTeX that fits the page, and needs only the booktabs package.

Long names are wrapped, and columns that do not fit go on in a further panel below. Widths are
estimated, in digits of the table's font.
"""

import math
import re
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import groupby
from pathlib import Path

import matplotlib
from matplotlib.ft2font import FT2Font

from .text_tables import MARK, Entry, TextTable

# What the `article` class has room for at 10 to 12 points: on a page, and in one of two columns.
_PAGE_WIDTH, _COLUMN_WIDTH = 77, 46
_PAGE_LINES = 34  # beside a caption
_STRETCH = 1.3  # of rows with raised and lowered margins
_GAP = 1.5  # between two columns
_LABEL_WIDTH, _HEADING_WIDTH = 30, 14
_NEEDS = r"% Needs \usepackage{booktabs}."

_ESCAPES = str.maketrans(
    {
        **{char: f"\\{char}" for char in "&%$#_{}"},
        # At the start of a row, LaTeX would read these as arguments of the `\\` or rule before.
        **{char: f"{{{char}}}" for char in "[]*"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
        "`": r"\textasciigrave{}",
        "'": r"\textquotesingle{}",
        "\n": " ",
        "†": r"\textsuperscript{\dag}",
        "‡": r"\textsuperscript{\ddag}",
        "↑": r"$\uparrow$",
        "↓": r"$\downarrow$",
        "§": r"\textsuperscript{\S}",
        "±": r"$\pm$",
        "−": "$-$",
        "–": r"\textendash{}",
    }
)


def escape(text: str) -> str:
    return text.translate(_ESCAPES).replace("--", "-{}-").replace("--", "-{}-")


def latex_bytes(table: TextTable, caption: str, notes: Sequence[str] = ()) -> bytes:
    """One `tabular`, with notes below. The caption is a comment, for the author to copy."""
    if table.has_interval_with_zero:
        notes = [*notes, "ns: the interval includes zero."]
    if table.has_asymmetric_interval:
        notes = [*notes, "Raised and lowered: the distances to the ends of the interval."]
    panels = _panels(table)
    width = max(_total_width(panels), _COLUMN_WIDTH - _GAP)
    lines = [line for note in notes for line in _wrap(note, width - _GAP)]
    return "\n".join([f"% {escape(caption)}", _NEEDS, *_tabular(panels, lines), ""]).encode()


def latex_floats(table: TextTable, caption: str) -> str:
    """A float with its caption. What one page cannot hold goes on in further floats."""
    panels = _panels(table)
    kind = "table" if _total_width(panels) <= _COLUMN_WIDTH else "table*"
    most = int(_PAGE_LINES / _STRETCH) if table.has_asymmetric_interval else _PAGE_LINES
    pages: list[list[TextTable]] = [[]]
    for part in (part for panel in panels for part in _page_sized(panel, most)):
        if pages[-1] and sum(map(_height, [*pages[-1], part])) > most:
            pages.append([])
        pages[-1].append(part)
    lines = [_NEEDS]
    for page in pages:
        text = escape(caption) if page is pages[0] else "The table before, continued."
        lines += [rf"\begin{{{kind}}}", r"\centering", rf"\caption{{{text}}}", r"\smallskip"]
        lines += [*_tabular(page), rf"\end{{{kind}}}"]
    return "\n".join([*lines, ""])


def _tabular(panels: Sequence[TextTable], notes: Sequence[str] = ()) -> Iterator[str]:
    count = max(len(panel.headings) for panel in panels)
    is_tall = any(panel.has_asymmetric_interval for panel in panels)
    yield r"{\footnotesize\setlength{\tabcolsep}{3pt}%"
    yield from [rf"\renewcommand{{\arraystretch}}{{{_STRETCH}}}%"] * is_tall
    yield rf"\begin{{tabular}}{{l{'r' * (count - 1)}}}"
    for panel in panels:
        yield r"\toprule" if panel is panels[0] else r"\midrule[\heavyrulewidth]"
        yield from _spanners(panel)
        yield _row([_cell(heading, _HEADING_WIDTH, "b", "r") for heading in panel.headings])
        yield r"\midrule"
        for row, (label, entries) in enumerate(panel.rows):
            yield from [r"\addlinespace"] * (row in panel.gaps)
            yield _row([_cell(label, _LABEL_WIDTH, "t", "l"), *map(_entry, entries)])
    yield r"\bottomrule"
    yield from (rf"\multicolumn{{{count}}}{{l}}{{{escape(note)}}} \\" for note in notes)
    yield r"\end{tabular}}"


def _spanners(panel: TextTable) -> list[str]:
    cells, rules, widths = [""], "", _widths(panel)
    for span in _spans(panel) if panel.spanners else ():
        room = sum(widths[column + 1] + _GAP for column in span) - _GAP
        text = _cell(panel.spanners[span[0]], max(room, _HEADING_WIDTH), "b", "c")
        cells.append(rf"\multicolumn{{{len(span)}}}{{c}}{{{text}}}")
        rules += rf"\cmidrule(l){{{span[0] + 2}-{span[-1] + 2}}}"
    return [_row(cells), rules] if rules else []


def _row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _cell(text: str, width: float, baseline: str, alignment: str) -> str:
    lines = [escape(line) for line in _wrap(text, width)]
    if len(lines) < 2:
        return escape(text)
    body = r"\\".join(lines)
    return rf"\begin{{tabular}}[{baseline}]{{@{{}}{alignment}@{{}}}}{body}\end{{tabular}}"


def _entry(entry: Entry) -> str:
    text = rf"\textbf{{{escape(entry.value)}}}" if entry.best else escape(entry.value)
    if entry.below:
        text += f"$^{{+{entry.margin}}}_{{-{entry.below}}}$"
    elif entry.margin:
        text += rf"\,$\pm$\,{entry.margin}"
    text += r"\textsuperscript{ns}" * entry.includes_zero + MARK * entry.marked
    return text if entry.n is None else f"{text} ($n={entry.n}$)"


def _panels(table: TextTable) -> list[TextTable]:
    """The fewest that fit the page. Columns under one spanner stay together if they can."""
    for most in range(len(table.headings) - 1, 0, -1):
        chosen: list[list[int]] = [[]]
        for span in _spans(table):
            size = math.ceil(len(span) / math.ceil(len(span) / most))
            for part in (span[at : at + size] for at in range(0, len(span), size)):
                if len(chosen[-1]) + len(part) > most:
                    chosen.append([])
                chosen[-1] += part
        panels = [table.with_columns(columns) for columns in chosen]
        if _total_width(panels) <= _PAGE_WIDTH:
            break
    return panels


def _page_sized(panel: TextTable, most: int) -> Iterator[TextTable]:
    if _height(panel) <= most:
        yield panel
        return
    tallest = max(len(_wrap(label, _LABEL_WIDTH)) for label, _ in panel.rows)
    size = max(1, (most - _height(panel._replace(rows=[]))) // tallest)
    for at in range(0, len(panel.rows), size):
        yield panel._replace(rows=panel.rows[at : at + size], gaps=[row - at for row in panel.gaps])


def _spans(table: TextTable) -> list[list[int]]:
    """The numeric columns, in runs under the same spanner."""
    spanners = table.spanners or [""] * (len(table.headings) - 1)
    return [list(run) for _, run in groupby(range(len(spanners)), spanners.__getitem__)]


def _height(panel: TextTable) -> int:
    """In lines, with one for the rules."""
    head = max(len(_wrap(text, _HEADING_WIDTH)) for text in (*panel.headings, *panel.spanners))
    labels = sum(len(_wrap(label, _LABEL_WIDTH)) for label, _ in panel.rows)
    return 1 + head + bool(panel.spanners) + labels + len(panel.gaps) // 2


def _total_width(panels: Sequence[TextTable]) -> float:
    """The panels share their columns."""
    widths = [_widths(panel) for panel in panels]
    columns = range(max(map(len, widths)))
    return sum(_GAP + max(one[at] for one in widths if at < len(one)) for at in columns)


def _widths(panel: TextTable) -> list[float]:
    def widest(text: str, limit: float) -> float:
        return max(map(_width, _wrap(text, limit)), default=0)

    widths = [widest(heading, _HEADING_WIDTH) for heading in panel.headings]
    for label, entries in panel.rows:
        widths = list(map(max, widths, [widest(label, _LABEL_WIDTH), *map(_entry_width, entries)]))
    for span in _spans(panel) if panel.spanners else ():  # TeX widens the last column for it
        lacking = widest(panel.spanners[span[0]], _HEADING_WIDTH) - sum(widths[c + 1] for c in span)
        widths[span[-1] + 1] += max(0, lacking)
    return widths


def _entry_width(entry: Entry) -> float:
    width = _width(entry.value) * (1.15 if entry.best else 1)
    if entry.margin:
        width += 2.3 + max(_width(entry.margin), _width(entry.below)) - bool(entry.below)
    width += 1.7 * entry.includes_zero + entry.marked
    return width if entry.n is None else width + _width(f" (n = {entry.n})")


def _width(text: str) -> float:
    return sum(map(_char_width, text))


@cache
def _char_width(char: str) -> float:
    """In Computer Modern, which matplotlib ships. Its other characters differ from LaTeX's."""
    if not (char.isascii() and (char.isalnum() or char in " .,:;()/-=+%")):
        return 1.6
    font = FT2Font(str(Path(matplotlib.get_data_path(), "fonts/ttf/cmr10.ttf")))
    font.set_size(100, 72)
    own, digit = (font.load_char(ord(one)).linearHoriAdvance for one in (char, "0"))
    return own / digit


def _wrap(text: str, width: float) -> list[str]:
    """Break after spaces and commas, and inside a word only if it is too long for a line."""
    lines = [""]
    for word in re.split(r"(?<=[ ,])(?![ \d↑↓])", text):
        for part in [word] if _width(word.rstrip()) <= width else word:
            if lines[-1] and _width((lines[-1] + part).rstrip()) > width:
                lines.append("")
            lines[-1] += part
    return [line.strip() for line in lines]
