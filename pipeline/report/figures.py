"""Matplotlib figures, one journal column wide. They use neither pyplot nor a matplotlibrc."""

import io
import math
import os
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import EngFormatter, MaxNLocator

from cana._seam import Floats

from ..styles import Style
from .curves import Curve, rate_text
from .measures import Measure
from .scales import LABEL_WIDTH, scale_rates, scale_values

# Without dates, the same results give the same bytes.
FORMATS: dict[str, dict[str, None]] = {
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
    "png": {},
}
WIDTH, PLOT_HEIGHT = 3.5, 2.35  # inches
SMALL_FONT = 7  # points
LINE_HEIGHT = 1.2 * SMALL_FONT / 72  # inches, for the small font

_RC_PARAMS: dict[str, Any] = {
    "text.parse_math": False,  # a name may hold dollar signs
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "font.size": 8,
    "xtick.labelsize": SMALL_FONT,
    "ytick.labelsize": SMALL_FONT,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "grid.color": "#e3e3e3",
    "grid.linewidth": 0.4,
    "lines.linewidth": 0.9,
    "lines.markeredgewidth": 0.5,
    "legend.fontsize": SMALL_FONT,
    "legend.frameon": False,
    "legend.handlelength": 2.8,
    "legend.handletextpad": 0.4,
    "legend.columnspacing": 0.9,
    "legend.labelspacing": 0.3,
    "legend.borderpad": 0.1,
    "legend.borderaxespad": 0.3,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.fonttype": "none",
    "svg.hashsalt": "cana",
}
# Shapes of one nominal size differ in how large they look.
_MARKER_SIZES = {"s": 3.2, "D": 3.1, "o": 3.7, "*": 5.6, "P": 4.6, "X": 4.6}


@contextmanager
def figure_style() -> Iterator[None]:
    with matplotlib.style.context(["default", _RC_PARAMS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")  # the SVG still has it
        yield


@figure_style()
def draw(
    curves: Sequence[Curve],
    measure: Measure,
    x_label: str,
    notes: Sequence[str] = (),
    categories: Sequence[str] = (),
) -> Figure:
    """Plot means against the rate or another number, with 95% bands.

    A single rate gives dots with error bars, and so do `categories`, which name the points.
    """
    figure = Figure(layout="constrained")
    axes = figure.add_subplot()
    rates = list(curves[0].points)
    if categories:
        height = _draw_categories(figure, axes, curves, measure, categories)
        axes.set_ylabel(textwrap.fill(x_label, LABEL_WIDTH))
    elif len(rates) > 1:
        height = _draw_lines(figure, axes, curves, measure)
        axes.set_xlabel(textwrap.fill(x_label, LABEL_WIDTH + 12))
    else:
        height = _draw_dots(axes, curves, measure)
        if rates[0] is not None:
            notes = [f"{x_label}: {rate_text(rates[0])}.", *notes]
    _finish(figure, height, notes)
    return figure


@figure_style()
def draw_series(
    curves: Sequence[Curve],
    measure: Measure,
    label: str,
    notes: Sequence[str],
    warm_up: float | None,
) -> Figure:
    """Plot means against time, with the warm-up shaded, or against a count if `warm_up` is None."""
    figure = Figure(layout="constrained")
    axes, handles, means = figure.add_subplot(), [], []
    for number, curve in enumerate(curves):
        means.append(_values([curve], measure)[0, 0] if curve.points else np.empty(0))
        xs, known = np.array(list(curve.points), float), np.isfinite(means[-1])
        step = 1 + known.sum() // 8  # stagger the markers, so that they do not hide lines
        options: dict[str, Any] = _line_options(curve.style) | {"markevery": (number % step, step)}
        handles += axes.plot(xs[known], means[-1][known], **options)
    scale_values(axes, "y", measure, np.concatenate(means)[None, None])
    axes.set_xlabel(label)
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], integer=warm_up is None))
    if warm_up is not None:
        axes.set_xlim(left=0)
        axes.xaxis.set_major_formatter(
            EngFormatter(sep="") if axes.get_xlim()[1] > 9e3 else "{x:g}"
        )
    if warm_up:
        axes.axvspan(0, warm_up, color="0.9", linewidth=0, zorder=0)
        notes = [*notes, "Grey is the warm-up."]
    _finish(figure, _add_legend(figure, handles, curves), notes)
    return figure


@figure_style()
def draw_scatter(
    ys: Sequence[Curve],
    xs: Sequence[Curve],
    measures: tuple[Measure, Measure],
    notes: Sequence[str],
) -> Figure:
    """Plot one measure against another, with error bars in both. Each curve has a single point."""
    figure = Figure(layout="constrained")
    axes, handles = figure.add_subplot(), []
    y_values, x_values = _values(ys, measures[0]), _values(xs, measures[1])
    for curve, (y, *y_ends), (x, *x_ends) in zip(
        ys, y_values[..., 0], x_values[..., 0], strict=True
    ):
        axes.plot([x, x], y_ends, x_ends, [y, y], color=curve.style.colour, linewidth=0.6)
        handles += axes.plot(x, y, **_line_options(curve.style))
        handles[-1].set_linestyle("none")
    scale_values(axes, "y", measures[0], y_values)
    scale_values(axes, "x", measures[1], x_values)
    _finish(figure, _add_legend(figure, handles, ys), notes)
    return figure


def _finish(figure: Figure, height: float, notes: Sequence[str]) -> None:
    """Add the footnotes below a plot of this height in inches, and fix the layout."""
    if lines := textwrap.wrap(" ".join(notes), 62):
        figure.supxlabel("\n".join(lines), x=0.012, ha="left", fontsize=SMALL_FONT)
    figure.set_size_inches(WIDTH, height + LINE_HEIGHT * len(lines))
    # Lay out once, not again for each format.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)


