"""What a sweep prints."""

import sys
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

import pyarrow as pa
import pyarrow.compute as pc
from rich.console import Console
from rich.progress import track

from ..base.system import printable
from ..running.progress import duration
from ..running.worker import Running
from ..settings.axes import format_value
from ..settings.plan import Plan
from ..storage.stored import StoredSweep
from .job import Job
from .summary import summary_text, wrapped

Item = TypeVar("Item")

DAMAGED_SHOWN = 5
RUNNING_SHOWN = 20
MANY_STORED = 2_000
TWO_HORIZONS = "That is a sweep's default horizon. cana.generate's is 50,000 on medium."


class _Console(Console):
    def print(self, *objects: Any, **options: Any) -> None:
        shown = (printable(one) if isinstance(one, str) else one for one in objects)
        super().print(*shown, **options)


def plain_console(quiet: bool = False) -> Console:
    """Users' text is never read as markup, and no path is broken across lines."""
    return _Console(
        markup=False,
        emoji=False,
        highlight=False,
        soft_wrap=True,
        quiet=quiet,
        # A notebook gets plain lines: a live bar there would need widgets.
        force_jupyter=False,
        force_terminal=False if "ipykernel" in sys.modules else None,
    )


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _show_plan(
    console: Console, plan: Plan, cells: int, notes: Sequence[str], warnings: Sequence[str]
) -> None:
    horizons = sorted({config.scenario.horizon for config in plan.configs.values()})
    until = " or ".join(f"{horizon:,.10g}" for horizon in horizons)
    solver = "" if "solver" in plan.axes else f", with solver={plan.config.solver}"
    names, trials = ", ".join(plan.config.algorithms), plural(cells, "trial")
    if not plan.config.rates:
        console.print(wrapped(f"{trials} of a replayed workload: {names}{solver}."))
    else:
        rates = ", ".join(f"{rate:g}" for rate in sorted(plan.config.rates))
        span = (
            "of generated requests" if "workload" in plan.config.generator else f"to time {until}"
        )
        span = "of a replayed workload" if plan.config.workload else span
        console.print(wrapped(f"{trials} {span}: {names} at rate {rates}{solver}."))
        if plan.has_default_horizon and span.startswith("to time"):
            console.print(wrapped(TWO_HORIZONS))
    for key, values in plan.values.items():
        console.print(wrapped(f"Swept: {key} = {', '.join(map(format_value, values))}"))
    for note in notes:
        console.print(f"Note: {note}")
    for warning in warnings:
        console.print(f"Warning: {warning}")


def show_grid(console: Console, plan: Plan, notes: Sequence[str], warnings: Sequence[str]) -> None:
    rates, trials = len(plan.config.grid_rates), plan.config.trials
    cells = len(plan.series) * rates * trials
    _show_plan(console, plan, cells, notes, warnings)
    console.print()
    for series in plan.series:
        console.print(wrapped(f"  {series.label}"))
    by_rate = f" x {plural(rates, 'rate')}" if plan.config.rates else ""
    console.print(
        f"\n{len(plan.series):,} series{by_rate} x {plural(trials, 'trial')} = "
        f"{plural(cells, 'trial')}. Nothing was run or written."
    )


def show_start(console: Console, plan: Plan, job: Job) -> None:
    _show_plan(console, plan, len(job.requested), job.notes, job.study.warnings)
    damaged = job.folder.damaged
    for path in damaged[:DAMAGED_SHOWN]:
        console.print(f"Damaged, incomplete or from another sweep, so not used: {path}")
    if len(damaged) > DAMAGED_SHOWN:
        console.print(f"Likewise {len(damaged) - DAMAGED_SHOWN:,} more.")
    if stored := len(job.requested) - len(job.to_run):
        console.print(f"Resuming: {stored:,} stored already, {len(job.to_run):,} to run.")


def show_end(console: Console, plan: Plan, job: Job, sweep: StoredSweep) -> None:
    if len(sweep.trials):
        console.print(f"\n{summary_text(sweep, plan.series)}\n")
    _show_proofs(console, plan, sweep.trials)
    if job.failures:
        console.print(
            f"{len(job.failures):,} of {plural(len(job.requested), 'trial')} failed, and are left "
            "out of the means. manifest.json has each error and its traceback."
        )
    if others := set(job.grid) - set(job.requested) - job.folder.rows.keys():
        console.print(
            f"The folder's grid has {plural(len(others), 'unfinished trial')} that this "
            "command did not ask for. Its config.yaml lists the whole grid."
        )


def _show_proofs(console: Console, plan: Plan, trials: pa.Table) -> None:
    """How the exact search fared. Heuristics prove nothing, so they are left out."""
    names = pa.array(plan.config.exact_algorithms(), pa.string())
    exact = trials.filter(pc.field("algorithm").isin(names))
    requests, fallbacks, feasible, limit = (
        pc.sum(exact[column], min_count=0).as_py()
        for column in ("n_requests", "n_fallback", "n_feasible", "n_limit")
    )
    if requests and any(config.solver == "auto" for config in plan.configs.values()):
        console.print(
            f"The search fell back on Pyomo for {fallbacks:,} of {plural(requests, 'request')}."
        )
    if feasible or limit:
        console.print(
            f"Of {plural(requests, 'request')} to exact algorithms, {feasible:,} were accepted "
            f"without a proof of optimality, and {limit:,} ended at the budget with nothing found."
        )


def show_checking(console: Console, items: Iterable[Item], count: int) -> Iterable[Item]:
    """Says why a large folder takes a while to resume."""
    if count < MANY_STORED:
        return items
    console.print(f"Checking {count:,} stored trials.")
    quiet = not console.is_interactive
    return track(items, "", count, console=console, transient=True, disable=quiet)


def show_running(console: Console, running: Sequence[Running]) -> None:
    if running:
        longest = sorted(running, key=lambda one: -one.seconds)[:RUNNING_SHOWN]
        console.print("These trials were running, and are dropped:")
        console.print("\n".join(running_lines(longest, len(running))))


def running_lines(longest: Sequence[Sequence[Any]], count: int) -> list[str]:
    lines = [f"{cell}: for {duration(seconds)} on {host}" for cell, seconds, host in longest]
    return listing(lines, count)


def listing(lines: Sequence[str], count: int) -> list[str]:
    """Indent the lines, which stand for the first of `count` items, and say how many follow."""
    more = [f"and {count - len(lines):,} more"] if count > len(lines) else []
    return [f"  {line}" for line in (*lines, *more)]
