"""Sweeps with made-up results, to test tracking without running trials."""

import io
from contextlib import redirect_stderr, redirect_stdout

from pipeline.cli import main
from pipeline.storage.layout import Series
from pipeline.storage.stored import StoredSweep
from pipeline.storage.tables import COUNTS, METRICS, summary_table, trials_table
from tests.sweeps.running import Run

AWKWARD = "<b>=1+1 & 50%_é"
GAMMA = "algorithm.cana-cldf.gamma"
SERIES = [Series("cana-cldf", "gamma=1", {GAMMA: 1}), Series("g-sp")]
CONFIG = {
    "algorithms": ["cana-cldf", "g-sp"],
    "seed": 0,
    "budget": None,
    "workers": 2,
    "scenario": {"horizon": 1000},
    "algorithm": {"cana-cldf": {"alpha": 1.0, "gamma": 10}, "g-sp": {"ignore_delay": False}},
    "tracking": {"uri": "kept out of the store"},
}


def cana_here(*words):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        code = main(list(map(str, words)))
    return Run(code, out.getvalue(), err.getvalue())


def made_up(folder, series=SERIES, rates=(2.0, 5.0), trials=3, edit=None, config=CONFIG):
    """A trial costs 10 × its rate + its number. `edit` changes a row, or drops it with None."""
    rows = [
        {
            "algorithm": one.algorithm,
            "variant": one.variant,
            "rate": rate,
            "trial": trial,
            **dict.fromkeys(COUNTS, 0),
            "n_requests": 7,
            "n_feasible": 7,
            "cost": (rate or 0) * 10 + trial,
        }
        for one in series
        for rate in rates
        for trial in range(trials)
    ]
    table = trials_table(list(filter(None, map(edit, rows))) if edit else rows, series)
    manifest = {
        "state": "complete",
        "started": "2026-01-01T00:00:00+00:00",
        "series": [one._asdict() for one in series],
        "metrics": list(METRICS),
        "rates": list(rates),
        "trials": {"each": trials, "planned": len(rows), "finished": len(table)},
    }
    folder.mkdir(exist_ok=True)
    (folder / "summary.csv").write_text("metric,mean\n")
    config = config | {"rates": list(rates), "trials": trials}
    return StoredSweep(
        folder, config, manifest, series, table, summary_table(table, series, METRICS)
    )
