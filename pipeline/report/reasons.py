"""The report's explanations: trials over time, request sizes, refusals, and the network's load."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from cana._seam import Obstacle

from ..storage.statistics import estimate
from ..storage.stored import StoredSweep
from ..styles import styles_of
from .curves import Curve, footnotes, label_of, rate_text
from .figures import FORMATS, draw_series, render
from .load_map import Busiest, busiest_of, load_map
from .measures import MEASURES
from .metadata import rate_label
from .samples import Review, Sample, review_of

LOAD_MAP = "network-load.png"
_OVER_TIME = {
    "acceptance-over-time": ("acceptance", "acceptance_ratio"),
    "node-utilization-over-time": ("node_utilization", "node_utilization"),
    "link-utilization-over-time": ("link_utilization", "link_utilization"),
}
_BY_SIZE = "acceptance-by-size"
FILES = {
    "tables/refusals.csv",
    f"figures/{LOAD_MAP}",
    *(f"figures/{name}.{suffix}" for name in (*_OVER_TIME, _BY_SIZE) for suffix in FORMATS),
}


class Refusals(NamedTuple):
    label: str
    refused: int
    counts: Counter[Obstacle]  # in the sample
    shares: dict[str, float]  # of all refusals, by obstacle
    misses: Counter[str]  # as in `TimeSeries`

    @property
    def sampled(self) -> int:
        return self.counts.total()


class Reasons(NamedTuple):
    review: Review
    figures: dict[str, dict[str, bytes]]  # by name, and then by suffix
    load_map: bytes

    @property
    def refusals(self) -> list[Refusals]:
        return [
            Refusals(
                label_of(one.series),
                one.refused,
                sum((trial.obstacles for trial in one.trials), Counter()),
                {str(kind): one.obstacles[kind] / (one.refused or 1) for kind in Obstacle},
                sum((trial.misses for trial in one.trials), Counter()),
            )
            for one in self.review.samples
        ]

    @property
    def busiest(self) -> list[Busiest]:
        return [busiest_of(one) for one in self.review.samples]

    def rows(self) -> Iterator[dict[str, Any]]:
        for (series, _, trials), row in zip(self.review.samples, self.refusals, strict=True):
            cell = {"algorithm": series.algorithm, "variant": series.variant}
            counts = {"trials": len(trials), "refused": row.refused, "sampled": row.sampled}
            shares = {name.replace(" ", "_"): share for name, share in row.shares.items()}
            found = {f"n_{kind.name.lower()}": row.counts[kind] for kind in Obstacle}
            yield cell | {"rate": self.review.rate} | counts | shares | found


def reasons_of(sweep: StoredSweep) -> Reasons:
    review = review_of(sweep)
    if not (samples := review.samples):
        return Reasons(review, {}, b"")
    notes = [] if review.rate is None else [f"{rate_label(sweep)}: {rate_text(review.rate)}."]
    notes += footnotes([sample.series for sample in samples], sweep.manifest)
    schedules = [sample.trial.schedule for sample in samples]
    warm_up = max(one.warm_up_end - one.start for one in schedules)
    time_label = "Time since the first arrival" if any(one.start for one in schedules) else "Time"
    figures = {}
    for name, (field, metric) in _OVER_TIME.items():
        points = [
            [dict(zip(one.times, getattr(one, field), strict=True)) for one in sample.trials]
            for sample in samples
        ]
        figure = draw_series(
            _curves(sweep, samples, points), MEASURES[metric], time_label, notes, warm_up
        )
        figures[name] = render(figure)
    sizes = _curves(sweep, samples, [[one.by_size for one in each.trials] for each in samples])
    if len({size for curve in sizes for size in curve.points}) > 1:
        measure = MEASURES["acceptance_ratio"]
        figures[_BY_SIZE] = render(draw_series(sizes, measure, "Nodes in the request", notes, None))
    is_drawn = any("No node has a position" in note for note in sweep.manifest.get("notes", ()))
    return Reasons(review, figures, load_map(samples, is_drawn))


def _curves(
    sweep: StoredSweep, samples: Sequence[Sample], points: Sequence[Sequence[dict[Any, float]]]
) -> list[Curve]:
    """`points` is by sample, and then by trial."""
    styles, curves = styles_of(sweep.series), []
    for sample, trials in zip(samples, points, strict=True):
        means: dict[float | None, Any] = {
            float(at): estimate(one[at] for one in trials if not math.isnan(one.get(at, math.nan)))
            for at in sorted(set().union(*trials))
        }
        style = styles[sweep.series.index(sample.series)]
        curves.append(Curve(label_of(sample.series), style, means))
    return curves
