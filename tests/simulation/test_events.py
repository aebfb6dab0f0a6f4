import subprocess
import sys
import time
from functools import partial

import numpy as np
import pytest

from cana._model.embedding import Algorithm, Outcome, Status, make_embedding, routes_of
from cana._model.errors import AlgorithmError
from cana._simulation import warm_up
from tests.simulation.helpers import TRIANGLE, on_a_and_b, pairs, run


@pytest.mark.parametrize(
    ("order", "winner"), [("arrival", 0), ("smallest-first", 1), ("largest-first", 2)]
)
def test_a_timetable_is_embedded_at_its_end_in_the_set_order(order, winner):
    rows = [(10, 50, 7, 1), (20, 50, 6, 1), (30, 50, 8, 1), (40, 50, 6, 1), (50, 50, 8, 1)]
    records = run(pairs(rows, timetable=100, order=order))
    assert records.start.tolist() == [100] * 5
    assert np.flatnonzero(records.accepted).tolist() == [winner]


@pytest.mark.parametrize(("lifetime", "second"), [(100, "feasible"), (100.001, "rejected")])
@pytest.mark.parametrize("timetable", [0, 100])
def test_lifetimes_start_on_embedding_and_departures_come_first(timetable, lifetime, second):
    records = run(pairs([(10, lifetime, 10, 1), (110, 1, 10, 1)], timetable))
    assert records.status.tolist() == ["feasible", second]


def test_a_timetable_holds_its_start_and_the_last_is_cut_at_the_horizon():
    rows = [(arrival, 1, 1, 1) for arrival in (0, 100, 220)]
    assert run(pairs(rows, timetable=100, horizon=250)).start.tolist() == [100, 200, 250]


def test_records_are_in_arrival_order_and_keep_each_embedding():
    rows = [(1, 9, 4, 8), (2, 9, 11, 1), (3, 9, 1, 4)]
    records = run(pairs(rows, timetable=10), partial(on_a_and_b, detour=0.25))
    assert list(routes_of(records.embedding(0))) == [(0, [0, 1], 6), (0, [0, 2, 1], 2)]
    assert list(routes_of(records.embedding(2))) == [(0, [0, 1], 3), (0, [0, 2, 1], 1)]
    assert records.embedding(1) is None
    np.testing.assert_array_equal(records.objective, [8, np.nan, 4])
    assert (records.revenue.tolist(), records.cost.tolist()) == ([16, 0, 6], [18, 0, 7])


@pytest.mark.parametrize("seed", range(10))
def test_fractional_amounts_never_go_negative_and_return_exactly(seed):
    rng, seen = np.random.default_rng(seed), []
    arrival = np.sort(rng.uniform(0, 300, 300))
    rows = np.column_stack([arrival, rng.exponential(8, 300), rng.uniform(0, 3, (300, 2))])
    trial = pairs([*rows, (1e6, 1, 11, 0)], timetable=seed % 3, horizon=2e6)

    def fill_the_direct_link(substrate, request, rng, _offer=None):
        seen.append(np.concatenate([substrate.free[:, 0], substrate.free_bandwidth]))
        direct, around, _ = substrate.free_bandwidth
        if request.bandwidth[0] > direct + around or request.demand[0, 0] > 10:
            return Outcome(Status.REJECTED)
        # Overbook within the tolerance, which must not leave a negative amount.
        detour = max(0, 1 - (direct + 5e-10) / request.bandwidth[0])
        return on_a_and_b(substrate, request, rng, detour=detour)

    records = run(trial, fill_the_direct_link)
    assert records.log["n_paths"].max() == 2
    assert np.min(seen) == 0 and np.max(seen) == 10
    assert seen[-1].tolist() == [10] * 6


def test_an_algorithm_cannot_change_the_accounts():
    def cheat(substrate, request, rng, _offer=None):
        substrate.free[:] = 100
        return on_a_and_b(substrate, request, rng)

    with pytest.raises(AlgorithmError, match=r"'mine'.*request 1.*host 'a', which has 4 free"):
        run(pairs([(1, 9, 6, 1), (2, 9, 6, 1)]), cheat)
    assert TRIANGLE.free.tolist() == [[10]] * 3


def test_an_exception_names_the_algorithm_and_the_request():
    with pytest.raises(AlgorithmError, match="'mine' failed on request 0: ZeroDivisionError"):
        run(pairs([(1, 1, 1, 1)]), lambda *_: 1 / 0)


def test_fallbacks_bounds_and_broken_delay_bounds_are_recorded():
    trial = pairs([(1, 1, 1, 1), (2, 1, 1, 1)])
    trial.workload.max_delay[1] = 4
    answer = Outcome(Status.FEASIBLE, make_embedding([0, 1], [(0, [0, 2, 1], 1)]), 4, 3, None, True)
    records = run(trial, lambda *_: answer, ignore_delay=True)
    assert records.delay_violations.tolist() == [0, 1]
    assert (records.fallback.tolist(), records.bound.tolist()) == ([True, True], [3, 3])


def test_the_clock_counts_child_processes_but_not_waiting():
    def work_or_wait(substrate, request, rng, _offer=None):
        if request.bandwidth[0]:
            busy = "import time\nwhile time.process_time() < 0.1: pass"
            subprocess.run([sys.executable, "-c", busy], check=True)
        else:
            time.sleep(0.2)
        return Outcome(Status.REJECTED)

    working, waiting = run(pairs([(1, 1, 1, 1), (2, 1, 1, 0)]), work_or_wait).seconds
    assert working > 0.09 > waiting


def test_warm_up_calls_the_algorithm():
    calls = []
    warm_up(Algorithm("mine", lambda *args: calls.append(args) or Outcome(Status.REJECTED)))
    assert 5 <= len(calls) <= 20
