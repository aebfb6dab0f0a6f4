"""The counterparts of the paper's Figures 3 to 15."""

from collections.abc import Iterator
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from ..report.curves import curves_of, footnotes
from ..report.figures import draw, render
from ..report.measures import MEASURES, Measure, percentage
from ..report.metadata import rate_label, rates_of
from ..storage.statistics import summarise
from ..storage.stored import StoredSweep
from .studies import with_products
from .timing import FLOW_MODEL, PATH_MODEL

_MEASURES = MEASURES | {
    "node_product": percentage("node_product", "Acceptance × node utilization", ""),
    "link_product": percentage("link_product", "Acceptance × link utilization", ""),
}
_METRICS_BY_FIGURE = {
    "small": {3: "acceptance_ratio", 4: "node_utilization", 5: "link_utilization", 6: "link_delay"},
    "medium": {
        8: "acceptance_ratio",
        9: "node_utilization",
        10: "node_product",
        11: "link_utilization",
        12: "link_product",
        13: "link_delay",
        14: "revenue_cost_ratio",
    },
}
_TIMING_FIGURES = {"small": 7, "medium": 15}
_SETUPS = {
    PATH_MODEL: ("", "solver=highs for every algorithm, with the paper's path model."),
    FLOW_MODEL: ("-flow", "solver=highs for every algorithm, with the link-flow model for CAN-A."),
}


class PaperFigure(NamedTuple):
    name: str  # the stem of its files
    caption: str
    files: dict[str, bytes]  # by suffix


def figures_of(study: str, sweep: StoredSweep, times: pa.Table) -> Iterator[PaperFigure]:
    trials = with_products(sweep.trials)
    for number, metric in _METRICS_BY_FIGURE[study].items():
        yield _figure(sweep, summarise(trials, [metric]), _MEASURES[metric], number)
    measure, number = _MEASURES["execution_time"], _TIMING_FIGURES[study]
    for setup, (suffix, note) in _SETUPS.items() if len(times) else ():
        snapshots = f"{len(set(times['trial'].to_pylist()))} snapshots for each rate."
        summary = _on_log_scale(summarise(times_of_setup(times, setup), [measure.metric]))
        yield _figure(sweep, summary, measure, number, suffix, f"{note} {snapshots}")
    note = f"solver={sweep.config['solver']}, over all trials."
    yield _figure(sweep, summarise(trials, [measure.metric]), measure, number, "-auto", note)


def _on_log_scale(summary: pa.Table) -> pa.Table:
    """Take intervals on the log scale, by the delta method: symmetric ones would go below 0."""
    mean = summary["mean"]
    for end in ("ci_low", "ci_high"):
        scaled = pc.multiply(mean, pc.exp(pc.divide(pc.subtract(summary[end], mean), mean)))
        plain = pc.if_else(pc.greater(mean, 0), scaled, mean)
        summary = summary.set_column(summary.column_names.index(end), end, plain)
    return summary


def times_of_setup(times: pa.Table, setup: str) -> pa.Table:
    """The times under one solver setup. An algorithm with only one model is in both setups."""
    own = times.filter(pc.field("variant") == setup)
    names = pa.array(own["algorithm"].to_pylist(), pa.string())
    others = ~pc.field("algorithm").isin(names) & (pc.field("variant") == PATH_MODEL)
    table = pa.concat_tables([own, times.filter(others)])
    return table.set_column(1, "variant", pa.repeat("default", len(table)))


def _figure(
    sweep: StoredSweep,
    summary: pa.Table,
    measure: Measure,
    number: int,
    suffix: str = "",
    note: str = "",
) -> PaperFigure:
    curves = curves_of(summary, sweep.series, rates_of(sweep), measure.metric)
    figure = draw(
        curves, measure, rate_label(sweep), [note, *footnotes(sweep.series, sweep.manifest)]
    )
    nodes = sweep.config["scenario"]["substrate"]["nodes"]
    caption = f"Figure {number}: {measure.title.lower()}, {nodes} nodes"
    return PaperFigure(f"figure-{number:02}{suffix}", caption, render(figure))
