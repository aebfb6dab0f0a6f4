from functools import partial
from itertools import pairwise

import numpy as np
import pytest

from cana._algorithms.registry import make_algorithm
from cana._model.embedding import routes_of
from cana._scenarios.scenario import Scenario
from cana._scenarios.trial import algorithm_rng, generate_trial
from cana._simulation import METRICS, metrics_of, simulate
from tests.simulation.helpers import on_a_and_b, pairs, run


def test_a_trial_worked_out_on_paper():
    rows = [
        (50, 300, 2, 4),  # from the warm-up: only its use of resources from 200 to 400 counts
        (250, 100, 3, 8),  # holds from 300 to 400
        (260, 100, 9, 8),  # rejected
        (850, 5000, 1, 0),  # holds from 900 to the horizon; with no flow, its paths count equally
    ]
    trial = pairs(rows, timetable=100, warm_up_end=200)
    records = run(trial, partial(on_a_and_b, detour=0.25))
    records.seconds = np.array([100.0, 1, 2, 3])
    metrics = metrics_of(records)
    assert tuple(metrics) == tuple(METRICS)
    assert metrics == pytest.approx(
        {
            "acceptance_ratio": 2 / 3,
            "node_utilization": (4 * 200 + 6 * 100 + 2 * 100) / (30 * 800),
            "link_utilization": (5 * 200 + 10 * 100) / (30 * 800),
            "link_delay": ((0.75 * 1 + 0.25 * 5) + (0.5 * 1 + 0.5 * 5)) / 2,
            "revenue": 14 + 2,
            "cost": 16 + 2,
            "revenue_cost_ratio": 16 / 18,
            "weighted_revenue_cost_ratio": (14 * 100 + 2 * 5000) / (16 * 100 + 2 * 5000),
            "embed_seconds": 6 / 3,
            "execution_time": 6 / 8,
            **dict.fromkeys(["delay_violations", "n_migrated", "n_recovered", "n_dropped"], 0),
            **dict.fromkeys(["waiting_time", "n_resized", "n_resize_refused"], 0),
            "availability": 1,
            "value": 14 + 2,
            "time_weighted_revenue": (8 * 200 + 14 * 100 + 2 * 100) / 800,
        }
    )


def undefined(trial):
    return {name for name, value in metrics_of(run(trial)).items() if value is None}


def test_undefined_metrics_are_none():
    none_accepted = {"link_delay", "revenue_cost_ratio", "weighted_revenue_cost_ratio"}
    none_accepted |= {"availability", "waiting_time"}
    none_arrived = none_accepted | {"acceptance_ratio", "embed_seconds", "execution_time"}
    assert undefined(pairs([(1, 1, 1, 1)], timetable=0)) == {"execution_time"}
    assert undefined(pairs([(1, 1, 11, 1)], timetable=10)) == none_accepted
    assert undefined(pairs([(1, np.inf, 1, 1)], timetable=10)) == {"weighted_revenue_cost_ratio"}
    assert undefined(pairs([], timetable=10)) == none_arrived


def test_the_free_amounts_that_an_algorithm_sees_match_the_stored_embeddings():
    trial = generate_trial(Scenario(horizon=3000.0), 0, 9, 0)
    greedy, seen = make_algorithm("g-sp"), []

    def observed(substrate, request, rng, _offer=None):
        seen.append(substrate.frozen())
        return greedy.run(substrate, request, rng)

    records = simulate(trial, greedy._replace(run=observed), algorithm_rng(0, 9, 0))
    workload = trial.workload
    order = sorted(range(len(workload)), key=lambda i: (records.start[i], workload.revenue()[i]))
    free, free_bandwidth = trial.substrate.free.copy(), trial.substrate.free_bandwidth.copy()
    link_of = {frozenset(ends): link for link, ends in enumerate(trial.substrate.ends.tolist())}
    for index in order[:-1]:
        stays = records.start[index] + workload.lifetime[index] > records.start[order[-1]]
        if stays and (embedding := records.embedding(index)):
            free[embedding.hosts] -= workload.request(index).demand
            for _, path, flow in routes_of(embedding):
                free_bandwidth[[link_of[frozenset(hop)] for hop in pairwise(path)]] -= flow
    assert free.sum() < trial.substrate.free.sum()
    assert np.array_equal(seen[-1].free, free)
    assert np.array_equal(seen[-1].free_bandwidth, free_bandwidth)
