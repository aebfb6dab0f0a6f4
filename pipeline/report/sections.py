"""The report's section on one metric: its figure, its means and its paired differences."""

from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from matplotlib.figure import Figure

from ..storage.columns import HINDSIGHT_BOUND, hindsight_goal, leading, safe_names
from ..storage.layout import Series
from ..storage.statistics import Estimate, Point
from ..storage.stored import StoredSweep
from .curves import (
    NO_ESTIMATE,
    Curve,
    bound_curves,
    curves_of,
    estimates_in,
    footnotes,
    label_of,
    rate_text,
)
from .figures import draw, draw_scatter, render
from .measures import MEASURES, Measure
from .metadata import migration_note, rate_label, rates_of, replay_note
from .text_tables import TextTable, rate_table

MAX_REFERENCES = 24  # without a limit, the page grows quadratically with the series


class Comparison(NamedTuple):
    """The paired differences between each other series and the reference."""

    reference: Series
    table: TextTable


class Section(NamedTuple):
    measure: Measure
    name: str  # of its files, and of its place in the page
    figure: dict[str, bytes]  # by suffix; empty if it is not drawn
    means: TextTable
    comparisons: list[Comparison]  # one for each of `references_of`
    notes: list[str]  # for both kinds of table


def sections_of(
    sweep: StoredSweep, measures: Sequence[Measure], differences: pa.Table
) -> list[Section]:
    """A figure takes far longer than a table, so only a metric's first classes or keys get one."""
    names, shown = safe_names(sweep.metrics), {one.metric for one in measures}
    drawn = {one.name for one in leading(one for one in sweep.metrics if one.name in shown)}
    return [
        _section(sweep, one, differences, names[one.metric], one.metric in drawn)
        for one in measures
    ]


def _section(
    sweep: StoredSweep, measure: Measure, differences: pa.Table, name: str, is_drawn: bool
) -> Section:
    bounds, curves = curves_for(sweep, measure, sweep.summary, sweep.series, rates_of(sweep))
    planned = sweep.manifest["trials"]["each"]
    return Section(
        measure,
        name,
        render(figure_of(sweep, measure)) if is_drawn else {},
        rate_table(bounds + curves, measure, planned),
        _comparisons(sweep.series, curves, measure, differences, planned) if curves else [],
        replay_note(sweep, measure) + (sweep.hindsight_notes() if bounds else []),
    )


def curves_for(
    sweep: StoredSweep,
    measure: Measure,
    summary: pa.Table,
    series: Sequence[Series],
    rates: Sequence[float | None],
) -> tuple[list[Curve], list[Curve]]:
    """The hindsight bounds that go with this measure, and the algorithms' curves."""
    if measure.metric == HINDSIGHT_BOUND and hindsight_goal(sweep.manifest):
        return bound_curves(summary, series, rates), []
    bounds = bound_curves(summary, series, rates) if measure.metric == sweep.hindsight_goal else []
    return bounds, curves_of(summary, series, rates, measure.metric)


def figure_of(sweep: StoredSweep, measure: Measure, rates: Sequence[float | None] = ()) -> Figure:
    rates = rates or rates_of(sweep)
    bounds, curves = curves_for(sweep, measure, sweep.summary, sweep.series, rates)
    notes = figure_notes(sweep, measure, sweep.series, rates)
    return draw(bounds + curves, measure, rate_label(sweep), notes)


def figure_notes(
    sweep: StoredSweep, measure: Measure, series: Sequence[Series], rates: Sequence[float | None]
) -> list[str]:
    bounds, curves = curves_for(sweep, measure, sweep.summary, series, rates)
    planned = sweep.manifest["trials"]["each"]
    notes = (
        (footnotes(series, sweep.manifest) if curves else [])
        + migration_note(sweep, measure, series, rates)
        + replay_note(sweep, measure)
        + (sweep.hindsight_notes() if bounds else [])
    )
    replays = sweep.replays
    counts = [
        point.n
        for one, curve in zip(series, curves, strict=False)  # a bound's own figure has none
        for rate, point in curve.points.items()
        if point.n and measure.metric not in replays.get(Point(*one[:2], rate), ())
    ]
    if (fewest := min(counts, default=planned)) < planned:
        some = f"{fewest} to {max(counts)}" if fewest < max(counts) else fewest
        notes.append(f"Points rest on {some} of {planned} trials.")
    return notes


def trade_off_of(sweep: StoredSweep) -> dict[str, bytes]:
    """Plot acceptance against CPU time at the highest rate. Empty with fewer than two points."""
    rate, measures = rates_of(sweep)[-1], (MEASURES["acceptance_ratio"], MEASURES["embed_seconds"])
    ys, xs = (curves_of(sweep.summary, sweep.series, [rate], one.metric) for one in measures)
    if sum(bool(point.n) for point in estimates_in(xs)) < 2:
        return {}
    notes = [] if rate is None else [f"{rate_label(sweep)}: {rate_text(rate)}."]
    notes += footnotes(sweep.series, sweep.manifest) + migration_note(sweep, measures[0])
    notes += replay_note(sweep, measures[0])
    return render(draw_scatter(ys, xs, measures, notes))


def references_of(series: Sequence[Series]) -> list[Series]:
    """The series that share their inputs with another, so that differences can be paired."""
    inputs = [one.inputs for one in series]
    return [one for one in series if inputs.count(one.inputs) > 1][:MAX_REFERENCES]


def _comparisons(
    series: Sequence[Series],
    curves: Sequence[Curve],
    measure: Measure,
    differences: pa.Table,
    planned: int,
) -> list[Comparison]:
    found = {}
    for row in differences.filter(pc.field("metric") == measure.metric).to_pylist():
        one = row["algorithm"], row["variant"]
        other = row["minus_algorithm"], row["minus_variant"]
        point = Estimate(*(row[field] for field in Estimate._fields))
        found[one, other, row["rate"]], found[other, one, row["rate"]] = point, point.negated()

    def minus(reference: Series) -> TextTable:
        others = [
            Curve(
                label_of(one),
                curve.style,
                {at: found.get((one[:2], reference[:2], at), NO_ESTIMATE) for at in curve.points},
            )
            for one, curve in zip(series, curves, strict=True)
            if one.inputs == reference.inputs and one is not reference
        ]
        return rate_table(others, measure, planned, differences=True)

    return [Comparison(reference, minus(reference)) for reference in references_of(series)]
