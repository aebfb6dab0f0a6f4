"""A sweep's main figures as tables, for a terminal or a notebook."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from rich.cells import cell_len

from cana._seam import METRICS

from ..storage.columns import HINDSIGHT_BOUND, Column, declaration_of, leading
from ..storage.layout import USES_LIFETIME, Series
from ..storage.statistics import ONE_OBSERVATION, Estimate
from ..storage.stored import StoredSweep

Table = list[list[str]]  # headings, then a row for each rate and series

WIDTH = 80
CAPTION = "Means of n trials, ± half of the 95% interval:"
ASYMMETRIC = "+a/-b: the interval reaches a above the mean and b below it."
LIFETIMES = f"{USES_LIFETIME} Uses lifetimes. Revenue by time is the time-weighted revenue."
METRICS_IN_A_TABLE = 3  # after the first table
KEYS = 3  # the columns before the metrics: rate, algorithm and n

# Metric: heading, factor and decimals. summary.csv has every metric, unrounded.
COLUMNS: dict[str, tuple[str, float, int]] = {
    "acceptance_ratio": ("accepted\n%", 100, 1),
    "node_utilization": ("node use\n%", 100, 1),
    "link_delay": ("link\ndelay", 1, 2),
    "revenue_cost_ratio": ("revenue\n/cost", 1, 2),
    "embed_seconds": ("ms per\nrequest", 1000, 2),
}
# These join the first table where they say something.
REVENUE = Column("time_weighted_revenue", is_own=False)
MOVES_COLUMN = {"n_migrated": ("moves", 1, 1)}
VIOLATIONS_COLUMN = {"delay_violations": ("delay bounds\nbroken", 1, 1)}
# In the later tables, any other metric is headed by its name.
HEADINGS = {"n_recovered": "recovered", "n_dropped": "dropped", "availability": "available"}


def summary_tables(sweep: StoredSweep, first: Sequence[Series] = ()) -> list[Table]:
    """The main metrics, then any bound, classes, topics and the user's. `first` lead each rate."""
    groups: defaultdict[tuple[float | None, str], dict[str, Any]] = defaultdict(dict)
    for row in sweep.summary.to_pylist():
        groups[row["rate"], Series(row["algorithm"], row["variant"]).label][row["metric"]] = row
    labels = dict.fromkeys(series.label for series in (*first, *sweep.series))
    order = {label: index for index, label in enumerate(labels)}
    keys = sorted(groups, key=lambda key: (key[0] or 0, order[key[1]]))
    replays = {
        (point.rate, Series(point.algorithm, point.variant).label) for point in sweep.replays
    }

    marks = {one.label: USES_LIFETIME for one in sweep.series if one.uses_lifetime}

    def table(columns: Mapping[str, tuple[str, float, int]]) -> Table:
        rows = [["rate", "algorithm", "n", *(heading for heading, _, _ in columns.values())]]
        for rate, label in keys:
            metrics = groups[rate, label]
            figures = [_interval(metrics[metric], *style[1:]) for metric, style in columns.items()]
            n = 1 if (rate, label) in replays else max(row["n"] for row in metrics.values())
            marked = label + marks.get(label, "")
            rows.append(["-" if rate is None else f"{rate:g}", marked, str(n), *figures])
        return rows

    def style(column: Column) -> tuple[str, float, int]:
        decimals = _decimals([group[column.name]["mean"] for group in groups.values()])
        if column.is_own:
            return column.name, 1, decimals
        display = declaration_of(column.metric, sweep.manifest).display
        heading = HEADINGS.get(column.name, column.name)
        heading += f"\n{display.unit}" if display.unit else ""
        return heading, display.factor, decimals if display.decimals is None else display.decimals

    shown = [one for one in leading(sweep.metrics) if one.name not in sweep.uninformative]
    names = {one.name for one in shown if not one.is_own}
    main = {"acceptance_ratio": COLUMNS["acceptance_ratio"]}
    if marks and REVENUE.name in names:
        main[REVENUE.name] = "revenue\nby time", *style(REVENUE)[1:]
    main |= MOVES_COLUMN | COLUMNS
    main = {name: style for name, style in (main | VIOLATIONS_COLUMN).items() if name in names}
    built_in = [one for one in shown if not one.is_own and one.name not in main]
    bound = [one for one in built_in if one.name == HINDSIGHT_BOUND]
    goal = [one for one in shown if one.name == sweep.hindsight_goal]
    built_in = [one for one in built_in if one not in (*goal, *bound)]
    later = (
        [*goal, *bound],
        [one for one in built_in if one.key is not None],
        [one for one in built_in if one.key is None and METRICS[one.metric].topic],
        [one for one in shown if one.is_own],
    )
    parts = (
        columns[at : at + METRICS_IN_A_TABLE]
        for columns in later
        for at in range(0, len(columns), METRICS_IN_A_TABLE)
    )
    return [table(main), *(table({one.name: style(one) for one in part}) for part in parts)]


