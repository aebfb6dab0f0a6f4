"""Sweeps of made-up results, which need no simulation."""

from itertools import product

from cana._simulation import COUNTS, METRICS
from pipeline.storage.layout import Cell
from pipeline.storage.stored import StoredSweep
from pipeline.storage.tables import summary_table, trials_table


def made_up_sweep(path, series, rates, each, result, **manifest):
    """`result(series, rate, trial)` gives a trial's metrics and counts, or None for a gap."""
    blank = dict.fromkeys(METRICS) | dict.fromkeys(COUNTS, 0)
    rows = [
        blank | Cell(one.algorithm, one.variant, rate, trial)._asdict() | found
        for one, rate, trial in product(series, rates, range(each))
        if (found := result(one, rate, trial)) is not None
    ]
    manifest |= {
        "series": [one._asdict() for one in series],
        "rates": rates,
        "trials": {"each": each},
    }
    config = {"solver": "auto", "scenario": {"rate_period": 100.0}}
    trials = trials_table(rows, series)
    return StoredSweep(
        path, config, manifest, series, trials, summary_table(trials, series, METRICS)
    )
