"""A worker's part of `cana measure`: replay one stored trial, and add metrics to its row."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import pyarrow as pa

from cana import AlgorithmError, InputError
from cana._seam import PluginLoader, Records, metrics_of, own_values

from ..settings.config import SweepConfig
from ..settings.plan import Plan
from ..storage.columns import metric_columns, run_metrics
from ..storage.decoding import trial_of
from ..storage.layout import INPUT_TABLES, Cell, Series
from ..storage.parts import DAMAGE, read_table
from ..storage.replay import replay_table, rules_of
from ..storage.stored import series_of
from ..storage.tables import metadata_of, parquet_bytes, with_metadata
from .worker import Result, Task

RESULT = "result"  # a task's `stored` has the trial's partition under this key, beside its inputs


class Measurement(NamedTuple):
    """What all tasks share."""

    plan: Plan  # only its metrics count, and the settings that say how tasks run
    built_in: list[str]  # the built-in metrics to add
    manifest: dict[str, Any]  # as the folder has it so far
    starts_ray: bool  # at once, since the user asked for it, even if there is little to do

    def config_of(self, cell: Cell) -> SweepConfig:
        return self.plan.config

    def run(self, task: Task, on_start: Callable[[], object]) -> Result:
        on_start()
        start, cell, config = time.perf_counter(), task.cell, self.plan.config
        (series,) = (one for one in series_of(self.manifest) if one[:2] == cell[:2])
        table, records = self._replay(series, task)
        stored = metadata_of(table, "trial")
        columns = metric_columns(self.manifest, stored)
        replaced = {one.name for one in columns if one.metric in config.metrics}
        row = {name: value for name, value in stored.items() if name not in replaced}
        row |= metrics_of(records, self.built_in)
        # As in a sweep, a metric of a run sees those of the state, and no other of a run.
        of_state = self.manifest.get("own_metrics", {}).keys() - set(run_metrics(self.manifest))
        known = {name: value for name, value in row.items() if name in of_state}
        with PluginLoader() as loader:
            metrics = [loader.metric(name, config.metric[name]) for name in config.metrics]
            row |= own_values(records, rules_of(series), metrics, known, taken=row)
            file_use = loader.file_use()
        content = parquet_bytes(with_metadata(table, "trial", row))
        return Result(cell, row, content, {}, time.perf_counter() - start, file_use, None)

    def _replay(self, series: Series, task: Task) -> tuple[pa.Table, Records]:
        def read(name: str, origin: str | None) -> pa.Table:
            return read_table(pa.BufferReader(task.stored[name]), origin, task.cell)

        try:
            trial = trial_of({name: read(name, series.inputs_origin) for name in INPUT_TABLES})
            table = read(RESULT, series.origin)
            metadata_of(table, "trial")
            # Without the weights, each request keeps its stored objective to the last digit.
            records = replay_table(trial, series._replace(objective=None), table)
        except (*DAMAGE, AlgorithmError) as error:
            raise unusable(error) from error
        if self.manifest["format_version"] < 3:
            records.count_late_links_again()
        return table, records


def unusable(error: Exception) -> InputError:
    return InputError(
        f"its stored files cannot be replayed ({str(error).rstrip('.')}). `cana verify` names "
        "them, and resuming the sweep runs damaged trials again."
    )
