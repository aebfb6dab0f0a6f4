"""A sweep's estimates as one curve for each series, from which figures and tables are made."""

from collections.abc import Iterable, Mapping, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from ..storage.columns import HINDSIGHT_BOUND
from ..storage.layout import DEFAULT_VARIANT, Series
from ..storage.statistics import Estimate, Point, by_point
from ..styles import Style, bound_style, styles_of

NO_ESTIMATE = Estimate(None, None, None, 0)
# A reader would take these names for the published methods, which accept fewer requests.
STRENGTHENED = ("ga", "ga-bid", "mcts", "pl", "pso")


class Curve(NamedTuple):
    """Every planned rate has a point, so that a missing one shows as a gap."""

    label: str
    style: Style
    points: Mapping[float | None, Estimate]


def curves_of(
    summary: pa.Table, series: Sequence[Series], rates: Sequence[float | None], metric: str
) -> list[Curve]:
    """A curve for each series, from a table that `summarise` made."""
    estimates = {
        point: Estimate(*(row[field] for field in Estimate._fields))
        for point, (row,) in by_point(summary.filter(pc.field("metric") == metric)).items()
    }
    return [
        Curve(
            label_of(one),
            style,
            {at: estimates.get(Point(one.algorithm, one.variant, at), NO_ESTIMATE) for at in rates},
        )
        for one, style in zip(series, styles_of(series), strict=True)
    ]


def bound_curves(
    summary: pa.Table, series: Sequence[Series], rates: Sequence[float | None]
) -> list[Curve]:
    """A curve for each distinct hindsight bound, from the series that finished the most trials."""
    groups: dict[tuple[str, bool], list[Curve]] = {}
    for one, curve in zip(series, curves_of(summary, series, rates, HINDSIGHT_BOUND), strict=True):
        groups.setdefault((one.inputs, one.share_hosts), []).append(curve)
    bounds = []
    for number, ((inputs, share_hosts), curves) in enumerate(groups.items()):
        settings = [] if inputs == DEFAULT_VARIANT else [inputs]
        if (inputs, not share_hosts) in groups:
            settings.append(f"share_hosts={str(share_hosts).lower()}")
        label = label_of(Series("hindsight bound", ",".join(settings) or DEFAULT_VARIANT))
        points = {at: max((one.points[at] for one in curves), key=attrgetter("n")) for at in rates}
        bounds.append(Curve(label, bound_style(number), points))
    return bounds


def label_of(series: Series) -> str:
    """The name, with footnote marks, since figures and tables are also used without the page."""
    label = "".join(char if char.isprintable() else " " for char in series.label)
    return label + "".join(series.marks)


def footnotes(series: Sequence[Series], manifest: Mapping[str, Any] = {}) -> list[str]:
    """The manifest tells which names stand for a user's own functions."""
    marks = {mark: meaning for one in series for mark, meaning in one.marks.items()}
    notes = [f"{mark} {marks[mark]}" for mark in "†‡§" if mark in marks]
    built_in = {one.algorithm for one in series}.difference(manifest.get("own_algorithms", ()))
    if names := [name for name in STRENGTHENED if name in built_in]:
        notes.append(f"Built-in {', '.join(names)}: strengthened in cana, not as published.")
    return notes


def estimates_in(curves: Iterable[Curve]) -> list[Estimate]:
    return [point for curve in curves for point in curve.points.values()]


def rate_text(rate: float | None) -> str:
    return "Replayed workload" if rate is None else f"{rate:.10g}"
