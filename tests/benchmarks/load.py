"""What migration costs at ten times the load, and a failure on ten times the hosts."""

import time
from collections import defaultdict
from dataclasses import replace
from itertools import product

import numpy as np

from cana._api.trials import run_trial
from cana._model.failures import Failure
from cana._scenarios.scenario import SCENARIOS
from tests.benchmarks.common import print_table, ready, trial_of

HORIZON = 3_000.0
N_FAILURES = 10_000
ROUNDS = 3  # the best counts


def measure(trial, algorithm, migration=0, repeats=3):
    """The least CPU time, and the metrics."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        _, metrics = run_trial(trial, algorithm, 0, (None, 0), migration=migration)
        seconds.append(time.process_time() - start)
    return min(seconds), metrics


def loaded(factor, number):
    """A trial of `small` with rate 9 and the capacities times `factor`, always on one network."""
    network = trial_of(9.0, scenario="small", horizon=HORIZON).substrate
    network = network._replace(
        free=factor * network.free, free_bandwidth=factor * network.free_bandwidth
    )
    return trial_of(9.0 * factor, number, "small", horizon=HORIZON)._replace(substrate=network)


def migration():
    algorithm, rows, ratios = ready("cana-cf", "search"), [], []
    # Both loads have as many requests, and take turns, since the machine's speed varies.
    trials = {factor: [loaded(factor, n) for n in range(10 // factor)] for factor in (1, 10)}
    runs = defaultdict(list)
    for _ in range(ROUNDS):
        for factor, moves in product(trials, (0, 3)):
            repeats = 1 if moves else 3
            runs[factor, moves].append(
                total([measure(trial, algorithm, moves, repeats) for trial in trials[factor]])
            )
    for factor in trials:
        (plain, before), (moving, after) = min(runs[factor, 0]), min(runs[factor, 3])
        ratios.append(moving / plain)
        times = f"{plain:.3f}", f"{moving:.2f}", f"{ratios[-1]:.0f}"
        rows.append([factor, *times, f"{before:.1%}", f"{after:.1%}"])
    print_table(["load", "seconds", "with migration", "ratio", "accepted", "with migration"], rows)
    print(f"The ratio is {ratios[1] / ratios[0]:.2f} times as high. The aim is at most 1.5.\n")


def total(runs):
    """Their summed time, and their mean acceptance."""
    seconds, metrics = zip(*runs, strict=True)
    return sum(seconds), np.mean([one["acceptance_ratio"] for one in metrics])


def with_link_failures(trial, start):
    """As many failures whatever the substrate's size, in one horizon from `start`."""
    rng = np.random.default_rng(0)
    times = np.sort(rng.uniform(start, start + HORIZON, N_FAILURES)).tolist()
    links = rng.integers(len(trial.substrate.ends), size=N_FAILURES).tolist()
    failures = (Failure(at, 1.0, link=link) for at, link in zip(times, links, strict=True))
    return trial._replace(failures=tuple(failures))


def failures():
    algorithm, rows = ready("g-sp"), []
    for hosts in (300, 3_000):
        # The mean degree stays the same.
        substrate = replace(SCENARIOS["medium"].substrate, nodes=hosts, waxman_alpha=30 / hosts)
        trial = trial_of(5.0, substrate=substrate, horizon=HORIZON)
        plain, _ = measure(trial, algorithm)
        idle, _ = measure(with_link_failures(trial, 100 * HORIZON), algorithm)
        busy, metrics = measure(with_link_failures(trial, 0.0), algorithm)
        each = (f"{1e6 * (seconds - plain) / N_FAILURES:.0f}" for seconds in (idle, busy))
        displaced = f"{metrics['n_recovered'] + metrics['n_dropped']:.0f}"
        rows.append([hosts, len(trial.substrate.ends), f"{plain:.3f}", *each, displaced])
    header = ["hosts", "links", "seconds without failures", "µs a failure, with nothing live"]
    print_table([*header, "µs a failure, among requests", "displaced"], rows)


def main():
    migration()
    failures()
