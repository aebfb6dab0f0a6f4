"""One task, as a worker runs it. It touches no file: a cluster shares no disk."""

import gc
import time
import traceback
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cana._model.embedding import Algorithm, Outcome
from cana._model.errors import AlgorithmError, InputError
from cana._model.network import Request, Substrate
from cana._model.trial import Trial
from cana._scenarios.recording import Recording, replayed_trial
from cana._scenarios.streams import NO_RATE
from cana._scenarios.topology import Topology
from cana._scenarios.trial import algorithm_rng, generate_trial
from cana._simulation import metrics_of, simulate, warm_up
from cana._simulation.clock import without_imports
from pipeline.settings.config import SweepConfig
from pipeline.settings.plan import Plan
from pipeline.storage.layout import Cell
from pipeline.storage.tables import (
    counts_of,
    input_tables,
    parquet_bytes,
    requests_table,
    with_metadata,
)

_warm: set[object] = set()  # the algorithms that this process has run


class Given(NamedTuple):
    """What comes from files. The rest of a trial is drawn."""

    topology: Topology | None
    recording: Recording | None


class Study(NamedTuple):
    """What all tasks of a sweep share."""

    plan: Plan
    given: dict[tuple[str, str], Given]  # like the plan's configs
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def config_of(self, cell: Cell) -> SweepConfig:
        return self.plan.configs[cell.algorithm, cell.variant]

    def trial_of(self, cell: Cell) -> Trial:
        config = self.config_of(cell)
        topology, recording = self.given[cell.algorithm, cell.variant]
        if recording:
            return replayed_trial(config.scenario, config.seed, cell.trial, topology, recording)
        assert cell.rate is not None
        return generate_trial(config.scenario, config.seed, cell.rate, cell.trial, topology)


class Task(NamedTuple):
    cell: Cell
    with_inputs: bool  # send the substrate and requests back too; all algorithms share them


class Result(NamedTuple):
    """A finished cell. Its tables are already Parquet, to spare the driver."""

    cell: Cell
    row: dict[str, Any]  # of trials.parquet
    requests: bytes
    inputs: dict[str, bytes]  # by table; empty if they are stored already
    seconds: float


class Failure(NamedTuple):
    cell: Cell
    message: str
    traceback: str

    @classmethod
    def from_error(cls, cell: Cell, error: BaseException) -> "Failure":
        ours = isinstance(error, AlgorithmError | InputError)
        message = str(error) if ours else f"{type(error).__name__}: {error}"
        return cls(cell, message, "".join(traceback.format_exception(error)))


def run_task(study: Study, task: Task) -> Result | Failure:
    try:
        return _run(study, task)
    except Exception as error:  # reported by the driver, while the other trials go on
        return Failure.from_error(task.cell, error)


def ready_algorithm(config: SweepConfig, name: str) -> Algorithm:
    """The algorithm, compiled and with its imports done, so that no request is charged for them."""
    algorithm = config.make_algorithm(name)
    own = name in config.own_algorithms()
    key = (name, config.solver, config.budget, None if own else config.algorithm[name])
    warm_once(algorithm, key)
    if own:
        return algorithm
    return algorithm._replace(run=partial(_timed_fairly, algorithm))


def warm_once(algorithm: Algorithm, key: object) -> None:
    if key not in _warm:
        warm_up(algorithm)
        _warm.add(key)
        # Or the collector's walk over all libraries, a tenth of a second, is charged to a request.
        gc.collect()
        gc.freeze()


def _timed_fairly(
    algorithm: Algorithm, substrate: Substrate, request: Request, rng: np.random.Generator
) -> Outcome:
    """Pyomo is loaded only if a request is handed over to it, and then off the clock."""
    if not algorithm.randomised:
        return without_imports(algorithm.run, substrate, request, rng)
    state = rng.bit_generator.state

    def run() -> Outcome:
        rng.bit_generator.state = state  # a second call draws the same numbers
        return algorithm.run(substrate, request, rng)

    return without_imports(run)


def _run(study: Study, task: Task) -> Result:
    cell = task.cell
    config = study.config_of(cell)
    algorithm = ready_algorithm(config, cell.algorithm)
    start = time.perf_counter()
    trial = study.trial_of(cell)
    stream = trial.stream or (cell.rate or NO_RATE, cell.trial)
    records = simulate(trial, algorithm, algorithm_rng(config.seed, *stream))
    row = {**cell._asdict(), **metrics_of(trial, records), **counts_of(records)}
    # With its row inside, a partition is whole even if the sweep is killed before its tables.
    requests = with_metadata(requests_table(records), "trial", row)
    inputs = input_tables(trial) if task.with_inputs else {}
    return Result(
        cell,
        row,
        parquet_bytes(requests),
        {name: parquet_bytes(table) for name, table in inputs.items()},
        time.perf_counter() - start,
    )
