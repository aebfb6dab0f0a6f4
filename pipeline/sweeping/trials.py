"""Run the trials that a job lacks, and store each as it comes."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import replace

from rich.console import Console

from cana._seam import Algorithm, CompiledParts

from ..running.backends import Backend, callers_ray, has_ray, open_backend
from ..running.compiling import compiling
from ..running.progress import show_progress
from ..running.reaper import reaping
from ..running.worker import Failure, Result
from ..settings.config import SweepConfig
from . import display
from .forecast import slow_proof_warning
from .heartbeat import Heartbeat
from .job import Job

FAILURES_SHOWN = 5


def run_cells(console: Console, job: Job, heartbeat: Heartbeat) -> None:
    plan = job.study.plan
    series = dict.fromkeys((cell.algorithm, cell.variant) for cell in job.to_run)
    algorithms = (job.study.code_of(name, variant) for name, variant in series)
    with ready_backend(console, plan.config, algorithms) as backend:
        try:
            if warning := slow_proof_warning(job.study, job.to_run, backend.workers()):
                console.print(f"Warning: {warning}")
            _store_outcomes(console, job, backend, heartbeat)
        except KeyboardInterrupt:
            display.show_running(console, backend.running())
            raise


def _store_outcomes(console: Console, job: Job, backend: Backend, heartbeat: Heartbeat) -> None:
    with (
        show_progress(
            console, job.to_run, backend.workers, backend.running, heartbeat.beat
        ) as advance,
        closing(_outcomes(job, backend)) as outcomes,
    ):
        for outcome in outcomes:
            if isinstance(outcome, Failure):
                job.failures.append(outcome)
                if len(job.failures) <= FAILURES_SHOWN:
                    console.print(f"Failed: {outcome.cell}: {outcome.message}")
                advance(outcome.cell, None)
            else:
                for warning in job.store(outcome):
                    console.print(f"Warning: {warning}")
                advance(outcome.cell, outcome.seconds)


def _outcomes(job: Job, backend: Backend) -> Generator[Result | Failure]:
    """One cell computes each hindsight bound, and the others wait, so that none repeats it."""
    first = job.folder.one_for_each_bound(job.to_run) if job.study.plan.config.bounded_goal else []
    started = set(first)
    for cells in (first, [cell for cell in job.to_run if cell not in started]):
        if cells:
            yield from backend.run(job.study, cells, job.folder.task_of)


@contextmanager
def ready_backend(
    console: Console, config: SweepConfig, algorithms: Iterable[tuple[Algorithm, CompiledParts]]
) -> Iterator[Backend]:
    """Start or join Ray, and meanwhile compile what these algorithms need."""
    if config.ray.enabled and not has_ray(needed_by=config.ray.address and "ray.address"):
        console.print("Ray is not installed, so the trials run one by one in this process.")
        config = replace(config, ray=replace(config.ray, enabled=False))
    callers = callers_ray(config)
    here = config.ray.address is None  # a cluster's nodes compile for themselves
    own_ray = config.ray.enabled and here and not callers
    if callers:
        console.print(f"Using this process's own Ray session, at {callers}.")
    elif own_ray:
        cores = "every core" if config.workers is None else display.plural(config.workers, "worker")
        console.print(f"Starting Ray with {cores}.")
    elif config.ray.enabled:
        console.print(f"Joining the Ray cluster at {config.ray.address}.")
    with (
        # The compilers start first, since the reaper kills every process that starts after it.
        compiling(console, algorithms if here else (), config.workers) as finish_compiling,
        reaping() if own_ray else nullcontext() as started,
        open_backend(config) as backend,
    ):
        if started:
            started()
        finish_compiling()
        yield backend