@figure_style()
def render(figure: Figure) -> dict[str, bytes]:
    """The figure's file in each of `FORMATS`."""
    files = {}
    for suffix, metadata in FORMATS.items():
        figure.savefig(file := io.BytesIO(), format=suffix, metadata=metadata)
        files[suffix] = file.getvalue()
    return files


@figure_style()
def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    figure.savefig(path)


def _draw_lines(figure: Figure, axes: Axes, curves: Sequence[Curve], measure: Measure) -> float:
    rates = np.array(list(curves[0].points), dtype=float)
    values = _values(curves, measure)
    opacity = min(0.13, 0.65 / len(curves))  # overlapping bands must not hide the lines
    handles = []
    for curve, (mean, low, high) in zip(curves, values, strict=True):
        colour = curve.style.colour
        handles += axes.plot(rates, mean, **_line_options(curve.style))
        axes.fill_between(rates, low, high, color=colour, alpha=opacity, linewidth=0)
        banded = np.pad(np.isfinite(low), 1)
        if (alone := banded[1:-1] & ~banded[:-2] & ~banded[2:]).any():  # isolated points need a bar
            axes.vlines(rates[alone], low[alone], high[alone], color=colour)
    scale_rates(axes, rates)
    scale_values(axes, "y", measure, values)
    return _add_legend(figure, handles, curves)


def _add_legend(figure: Figure, handles: Sequence[Any], curves: Sequence[Curve]) -> float:
    """Add the legend. Return the height of the plot and the legend together, in inches."""
    labels = [textwrap.fill(curve.label, 48) for curve in curves]
    columns = _legend_columns(labels)
    legend = figure.legend(handles, labels, loc="outside upper center", ncols=columns)
    return PLOT_HEIGHT + legend.get_window_extent().height / figure.dpi


def _draw_dots(axes: Axes, curves: Sequence[Curve], measure: Measure) -> float:
    values = _values(curves, measure)
    for row, (curve, (mean, low, high)) in enumerate(zip(curves, values, strict=True)):
        axes.plot([*low, *high], [row, row], color=curve.style.colour, marker="|", markersize=4)
        axes.plot(mean, [row], **_line_options(curve.style))
    labels = [textwrap.fill(curve.label, 24) for curve in curves]
    axes.set_yticks(range(len(curves)), labels)
    axes.set_ylim(len(curves) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    scale_values(axes, "x", measure, values)
    tallest = max(label.count("\n") + 1 for label in labels)
    lines = len(curves) * (tallest + 0.5) + axes.get_xlabel().count("\n")
    return 0.6 + lines * LINE_HEIGHT


def _draw_categories(
    figure: Figure, axes: Axes, curves: Sequence[Curve], measure: Measure, names: Sequence[str]
) -> float:
    """A band for each name, with the curves' dots one below another. No line joins the bands."""
    values, handles = _values(curves, measure), []
    for number, (curve, (mean, low, high)) in enumerate(zip(curves, values, strict=True)):
        rows = np.arange(len(names)) + (number + 1) / (len(curves) + 1) - 0.5
        axes.hlines(rows, low, high, color=curve.style.colour)
        handles += axes.plot(mean, rows, **_line_options(curve.style))
        handles[-1].set_linestyle("none")
    for row in range(1, len(names), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="0.96", linewidth=0, zorder=0)
    labels = [textwrap.fill(name, 16) for name in names]
    axes.set_yticks(range(len(names)), labels)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    scale_values(axes, "x", measure, values)
    lines = max(0.5 * len(curves), *(label.count("\n") + 1.5 for label in labels))
    extra = min(0.6 + len(names) * lines * LINE_HEIGHT, 9) - PLOT_HEIGHT
    return _add_legend(figure, handles, curves) + max(0, extra)


def _values(curves: Sequence[Curve], measure: Measure) -> Floats:
    """An array indexed by curve, by (mean, low, high) and by rate. It is NaN where undefined."""
    points = [[point[:3] for point in curve.points.values()] for curve in curves]
    values: Floats = np.array(points, dtype=float) * measure.factor
    return values.transpose(0, 2, 1)


def _line_options(style: Style) -> dict[str, Any]:
    red, green, blue = to_rgb(style.colour)
    # A hollow marker is larger and lies behind, so that both show where two curves coincide.
    return {
        "color": style.colour,
        "markeredgecolor": (0.6 * red, 0.6 * green, 0.6 * blue),  # pale colours fade in greyscale
        "linestyle": (0, style.dashes) if style.dashes else "-",
        "marker": style.shape,
        "markersize": _MARKER_SIZES.get(style.shape, 4.0) * (1.25 if style.hollow else 0.95),
        "markerfacecolor": "white" if style.hollow else style.colour,
        "zorder": 2 if style.hollow else 3,
    }


def _legend_columns(labels: Sequence[str]) -> int:
    """The fewest columns that give the fewest rows within the figure's width."""
    handle = SMALL_FONT * sum(
        _RC_PARAMS[f"legend.{part}"] for part in ("handlelength", "handletextpad", "columnspacing")
    )
    widths = [
        handle + max(text_width(line, SMALL_FONT) for line in label.split("\n")) for label in labels
    ]
    fitting = [
        count
        for count in range(1, min(len(labels), 4) + 1)
        if sum(column.max() for column in np.array_split(widths, count)) <= WIDTH * 72
    ]
    return min(fitting, key=lambda count: math.ceil(len(labels) / count), default=1)


def text_width(text: str, size: float) -> float:
    """In points, like the font's size."""
    font = FontProperties(size=size)
    return text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]
