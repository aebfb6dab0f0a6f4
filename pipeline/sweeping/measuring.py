"""`cana measure`: add metrics to a folder's finished trials, from their log. No algorithm runs.

Each trial's partition is written anew with its longer row. All are staged, and replace the old
ones only once every trial is measured.
"""

import hashlib
import os
import time
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml
from rich.console import Console

from cana import AlgorithmError, InputError
from cana._seam import METRICS, split_target, unknown_name

from ..base.caller import restoring_globals
from ..base.interrupts import keeping_interrupts
from ..resuming.folder import SweepFolder, manifest_bytes
from ..resuming.kept import keep_code
from ..resuming.measured import manifest_with
from ..resuming.undeclared import record_file_use
from ..running.backends import Backend, InProcess
from ..running.measurement import RESULT, Measurement, unusable
from ..running.progress import duration, show_progress
from ..running.worker import Failure, Result, Task
from ..settings.axes import key_of
from ..settings.config import with_password
from ..settings.own import UserFunction
from ..settings.plan import Plan, load_plan
from ..storage.columns import HINDSIGHT_BOUND, built_in_metrics, leading
from ..storage.layout import INPUT_TABLES, Cell, inputs_path, requests_path, write_atomically
from ..storage.parts import DAMAGE, read_result, read_row
from ..storage.staging import FILES, STAGED, commit, discard_staged, is_half_committed
from ..storage.stored import (
    StoredSweep,
    in_threads,
    lock_folder,
    read_manifest,
    read_sweep,
    tables_of,
)
from ..storage.tables import has_reasons
from ..tracking.log import TrackingError, log_sweep
from .display import plain_console, plural
from .functions import names_of
from .run import report_command, write_report
from .trials import ready_backend

WORTH_RAY = 20.0  # seconds of work left; less is done in this process, since Ray starts slowly

_KEYS = ("metric", "workers", "ray", "tracking", "report", "trial_timeout")
_PURPOSE = STAGED / "purpose"  # a digest of what the staged partitions were measured for


def measure_sweep(
    path: str | os.PathLike[str],
    metrics: Any,
    *,
    overrides: Iterable[str] = (),
    quiet: bool = False,
) -> None:
    """`metrics` are given as to `run_sweep`, or are names of built-in ones."""
    texts = [overrides] if isinstance(overrides, str) else list(overrides)
    if not all(isinstance(text, str) for text in texts) or isinstance(overrides, dict):
        raise InputError("overrides must be a list of texts, such as ['metric.energy.idle=60'].")
    own: list[UserFunction] = []
    names = names_of("metric", metrics, own) or []
    with restoring_globals():
        measure_folder(Path(path).expanduser(), names, own, texts, plain_console(quiet))


@keeping_interrupts()
def measure_folder(
    path: Path,
    names: Sequence[str],
    own: Sequence[UserFunction],
    overrides: Sequence[str],
    console: Console,
) -> bool:
    """`names` are those of `own`, built-in metrics, or targets. Returns if the report is whole."""
    start = time.monotonic()
    read_manifest(path)  # first, so that only a sweep's folder gets a lock file
    with lock_folder(path):
        sweep = read_sweep(path)
        work = _measurement(console, sweep, names, own, overrides)
        config = work.plan.config
        if work.built_in or config.metrics:
            sweep = _measure(console, sweep, work)
            added = (*work.built_in, *config.metrics)
            shown = [one.name for one in leading(sweep.metrics) if one.metric in added]
            console.print(f"Stored {', '.join(shown) or 'no value'}.")
        console.print(f"Results, after {duration(time.monotonic() - start)}: {path}")
        reported = write_report(console, config, sweep)
        if config.tracking.enabled:
            _track(console, sweep, config.tracking.uri, config.tracking.experiment)
    return reported


