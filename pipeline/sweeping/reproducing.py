"""`cana reproduce`: run a folder's stored trials again, from the folder alone, and compare.

A trial is drawn anew, as in the sweep. If its inputs came from files, or now come out differently,
the algorithm runs on the stored inputs instead.
"""

from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from rich.console import Console

from cana import AlgorithmError, InputError
from cana._seam import (
    COUNTS,
    METRICS,
    SECONDS,
    FileInputs,
    InputReader,
    PluginLoader,
    Trial,
    catalogue,
    own_values,
)

from ..resuming.comparing import changed_versions, first_difference, same, was_and_now
from ..resuming.kept import Index, read_index
from ..resuming.restoring import kept_faults, own_functions, restored_plan
from ..running.backends import Backend
from ..running.progress import show_progress
from ..running.worker import Failure, Result, Task
from ..settings.plan import Plan
from ..settings.study import Study
from ..storage.columns import HINDSIGHT_BOUND, metric_columns
from ..storage.layout import INPUT_TABLES, Cell, Series, requests_path
from ..storage.parts import DAMAGE, read_input, read_result
from ..storage.replay import replay_table, rules_of, stored_trial
from ..storage.stored import StoredSweep, read_sweep
from .display import plural
from .trials import ready_backend

_TIMES = {name for name, metric in METRICS.items() if metric.display == SECONDS}
_LATE = "delay_violations"


def reproduce(console: Console, path: Path, trials: int | None, overrides: Sequence[str]) -> bool:
    """Whether every trial gave what is stored. `trials` is how many to run of each point."""
    sweep, index = read_sweep(path), read_index(path)
    own = own_functions(sweep.manifest)
    absent = [(kind, name) for kind, name in own if f"{kind}.{name}" not in index]
    if kept := [f"{kind} {name!r}" for kind, name in own if (kind, name) not in absent]:
        console.print(f"This will run the code that {path} keeps: {', '.join(kept)}.")
    elif not own:
        console.print(f"{path} has no code of its own, and needs none: all of it is built in.")
    if faults := kept_faults(path, sweep.manifest):
        raise InputError(
            "\n  ".join([f"{path} is not as it was written, so nothing ran:", *faults])
        )
    no_code = InputError(
        f"{path} has no stored code for {', '.join(f'{k} {name!r}' for k, name in absent)}, so "
        "that part cannot be reproduced. An earlier cana made the folder, or kept/ was removed. "
        "`cana verify` needs no code."
    )
    skipped = [name for kind, name in absent if kind == "algorithm"]
    cells = [
        cell
        for cell in sweep.cells()
        if (trials is None or cell.trial < trials) and cell.algorithm not in skipped
    ]
    if not cells or any(kind == "generator" for kind, _ in absent):
        raise no_code
    if absent:
        console.print(f"Warning: {no_code}")
    differing = _run_again(console, sweep, index, cells, overrides)
    if absent and not differing:
        raise no_code
    return not differing


def _run_again(
    console: Console, sweep: StoredSweep, index: Index, cells: list[Cell], overrides: Sequence[str]
) -> int:
    """Print each difference and a verdict, and return how many trials differ."""
    rows = {Cell(*map(row.get, Cell._fields)): row for row in sweep.trials.to_pylist()}
    # A damaged result has no row, but is not passed over.
    stored = [cell for cell in cells if cell in rows or (sweep.path / requests_path(cell)).exists()]
    if not stored:
        raise InputError(f"{sweep.path} has no finished trial to run again.")
    if len(stored) < len(cells):
        console.print(f"Left out, as unfinished: {plural(len(cells) - len(stored), 'trial')}.")
    for owner, files in sweep.manifest.get("undeclared", {}).items():
        if data := [file for file in files if not file.endswith(".py")]:
            console.print(f"Warning: {owner} read {', '.join(data)}, undeclared and so not kept.")
    versions = "".join(f"\n  {line}" for line in changed_versions(sweep.manifest, index))
    causes = versions and f"\nThese differ from the sweep's, and may be the cause:{versions}"
    differing = set()
    with TemporaryDirectory(prefix="cana-") as scratch:
        try:
            plan = restored_plan(sweep, overrides, Path(scratch))
        except InputError as error:
            raise InputError(str(error).replace(scratch, str(sweep.path)) + causes) from error
        study = _study_of(plan, sweep.path, redraw=True)
        if any(map(study.has_stored_inputs, stored)):
            console.print("Inputs that came from files are taken as stored, not made again.")
        comparison = _Comparison(study, sweep, rows)
        algorithms = (study.code_of(*key) for key in plan.configs)
        with ready_backend(console, plan.config, algorithms) as backend:
            for cell, text in comparison.differences(console, backend, stored):
                differing.add(cell)
                console.print(f"Differs: {cell}: {text}".replace(scratch, str(sweep.path)))
    if timed := ", ".join(sorted(comparison.timed)):
        console.print(f"Set aside, since they depend on the measured times: {timed}.")
    count = plural(len(stored), "trial")
    if differing:
        console.print(
            f"FAILED: {len(differing):,} of {count} did not give what {sweep.path} holds."
            + (causes or "\nNo version differs. Is every random number drawn from `rng`?")
        )
    else:
        console.print(f"Reproduced {count}: every decision and metric agrees, times aside.")
        if versions:
            console.print(f"That is despite these differences:{versions}")
    return len(differing)


