"""A sweep from start to end: prepare, run the grid, store, summarise and track."""

import time
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyarrow as pa
from rich.console import Console

from cana._scenarios.topology import load_topology
from cana._simulation import METRICS
from pipeline import display
from pipeline.backends import IN_PROCESS, Backend, local_ray
from pipeline.config import SweepConfig
from pipeline.folder import SweepFolder
from pipeline.grid import Cell, grid_of, tasks_of
from pipeline.manifest import now, provenance
from pipeline.progress import duration, show_progress
from pipeline.statistics import summarise
from pipeline.tables import trials_table
from pipeline.tracking import TrackingError, log_sweep
from pipeline.worker import Failure, Study, ready_algorithm


@dataclass
class Tally:
    """All that the driver keeps of the trials; their tables go straight to disk."""

    rows: dict[Cell, dict[str, Any]] = field(default_factory=dict)
    failures: list[Failure] = field(default_factory=list)


def run_sweep(config: SweepConfig, out: Path | None) -> bool:
    """Returns whether every trial succeeded."""
    start = time.monotonic()
    topology = None if config.substrate is None else load_topology(config.substrate)
    study = Study(config, topology)
    cells = grid_of(config)
    notes = list(topology.notes) if topology else []
    if ignoring := config.ignoring_delay():
        notes.append(
            f"ignore_delay is on for {', '.join(ignoring)}: paths may break their delay bounds, "
            "and delay_violations counts the virtual links that do."
        )
    elif config.ignore_delay:
        notes.append("ignore_delay=true has no effect: every algorithm here obeys delay bounds.")
    folder = SweepFolder.create(out)
    manifest = {
        "state": "running",
        "started": now(),
        "notes": notes,
        "ignore_delay": ignoring,
        "own_algorithms": {name: own.provenance() for name, own in config.own_algorithms().items()},
        **provenance(),
    }
    folder.write_config(config)
    folder.write_manifest(manifest)

    console = display.plain_console()
    display.show_plan(console, config, len(cells), notes)
    tally = Tally()
    try:
        _compile(console, config)
        _run_grid(console, study, cells, folder, tally)
    except KeyboardInterrupt:
        _store(folder, manifest, cells, tally)
        console.print(f"{len(tally.rows)} of {len(cells)} trials are kept in {folder.path}")
        raise
    trials, summary = _store(folder, manifest, cells, tally)

    display.show_summary(console, config, trials, summary, bool(ignoring))
    display.show_proofs(console, config, trials)
    display.show_failures(console, tally.failures, len(cells))
    console.print(f"Results, after {duration(time.monotonic() - start)}: {folder.path}")
    if config.tracking.enabled and tally.rows:
        _track(console, config, folder, trials, summary)
    return not tally.failures


def _compile(console: Console, config: SweepConfig) -> None:
    """Fill Numba's cache once, or every worker would compile the same code."""
    console.print("Loading compiled code. The first run compiles it, which takes about a minute.")
    for name in config.algorithms:
        ready_algorithm(config, name)


def _run_grid(
    console: Console, study: Study, cells: list[Cell], folder: SweepFolder, tally: Tally
) -> None:
    with (
        _backend(console, study.config, len(cells)) as backend,
        show_progress(console, cells, backend.workers) as advance,
    ):
        for result in backend.run(study, tasks_of(cells, folder.has_inputs)):
            if isinstance(result, Failure):
                tally.failures.append(result)
                display.show_failure(console, result, len(tally.failures))
                advance(result.cell, None)
            else:
                folder.write_result(result)
                tally.rows[result.cell] = result.row
                advance(result.cell, result.seconds)


def _backend(console: Console, config: SweepConfig, cells: int) -> AbstractContextManager[Backend]:
    if not config.ray.enabled:
        return nullcontext(IN_PROCESS)
    workers = None if config.workers is None else min(config.workers, cells)
    cores = "every core" if workers is None else display.plural(workers, "worker")
    console.print(f"Starting Ray with {cores}.")
    return local_ray(workers)


def _store(
    folder: SweepFolder, manifest: dict[str, Any], cells: list[Cell], tally: Tally
) -> tuple[pa.Table, pa.Table]:
    rows = [tally.rows[cell] for cell in cells if cell in tally.rows]
    trials = trials_table(rows)
    summary = summarise(trials, METRICS)
    folder.write_tables(trials, summary)
    failures = [
        {**failure.cell._asdict(), "message": failure.message, "traceback": failure.traceback}
        for failure in sorted(tally.failures)
    ]
    ending = {
        "state": "complete" if len(rows) == len(cells) else "incomplete",
        "ended": now(),
        "trials": {"planned": len(cells), "finished": len(rows)},
        "failures": failures,
    }
    folder.write_manifest(manifest | ending)
    return trials, summary


def _track(
    console: Console, config: SweepConfig, folder: SweepFolder, trials: pa.Table, summary: pa.Table
) -> None:
    try:
        tracked = log_sweep(
            folder.path,
            config.as_data(),
            trials,
            summary,
            uri=config.tracking.uri,
            experiment=config.tracking.experiment,
        )
    except TrackingError as error:  # Parquet is the record, so the sweep still succeeds
        console.print(f"Warning: the results are stored, but not in MLflow: {error}")
    else:
        console.print(f"MLflow: run {tracked.run_id} in {tracked.uri}")