def _measurement(
    console: Console,
    sweep: StoredSweep,
    names: Sequence[str],
    own: Sequence[UserFunction],
    overrides: Sequence[str],
) -> Measurement:
    if not (names or own):
        raise InputError("name a metric to measure, as in --metric FILE.py:FUNCTION.")
    for key in map(key_of, overrides):
        if (top := key.partition(".")[0]) not in _KEYS:
            raise InputError(f"no trial runs again, so: {unknown_name('key', top, _KEYS)}")
    functions = {one.name for one in own}
    words = [name for name in names if name not in functions and "." not in name]
    for name in words:
        if name in sweep.manifest.get("own_metrics", ()):
            raise InputError(f"to measure {name!r} again, give its function: FILE.py:FUNCTION.")
        if name == HINDSIGHT_BOUND:
            raise InputError(f"{name} is not in a trial's log. Sweep with hindsight=GOAL.")
        if name not in METRICS:
            raise InputError(f"{unknown_name('metric', name, METRICS)} Yours is FILE.py:FUNCTION.")
        if name in built_in_metrics(sweep.manifest):
            console.print(f"{sweep.path} has {name} already.")
    listed = [name for name in names if name not in words]
    functions = {one.name or split_target(one.target)[1] for one in own}
    functions |= {split_target(name)[1] for name in listed if name not in functions}
    for key in map(key_of, overrides):
        if key.startswith("metric.") and (name := key.split(".")[1]) not in functions:
            raise unknown_name("metric", name, sorted(functions))
    plan = load_plan(overrides, own=own, metrics=listed, algorithms=["g-sp"])
    lacking = [name for name in words if name not in built_in_metrics(sweep.manifest)]
    starts_ray = any(key_of(text).startswith(("ray", "workers")) for text in overrides)
    return Measurement(_as_swept(plan, sweep, overrides), lacking, sweep.manifest, starts_ray)


def _as_swept(plan: Plan, sweep: StoredSweep, overrides: Sequence[str]) -> Plan:
    """Ray, tracking and the report are as the sweep had them, but its cluster may be gone."""
    config, stored, given = plan.config, sweep.config, set(map(key_of, overrides))
    groups = {key.partition(".")[0] for key in given}
    ray, tracking = stored.get("ray") or {}, stored.get("tracking") or {}
    if not groups & {"ray", "workers"}:
        workers = None if ray.get("address") else stored.get("workers")
        enabled = replace(config.ray, enabled=bool(ray.get("enabled")))
        config = replace(config, ray=enabled, workers=workers)
    if "report" not in groups:
        config = replace(
            config, report=stored.get("report") or (sweep.path / "report.html").exists()
        )
    keys = ("uri", "experiment") if "tracking" in groups else ("uri", "experiment", "enabled")
    kept = {
        key: tracking[key] for key in keys if key in tracking and f"tracking.{key}" not in given
    }
    return replace(
        plan, config=replace(config, tracking=with_password(replace(config.tracking, **kept)))
    )


def _measure(console: Console, sweep: StoredSweep, work: Measurement) -> StoredSweep:
    path, config = sweep.path, work.plan.config
    manifest = manifest_with(sweep, config, work.built_in)
    keys = (sweep.trials[field].to_pylist() for field in Cell._fields)
    if not (cells := list(map(Cell, *keys))):
        raise InputError(f"{path} has no finished trial to measure.")
    series = {one[:2]: one for one in sweep.series}
    _show_start(console, sweep, work)
    if any(plugin.is_of_run for plugin in config.plugins().values()):
        with suppress(*DAMAGE):  # measuring that trial will report it
            if not has_reasons(read_result(path, series[cells[0][:2]], cells[0])):
                console.print(
                    "Note: this older folder lacks the algorithms' own words for their refusals, "
                    "so `reason` is None where cana cannot explain one."
                )

    def staged_row(cell: Cell) -> dict[str, Any] | None:
        return read_row(path / FILES, series[cell[:2]], cell)

    try:
        left = cells
        if _continues(path, manifest):
            rows = zip(cells, in_threads(staged_row, cells), strict=True)
            left = [cell for cell, row in rows if not row]
            console.print(f"Resuming: {len(cells) - len(left):,} measured already.")
        _stage(console, sweep, work, left, manifest)
        tables = tables_of(manifest, filter(None, in_threads(staged_row, cells)))
        if len(tables[0]) < len(cells):
            raise InputError(f"some files under {path / STAGED} were damaged. Try again.")
        staged = SweepFolder(path / FILES, sweep.series)
        staged.write_tables(*tables)
        staged.write_config(yaml.safe_dump(manifest["config"], sort_keys=False, allow_unicode=True))
        keep_code(path, config.plugins(), manifest["undeclared"])
        commit(path, manifest_bytes(manifest))
    except (KeyboardInterrupt, ConnectionError):
        console.print("Nothing is lost. To go on, give the same command again.")
        raise
    except Exception:
        if not is_half_committed(path):
            discard_staged(path)
        raise
    return StoredSweep(path, manifest["config"], read_manifest(path), sweep.series, *tables)


