"""The substrate under each algorithm, with the load on its hosts and links."""

import io
import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from cana._seam import Floats, Ints, TimeSeries, layout_of

from .curves import label_of
from .figures import figure_style
from .samples import Sample

_SHADES = ListedColormap(colormaps["magma_r"](np.linspace(0.04, 0.9, 64))).with_extremes(
    bad="white"
)
_PANEL = 2.9  # inches
_MOST_LINKS = 3_000  # the busiest; more would only be a blot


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
            if (key := position.tobytes() + ends.tobytes()) not in layouts:
                layouts[key] = layout_of(position, ends, arbitrary_positions)
            _draw(axes, layouts[key], ends, loads, shades)
            axes.set_title(textwrap.fill(label_of(sample.series), 36), fontsize=9)
        label = "Mean load after the warm-up (%)"
        figure.colorbar(shades, ax=panels, label=label, shrink=0.85 / rows, anchor=(0, 0.9))
        figure.savefig(file := io.BytesIO(), format="png", dpi=130)
    return file.getvalue()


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
