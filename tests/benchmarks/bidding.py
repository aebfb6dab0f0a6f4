"""What bid-price control gains over `cana-cf`, paired on ten trials of seed 0."""

import numpy as np
from scipy import stats

import cana
from tests.benchmarks.common import print_table
from tests.benchmarks.rivals import data_set

TRIALS = 10
BLIND = ("cana-bid", {"use_lifetime": False})
PLAIN, BID = ("cana-cf", {}), ("cana-bid", {})
EVERY = [PLAIN, BID, BLIND, ("ga", {}), ("ga-bid", {})]


def settings(geant):
    short = {"horizon": 20_000}
    yield "`medium`, rate 9", ("medium", 9), short, EVERY
    yield "`geant`", ("virne", 1.6), {"horizon": 62_500, "substrate": geant}, EVERY
    yield "`medium`, rate 2", ("medium", 2), short, [PLAIN, BID]
    yield "`wx100`", ("virne", 16), {}, [PLAIN, BID]
    for name in ("sfc", "datacenter"):
        for rate in (2, 5):
            yield f"`{name}`, rate {rate}", (name, rate), short, [PLAIN, BID]


def interval(values):
    margin = stats.sem(values) * stats.t.ppf(0.975, len(values) - 1)
    return f"{np.mean(values):+.1f} ± {margin:.1f}"


def column(runs, name):
    return np.array([run[name] for run in runs])


def label(name, options):
    return f"`{name}`" + "".join(f", `{key}={value}`".lower() for key, value in options.items())


def main():
    geant, rows = data_set("geant"), []
    for title, scenario, changes, algorithms in settings(geant[0]):
        trials = [cana.generate(*scenario, trial, **changes) for trial in range(TRIALS)]
        plain = None
        for name, options in algorithms:
            runs = [cana.simulate(*graphs, name, "search", **options).metrics for graphs in trials]
            plain = plain or runs
            accepted = 100 * column(runs, "acceptance_ratio")
            gain = accepted - 100 * column(plain, "acceptance_ratio")
            earned = column(runs, "time_weighted_revenue") / column(plain, "time_weighted_revenue")
            paired = ["", ""] if runs is plain else [interval(gain), interval(100 * earned - 100)]
            milliseconds = f"{1e3 * column(runs, 'embed_seconds').mean():.2f}"
            first = title if runs is plain else ""
            rows.append(
                [first, label(name, options), f"{accepted.mean():.1f}", *paired, milliseconds]
            )
    header = [
        "setting",
        "algorithm",
        "accepted %",
        "gain, points",
        "time-weighted revenue, %",
        "ms",
    ]
    print_table(header, rows)

    rows = []
    for name, migration in (("cana-cf", 0), ("cana-bid", 0), ("cana-bid", 3)):
        run = cana.simulate(*geant, name, "search", migration=migration).metrics
        figures = f"{run['acceptance_ratio']:.1%}", f"{run['time_weighted_revenue']:,.0f}"
        rows.append([f"`{name}`", migration, *figures, f"{1e3 * run['embed_seconds']:.1f}"])
    print_table(["on the data set", "migration", "accepted", "time-weighted revenue", "ms"], rows)
