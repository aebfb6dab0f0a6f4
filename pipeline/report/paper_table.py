"""The one table of a paper: chosen means, the best in bold, and significant differences marked."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import pyarrow as pa

from cana import InputError
from cana._seam import unknown_name

from ..storage.layout import Series
from ..storage.statistics import Estimate, Point
from ..storage.stored import StoredSweep
from ..storage.tables import csv_bytes
from .curves import curves_of, footnotes, label_of, rate_text
from .latex import latex_floats
from .markdown import markdown_table
from .measures import HIGHER, LOWER, Measure
from .metadata import checked_rate, measure_named, migration_note, rate_label, rates_of, replay_note
from .significance import LEVEL, adjusted_p_values
from .text_tables import MARK, TextTable, entry_of

FORMATS = ("latex", "markdown", "csv")
_ARROWS = {HIGHER: " ↑", LOWER: " ↓", 0: ""}


class Result(NamedTuple):
    estimate: Estimate
    best: bool
    p_holm: float | None  # of its difference from the best or the reference; None if untested

    @property
    def marked(self) -> bool:
        return self.p_holm is not None and self.p_holm <= LEVEL


@dataclass(frozen=True)
class PaperTable:
    """Series are compared at one rate, and only with those that have the same inputs."""

    sweep: StoredSweep
    measures: list[Measure]
    series: list[Series]  # those with the same inputs are together
    rates: list[float | None]
    reference: list[Series]  # at most one for each of the inputs; if empty, the best is used

    @cached_property
    def p_values(self) -> dict[tuple[str, Point, Point], float]:
        trials = self.sweep.trials
        shown = pa.array([rate in self.rates for rate in trials["rate"].to_pylist()], pa.bool_())
        tested = [one.metric for one in self.measures if one.better or self.reference]
        return adjusted_p_values(trials.filter(shown), self.series, tested, self.reference)

    @cached_property
    def results(self) -> dict[tuple[str, Point], Result]:
        groups = dict.fromkeys(one.inputs for one in self.series)
        return {
            (measure.metric, point): result
            for measure, inputs in product(self.measures, groups)
            for point, result in self._compare(measure, inputs)
        }

    def _compare(self, measure: Measure, inputs: str) -> Iterator[tuple[Point, Result]]:
        series = [one for one in self.series if one.inputs == inputs]
        curves = curves_of(self.sweep.summary, series, self.rates, measure.metric)
        for rate in self.rates:
            points = [Point(one.algorithm, one.variant, rate) for one in series]
            found = dict(zip(points, (curve.points[rate] for curve in curves), strict=True))
            scores = {  # rounded, so that the order of a sum breaks no tie
                point: float(f"{measure.better * one.mean:.12g}")
                for point, one in found.items()
                if one.mean is not None and measure.better
            }
            top = max(scores.values()) if len(scores) > 1 else None
            best = [point for point, score in scores.items() if score == top]
            chosen = [
                point for point, one in zip(points, series, strict=True) if one in self.reference
            ]
            others = chosen if self.reference else best
            for point, estimate in found.items():
                p_holm = self.p_values.get((measure.metric, point, others[0])) if others else None
                yield point, Result(estimate, point in best, p_holm)

    def numbers(self) -> pa.Table:
        """A row for each series and rate, unrounded and in the stored units."""
        rows = []
        for one, rate in product(self.series, self.rates):
            point = Point(one.algorithm, one.variant, rate)
            row: dict[str, Any] = point._asdict()
            for metric in (measure.metric for measure in self.measures):
                result = self.results[metric, point]
                values = result.estimate._asdict()
                values |= {"best": result.best, "p_holm": result.p_holm, "marked": result.marked}
                for field, value in values.items():
                    if (column := metric if field == "mean" else f"{metric}_{field}") in row:
                        raise InputError(f"two columns would be {column!r}: choose fewer metrics.")
                    row[column] = value
            rows.append(row)
        return pa.Table.from_pylist(rows)

    def text(self, format: str) -> str:
        if format not in FORMATS:
            raise unknown_name("format", format, FORMATS)
        if format == "csv":
            return csv_bytes(self.numbers()).decode()
        table = self._rounded()
        write = latex_floats if format == "latex" else markdown_table
        return write(table, " ".join(self._caption(table)))

    def _rounded(self) -> TextTable:
        planned, rows = self.sweep.manifest["trials"]["each"], []
        columns = list(product(self.measures, self.rates))
        for one in self.series:
            entries = []
            for measure, rate in columns:
                result = self.results[measure.metric, Point(one.algorithm, one.variant, rate)]
                entry = entry_of(result.estimate, measure, planned)
                entries.append(entry._replace(best=result.best, marked=result.marked))
            rows.append((label_of(one), entries))
        titles = [measure.heading + _ARROWS[measure.better] for measure, _ in columns]
        inputs = [one.inputs for one in self.series]
        gaps = [row for row in range(1, len(rows)) if inputs[row] != inputs[row - 1]]
        if len(self.rates) == 1:
            return TextTable(["Algorithm", *titles], rows, gaps=gaps)
        rates = [f"Rate {rate_text(rate)}" for _, rate in columns]
        return TextTable(["Algorithm", *rates], rows, titles, gaps)

    def _caption(self, table: TextTable) -> Iterator[str]:
        sweep, entries = self.sweep, [entry for _, row in table.rows for entry in row]
        each = sweep.manifest["trials"]["each"]
        yield f"Means of {each} trials, with 95% intervals." if each > 1 else "One trial."
        if self.rates != [None]:
            yield f"{rate_label(sweep)}: {', '.join(map(rate_text, self.rates))}."
        if table.has_asymmetric_interval:
            yield "Where two margins are given, the interval reaches that far above and below."
        if any(entry.n is not None for entry in entries):
            yield "n is the number of trials, where it is lower."
        if table.gaps:
            yield "Only rows with the same inputs are compared."
        if any(entry.best for entry in entries):
            yield "Bold is the best mean, in the direction of the arrow."
        if tests := len(self.p_values) // 2:
            names = dict.fromkeys(
                one.algorithm if table.gaps else one.label for one in self.reference
            )
            yield (
                f"{MARK} Differs from {', '.join(names) or 'the best'} in a two-sided t-test, "
                f"paired by trial, at the {LEVEL:.0%} level after Holm correction for "
                f"{tests:,} {'pairs' if tests > 1 else 'pair'}. No mark does not mean equal."
            )
        else:
            yield "No difference is tested."
        yield from footnotes(self.series, sweep.manifest)
        notes = [replay_note(sweep, one) for one in self.measures]
        notes += [migration_note(sweep, one, self.series, self.rates) for one in self.measures]
        yield from dict.fromkeys(note for some in notes for note in some)


def paper_table(
    sweep: StoredSweep,
    metrics: str | Iterable[str],
    *,
    algorithms: str | Iterable[str] | None = None,
    rates: float | Iterable[float] | None = None,
    against: str | None = None,
    higher: str | Iterable[str] = (),
    lower: str | Iterable[str] = (),
) -> PaperTable:
    """Check the user's choices. `Sweep.table` describes them."""
    measures = {name: measure_named(sweep, name) for name in _listed(metrics)}
    if both := set(_listed(higher)).intersection(_listed(lower)):
        raise InputError(f"{min(both)!r} is given as both higher and lower. Choose one.")
    for better, names in ((HIGHER, higher), (LOWER, lower)):
        for name in _listed(names):
            if name not in measures:
                raise unknown_name("metric of this table", name, measures)
            measures[name] = measures[name]._replace(better=better)
    series = sweep.series if algorithms is None else _named(sweep.series, _listed(algorithms))
    chosen = rates_of(sweep) if rates is None else [checked_rate(sweep, r) for r in _listed(rates)]
    if not (measures and series and chosen):
        raise InputError("a table needs at least one metric, one algorithm and one rate.")
    if not len(sweep.trials):
        raise InputError(f"{sweep.path} has no finished trial to make a table from.")
    reference = [] if against is None else _named(series, [against])
    if len({one.inputs for one in reference}) < len(reference):
        labels = ", ".join(repr(one.label) for one in reference)
        raise InputError(f"{against!r} has several variants. Compare against one of {labels}.")
    inputs = [one.inputs for one in series]
    series = sorted(series, key=lambda one: inputs.index(one.inputs))
    return PaperTable(sweep, list(measures.values()), series, list(chosen), reference)


def _named(series: Sequence[Series], names: Iterable[str]) -> list[Series]:
    """An algorithm's name stands for all its variants, and a label for one."""
    found: dict[tuple[str, str], Series] = {}
    for name in names:
        if not (matches := [one for one in series if name in (one.algorithm, one.label)]):
            valid = [*(one.algorithm for one in series), *(one.label for one in series)]
            raise unknown_name("algorithm", name, dict.fromkeys(valid))
        found |= {one[:2]: one for one in matches}
    return list(found.values())


def _listed(given: Any) -> list[Any]:
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    return [given] if is_one else list(dict.fromkeys(given))