def _show_start(console: Console, sweep: StoredSweep, work: Measurement) -> None:
    own, finished = work.plan.config.metrics, len(sweep.trials)
    console.print(f"Measuring {', '.join([*work.built_in, *own])} in {plural(finished, 'trial')}.")
    for name in own:
        if name in sweep.manifest.get("own_metrics", ()):
            console.print(f"Note: the new values of {name} will replace the stored ones.")
    if unfinished := len(sweep.cells()) - finished:
        console.print(f"Note: the folder also plans {plural(unfinished, 'unfinished trial')}.")
    if own and (version := sweep.manifest["format_version"]) < 3:
        console.print(
            f"Note: a folder of format version {version} keeps no further attributes of graphs, "
            "nodes or links, such as a class or a price, so a metric finds none."
        )


def _continues(path: Path, manifest: dict[str, Any]) -> bool:
    """Whether an interrupted command staged partitions for this manifest. Others are deleted."""
    purpose = hashlib.sha256(manifest_bytes(manifest)).digest()
    with suppress(OSError):
        if (path / _PURPOSE).read_bytes() == purpose:
            return True
    discard_staged(path)
    write_atomically(path / _PURPOSE, purpose)
    return False


def _stage(
    console: Console,
    sweep: StoredSweep,
    work: Measurement,
    cells: list[Cell],
    manifest: dict[str, Any],
) -> None:
    """Measure these cells, and add the undeclared files that the metrics read to the manifest."""
    path, series = sweep.path, {one[:2]: one for one in sweep.series}

    def task_of(cell: Cell) -> Task:
        files = {name: inputs_path(series[cell[:2]], cell, name) for name in INPUT_TABLES}
        files[RESULT] = requests_path(cell)
        try:
            return Task(cell, False, stored={k: (path / f).read_bytes() for k, f in files.items()})
        except OSError as error:
            raise InputError(f"{cell}: {unusable(error)}") from error

    def stage(outcome: Result | Failure) -> float:
        if isinstance(outcome, Failure):
            raise AlgorithmError(f"{outcome.cell}: {outcome.message}\nNothing was changed.")
        if any(use.undeclared for use in outcome.file_use.values()):
            (path / _PURPOSE).unlink(missing_ok=True)  # those files may change before a next try
        for text in record_file_use(manifest["undeclared"], outcome.file_use):
            if text not in manifest["warnings"]:
                manifest["warnings"].append(text)
                console.print(f"Warning: {text}")
        write_atomically(
            path / FILES / requests_path(outcome.cell), outcome.requests, durable=False
        )
        return outcome.seconds

    def run_on(backend: Backend, cells: list[Cell], limit: float = float("inf")) -> list[Cell]:
        """Returns the cells that are left, as soon as they should take longer than the limit."""
        left, spent = dict.fromkeys(cells), 0.0
        with (
            show_progress(console, cells, backend.workers, backend.running) as advance,
            closing(backend.run(work, cells, task_of)) as outcomes,
        ):
            for done, outcome in enumerate(outcomes, 1):
                spent += (seconds := stage(outcome))
                advance(outcome.cell, seconds)
                del left[outcome.cell]
                # The first trials also pay for imports and for loading compiled code.
                if spent > limit / 10 and spent / done * (len(left) - 1) > limit:
                    break
        return list(left)

    config = work.plan.config
    if config.ray.enabled and not work.starts_ray:
        cells = run_on(InProcess(), cells, WORTH_RAY)
    if cells:
        with ready_backend(console, config, ()) as backend:
            run_on(backend, cells)


def _track(console: Console, sweep: StoredSweep, uri: str | None, experiment: str) -> None:
    try:
        tracked = log_sweep(sweep, uri=uri, experiment=experiment)
    except TrackingError as error:  # Parquet is the record, so the command still succeeds
        console.print(f"Warning: the results are stored, but not in MLflow: {error}")
        console.print(f"To log them later:\n  {report_command(sweep.path)}")
    else:
        console.print(f"MLflow: run {tracked.run_id} in {tracked.uri}")
