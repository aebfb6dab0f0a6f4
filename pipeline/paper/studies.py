"""The results of the paper's two studies, as arrays with one value for each trial."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cana._seam import Floats

from ..storage.statistics import by_point

PRODUCTS = {"node_product": "node_utilization", "link_product": "link_utilization"}


class NotRunError(LookupError):
    """The study lacks an algorithm or a rate that a claim is about."""


class TrialValues:
    def __init__(self, table: pa.Table | None) -> None:
        groups = {} if table is None else by_point(table)
        self._rows = {(point.algorithm, point.rate): rows for point, rows in groups.items()}
        self._length = 1 + max(
            (row["trial"] for rows in groups.values() for row in rows), default=0
        )

    @property
    def rates(self) -> list[float]:
        if not self._rows:
            raise NotRunError
        return sorted({rate for _, rate in self._rows if rate is not None})

    def __call__(self, metric: str, algorithm: str, rate: float) -> Floats:
        """The metric by trial number, so that differences are paired. NaN marks a missing value."""
        if (algorithm, rate) not in self._rows:
            raise NotRunError
        values = np.full(self._length, np.nan)
        for row in self._rows[algorithm, rate]:
            values[row["trial"]] = np.nan if row[metric] is None else row[metric]
        return values


class Studies(NamedTuple):
    medium: TrialValues
    small: TrialValues
    medium_times: TrialValues  # timing snapshots: all on HiGHS, with the paper's path model
    small_times: TrialValues


def with_products(trials: pa.Table) -> pa.Table:
    """Add acceptance times utilization, for Figures 10 and 12."""
    for name, metric in PRODUCTS.items():
        trials = trials.append_column(name, pc.multiply(trials["acceptance_ratio"], trials[metric]))
    return trials