def summary_notes(sweep: StoredSweep, tables: Sequence[Table]) -> list[str]:
    """What a reader of these tables needs beside the caption."""
    figures = (figure for _, *rows in tables for row in rows for figure in row[KEYS:])
    notes = [ASYMMETRIC] if any("/" in figure for figure in figures) else []
    if any(one.uses_lifetime for one in sweep.series):
        notes.append(LIFETIMES)
    notes += sweep.hindsight_notes()
    if sweep.replays:
        notes += [ONE_OBSERVATION, "Times are measured in each replay, and keep their intervals."]
    if more := len(sweep.metrics) - len(leading(sweep.metrics)):
        notes.append(f"Classes or keys left out here: {more:,}. summary.csv has them all.")
    return notes


def summary_text(sweep: StoredSweep, first: Sequence[Series] = ()) -> str:
    tables = summary_tables(sweep, first)
    notes = [wrapped(note) for note in summary_notes(sweep, tables)]
    parts = [[CAPTION], *(_lines(head, rows) for head, *rows in tables), notes]
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def wrapped(text: str) -> str:
    return textwrap.fill(text, WIDTH, subsequent_indent="    ", break_on_hyphens=False)


def _lines(headings: list[str], rows: Table) -> list[str]:
    """If the table is too wide, each label gets a line of its own, so that nothing is cut short.

    If that is not enough, the later metrics go into a second table.
    """
    lines = _aligned(headings, rows, left=1)
    if max(map(cell_len, lines)) <= WIDTH:
        return lines
    labels = list(dict.fromkeys(row[1] for row in rows))
    rows = sorted(rows, key=lambda row: labels.index(row[1]))
    figures = _aligned([headings[0], *headings[2:]], [[row[0], *row[2:]] for row in rows])
    if max(map(cell_len, figures)) > WIDTH and len(headings) > KEYS + 1:
        cut = (KEYS + len(headings) + 1) // 2
        first = _lines(headings[:cut], [row[:cut] for row in rows])
        rest = [row[:KEYS] + row[cut:] for row in (headings, *rows)]
        return [*first, "", *_lines(rest[0], rest[1:])]
    lines = figures[: -len(rows)]
    for index, (row, line) in enumerate(zip(rows, figures[-len(rows) :], strict=True)):
        if index == 0 or row[1] != rows[index - 1][1]:
            lines.append(wrapped(row[1]))
        lines.append(line)
    return lines


def _decimals(means: Sequence[float | None]) -> int:
    """The decimals that show three significant digits of the largest mean."""
    largest = max((abs(mean) for mean in means if mean), default=100.0)
    return min(max(2 - math.floor(math.log10(largest)), 0), 12)


def _aligned(headings: list[str], rows: list[list[str]], left: int | None = None) -> list[str]:
    """One or two lines of headings, a rule, and a line for each row."""
    parts = [heading.rpartition("\n") for heading in headings]
    table = [[part[0] for part in parts], [part[2] for part in parts], *rows]
    widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]
    gap = "  " if sum(widths) + 2 * (len(widths) - 1) <= WIDTH else " "

    def padded(column: int, text: str) -> str:
        padding = " " * (widths[column] - cell_len(text))
        return text + padding if column == left else padding + text

    lines = [gap.join(padded(*cell) for cell in enumerate(row)) for row in table]
    return [*filter(str.strip, lines[:2]), "-" * cell_len(lines[0]), *lines[2:]]


def _interval(row: Mapping[str, Any], factor: float, decimals: int) -> str:
    if row["mean"] is None:
        return "-"
    mean = row["mean"] * factor
    margins = Estimate(*(row[field] for field in Estimate._fields)).margins(factor, decimals)
    if margins is None:
        return f"{mean:.{decimals}f}"
    above, below, decimals = margins
    if above == below:
        return f"{mean:.{decimals}f}±{above:.{decimals}f}"
    return f"{mean:.{decimals}f}+{above:.{decimals}f}/-{below:.{decimals}f}"
