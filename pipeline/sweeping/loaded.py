"""A sweep's folder as pandas tables."""

import json
import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa

from cana import InputError, InputWarning
from cana._seam import html_of, show_in_notebooks

from ..storage.layout import Cell, Series, inputs_path, requests_path
from ..storage.parts import DAMAGE, read_input, read_result, unreadable
from ..storage.stored import StoredSweep, read_sweep
from .functions import Functions
from .summary import CAPTION, summary_notes, summary_tables, summary_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """What `load_sweep` and `run_sweep` return. docs/folder.md describes the columns."""

    path: Path
    config: dict[str, Any]
    manifest: dict[str, Any]
    trials: pd.DataFrame
    summary: pd.DataFrame
    _stored: StoredSweep

    def plot(
        self,
        metric: str = "acceptance_ratio",
        path: str | os.PathLike[str] | None = None,
        *,
        x: str = "rate",
        rate: float | None = None,
    ) -> "Figure":
        """The report's figure of a metric, with its intervals. It is saved if a `path` is given.

        `x` may be any swept key. The figure is then at one `rate`, by default the highest.
        """
        from ..report.figures import save  # matplotlib is slow to import
        from ..report.metadata import checked_rate, measure_named
        from ..report.sections import figure_of
        from ..report.swept_keys import figure_against

        measure = measure_named(self._stored, metric)
        rates = [] if rate is None else [checked_rate(self._stored, rate)]
        if x == "rate":
            figure = figure_of(self._stored, measure, rates)
        else:
            figure = figure_against(self._stored, measure, x, *rates)
        if path is not None:
            save(figure, path)
        show_in_notebooks(figure, dpi=150)
        return figure

    def table(
        self,
        metrics: str | Iterable[str] = "acceptance_ratio",
        *,
        algorithms: str | Iterable[str] | None = None,
        rates: float | Iterable[float] | None = None,
        against: str | None = None,
        higher: str | Iterable[str] = (),
        lower: str | Iterable[str] = (),
        format: str | None = None,
    ) -> pd.DataFrame | str:
        """One table for a paper: means, the best of them, and differences after Holm's correction.

        Args:
            metrics: The columns, in order.
            algorithms: The rows, in order: names, or labels such as "cana-cldf (gamma=1)".
            rates: By default, all.
            against: The algorithm that the others are tested against, in place of the best.
            higher: Metrics of which more is better. cana cannot know that of your own.
            lower: Metrics of which less is better.
            format: "latex", "markdown" or "csv" gives text, in place of a DataFrame.
        """
        from ..report.paper_table import paper_table

        table = paper_table(
            self._stored,
            metrics,
            algorithms=algorithms,
            rates=rates,
            against=against,
            higher=higher,
            lower=lower,
        )
        return table.numbers().to_pandas() if format is None else table.text(format)

    def measure(
        self, metrics: Functions, *, overrides: Sequence[str] = (), quiet: bool = False
    ) -> "Sweep":
        """Add metrics to the finished trials, from their log. Returns this sweep, which has them.

        `metrics` and `overrides` are given as to `run_sweep`. No algorithm runs.
        """
        from .measuring import measure_sweep

        measure_sweep(self.path, metrics, overrides=overrides, quiet=quiet)
        vars(self).update(vars(load_sweep(self.path)))  # the class is frozen for its users
        return self

    def __repr__(self) -> str:
        tables = [summary_text(self._stored)] if len(self.trials) else []
        return "\n".join([self._headline(), *tables])

    def _repr_html_(self) -> str:
        tables = summary_tables(self._stored)
        captions = [*summary_notes(self._stored, tables), CAPTION] if len(self.trials) else []
        return html_of(" ".join([self._headline(), *captions]), *tables)

    def _headline(self) -> str:
        text = f"{self.path}: {len(self.trials):,} of {len(self._stored.cells()):,} trials"
        failed = len(self.manifest.get("failures", ()))
        return f"{text}; {failed:,} failed." if failed else f"{text}."

    def requests(
        self,
        *,
        algorithm: str | None = None,
        variant: str | None = None,
        rate: float | None = None,
        trial: int | None = None,
    ) -> pd.DataFrame:
        """A row for each request of the trials that match, warm-up included.

        Each graph attribute of the requests is a column, named `attrs.NAME` if NAME is taken.
        """
        wanted = (algorithm, variant, rate, trial)
        rows = self.trials[list(Cell._fields)].itertuples(index=False)
        cells = [Cell(a, v, None if pd.isna(r) else float(r), int(t)) for a, v, r, t in rows]
        cells = [
            cell
            for cell in cells
            if all(want in (None, own) for want, own in zip(wanted, cell, strict=True))
        ]
        if not cells:
            raise InputError(f"no finished trial in {self.path} matches. `trials` lists them.")
        tables = [self._read(cell) for cell in cells]
        requests = pa.concat_tables(tables, promote_options="default").to_pandas()
        attributes = self._attributes(cells, [len(table) for table in tables])
        taken = {*requests.columns, "history"}  # only some trials have a history
        for name in sorted(set().union(*attributes)):
            column = name
            while column in taken:
                column = f"attrs.{column}"
            taken.add(column)
            requests[column] = pd.Series([one.get(name) for one in attributes])
        return requests

    def _attributes(self, cells: list[Cell], sizes: list[int]) -> list[dict[str, Any]]:
        """Each request's graph attributes. Inputs that several algorithms share are read once."""
        by_file: dict[Path, list[dict[str, Any]]] = {}
        attributes = []
        for cell, size in zip(cells, sizes, strict=True):
            series = self._series_of(cell)
            if (file := inputs_path(series, cell, "requests")) not in by_file:
                try:
                    table = read_input(self.path, series, cell, "requests")
                    texts = table["attrs"].to_pylist() if "attrs" in table.column_names else ()
                    by_file[file] = [dict(json.loads(text)) for text in texts]
                except DAMAGE as error:
                    fault = unreadable(self.path / file, error)
                    warnings.warn(f"{fault} Its attributes are left out.", InputWarning, 3)
                    by_file[file] = []
            attributes += by_file[file] or [{}] * size
        return attributes

    def _series_of(self, cell: Cell) -> Series:
        return next(one for one in self._stored.series if one[:2] == cell[:2])

    def _read(self, cell: Cell) -> pa.Table:
        try:
            table = read_result(self.path, self._series_of(cell), cell)
        except DAMAGE as error:
            file = self.path / requests_path(cell)
            raise InputError(f"cannot read {file}: {error}") from error
        for place, (key, value) in enumerate(cell._asdict().items()):
            table = table.add_column(place, key, pa.repeat(value, len(table)))
        return table


def load_sweep(path: str | os.PathLike[str]) -> Sweep:
    """A sweep's folder, finished or not: its `summary`, `trials`, `plot()`, `table()` and more."""
    stored = read_sweep(Path(path))
    tables = stored.trials.to_pandas(), stored.summary.to_pandas()
    return Sweep(stored.path, stored.config, stored.manifest, *tables, stored)
