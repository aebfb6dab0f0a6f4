"""A table as a LaTeX `tabular`, which needs only the booktabs package."""

from collections.abc import Sequence

from .text_tables import Entry, TextTable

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
        "§": r"\textsuperscript{\S}",
        "±": r"$\pm$",
        "−": "$-$",
        "–": r"\textendash{}",
    }
)


def escape(text: str) -> str:
    return text.translate(_ESCAPES).replace("--", "-{}-").replace("--", "-{}-")


def latex_bytes(table: TextTable, caption: str, notes: Sequence[str] = ()) -> bytes:
    """The caption is written as a comment, for the author to copy. Notes go below the table."""
    width = len(table.headings)
    if table.has_interval_with_zero:
        notes = [*notes, "ns: the interval includes zero."]
    if table.has_asymmetric_interval:
        notes = [*notes, "Raised and lowered: the distances to the ends of the interval."]
    spanner = [
        rf" & \multicolumn{{{width - 1}}}{{c}}{{{escape(table.spanner)}}} \\",
        rf"\cmidrule(l){{2-{width}}}",
    ]
    lines = [
        f"% {escape(caption)}",
        r"% Needs \usepackage{booktabs}.",
        rf"\begin{{tabular}}{{l{'r' * (width - 1)}}}",
        r"\toprule",
        *(spanner if table.spanner else []),
        _row([escape(heading) for heading in table.headings]),
        r"\midrule",
        *(_row([escape(label), *map(_entry, entries)]) for label, entries in table.rows),
        r"\bottomrule",
        *(rf"\multicolumn{{{width}}}{{l}}{{\footnotesize {escape(note)}}} \\" for note in notes),
        r"\end{tabular}",
    ]
    return "".join(f"{line}\n" for line in lines).encode()


def _row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _entry(entry: Entry) -> str:
    text = escape(entry.value)
    if entry.below:
        text += f"$^{{+{entry.margin}}}_{{-{entry.below}}}$"
    elif entry.margin:
        text += rf"\,$\pm$\,{entry.margin}"
    if entry.includes_zero:
        text += r"\textsuperscript{ns}"
    return text if entry.n is None else f"{text} ($n={entry.n}$)"
