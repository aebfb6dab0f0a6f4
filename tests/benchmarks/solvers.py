"""The search against both Pyomo models, on the same snapshots from simulations."""

import math
from collections import defaultdict

import numpy as np

from cana._simulation import simulate
from cana._simulation.clock import cpu_seconds
from tests.benchmarks.common import RATES, print_table, ready, spread_ms, trial_of
from tests.oracle import OBJECTIVES

SNAPSHOTS = 5  # for each objective and rate: the paper's model needs seconds for one
ROUTES = {
    "auto": {},
    "highs, flow": {"solver": "highs", "formulation": "flow"},
    "highs, path": {"solver": "highs", "formulation": "path"},
}


def snapshots(algorithm, rate):
    """Free resources and requests, evenly spaced after the warm-up."""
    seen = []

    def watch(*arguments):
        seen.append(arguments)
        return algorithm.run(*arguments)

    simulate(trial_of(rate), algorithm._replace(run=watch), np.random.default_rng(0))
    return [seen[int(i)] for i in np.linspace(len(seen) / 10, len(seen) - 1, SNAPSHOTS)]


def main():
    seconds = defaultdict(list)
    for name in OBJECTIVES:
        algorithms = {route: ready(name, **settings) for route, settings in ROUTES.items()}
        for rate in RATES:
            cases, answers = snapshots(algorithms["auto"], rate), {}
            for route, algorithm in algorithms.items():
                for index, case in enumerate(cases):
                    start = cpu_seconds()
                    outcome = algorithm.run(*case)
                    seconds[rate, route].append(cpu_seconds() - start)
                    first = answers.setdefault(index, outcome)
                    assert outcome.status == first.status, (name, rate, route)
                    assert math.isclose(outcome.objective or 0, first.objective or 0, rel_tol=1e-6)
    rows = []
    for rate, route in seconds:
        ratio = np.mean(seconds[rate, route]) / np.mean(seconds[rate, "auto"])
        rows.append([f"{rate:g}", route, *spread_ms(seconds[rate, route]), f"{ratio:,.0f}"])
    print_table(["rate", "solver", "mean ms", "p99 ms", "max ms", "times auto"], rows)
    print(f"All optima are equal, on {SNAPSHOTS * len(OBJECTIVES) * len(RATES)} snapshots.")
