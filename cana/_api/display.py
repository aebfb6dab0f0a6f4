"""How results are shown, here and in a sweep's report."""

import io
import re
from collections.abc import Sequence
from functools import partial
from html import escape
from typing import Any

# Okabe and Ito's colours for the colour-blind, without the pale yellow, and two darker ones.
PALETTE = {
    "blue": "#0072B2",
    "vermilion": "#D55E00",
    "green": "#009E73",
    "pink": "#CC79A7",
    "orange": "#E69F00",
    "black": "#000000",
    "sky": "#56B4E9",
    "indigo": "#332288",
    "grey": "#666666",
}

_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def printable(text: str) -> str:
    """Escape control characters, so that a file's text cannot send commands to a terminal."""
    return _CONTROLS.sub(lambda found: repr(found[0])[1:-1], text)


def html_of(headline: str, *tables: Sequence[Sequence[object]]) -> str:
    """For a notebook. A table's first row is its headings, and a table without data is omitted."""
    parts = [f"<p><b>{escape(headline)}</b></p>"]
    for headings, *rows in tables:
        if rows:
            body = "".join(_html_row("td", row) for row in rows)
            parts.append(
                f"<table><thead>{_html_row('th', headings)}</thead><tbody>{body}</tbody></table>"
            )
    # These classes keep Jupyter from reading dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _html_row(tag: str, cells: Sequence[object]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>"


def show_in_notebooks(figure: Any, dpi: int) -> None:
    """Jupyter shows a matplotlib figure only once pyplot has set that up, which we never import."""
    figure._repr_png_ = partial(_png, figure, dpi)


def _png(figure: Any, dpi: int) -> bytes:
    figure.savefig(file := io.BytesIO(), format="png", dpi=dpi)
    return file.getvalue()
