"""The substrate under each algorithm, with the load on its hosts and links, and the busiest."""

import io
import math
import textwrap
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox

from cana._seam import Floats, Ints, TimeSeries, layout_of

from .curves import label_of
from .figures import figure_style, text_width
from .samples import Sample

_SHADES = ListedColormap(colormaps["magma_r"](np.linspace(0.04, 0.9, 64))).with_extremes(
    bad="white"
)
_PANEL = 2.9  # inches
_MOST_LINKS = 3_000  # the busiest; more would only be a blot
_BUSIEST = 5  # links, and hosts
_MOST_NAMES, _LONGEST_NAME = 50, 16  # with more hosts, only those of the table are named
_NAME_SIZE = 6.5  # points
_SIDES = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1))


class Busiest(NamedTuple):
    """Names with their mean loads, in a sample's first trial."""

    label: str
    links: list[tuple[str, float]]
    hosts: list[tuple[str, float]]


def busiest_of(sample: Sample) -> Busiest:
    names, ends, loads = _names(sample), sample.trial.substrate.ends, sample.trials[0]
    return Busiest(
        label_of(sample.series),
        [
            (" – ".join(names[end] for end in ends[at]), loads.link_load[at])
            for at in _top(loads.link_load)
        ],
        [(names[at], loads.host_load[at]) for at in _top(loads.host_load)],
    )


def _top(loads: Floats) -> list[int]:
    return [at for at in np.argsort(-loads, kind="stable")[:_BUSIEST].tolist() if loads[at] > 0]


def _names(sample: Sample) -> list[str]:
    return [
        "".join(c if c.isprintable() else " " for c in str(name))
        for name in sample.trial.host_names
    ]


def load_map(samples: Sequence[Sample], arbitrary_positions: bool) -> bytes:
    """A PNG of each sample's first trial, since each trial may have its own substrate."""
    rows = math.ceil(len(samples) / 4)
    columns = math.ceil(len(samples) / rows)
    firsts = [sample.trials[0] for sample in samples]
    peak = max(np.nanmax([0, *one.host_load, *one.link_load]) for one in firsts)
    shades = ScalarMappable(Normalize(0, min(100, math.ceil(10 * peak) * 10 or 10)), _SHADES)
    layouts: dict[bytes, Floats] = {}
    with figure_style():
        figure = Figure((_PANEL * columns + 0.7, _PANEL * rows), layout="constrained")
        panels = figure.subplots(rows, columns, squeeze=False).ravel()
        for axes in panels:
            axes.set_axis_off()
        for axes, sample, loads in zip(panels, samples, firsts, strict=False):
            position, ends = sample.trial.substrate.position, sample.trial.substrate.ends
            if (key := _layout_key(sample)) not in layouts:
                layouts[key] = _spread(layout_of(position, ends, arbitrary_positions))
            _draw(axes, layouts[key], ends, loads, shades)
            axes.set_title(textwrap.fill(label_of(sample.series), 36), fontsize=9)
        label = "Mean load after the warm-up (%)"
        figure.colorbar(shades, ax=panels, label=label, shrink=0.85 / rows, anchor=(0, 0.9))
        figure.draw_without_rendering()  # names are placed once the panels have their size
        figure.set_layout_engine(None)
        for axes, sample in zip(panels, samples, strict=False):
            _add_names(axes, layouts[_layout_key(sample)], sample)
        figure.savefig(file := io.BytesIO(), format="png", dpi=130)
    return file.getvalue()


def _layout_key(sample: Sample) -> bytes:
    return sample.trial.substrate.position.tobytes() + sample.trial.substrate.ends.tobytes()


def _spread(points: Floats) -> Floats:
    """If most hosts would touch, move each coordinate towards its rank. Order is kept."""
    if not 2 < len(points) <= _MOST_NAMES:
        return points
    extent = np.ptp(points, axis=0).max()
    nearest = np.sort(np.linalg.norm(points[:, None] - points, axis=2))[:, 1]
    if np.median(nearest) >= extent / 20:
        return points
    ranks = np.column_stack([np.unique(axis, return_inverse=True)[1] for axis in points.T])
    spread: Floats = points / extent + 3 * ranks / ranks.max()
    return spread


def _add_names(axes: Axes, points: Floats, sample: Sample) -> None:
    """Greedy label placement: the busiest first, each in the first free place beside its host."""
    names, loads = _names(sample), sample.trials[0]
    ends = sample.trial.substrate.ends[_top(loads.link_load)].ravel().tolist()
    busiest = [*ends, *_top(loads.host_load)]
    others = range(len(names)) if len(names) <= _MOST_NAMES else ()
    in_points = 72 / axes.figure.dpi
    places = axes.transData.transform(points) * in_points
    left, right = axes.bbox.x0 * in_points, axes.bbox.x1 * in_points
    dots = [Bbox([places[host] - 2, places[host] + 2]) for host in others]
    taken: list[Bbox] = []
    for host in dict.fromkeys([*busiest, *others]):
        name = (
            names[host][: _LONGEST_NAME - 1] + "…"
            if len(names[host]) > _LONGEST_NAME
            else names[host]
        )
        size = np.array([1.15 * text_width(name, _NAME_SIZE), _NAME_SIZE])  # bold is wider
        for avoided, side in product(([*taken, *dots], taken), _SIDES):
            offset = side * (size / 2 + 3.5)
            box = Bbox.from_bounds(*(places[host] + offset - size / 2), *size)
            if left <= box.x0 and box.x1 <= right and not box.count_overlaps(avoided):
                taken.append(box)
                text = axes.annotate(name, points[host], offset, textcoords="offset points")
                text.set(ha="center", va="center", fontsize=_NAME_SIZE)
                text.set_fontweight("bold" if host in busiest else "normal")
                text.set_path_effects([withStroke(linewidth=1.6, foreground="white")])
                break


def _draw(
    axes: Axes, points: Floats, ends: Ints, loads: TimeSeries, shades: ScalarMappable
) -> None:
    links = np.nan_to_num(100 * loads.link_load)
    shown = np.argsort(links, kind="stable")[-_MOST_LINKS:]
    width = min(1.0, 12 / math.sqrt(1 + len(shown))) * (
        0.5 + 1.8 * links[shown] / shades.get_clim()[1]
    )
    lines = LineCollection(list(points[ends[shown]]), colors=shades.to_rgba(links[shown]))
    lines.set(linewidth=width, zorder=1)
    axes.add_collection(lines)
    size = min(45.0, 3_000 / len(points))
    is_switch = np.isnan(loads.host_load)
    for mark, which in (("s", is_switch), ("o", ~is_switch)):
        colours = shades.to_rgba(100 * loads.host_load[which]).reshape(-1, 4)
        look: dict[str, Any] = {
            "marker": mark,
            "edgecolors": "0.25",
            "linewidths": size / 120,
            "zorder": 2,
        }
        xs, ys = points[which].T
        axes.scatter(xs, ys, size / (1 + (mark == "s")), facecolors=colours, **look)
    axes.set_aspect("equal", adjustable="datalim")
