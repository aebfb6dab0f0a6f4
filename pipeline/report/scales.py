"""The range and the ticks of a figure's axes."""

import textwrap
from typing import Literal

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from cana._seam import Floats

from .measures import Measure

MARGIN = 0.04  # of the range, so that no marker is cut
LABEL_WIDTH = 36  # characters; a class's name can be longer than the axis


def scale_rates(axes: Axes, rates: Floats) -> None:
    """Put a tick at each rate, unless the labels would overlap.

    Values such as 1, 10 and 100, which only a log axis keeps apart, get one.
    """

    def are_apart(places: Floats) -> bool:
        return bool(np.diff(np.sort(places)).min() >= np.ptp(places) / 12)

    if 0 < 100 * rates.min() <= rates.max() and len(rates) > 2 and are_apart(np.log(rates)):
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(ticker.NullLocator())
        margin = (rates.max() / rates.min()) ** MARGIN
        axes.set(xlim=(rates.min() / margin, rates.max() * margin), xticks=rates)
    else:
        margin = MARGIN * np.ptp(rates)
        axes.set_xlim(rates.min() - margin, rates.max() + margin)
        if are_apart(rates):
            axes.set_xticks(rates)
    axes.xaxis.set_major_formatter("{x:g}")


def scale_values(axes: Axes, name: Literal["x", "y"], measure: Measure, values: Floats) -> None:
    """Fit an axis to `values`, indexed by curve and then by (mean, low, high).

    Intervals are clipped where they go beyond what the measure can be, such as 100%.
    """
    axis = axes.xaxis if name == "x" else axes.yaxis
    means, shown = values[:, 0], values[np.isfinite(values)]
    axis.set_label_text(textwrap.fill(measure.heading, LABEL_WIDTH))
    axis.grid(True)
    if not shown.size:
        return
    if measure.log and not (means <= 0).any():
        # An interval that reaches far down, or below zero, runs off the axis.
        low, high = max(shown.min(), np.nanmin(means) / 3), shown.max()
        margin = max((high / low) ** MARGIN, 1.1)
        axes.set(**{f"{name}scale": "log", f"{name}lim": (low / margin, high * margin)})
        axis.set_label_text(f"{measure.title} ({measure.unit}, log)")
        _log_ticks(axis, high / low * margin**2)
        return
    low = max(shown.min(), min(np.nanmin(means), 0))
    high = min(shown.max(), measure.ceiling or np.inf)
    if low == high == 0:
        high = 1
    flat = np.isclose(low, high, rtol=1e-6, atol=0)
    margin = MARGIN * (abs(high) or 1) if flat else MARGIN * (high - low)
    axes.set(**{f"{name}lim": (low - margin, high + margin)})
    ticks = ticker.MaxNLocator(8 if name == "y" else 5, steps=[1, 2, 5, 10], min_n_ticks=3)
    axis.set_major_locator(ticks)
    if high >= 10_000:
        axis.set_major_formatter(ticker.EngFormatter(sep=""))
    else:
        axis.set_major_formatter(ticker.ScalarFormatter(useOffset=False))


def _log_ticks(axis: Axis, ratio: float) -> None:
    """Label a log axis with plain numbers, and add ticks if it spans under two decades."""
    if ratio < 6:
        axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_minor_locator(ticker.NullLocator())
    elif ratio < 100:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5), numticks=99))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(ticker.NullFormatter())
