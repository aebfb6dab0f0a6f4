"""The bound and the plan in hindsight, and their cost as the horizon grows tenfold."""

from time import process_time

import cana
from tests.benchmarks.common import peak_mb, print_table

TRIALS = [("datacenter", 5_000), ("sfc", 5_000), ("medium", 5_000), ("medium", 50_000)]


def main():
    rows, seconds = [], {}
    for scenario, horizon in TRIALS:
        graphs = cana.generate(scenario, rate=9, seed=100, horizon=horizon, timetable=0, warm_up=0)
        online = cana.hindsight(*graphs, rounds=0)  # this also loads the code
        start = process_time()
        limit = cana.hindsight(*graphs)
        spent = seconds[scenario, horizon] = process_time() - start
        shares = [f"{share:.1%}" for share in (online.reached, limit.reached, limit.bound)]
        rows.append([scenario, horizon, len(graphs[1]), *shares, f"{spent:.1f}"])
    print_table(["scenario", "horizon", "requests", "cana-cf", "reached", "bound", "seconds"], rows)
    ratio = seconds["medium", 50_000] / seconds["medium", 5_000]
    print(f"Ten times the horizon takes {ratio:.1f} times as long. Peak: {peak_mb():.0f} MB.")
