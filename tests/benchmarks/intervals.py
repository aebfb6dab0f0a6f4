"""How often the 95% intervals of shares cover the true mean, and how wide they are.

Each setting's 200 trials stand for the population, from which samples are drawn with replacement.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cana._scenarios.scenario import SCENARIOS
from cana._simulation import metrics_of, simulate
from pipeline.storage.statistics import estimate, estimate_share
from tests.benchmarks.common import print_table, ready, trial_of

TRIALS, SAMPLES, SIZES = 200, 4_000, (5, 10, 30)


class Setting(NamedTuple):
    algorithm: str
    rate: float
    horizon: int = 20_000
    metrics: tuple[str, ...] = ("acceptance_ratio",)
    host_mttf: float | None = None
    first_trial: int = 0


# The method was chosen on these two.
CHOICE = [Setting("cana-cf", 2), Setting("cana-cf", 2, 50_000)]
HELD_OUT = [
    Setting("cana-cf", 2, 50_000, first_trial=TRIALS),
    Setting("cana-cf", 1),
    Setting("cana-clbf", 3),
    Setting("rw-bfs", 2),
    Setting("cana-cf", 5, metrics=("acceptance_ratio", "node_utilization")),
    Setting("g-sp", 2, metrics=("acceptance_ratio", "link_utilization")),
    Setting("nr-sp", 9),
    Setting("cana-cf", 2, metrics=("availability",), host_mttf=50_000),
]


def population(setting):
    """Each metric's value in each trial, and each trial's number of requests."""
    algorithm, rows, requests = ready(setting.algorithm), [], []
    failures = replace(SCENARIOS["medium"].failures, host_mttf=setting.host_mttf)
    for number in range(setting.first_trial, setting.first_trial + TRIALS):
        trial = trial_of(float(setting.rate), number, horizon=setting.horizon, failures=failures)
        records = simulate(trial, algorithm, np.random.default_rng(number))
        rows.append(list(metrics_of(records, setting.metrics).values()))
        requests.append(len(records))
    return dict(zip(setting.metrics, np.transpose(rows), strict=True)), np.array(requests)


def compare(values, requests, n):
    """The coverage of Student's interval and of ours, and the ratio of their mean widths."""
    samples = np.random.default_rng(0).integers(len(values), size=(SAMPLES, n))
    students = [estimate(values[rows])[1:3] for rows in samples]
    ours = [estimate_share(values[rows], requests[rows].sum())[1:3] for rows in samples]
    low, high = np.array([students, ours]).transpose(2, 0, 1)
    covered = 100 * ((low <= values.mean()) & (values.mean() <= high)).mean(axis=1)
    widths = (high - low).mean(axis=1)
    return f"{covered[0]:.1f} → {covered[1]:.1f} ({widths[1] / widths[0]:.2f})"


def rows_of(setting):
    metrics, requests = population(setting)
    for metric, values in metrics.items():
        last = setting.first_trial + TRIALS - 1
        name = f"`{setting.algorithm}`, {setting.rate:g}, {setting.horizon:,}"
        figures = [compare(values, requests, n) for n in SIZES]
        yield [name, f"{setting.first_trial}-{last}", metric, f"{values.mean():.1%}", *figures]


def main():
    print("Coverage in percent, Student's → ours (our width over Student's).\n")
    header = ["algorithm, rate, horizon", "trials", "metric", "mean", *(f"n = {n}" for n in SIZES)]
    for settings in (CHOICE, HELD_OUT):
        print_table(header, [row for setting in settings for row in rows_of(setting)])
