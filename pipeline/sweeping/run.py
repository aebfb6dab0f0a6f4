"""A sweep from start to end: run what its folder lacks, then summarise, report and track."""

import errno
import shutil
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from rich.console import Console

from ..base.interrupts import keeping_interrupts
from ..base.privacy import without_password
from ..base.system import shell_command
from ..resuming.folder import claim_folder
from ..running.progress import duration
from ..running.worker import Failure
from ..settings.config import SweepConfig
from ..settings.plan import Plan
from ..settings.study import Study, study_of
from ..storage.stored import StoredSweep
from ..tracking.log import TrackingError
from ..tracking.tracker import Tracker
from . import display
from .heartbeat import Heartbeat
from .job import Job, prepare
from .trials import run_cells


class SweepOutcome(NamedTuple):
    path: Path
    failures: list[Failure]
    succeeded: bool  # every trial that the plan asks for is stored, and the report written


@keeping_interrupts()
def run_plan(
    plan: Plan,
    out: Path | None,
    *,
    console: Console | None = None,
    from_python: bool = False,
    kept: Sequence[str] = (),
) -> SweepOutcome:
    """Run the plan, then each further experiment in a subfolder. `kept` is as for `prepare`."""
    console = console or display.plain_console()
    study = study_of(plan)  # first, so that a bad input leaves no folder
    further = {name: study_of(one) for name, one in plan.also.items()}

    def resume_hint(path: Path) -> str:
        if from_python:
            return f"call run_sweep again, with out={str(path)!r}"
        return typed_command(path, named=out is not None)

    path, failures, succeeded = _run_study(console, study, out, resume_hint, kept)
    for name, study in further.items():
        console.print(f"\nNext: experiment={name}")
        part = _run_study(console, study, path / name, lambda _: resume_hint(path), kept)
        failures, succeeded = failures + part.failures, succeeded and part.succeeded
    return SweepOutcome(path, failures, succeeded)


def _run_study(
    console: Console,
    study: Study,
    out: Path | None,
    resume_hint: Callable[[Path], str],
    kept: Sequence[str],
) -> SweepOutcome:
    start, plan = time.monotonic(), study.plan
    with claim_folder(out) as (path, manifest), ExitStack() as stack:
        again = resume_hint(path)
        job = None
        try:
            job = prepare(study, path, manifest, kept, partial(display.show_checking, console))
            display.show_start(console, plan, job)
            tracker = _start_tracker(console, job, stack)
            heartbeat = stack.enter_context(closing(Heartbeat(path, job.failures)))
            sweep = _run_trials(console, job, heartbeat)
            if tracker:
                tracker.update_now()  # the runs can be logged while the report is drawn
            display.show_end(console, plan, job, sweep)
            console.print(f"Results, after {duration(time.monotonic() - start)}: {path}")
            if job.failures:
                console.print(f"To try the failed trials again:\n  {again}")
            reported = write_report(console, plan.config, sweep)
            if tracker:
                _finish_tracking(console, tracker, path)
        except (KeyboardInterrupt, OSError) as error:
            if job:
                console.print(
                    f"{len(job.folder.rows)} of {len(job.grid)} trials are kept in {path}"
                )
            if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
                console.print("The disk is full. Make room there, or move the folder.")
            console.print(f"To go on:\n  {again}")
            raise
    return SweepOutcome(path, job.failures, reported and not job.failures)


def _run_trials(console: Console, job: Job, heartbeat: Heartbeat) -> StoredSweep:
    try:
        if job.to_run:
            with keeping_interrupts():
                run_cells(console, job, heartbeat)
    except BaseException:
        with suppress(OSError):  # the disk may be full, and the tables can be rebuilt later
            job.close()
        raise
    heartbeat.set_phase("summarising and reporting")
    return job.close()


def write_report(console: Console, config: SweepConfig, sweep: StoredSweep) -> bool:
    rebuild = report_command(sweep.path)
    if not (config.report and len(sweep.trials)):
        if (sweep.path / "report.html").exists():
            console.print(f"report.html is from an earlier run. To rebuild it:\n  {rebuild}")
        return True
    try:
        from ..report import build_report  # matplotlib is slow to import

        with keeping_interrupts():
            page = build_report(sweep, lambda text: console.print(f"Warning: {text}"))
        console.print(f"Report: {page}")
    except Exception as error:  # whatever the cause, tracking is still worth doing
        console.print(
            f"The results are stored, but the report failed: {type(error).__name__}: {error}\n"
            f"To try again:\n  {rebuild}"
        )
        return False
    return True


def _start_tracker(console: Console, job: Job, stack: ExitStack) -> Tracker | None:
    def warn(cause: str) -> None:
        console.print(f"Warning: the sweep goes on, but MLflow lags: {cause}")

    settings = job.study.plan.config.tracking
    if not settings.enabled:
        return None
    tracker = stack.enter_context(closing(Tracker(settings.uri, job.snapshot, warn)))
    tracker.start(job.folder.path, settings.experiment)
    return tracker


def _finish_tracking(console: Console, tracker: Tracker, path: Path) -> None:
    try:
        tracked = tracker.finish()
    except TrackingError as error:  # Parquet is the record, so the sweep still succeeds
        console.print(f"Warning: the results are stored, but not in MLflow: {error}")
        console.print(f"To log them later:\n  {report_command(path)}")
    else:
        console.print(f"MLflow: run {tracked.run_id} in {tracked.uri}")


def report_command(path: Path) -> str:
    return shell_command([*_program(), "report", _argument(path)])


def typed_command(path: Path, *, named: bool) -> str:
    """The command as it was typed, with the folder that it chose."""
    words = [*_program(), *map(without_password, sys.argv[1:])]
    return shell_command(words if named else [*words, "--out", _argument(path)])


def _program() -> Sequence[str]:
    program = Path(sys.argv[0])
    if program.name == "__main__.py" and program.parent.name in ("cana", "pipeline"):
        return [sys.executable, "-m", program.parent.name]
    if program.stem != "cana":  # a notebook or a script
        return ["cana"]
    return [program.name if shutil.which(program.name) == sys.argv[0] else sys.argv[0]]


def _argument(path: Path) -> str:
    return f"./{path}" if str(path).startswith("-") else str(path)
