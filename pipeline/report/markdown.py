"""A table in GitHub's Markdown, padded so that it can also be read as plain text."""

import re

from rich.cells import cell_len

from .text_tables import MARK, Entry, TextTable

# An underscore between two letters or digits starts no emphasis.
_SPECIAL = re.compile(r"[\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_])")


def markdown_table(table: TextTable, caption: str) -> str:
    headings = list(table.headings)
    for column, spanner in enumerate(table.spanners, 1):
        headings[column] = f"{spanner}, {headings[column].lower()}"
    rows = [[_escape(heading) for heading in headings]]
    rows += [[_escape(label), *map(_entry, entries)] for label, entries in table.rows]
    widths = [max(4, *map(cell_len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
    lines = []
    for label, *cells in rows:
        padded = [label + " " * (widths[0] - cell_len(label))]
        padded += [
            " " * (w - cell_len(cell)) + cell for cell, w in zip(cells, widths[1:], strict=True)
        ]
        lines.append(f"| {' | '.join(padded)} |")
    return "\n".join([*lines, "", _escape(caption), ""])


def _escape(text: str) -> str:
    return _SPECIAL.sub(r"\\\g<0>", " ".join(text.split()))


def _entry(entry: Entry) -> str:
    text = f"**{entry.value}**" if entry.best else entry.value
    if entry.margin:
        text += f" +{entry.margin}/−{entry.below}" if entry.below else f" ± {entry.margin}"
    text += _escape(MARK) * entry.marked
    return text if entry.n is None else f"{text} (n={entry.n})"
