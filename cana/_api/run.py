"""What `cana.simulate` returns."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cana._api.display import html_of
from cana._api.explain import Case
from cana._api.result import Result, result_of
from cana._api.scene import Chart
from cana._api.trials import guest_in
from cana._model.embedding import Algorithm, Outcome, Status
from cana._model.network import Request, Substrate
from cana._model.table import Names
from cana._model.trial import Trial
from cana._model.validator import LATE, violations
from cana._plugins.own import outline
from cana._simulation import COUNTS, Records
from cana._simulation.events import Offer
from cana._simulation.history import Cause, Change
from cana._simulation.metrics import HISTORY_METRICS
from cana._simulation.stored import replay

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
        trial: Trial,
        records: Records,
        node_names: Names,
        chart: Chart,
    ) -> None:
        self.algorithm, self.metrics = algorithm.name, metrics
        self._rules = outline(algorithm)  # a user's function may not pickle
        self._trial, self._records = trial, records
        self._node_names, self._chart = node_names, chart
        self._rows = np.argsort(trial.numbers or []).tolist()  # of each request, by arrival

    @property
    def results(self) -> list[Result]:
        """Each as it was when the request arrived."""
        return self._replayed[0]

    @cached_property
    def history(self) -> list[Entry]:
        """Every change in order: a request takes resources, or with None gives them up."""
        results, changes = self._replayed
        entries, numbers = [], self._trial.numbers or ()
        for time, index, cause, embedding, _ in changes:
            result = results[numbers[index]] if cause is Cause.ACCEPTED else None
            if embedding and not result:
                substrate, request = self._trial.substrate, self._trial.workload.request(index)
                faults = violations(substrate, request, embedding, splittable=True)
                late = sum(fault.rule in LATE for fault in faults)
                outcome = Outcome(Status.FEASIBLE, embedding)
                result = self._result(index, substrate, request, outcome, late)
            entries.append(Entry(time, numbers[index], result))
        return entries

    @cached_property
    def _replayed(self) -> tuple[list[Result], Sequence[Change]]:
        """Made at first use, by a replay: explaining a refusal costs more than most algorithms."""
        trial, records = self._trial, self._records
        results: dict[int, Result] = {}

        def watch(_: object, offer: Offer, outcome: Outcome) -> None:
            substrate, request, (index, _, left) = offer
            if left is None:
                late = records.delay_violations.item(index)
                results[index] = self._result(index, substrate, request, outcome, late)

        outcomes = [records.outcome(index) for index in range(len(records))]
        again = replay(trial, outcomes, self._rules, None, records.history or (), watch)
        return [results[row] for row in self._rows], again.history or ()

    def _result(
        self, index: int, free: Substrate, request: Request, outcome: Outcome, late_links: int
    ) -> Result:
        names = list(guest_in(self._trial.workload, self._node_names, index).nodes)
        case = Case(free, request, self._chart.hosts, names, self._trial.resources)
        return result_of(outcome, case, self._rules, late_links, self._chart)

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
        return text + (f" Metrics leave out the warm-up, to time {end:,.10g}." if end else "")

    def _table(self) -> list[tuple[str, str]]:
        hidden = (*COUNTS, *(HISTORY_METRICS if self._records.history is None else ()))
        shown = {name: value for name, value in self.metrics.items() if name not in hidden}
        return [(name, _rounded(value)) for name, value in shown.items()]


def _rounded(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"
