"""Run candidates on trials, with the sweep's backend and workers."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cached_property, partial
from statistics import mean
from typing import Any, NamedTuple

from rich.console import Console

from cana import InputError
from cana._seam import printable, unknown_name

from ..running.backends import Backend
from ..running.progress import show_progress
from ..running.worker import Failure, Task
from ..settings.axes import format_value
from ..settings.config import SweepConfig
from ..settings.layers import Layers
from ..settings.study import Study
from ..storage.layout import DEFAULT_VARIANT, Cell
from ..storage.statistics import is_defined
from ..sweeping.trials import ready_backend
from .folder import Outcome, SearchFolder
from .sampler import BATCH


class Candidate(NamedTuple):
    algorithm: str
    settings: Mapping[str, Any] = {}  # by full key; none for the defaults

    @property
    def short_settings(self) -> dict[str, Any]:
        prefix = f"algorithm.{self.algorithm}."
        return {key.removeprefix(prefix): value for key, value in self.settings.items()}

    @property
    def variant(self) -> str:
        pairs = (f"{key}={format_value(value)}" for key, value in self.short_settings.items())
        return ",".join(pairs) or DEFAULT_VARIANT


class Evaluation(NamedTuple):
    candidate: Candidate
    values: dict[tuple[float | None, int], float]  # by rate and trial, where the metric is defined
    error: str | None

    @property
    def mean(self) -> float | None:
        """One failed trial disqualifies a candidate, since it could fail on just the hard ones."""
        return None if self.error else mean(self.values.values())


class Evaluator:
    """Ray starts when the first trial must run, and stays until `stack` closes."""

    def __init__(
        self,
        study: Study,
        layers: Layers,
        metric: str,
        folder: SearchFolder,
        console: Console,
        stack: ExitStack,
    ) -> None:
        self._study, self._layers, self._metric = study, layers, metric
        self._folder, self._console, self._stack = folder, console, stack
        self._warned: set[str] = set()

    def evaluate(
        self, candidates: Sequence[Candidate], seed: int, trials: int, *, retry: bool
    ) -> list[Evaluation]:
        """Stored trials do not run again, unless they failed and `retry` is set."""
        rates, stored = self._study.plan.config.grid_rates, self._folder.outcomes
        configs, missing, cells = {}, [], []
        for one in candidates:
            key = one.algorithm, one.variant
            cells.append([Cell(*key, rate, trial) for rate in rates for trial in range(trials)])
            lacking = [
                c for c in cells[-1] if (seed, c) not in stored or (retry and stored[seed, c].error)
            ]
            try:
                if lacking:
                    config = self._layers.config(one.settings, only=one.algorithm)
                    configs[key] = replace(config, seed=seed, hindsight=None)
                    missing += lacking
            except InputError as error:  # Settings may be valid alone, and not together.
                for cell in lacking:
                    self._folder.add(seed, cell, Outcome(None, str(error)))
        if missing:
            self._run(self._study_of(configs), missing, seed)
        return [self._evaluation(*pair, seed) for pair in zip(candidates, cells, strict=True)]

    def _evaluation(self, candidate: Candidate, cells: list[Cell], seed: int) -> Evaluation:
        outcomes = {cell: self._folder.outcomes[seed, cell] for cell in cells}
        values = {cell[2:]: one.value for cell, one in outcomes.items() if one.value is not None}
        undefined = None if values else f"{self._metric} has no value in any trial"
        error = next((one.error for one in outcomes.values() if one.error), undefined)
        return Evaluation(candidate, values, error)

    def _study_of(self, configs: dict[tuple[str, str], SweepConfig]) -> Study:
        """The defaults' study, with these series. Its input files are not read again."""
        defaults = {one.algorithm: one for one in self._study.plan.series}
        series = [defaults[name]._replace(variant=variant) for name, variant in configs]
        given = {key: self._study.given[defaults[key[0]][:2]] for key in configs}
        return Study(replace(self._study.plan, series=series, configs=configs), given)

    @cached_property
    def _backend(self) -> Backend:
        plan = self._study.plan
        code = (self._study.code_of(one.algorithm, one.variant) for one in plan.series)
        config = replace(plan.config, trials=plan.config.trials * BATCH)  # It limits the workers.
        return self._stack.enter_context(ready_backend(self._console, config, code))

    def _run(self, study: Study, cells: list[Cell], seed: int) -> None:
        backend, names = self._backend, set[str]()
        with (
            show_progress(self._console, cells, backend.workers, backend.running) as advance,
            closing(backend.run(study, cells, partial(Task, with_inputs=False))) as results,
        ):
            for result in results:
                if isinstance(result, Failure):
                    outcome, seconds = Outcome(None, _as_text(result.message)), None
                else:
                    for warning in sorted({*self._folder.check_files(result)} - self._warned):
                        self._warned.add(warning)
                        self._console.print(f"Warning: {warning}")
                    names.update(result.row)
                    value, seconds = result.row.get(self._metric), result.seconds
                    outcome = Outcome(float(value or 0) if is_defined(value) else None)
                self._folder.add(seed, result.cell, outcome)
                advance(result.cell, seconds)
        is_known = any(one.value is not None for one in self._folder.outcomes.values())
        if names and not is_known and self._metric not in names:
            raise unknown_name("metric", self._metric, sorted(names - {*Cell._fields}))


def _as_text(message: str) -> str:
    """An error may quote any bytes, but it goes to a terminal, to files and to a database."""
    return printable(message.encode(errors="replace").decode())
