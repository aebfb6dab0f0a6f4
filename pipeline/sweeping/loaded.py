"""A sweep's folder as pandas tables."""

import json
import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa

from cana import InputError, InputWarning
from cana._seam import html_of, show_in_notebooks, unknown_name

from ..storage.layout import Cell, Series, inputs_path, requests_path
from ..storage.parts import DAMAGE, read_input, read_result, unreadable
from ..storage.stored import StoredSweep, read_sweep
from .summary import CAPTION, summary_notes, summary_tables, summary_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """What `load_sweep` and `run_sweep` return. docs/format.md describes the columns."""

    path: Path
    config: dict[str, Any]
    manifest: dict[str, Any]
    trials: pd.DataFrame
    summary: pd.DataFrame
    _stored: StoredSweep

    def plot(
        self, metric: str = "acceptance_ratio", path: str | os.PathLike[str] | None = None
    ) -> "Figure":
        """The report's figure of a metric, with its intervals. It is saved if a `path` is given."""
        from ..report.figures import save
        from ..report.metadata import all_measures  # matplotlib is slow to import
        from ..report.sections import figure_of

        if metric not in (measures := all_measures(self._stored)):
            raise unknown_name("metric", metric, measures)
        figure = figure_of(self._stored, measures[metric])
        if path is not None:
            save(figure, path)
        show_in_notebooks(figure, dpi=150)
        return figure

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
    """A sweep's folder, finished or not: its `summary`, `trials`, `requests()` and `plot()`."""
    stored = read_sweep(Path(path))
    tables = stored.trials.to_pandas(), stored.summary.to_pandas()
    return Sweep(stored.path, stored.config, stored.manifest, *tables, stored)
