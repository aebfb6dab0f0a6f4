"""What a sweep prints."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from rich import box
from rich.console import Console
from rich.table import Table

from pipeline.config import SweepConfig
from pipeline.worker import Failure

FAILURES_SHOWN = 5

# Metric: heading, factor and decimals. summary.csv has every metric, unrounded.
COLUMNS = {
    "acceptance_ratio": ("accepted\n%", 100, 1),
    "node_utilization": ("node use\n%", 100, 1),
    "link_delay": ("link\ndelay", 1, 2),
    "revenue_cost_ratio": ("revenue\n/cost", 1, 2),
    "embed_seconds": ("ms per\nrequest", 1000, 2),
}
LATE_COLUMN = {"delay_violations": ("delay bounds\nbroken", 1, 1)}  # where ignore_delay is on


def plain_console() -> Console:
    """Users' text is never read as markup, and no path is broken across lines."""
    return Console(markup=False, emoji=False, highlight=False, soft_wrap=True)


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def show_plan(console: Console, config: SweepConfig, cells: int, notes: Sequence[str]) -> None:
    rates = ", ".join(f"{rate:g}" for rate in sorted(config.rates))
    console.print(
        f"{plural(cells, 'trial')} to time {config.scenario.horizon:,.10g}: "
        f"{', '.join(config.algorithms)} at rate {rates}, with solver={config.solver}."
    )
    for note in notes:
        console.print(f"Note: {note}")


def show_summary(
    console: Console, config: SweepConfig, trials: pa.Table, summary: pa.Table, late: bool
) -> None:
    if not trials.num_rows:
        return
    columns = COLUMNS | LATE_COLUMN if late else COLUMNS
    groups: defaultdict[tuple[float, str], dict[str, Any]] = defaultdict(dict)
    for row in summary.to_pylist():
        groups[row["rate"], row["algorithm"]][row["metric"]] = row
    table = Table(box=box.SIMPLE_HEAD, padding=(0, 1, 0, 0), pad_edge=False, show_edge=False)
    table.add_column("rate", justify="right")
    table.add_column("algorithm")
    for heading in ("n", *(heading for heading, _, _ in columns.values())):
        table.add_column(heading, justify="right")
    for rate, name in sorted(groups, key=lambda key: (key[0], config.algorithms.index(key[1]))):
        rows = groups[rate, name]
        figures = [_interval(rows[metric], *style[1:]) for metric, style in columns.items()]
        table.add_row(f"{rate:g}", name, str(max(row["n"] for row in rows.values())), *figures)
    # A narrow console would cut figures short; wrapped lines are the lesser evil.
    table.width = console.measure(table, options=console.options.update_width(1000)).maximum
    console.print("\nMeans of n trials, ± half of the 95% interval:\n")
    console.print(table, crop=False)
    console.print()


def _interval(row: Mapping[str, Any], factor: float, decimals: int) -> str:
    if row["mean"] is None:
        return "-"
    mean = f"{row['mean'] * factor:.{decimals}f}"
    if row["ci_high"] is None:
        return mean
    return f"{mean}±{(row['ci_high'] - row['mean']) * factor:.{decimals}f}"


def show_proofs(console: Console, config: SweepConfig, trials: pa.Table) -> None:
    """How the exact search fared. Heuristics prove nothing, so they are left out."""
    names = pa.array(config.exact_algorithms(), pa.string())
    exact = trials.filter(pc.field("algorithm").isin(names))
    requests, fallbacks, feasible, limit = (
        pc.sum(exact[column], min_count=0).as_py()
        for column in ("n_requests", "n_fallback", "n_feasible", "n_limit")
    )
    if requests and config.solver == "auto":
        console.print(
            f"The search fell back on Pyomo for {fallbacks:,} of {plural(requests, 'request')}."
        )
    if feasible or limit:
        console.print(
            f"Of {plural(requests, 'request')} to exact algorithms, {feasible:,} were accepted "
            f"without a proof of optimality, and {limit:,} ended at the budget with nothing found."
        )


def show_failure(console: Console, failure: Failure, number: int) -> None:
    if number <= FAILURES_SHOWN:
        console.print(f"Failed: {failure.cell}: {failure.message}")


def show_failures(console: Console, failures: Sequence[Failure], cells: int) -> None:
    if failures:
        console.print(
            f"{len(failures):,} of {plural(cells, 'trial')} failed, and are left out of the means. "
            "manifest.json has each error and its traceback."
        )
