"""What `cana.simulate` returns."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cana._api.display import html_of
from cana._api.explain import Rejection
from cana._api.layout import SubstrateLayout
from cana._api.result import Result, result_of
from cana._api.trials import request_info_of
from cana._model.embedding import Algorithm
from cana._model.network import Substrate
from cana._model.table import Names
from cana._plugins.own import outline
from cana._simulation import COUNTS, METRICS, Records
from cana._simulation.ledger import Ledger
from cana._simulation.log import CHANGES, PLACEMENTS, Cause
from cana._simulation.states import walk

if TYPE_CHECKING:
    import pandas as pd


class Entry(NamedTuple):
    """One change of an embedding."""

    time: float
    request: int  # its place in the workload
    result: Result | None  # None where it leaves, is dropped, or is about to move


class Run:
    """One simulation. `print(run)` shows its metrics.

    Attributes:
        algorithm: The algorithm's name.
        metrics: The figures of a row of `trials.parquet`, by the same names; None where undefined.
        results: A `Result` for each request, in the workload's order.
        history: Each change of an embedding, as `time`, `request` and `result`.
    """

    def __init__(
        self,
        algorithm: Algorithm,
        metrics: dict[str, Any],
        records: Records,
        node_names: Names,
        layout: SubstrateLayout,
    ) -> None:
        self.algorithm, self.metrics = algorithm.name, metrics
        self._rules = outline(algorithm)  # a user's function may not pickle
        self._trial, self._records = records.trial, records
        self._node_names, self._layout = node_names, layout
        self._rows = np.argsort(self._trial.numbers or [])  # in the order of the caller's list

    @cached_property
    def results(self) -> list[Result]:
        """Each as it was when the request arrived."""
        return [self._by_step[step] for step in self._records.step[self._rows].tolist()]

    @cached_property
    def history(self) -> list[Entry]:
        """Every change in order: a request takes resources, or with None gives them up."""
        log = self._records.log
        return [
            Entry(time, self._trial.number_of(row), self._by_step.get(step))
            for step, time, row, _ in log.entries(log.steps_of(*CHANGES))
        ]

    @cached_property
    def _by_step(self) -> dict[int, Result]:
        """Made at first use, since explaining a refusal takes longer than most algorithms do."""
        ledger = Ledger(self._trial.substrate)
        return {
            step: self._result(step, row, ledger.substrate)
            for step, _, row, cause in walk(self._records, ledger)
            if cause in (*PLACEMENTS, Cause.REFUSED)
        }

    def _result(self, step: int, row: int, free: Substrate) -> Result:
        workload, log = self._trial.workload, self._records.log
        request = workload.request(row, self._rules.share_hosts)
        names = list(request_info_of(workload, self._node_names, row).nodes)
        case = Rejection(free, request, self._layout.hosts, names, self._trial.resources)
        return result_of(log.outcome(step), case, self._rules, log["late"].item(step), self._layout)

    def to_pandas(self) -> "pd.DataFrame":
        """A row for each request, in the workload's order. docs/api.md describes the columns."""
        import pandas as pd  # slow to import

        workload, records = self._trial.workload, self._records
        columns = {
            "arrival": workload.arrival,
            "lifetime": workload.lifetime,
            "time": records.start,
            "warm_up": workload.arrival < self._trial.schedule.warm_up_end,
            "n_nodes": np.diff(workload.node_start),
            "n_links": np.diff(workload.link_start),
            "status": records.status,
            "accepted": records.accepted,
            "objective": records.objective,
            "bound": records.bound,
            "revenue": records.revenue,
            "cost": records.cost,
            "embed_seconds": records.seconds,
            "fallback": records.fallback,
            "delay_violations": records.delay_violations,
        }
        table = pd.DataFrame({name: column[self._rows] for name, column in columns.items()})
        return table.rename_axis("request")

    def __repr__(self) -> str:
        rows = self._table()
        width = max(len(name) for name, _ in rows)
        return "\n".join([self._headline(), *(f"  {name:{width}}  {text}" for name, text in rows)])

    def _repr_html_(self) -> str:
        return html_of(self._headline(), [("metric", "value"), *self._table()])

    def _headline(self) -> str:
        accepted, end = self._records.accepted, self._trial.schedule.warm_up_end
        text = f"{self.algorithm} accepted {accepted.sum():,} of {len(accepted):,} requests."
        if moved := self.metrics["n_migrated"]:
            text = f"{text[:-1]}, with {moved:,.0f} moves."
        text += " ignore_delay was on." if self._rules.ignore_delay else ""
        if end > self._trial.schedule.start:
            return f"{text} Metrics leave out the warm-up, to time {end:,.10g}."
        return f"{text} Time averages start at the first arrival, at {end:,.15g}." if end else text

    def _table(self) -> list[tuple[str, str]]:
        hidden = set(COUNTS)
        if not self._records.may_change:
            hidden |= {name for name, metric in METRICS.items() if metric.of_changes}
        shown = {name: value for name, value in self.metrics.items() if name not in hidden}
        return [(name, _rounded(value)) for name, value in shown.items()]


def _rounded(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"
