"""Time every algorithm on one solver, on steady-state snapshots of a finished sweep.

A snapshot is one request and the free resources that the algorithm's own run had left for it. Each
trial gives one, of the same request for all algorithms.
"""

import math
import signal
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import active_children, get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from rich.console import Console

from cana import AlgorithmError, Status
from cana._seam import SETTINGS, CanaSettings, Trial, make_algorithm, time_again

from ..base.limits import usable_workers
from ..running.progress import show_progress
from ..storage.decoding import outcomes_of, trial_of
from ..storage.layout import (
    INPUT_TABLES,
    Cell,
    Series,
    inputs_path,
    requests_path,
    write_atomically,
)
from ..storage.parts import DAMAGE, read_table
from ..storage.stored import StoredSweep
from ..storage.tables import parquet_bytes

Rows = list[dict[str, Any]]

PATH_MODEL, FLOW_MODEL = (
    "highs",
    "highs, flow",
)  # the two solver setups, as named in the variant column
SCHEMA = pa.schema(
    [
        ("algorithm", pa.string()),
        ("variant", pa.string()),
        ("rate", pa.float64()),
        ("trial", pa.int64()),
        ("request", pa.int64()),
        ("embed_seconds", pa.float64()),
        ("execution_time", pa.float64()),
    ]
)


class Snapshot(NamedTuple):
    """One trial's snapshot, to be timed for each of the algorithms in `names`."""

    sweep: Path
    config: dict[str, Any]
    names: list[str]
    cell: Cell
    with_flow_model: bool

    @property
    def path(self) -> Path:
        return self.sweep / "timing" / f"rate={self.cell.rate!r}-trial={self.cell.trial}.parquet"


def snapshots_of(sweep: StoredSweep, count: int, *, with_flow_model: bool) -> list[Snapshot]:
    """Up to `count` snapshots for each rate. Figures need the link-flow model; claims do not."""
    done = defaultdict(list)
    for row in sweep.trials.select(Cell._fields).to_pylist():
        if row["algorithm"] in SETTINGS and row["trial"] < count:
            done[Cell("timing", "default", row["rate"], row["trial"])].append(row["algorithm"])
    return [
        Snapshot(sweep.path, sweep.config, done[cell], cell, with_flow_model)
        for cell in sorted(done, key=lambda cell: (cell.trial, cell.rate))
    ]


def time_snapshots(console: Console, snapshots: list[Snapshot]) -> None:
    """Time those that are not stored yet, and store the times in their sweeps' folders."""
    pending = [snapshot for snapshot in snapshots if not _is_stored(snapshot)]
    if not pending:
        return
    workers = min(len(pending), pending[0].config["workers"] or usable_workers())
    console.print(f"\nTiming {len(pending)} snapshots on HiGHS, through Pyomo.")
    cells = [snapshot.cell for snapshot in pending]
    with show_progress(console, cells, lambda: workers) as advance:
        for snapshot, rows in _time_in_pool(pending, workers):
            write_atomically(snapshot.path, parquet_bytes(pa.Table.from_pylist(rows, SCHEMA)))
            advance(snapshot.cell, sum(row["embed_seconds"] for row in rows))


def read_times(snapshots: list[Snapshot], sweep: StoredSweep) -> pa.Table:
    """The stored times of those snapshots that are of this sweep."""
    tables = [read_table(snapshot.path) for snapshot in snapshots if snapshot.sweep == sweep.path]
    return pa.concat_tables([SCHEMA.empty_table(), *tables])


def _is_stored(snapshot: Snapshot) -> bool:
    try:
        return set(read_table(snapshot.path)["algorithm"].to_pylist()) == set(snapshot.names)
    except DAMAGE:
        return False


def _time_in_pool(snapshots: list[Snapshot], workers: int) -> Iterator[tuple[Snapshot, Rows]]:
    others = set(active_children())
    ignore_ctrl_c = signal.SIGINT, signal.SIG_IGN
    with ProcessPoolExecutor(workers, get_context("spawn"), signal.signal, ignore_ctrl_c) as pool:
        try:
            for future in as_completed([pool.submit(_time_snapshot, one) for one in snapshots]):
                yield future.result()
        except BrokenProcessPool as error:
            raise OSError("a worker died while timing. The same command goes on.") from error
        except BaseException:  # kill the workers, or Ctrl-C would wait for HiGHS to finish
            for worker in set(active_children()) - others:
                worker.kill()
            raise


def _time_snapshot(snapshot: Snapshot) -> tuple[Snapshot, Rows]:
    cell, scenario = snapshot.cell, snapshot.config["scenario"]
    paths = {name: inputs_path(Series(cell.algorithm), cell, name) for name in INPUT_TABLES}
    trial = trial_of({name: read_table(snapshot.sweep / path) for name, path in paths.items()})
    measured = np.flatnonzero(trial.workload.arrival >= trial.schedule.warm_up_end)
    if not len(measured):
        return snapshot, []
    # Choose by position, so that the choice does not depend on the request's size.
    index = int(measured[len(measured) // 2])
    requests_per_timetable = float(cell.rate or 0) * scenario["timetable"] / scenario["rate_period"]
    rows = []
    for name in snapshot.names:
        for setup, seconds in _time_setups(snapshot, name, trial, index):
            times = {
                "embed_seconds": seconds,
                "execution_time": seconds * requests_per_timetable or None,
            }
            keys = cell._replace(algorithm=name, variant=setup)._asdict()
            rows.append({**keys, "request": index, **times})
    return snapshot, rows


def _time_setups(
    snapshot: Snapshot, name: str, trial: Trial, index: int
) -> Iterator[tuple[str, float]]:
    """Yield the seconds under each solver setup. `auto` runs only to compare the optima."""
    setups: dict[str, dict[str, Any]] = {
        "auto": {"solver": "auto"},
        PATH_MODEL: {"solver": "highs"},
    }
    if issubclass(SETTINGS[name], CanaSettings):
        setups[PATH_MODEL]["formulation"] = "path"
        if snapshot.with_flow_model:
            setups[FLOW_MODEL] = {"solver": "highs", "formulation": "flow"}
    file = snapshot.sweep / requests_path(snapshot.cell._replace(algorithm=name))
    outcomes, optima = outcomes_of(read_table(file)), []
    for setup, choice in setups.items():
        algorithm = make_algorithm(name, **snapshot.config["algorithm"][name] | choice)
        outcome, seconds = time_again(trial, outcomes, index, algorithm, snapshot.config["seed"])
        if setup != "auto":
            yield setup, seconds
        if outcome.status in (Status.OPTIMAL, Status.INFEASIBLE):
            optima.append(outcome.objective or 0.0)
    if optima and not math.isclose(min(optima), max(optima), rel_tol=1e-6):
        raise AlgorithmError(f"{name}'s solvers disagree on request {index} of {snapshot.cell}.")
