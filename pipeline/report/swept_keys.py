"""Figures with a swept key on the axis, at one rate."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pyarrow as pa
from matplotlib.figure import Figure

from cana import InputError
from cana._seam import unknown_name

from ..settings.axes import affects, format_value, inputs_name, key_path, variant_name
from ..storage.columns import Column, safe_names
from ..storage.layout import Series
from ..storage.stored import StoredSweep
from .curves import label_of, rate_text
from .figures import draw, render
from .measures import Measure
from .metadata import rate_label, rates_of
from .sections import Section, curves_for, figure_notes

# Figures take most of a report's time, so it draws only these and the user's against each key.
_DRAWN = ("acceptance_ratio", "revenue_cost_ratio", "embed_seconds")
_MARKS = ("ignore_delay", "migration", "uses_lifetime", "share_hosts")


class KeyFigure(NamedTuple):
    key: str
    measure: Measure
    name: str  # its path in figures/, without the suffix
    files: dict[str, bytes]  # by suffix


def key_folders(sweep: StoredSweep) -> dict[str, str]:
    """For each swept key, its folder in figures/."""
    names = safe_names([Column("against", False, key) for key in sweep.axes])
    return dict(zip(sweep.axes, names.values(), strict=True))


def key_figures(sweep: StoredSweep, sections: Sequence[Section]) -> list[KeyFigure]:
    wanted = {*_DRAWN, *(one.name for one in sweep.metrics if one.is_own)}
    return [
        KeyFigure(key, measure, f"{folder}/{name}", render(figure_against(sweep, measure, key)))
        for key, folder in key_folders(sweep).items()
        if len(_values_of(sweep, key)) > 1
        for measure, name, figure, *_ in sections
        if figure and measure.metric in wanted
    ]


def figure_against(
    sweep: StoredSweep, measure: Measure, key: str, rate: float | None = None
) -> Figure:
    """Series that differ only in `key` make one curve. One that it does not affect is level.

    By default, the rate is the highest that has results.
    """
    if key not in sweep.axes:
        error = unknown_name("swept key", key, ["rate", *sweep.axes])
        ending = [one for one in sweep.axes if one.endswith(f".{key}")]  # too short to look alike
        raise (
            InputError(f"unknown swept key {key!r}. Did you mean {ending[0]!r}?")
            if ending
            else error
        )
    if rate is None:
        present = set(sweep.trials["rate"].to_pylist())
        rate = max(rates_of(sweep), key=lambda one: (one in present, one or 0))
    values = _values_of(sweep, key)
    is_numeric = len(values) > 1 and all(type(one) in (int, float) for one in values.values())
    places = {
        text: float(one if is_numeric else at) for at, (text, one) in enumerate(values.items())
    }
    path = key_path(key, [one.algorithm for one in sweep.series])
    shown = [one for one in sweep.series if key in one.settings or not affects(path, one.algorithm)]
    summary, merged = _along(sweep.summary, shown, key, rate, places)
    bounds, curves = curves_for(sweep, measure, summary, merged, sorted(places.values()))
    notes = [] if rate is None else [f"{rate_label(sweep)}: {rate_text(rate)}."]
    if curves and any(key not in one.settings for one in shown):
        notes.append("An algorithm without this setting has the same result throughout.")
    if others := [label_of(one) for one in sweep.series if one not in shown]:
        notes.append(f"Not swept over this key, and left out: {', '.join(others)}.")
    notes += figure_notes(sweep, measure, shown, [rate])
    return draw(bounds + curves, measure, key, notes, [] if is_numeric else list(values))


def _values_of(sweep: StoredSweep, key: str) -> dict[str, Any]:
    """By their text, in the order in which they were swept."""
    values = (one.settings[key] for one in sweep.series if key in one.settings)
    return {format_value(value): value for value in values}


def _along(
    summary: pa.Table,
    series: Sequence[Series],
    key: str,
    rate: float | None,
    places: dict[str, float],
) -> tuple[pa.Table, list[Series]]:
    """The summary and the series as if the key's place on the axis were the rate."""
    merged: dict[tuple[str, str], Series] = {}
    moves = {}
    for one in series:
        rest = {name: value for name, value in one.settings.items() if name != key}
        variant = variant_name(rest, one.algorithm)
        whole = one._replace(variant=variant, settings=rest, inputs=inputs_name(rest))
        # A curve keeps a footnote mark only if all of its points have it.
        earlier = merged.get(whole[:2], whole)
        marks = {mark: min(getattr(earlier, mark), getattr(one, mark)) for mark in _MARKS}
        merged[whole[:2]] = whole._replace(**marks)
        texts = [format_value(one.settings[key])] if key in one.settings else places
        moves[one[:2]] = [{"variant": variant, "rate": places[text]} for text in texts]
    rows = [
        row | move
        for row in summary.to_pylist()
        if row["rate"] == rate
        for move in moves.get((row["algorithm"], row["variant"]), ())
    ]
    return pa.Table.from_pylist(rows, summary.schema), list(merged.values())
