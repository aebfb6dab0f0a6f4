"""`solver=search` on Virne's dense requests, beside `nr-sp` and, on a sample, `solver=highs`."""

import numpy as np

from cana._model.objective import Objective, price_of, prices_of
from cana._simulation import metrics_of, simulate
from cana._simulation.clock import cpu_seconds
from pipeline.settings.plan import grid_of, load_plan
from pipeline.settings.study import study_of
from tests.benchmarks.common import print_table, ready, spread_ms

SAMPLE, NODES = 8, (5, 6)  # HiGHS needs far longer to prove a larger request
COST = Objective(1.0, 1.0, 0.0, balance=False)
ROUTES = {
    "search": ("cana-cf", "search", {}),
    "nr-sp": ("nr-sp", "auto", {}),
    "highs, flow": ("cana-cf", "highs", {"formulation": "flow"}),
    "highs, columns": ("cana-cf", "highs", {"formulation": "columns"}),
}


def first_trial(network):
    plan = load_plan([f"experiment=virne-{network}"])
    return study_of(plan).trial_of(grid_of(plan)[0])


def whole_run(trial, algorithm, seen):
    def watch(substrate, *others):
        seen.append((substrate.frozen(), *others[:2]))
        return algorithm.run(substrate, *others)

    records = simulate(trial, algorithm._replace(run=watch), np.random.default_rng(0))
    metrics = metrics_of(records)
    shares = f"{100 * metrics['acceptance_ratio']:.1f}", f"{metrics['revenue_cost_ratio']:.3f}"
    return [*shares, *spread_ms(records.seconds)]


def answer(algorithm, substrate, request, rng):
    """The cost, whether it was proved, and the time."""
    start = cpu_seconds()
    outcome = algorithm.run(substrate, request, rng)
    seconds = cpu_seconds() - start
    prices = prices_of(COST, substrate, request)
    cost = price_of(outcome.embedding, prices, substrate) if outcome.embedding else np.nan
    return cost, outcome.status in ("optimal", "infeasible"), seconds


def on_a_sample(algorithms, seen):
    """Snapshots of the search's own run. `highs, flow` gives the optima."""
    small = [case for case in seen[100:] if len(case[1].demand) in NODES]
    cases = small[:: len(small) // SAMPLE][:SAMPLE]
    answers = {r: np.array([answer(a, *case) for case in cases]).T for r, a in algorithms.items()}
    for route, (cost, proved, seconds) in answers.items():
        excess = 100 * np.nanmean(cost / answers["highs, flow"][0] - 1)
        counts = np.isfinite(cost).sum(), int(proved.sum())
        yield [route, *counts, f"{excess:.2f}", f"{1e3 * seconds.mean():,.2f}"]


def main():
    algorithms = {route: ready(name, solver, **kw) for route, (name, solver, kw) in ROUTES.items()}
    runs, samples = [], []
    for network in ("wx100", "geant"):
        trial, seen = first_trial(network), []
        runs.append([network, "search", *whole_run(trial, algorithms["search"], seen)])
        runs.append([network, "nr-sp", *whole_run(trial, algorithms["nr-sp"], [])])
        samples += [[network, *row] for row in on_a_sample(algorithms, seen)]
    times = ["mean ms", "p99 ms", "max ms"]
    print_table(["network", "route", "accepted %", "revenue/cost", *times], runs)
    header = ["network", "route", f"accepted of {SAMPLE}", "proved", "% above the optimum", "ms"]
    print_table(header, samples)