class _StoredStudy(Study):
    """Its workers read the folder, so they must be on this machine."""

    folder: Path
    redrawn: set[tuple[str, str]]  # the algorithms and variants whose inputs are drawn anew

    def series_of(self, cell: Cell) -> Series:
        return next(one for one in self.plan.series if one[:2] == cell[:2])

    def has_stored_inputs(self, cell: Cell) -> bool:
        return cell[:2] not in self.redrawn

    def trial_of(self, cell: Cell, loader: PluginLoader) -> Trial:
        if self.has_stored_inputs(cell):
            return stored_trial(self.folder, self.series_of(cell), cell)
        return super().trial_of(cell, loader)


def _study_of(plan: Plan, folder: Path, *, redraw: bool) -> _StoredStudy:
    study, reader = _StoredStudy(plan, {}), InputReader(plan.config.use)
    study.folder, study.redrawn = folder.absolute(), set()
    for key, config in plan.configs.items():
        name, topology = config.substrate or config.scenario.substrate.network, None
        if redraw and not config.workload and (name is None or name in catalogue()):
            study.redrawn.add(key)
            if "substrate" not in config.generator:
                topology = reader.network(config.scenario, name)
        study.given[key] = FileInputs(topology, None)
    return study


class _Comparison:
    def __init__(self, study: _StoredStudy, sweep: StoredSweep, rows: dict[Cell, Any]) -> None:
        self.timed: set[str] = set()  # the users' metrics that differ only through the times
        self._study, self._sweep, self._rows = study, sweep, rows
        self._other_inputs: list[Cell] = []
        self._bounded: set[tuple[Any, ...]] = set()

    def differences(
        self, console: Console, backend: Backend, cells: list[Cell]
    ) -> Iterator[tuple[Cell, str]]:
        yield from self._run(console, backend, cells)
        if cells := self._other_inputs:
            console.print(f"Running {plural(len(cells), 'trial')} again, on the stored inputs.")
            self._study = _study_of(self._study.plan, self._sweep.path, redraw=False)
            self._bounded.clear()
            yield from (found := list(self._run(console, backend, cells)))
            if not found:
                console.print("On the stored inputs, the results agree.")

    def _run(
        self, console: Console, backend: Backend, cells: list[Cell]
    ) -> Iterator[tuple[Cell, str]]:
        with (
            show_progress(console, cells, backend.workers, backend.running) as advance,
            closing(backend.run(self._study, cells, self._task_of)) as outcomes,
        ):
            for outcome in outcomes:
                if text := self._difference(outcome):
                    yield outcome.cell, text
                advance(outcome.cell, None if isinstance(outcome, Failure) else outcome.seconds)

    def _difference(self, outcome: Result | Failure) -> str | None:
        if isinstance(outcome, Failure):
            return f"it failed: {outcome.message}"
        try:
            if text := self._of_inputs(outcome):
                self._other_inputs.append(outcome.cell)
                return f"its inputs are drawn differently: {text}"
            lines = list(self._of_result(outcome))
        except DAMAGE as error:
            return f"its stored files are damaged ({error})"
        return "\n  ".join(["its results:", *lines]) if lines else None

    def _task_of(self, cell: Cell) -> Task:
        """One cell computes each hindsight bound again, and the others take it as stored."""
        series = self._study.series_of(cell)
        key = series.inputs, series.share_hosts, cell.rate, cell.trial
        bound = self._rows.get(cell, {}).get(HINDSIGHT_BOUND) if key in self._bounded else None
        self._bounded.add(key)
        return Task(cell, not self._study.has_stored_inputs(cell), bound)

    def _of_inputs(self, result: Result) -> str | None:
        series = self._study.series_of(result.cell)
        for name in INPUT_TABLES if result.inputs else ():
            stored = read_input(self._sweep.path, series, result.cell, name)
            if text := first_difference(name[:-1], stored, _table(result.inputs[name])):
                return text
        return None

    def _of_result(self, result: Result) -> Iterator[str]:
        cell, row = result.cell, result.row
        table = read_result(self._sweep.path, self._study.series_of(cell), cell)
        # Before version 3, the same paths gave another count.
        ignored = _TIMES | ({_LATE} if self._sweep.manifest["format_version"] < 3 else set())
        compared = table.select([name for name in table.column_names if name not in ignored])
        if text := first_difference("request", compared, _table(result.requests)):
            yield text
        stored, running = self._rows[cell], self._study.config_of(cell).metrics
        columns = [
            one
            for one in metric_columns(self._sweep.manifest, {*stored, *row})
            if (one.metric in running if one.is_own else one.metric not in ignored)
            and not same(stored.get(one.name), row.get(one.name))
        ]
        names = [one.name for one in columns]
        if not text and (own := [one.name for one in columns if one.is_own]):
            again = self._with_stored_times(cell, table)
            timed = {name for name in own if name in again and same(stored.get(name), again[name])}
            self.timed |= timed
            names = [name for name in names if name not in timed]
        names += [name for name in COUNTS if name in stored and stored[name] != row[name]]
        for name in names:
            yield was_and_now(name, stored.get(name), row.get(name))

    def _with_stored_times(self, cell: Cell, table: pa.Table) -> dict[str, Any]:
        """The users' metrics of the stored log, which differs from the new one only in times."""
        series, config = self._study.series_of(cell), self._study.config_of(cell)
        with suppress(AlgorithmError, InputError), PluginLoader() as loader:
            records = replay_table(stored_trial(self._sweep.path, series, cell), series, table)
            metrics = [loader.metric(name, config.metric[name]) for name in config.metrics]
            return own_values(records, rules_of(series), metrics, {}, ())
        return {}


def _table(content: bytes) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False)
