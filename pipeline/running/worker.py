"""One task, as a worker runs it. It touches none of the sweep's files: a cluster shares no disk."""

import time
import traceback
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

from cana import AlgorithmError, InputError
from cana._seam import FileUse, PluginLoader, bound_of, load, run_trial

from ..settings.config import SweepConfig
from ..settings.plan import Plan
from ..settings.study import Study, values_digest
from ..storage.columns import HINDSIGHT_BOUND
from ..storage.layout import INPUT_TABLES, Cell
from ..storage.parts import stamped
from ..storage.tables import class_sizes, input_tables, parquet_bytes, requests_table, with_metadata


class Task(NamedTuple):
    cell: Cell
    with_inputs: bool  # send the substrate and requests back too; all algorithms share them
    bound: float | None = None  # the trial's hindsight bound, if another cell has computed it
    stored: Mapping[str, bytes] = {}  # the files of a finished trial, if it is to be measured


class Result(NamedTuple):
    """A finished cell. Its tables are already Parquet, to spare the driver."""

    cell: Cell
    row: dict[str, Any]  # of trials.parquet
    requests: bytes
    inputs: dict[str, bytes]  # by table; empty if they are stored already
    seconds: float
    file_use: dict[tuple[str, str], FileUse]  # by the kind and name of a user's function
    generated: str | None  # a digest of the inputs, if a user's function made them


class Running(NamedTuple):
    """A trial that is under way."""

    cell: Cell
    seconds: float  # so far
    host: str


class Failure(NamedTuple):
    cell: Cell
    message: str
    traceback: str

    @classmethod
    def from_error(cls, cell: Cell, error: BaseException) -> "Failure":
        ours = isinstance(error, AlgorithmError | InputError)
        message = str(error) if ours else f"{type(error).__name__}: {error}"
        return cls(cell, message, "".join(traceback.format_exception(error)))


class OtherWork(Protocol):
    """Work on cells that is not running them, such as a `Measurement`."""

    @property
    def plan(self) -> Plan: ...

    def config_of(self, cell: Cell) -> SweepConfig: ...

    def run(self, task: Task, on_start: Callable[[], object]) -> Result: ...


Work = Study | OtherWork  # what a backend's workers can be given


def run_task(
    study: Work,
    task: Task,
    on_start: Callable[[], object] = lambda: None,
    pause: Callable[[bool], object] = lambda _: None,
) -> Result | Failure:
    """Calls `on_start` once the compiled code is loaded. `pause` stops and restarts a timeout."""
    try:
        if isinstance(study, Study):
            return _run(study, task, on_start, pause)
        return study.run(task, on_start)
    except Exception as error:  # reported by the driver, while the other trials go on
        return Failure.from_error(task.cell, error)


def _run(
    study: Study, task: Task, on_start: Callable[[], object], pause: Callable[[bool], object]
) -> Result:
    cell = task.cell
    config = study.config_of(cell)
    (algorithm, parts), plugins = study.code_of(cell.algorithm, cell.variant), config.plugins()
    load(algorithm, parts)
    on_start()
    start = time.perf_counter()
    with PluginLoader() as loader:
        trial = study.trial_of(cell, loader)
        if own := plugins.get(("algorithm", cell.algorithm)):
            algorithm = loader.algorithm(
                cell.algorithm, own, config.solver, config.budget, config.gap
            )
        own_metrics = [loader.metric(name, plugins["metric", name]) for name in config.metrics]
        records, run = run_trial(
            trial,
            algorithm,
            config.seed,
            (cell.rate, cell.trial),
            own_metrics,
            migration=config.migration,
        )
        file_use = loader.file_use()
    row = {**cell._asdict(), **run.metrics, **class_sizes(trial)}
    (series,) = (one for one in study.plan.series if one[:2] == cell[:2])
    if goal := config.bounded_goal:
        if HINDSIGHT_BOUND in row:
            raise InputError(f"a key of your metric gives the name {HINDSIGHT_BOUND}. Rename it.")
        row[HINDSIGHT_BOUND] = task.bound
        if task.bound is None:
            pause(True)
            row[HINDSIGHT_BOUND] = bound_of(trial, goal, share_hosts=series.share_hosts)
            pause(False)
    # The partition carries its own row of trials.parquet, which a killed sweep never writes.
    requests = with_metadata(requests_table(records), "trial", row)
    inputs = input_tables(trial) if task.with_inputs or config.generator else {}
    return Result(
        cell,
        row,
        parquet_bytes(stamped(requests, series.origin, cell)),
        {
            name: parquet_bytes(stamped(table, series.inputs_origin, cell))
            for name, table in inputs.items()
            if task.with_inputs
        },
        time.perf_counter() - start,
        file_use,
        values_digest(inputs[name] for name in INPUT_TABLES) if config.generator else None,
    )
