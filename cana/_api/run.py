"""What `cana.simulate` returns."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cana._api.display import html_of
from cana._api.explain import Rejection
from cana._api.layout import SubstrateLayout
from cana._api.result import Result, result_of, substrate_layout
from cana._model.embedding import Algorithm
from cana._model.network import Substrate
from cana._plugins.own import outline
from cana._scenarios.graphs import request_graphs, substrate_graph
from cana._scenarios.streams import NO_RATE
from cana._simulation import COUNTS, Records
from cana._simulation.ledger import Ledger
from cana._simulation.log import CHANGES, PLACEMENTS, Cause
from cana._simulation.metrics import uninformative
from cana._simulation.states import walk

if TYPE_CHECKING:
    import pandas as pd

Graphs = tuple[Any, list[Any]]  # a substrate and its requests


class Entry(NamedTuple):
    """One change of an embedding."""

    time: float
    request: int  # its place in the workload
    result: Result | None  # None where it leaves, is dropped, or is about to move or be resized


class Run:
    """One simulation. `print(run)` shows its metrics.

    Attributes:
        algorithm: The algorithm's name.
        metrics: The figures of a row of `trials.parquet`, by the same names; None where undefined.
        results: A `Result` for each request, in the workload's order.
        history: Each change of an embedding, as `time`, `request` and `result`.
        substrate, workload: The graphs that `simulate` was given. In a sweep, or once the run has
            been pickled, they are made anew from what cana keeps of them.
    """

    def __init__(
        self, algorithm: Algorithm, metrics: dict[str, Any], records: Records, graphs: Graphs | None
    ) -> None:
        self.algorithm, self.metrics = algorithm.name, metrics
        self._rules = outline(algorithm)  # a user's function may not pickle
        self._trial, self._records = records.trial, records
        self._hosts = list(self._trial.host_ids or self._trial.host_names)
        # The row of each request, in the order of the caller's list.
        self._rows = np.argsort(self._trial.numbers or range(len(records)))
        if graphs:
            self.substrate, self.workload = graphs
            self._layout = substrate_layout(graphs[0], self._trial.substrate, self._hosts)

    def __getstate__(self) -> dict[str, Any]:
        """The graphs are large, and a caller's may not pickle."""
        return {k: v for k, v in vars(self).items() if k not in ("substrate", "workload")}

    @cached_property
    def substrate(self) -> Any:
        return substrate_graph(self._trial, self._hosts)

    @cached_property
    def workload(self) -> list[Any]:
        graphs = list(request_graphs(self._trial, self._hosts, self._trial.stream or (NO_RATE, 0)))
        return [graphs[row] for row in self._rows.tolist()]

    @cached_property
    def _layout(self) -> SubstrateLayout:
        return substrate_layout(self.substrate, self._trial.substrate, self._hosts)

    @cached_property
    def results(self) -> list[Result]:
        """Each as it was when the request was accepted, or finally refused."""
        return [self._result(step) for step in self._records.step[self._rows].tolist()]

    @cached_property
    def history(self) -> list[Entry]:
        """Every change in order: a request takes resources, or with None gives them up."""
        log, entries = self._records.log, []
        for step, time, row, cause in log.entries(log.steps_of(*CHANGES)):
            result = self._result(step) if cause in PLACEMENTS else None
            entries.append(Entry(time, self._trial.number_of(row), result))
        return entries

    @cached_property
    def _refusals(self) -> dict[int, Result]:
        """By step. Made at first use, since explaining one takes longer than most algorithms do."""
        if self._records.accepted.all():
            return {}
        ledger = Ledger(self._trial.substrate)
        return {
            step: self._result_on(step, ledger.substrate)
            for step, _, _, cause in walk(self._records, ledger)
            if cause is Cause.REFUSED
        }

    def _result(self, step: int) -> Result:
        return self._refusals.get(step) or self._result_on(step, self._trial.substrate)

    def _result_on(self, step: int, free: Substrate) -> Result:
        """`free` is needed only to explain a refusal."""
        workload, log = self._trial.workload, self._records.log
        row, late = log["row"].item(step), log["late"].item(step)
        request = workload.request(row, self._rules.share_hosts)
        names = list(workload.nodes_of(row))
        case = Rejection(free, request, self._hosts, names, self._trial.resources)
        scale = log["scale"].item(step) or 1.0
        return result_of(log.outcome(step), case, self._rules, late, self._layout, scale)

    def to_pandas(self) -> "pd.DataFrame":
        """A row for each request, in the workload's order. docs/api.md describes the columns."""
        import pandas as pd  # slow to import

        workload, records = self._trial.workload, self._records
        refusals = map(self._refusals.get, records.step.tolist())
        reasons = [refusal.reason if refusal else None for refusal in refusals]
        columns: dict[str, Any] = {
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
            "reason": np.array(reasons, object),
        }
        for name, values in workload.attributes.graphs.items():
            is_taken = name in columns or name == "request"
            columns[f"attrs.{name}" if is_taken else name] = pd.Series(values).array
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
        if self._trial.stream:  # It was generated, and a sweep's default horizon is another.
            text += f" The horizon is {self._trial.schedule.horizon:,.10g}."
        if end > self._trial.schedule.start:
            return f"{text} Metrics leave out the warm-up, to time {end:,.10g}."
        return f"{text} Time averages start at the first arrival, at {end:,.15g}." if end else text

    def _table(self) -> list[tuple[str, str]]:
        hidden = {*COUNTS, *uninformative([self.metrics])}
        shown = {name: value for name, value in self.metrics.items() if name not in hidden}
        return [(name, _rounded(value)) for name, value in shown.items()]


def _rounded(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"
