"""One embedding, drawn on its substrate."""

import os
import textwrap
import warnings
from collections import Counter
from collections.abc import Iterable
from itertools import cycle, pairwise, product
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyArrowPatch
from matplotlib.text import Text

from cana._api.display import PALETTE, printable, show_in_notebooks
from cana._api.layout import DrawingData, SubstrateLayout, layout_of
from cana._plugins.answers import Hosts, Paths

Point = tuple[float, float]
Places = dict[Any, Point]
Segments = list[tuple[Point, Point]]

_COLOURS = [
    PALETTE[name] for name in ("blue", "vermilion", "green", "pink", "orange", "indigo", "sky")
]
_MOST_NAMED = 60  # beyond this many hosts, only those in use are named
_MOST_IN_LEGEND = 24
_ZOOM_BELOW = 0.35  # of the network's extent


def draw_embedding(
    drawing: DrawingData,
    hosts: Hosts,
    paths: Paths,
    title: str,
    path: str | os.PathLike[str] | None,
) -> Figure:
    # Users' ids are text, never mathematics.
    with rc_context({"text.parse_math": False, "text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=(9, 6.5), layout="constrained")
        axes = figure.add_subplot()
        places = _separated(_places(drawing))
        points = list(places.values())
        links = [(points[u], points[v]) for u, v in drawing.layout.ends.tolist()]
        crossed = {host for shares in paths.values() for path, _ in shares for host in path}
        used = crossed | set(hosts.values())
        _draw_substrate(axes, drawing.layout, places, links, used)
        handles = _draw_paths(axes, places, paths) + _draw_radii(axes, drawing, places, hosts)
        _draw_virtual_nodes(axes, places, hosts)
        if handles:
            figure.legend(handles=handles, loc="outside right center", frameon=False, fontsize=9)
        figure.suptitle(textwrap.fill(title, 95), fontsize=11)
        axes.set_aspect("equal", adjustable="datalim")
        axes.margins(0.08)
        axes.set_axis_off()
        _zoom(axes, places, links, [places[host] for host in used])
        for text in figure.findobj(Text):  # a control character would spoil an SVG
            text.set_text(printable(text.get_text()))
        if path is not None:
            figure.savefig(path, dpi=150)
    show_in_notebooks(figure, dpi=90)
    return figure


def _places(drawing: DrawingData) -> Places:
    """Random positions are replaced by a layout, unless a radius uses them."""
    layout = drawing.layout
    arbitrary = not layout.placed and bool(np.isinf(drawing.radius).all())
    points = layout_of(layout.position, layout.ends, arbitrary).tolist()
    return {host: (x, y) for host, (x, y) in zip(layout.hosts, points, strict=True)}


def _extent(points: Iterable[tuple[float, float]]) -> float:
    return float(max(max(axis) - min(axis) for axis in zip(*points, strict=True)))


def _separated(places: Places) -> Places:
    """Shift hosts with equal positions sideways, so that none hides another."""
    step = 0.04 * _extent(places.values()) or 1.0
    earlier: Counter[tuple[float, float]] = Counter()
    moved = {}
    for host, (x, y) in places.items():
        moved[host] = x + step * earlier[x, y], y
        earlier[x, y] += 1
    return moved


def _zoom(axes: Axes, places: Places, segments: Segments, used: list[Point]) -> None:
    """If the embedding covers a small area, zoom in, and show the whole network in an inset."""
    if not (used and 0 < _extent(used) < _ZOOM_BELOW * _extent(places.values())):
        return
    reach = 0.7 * _extent(used)
    x, y = ((min(axis) + max(axis)) / 2 for axis in zip(*used, strict=True))
    axes.set_aspect("equal", adjustable="box")
    axes.set(xlim=(x - 1.7 * reach, x + reach), ylim=(y - reach, y + reach))
    whole = axes.inset_axes((0, 0.7, 0.25, 0.3), xticks=[], yticks=[], zorder=7)
    whole.add_collection(LineCollection(segments, colors="0.75", linewidths=0.3, zorder=1))
    whole.scatter([x for x, _ in used], [y for _, y in used], s=6, color="black")
    whole.set_aspect("equal", adjustable="datalim")


def _draw_substrate(
    axes: Axes, layout: SubstrateLayout, places: Places, segments: Segments, used: set[Any]
) -> None:
    width = 0.9 if len(segments) < 200 else 0.4
    axes.add_collection(LineCollection(segments, colors="0.8", linewidths=width, zorder=1))
    xs, ys = zip(*places.values(), strict=True)
    axes.scatter(xs, ys, s=22, color="0.55", zorder=3)
    for host, label in zip(layout.hosts, layout.labels, strict=True):
        if host in used or len(places) <= _MOST_NAMED:
            axes.annotate(
                str(host) if label is None or str(label) == str(host) else f"{label} ({host})",
                places[host],
                xytext=(0, -8),
                textcoords="offset points",
                ha="center",
                va="top",
                fontsize=8 if host in used else 7,
                color="black" if host in used else "0.45",
                zorder=5 if host in used else 1,
                bbox={"fc": "white", "ec": "none", "alpha": 0.7, "pad": 0.5},
            )


def _draw_paths(axes: Axes, places: Places, links: Paths) -> list[Line2D]:
    """Paths that share a link bow out to either side in turn, so that none hides another."""
    handles = []
    crossings: Counter[tuple[tuple[float, float], ...]] = Counter()
    styles = cycle(product(("solid", "dashed", "dotted"), _COLOURS))
    for ((u, v), paths), (dashes, colour) in zip(links.items(), styles, strict=False):
        style: dict[str, Any] = {"color": colour, "linestyle": dashes, "linewidth": 2.2}
        hops = {tuple(sorted((places[a], places[b]))) for p, _ in paths for a, b in pairwise(p)}
        for hop in sorted(hops):
            bow = 0.12 * ((crossings[hop] + 1) // 2) * (-1) ** crossings[hop]
            crossings[hop] += 1
            arc: dict[str, Any] = {"arrowstyle": "-", "shrinkA": 0, "shrinkB": 0, "zorder": 2}
            arc["connectionstyle"] = f"arc3,rad={bow}"
            axes.add_patch(FancyArrowPatch(hop[0], hop[1], **arc, **style))
        label = f"{u} - {v}, bandwidth {sum(flow for _, flow in paths):.4g}"
        label += f", on {len(paths)} paths" if len(paths) > 1 else ""
        handles.append(Line2D([], [], label=textwrap.fill(label, 32), **style))
    if len(handles) > _MOST_IN_LEGEND:
        more = f"and {len(handles) - _MOST_IN_LEGEND} more"
        handles[_MOST_IN_LEGEND:] = [Line2D([], [], linestyle="none", label=more)]
    return handles


def _draw_radii(axes: Axes, drawing: DrawingData, places: Places, hosts: Hosts) -> list[Line2D]:
    radii = np.flatnonzero(np.isfinite(drawing.radius)).tolist()
    for row in radii:
        node, radius, centre = drawing.nodes[row], drawing.radius[row], tuple(drawing.position[row])
        circle = Circle(centre, radius, fill=False, color="0.45", linestyle=":", linewidth=0.8)
        axes.add_artist(circle)  # unlike add_patch, a wide circle does not shrink the network
        axes.plot(*centre, "+", color="0.3")
        if hosts:
            xs, ys = zip(centre, places[hosts[node]], strict=True)
            axes.plot(xs, ys, ":", color="0.45", linewidth=0.8)
        else:
            axes.annotate(str(node), centre, xytext=(5, 5), textcoords="offset points")
    key = Line2D([], [], color="0.3", linestyle=":", marker="+", label="position and radius")
    return [key] if radii else []


def _draw_virtual_nodes(axes: Axes, places: Places, hosts: Hosts) -> None:
    for host in dict.fromkeys(hosts.values()):
        axes.scatter(*places[host], s=80, color="black", edgecolors="white", zorder=4)
        axes.annotate(
            ", ".join(str(node) for node in hosts if hosts[node] == host),
            places[host],
            xytext=(0, 10),
            textcoords="offset points",
            ha="center",
            va="bottom",
            fontsize=9,
            fontweight="bold",
            bbox={"boxstyle": "round,pad=0.2", "fc": "white", "ec": "black", "lw": 0.8},
            zorder=6,
        )
