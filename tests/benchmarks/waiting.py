"""Requests with patience under overload, as the horizon grows tenfold."""

from time import process_time

import cana
from tests.benchmarks.common import print_table


def timed(graphs, name):
    start = process_time()
    run = cana.simulate(*graphs, name)
    return process_time() - start, run.metrics


def main():
    rows, trials = [], {}
    for horizon in (10_000, 100_000):
        trials[horizon] = cana.generate("medium", rate=15, horizon=horizon, timetable=0)
        for request in trials[horizon][1]:
            request.graph["patience"] = 200
    for name in ("g-sp", "cana-cf"):
        rounds = [[timed(graphs, name) for graphs in trials.values()] for _ in range(3)]
        short, long = (min(seconds for seconds, _ in side) for side in zip(*rounds, strict=True))
        accepted = f"{rounds[0][1][1]['acceptance_ratio']:.0%}"
        rows.append([name, accepted, f"{short:.2f}", f"{long:.2f}", f"{long / short:.1f}"])
    print_table(["algorithm", "accepted", "seconds at 10,000", "at 100,000", "ratio"], rows)
