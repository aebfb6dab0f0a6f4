"""Tiny trials whose results can be worked out on paper."""

import numpy as np

from cana._model.embedding import Algorithm, Outcome, Status, make_embedding
from cana._model.network import make_substrate
from cana._model.trial import Schedule, Trial, Workload
from cana._simulation import simulate

# Hosts a and b are one hop apart with delay 1, or two hops with delay 2 + 3.
TRIANGLE = make_substrate(
    [[10]] * 3, np.zeros((3, 2)), [(0, 1), (0, 2), (2, 1)], [10] * 3, [1, 2, 3]
)


def pairs(rows, timetable=0.0, order="smallest-first", warm_up_end=0.0, horizon=1000.0):
    """A trial of two-node requests, from rows of (arrival, lifetime, CPU of each, bandwidth)."""
    arrival, lifetime, cpu, bandwidth = np.array(rows, float).reshape(-1, 4).T.copy()
    count = len(rows)
    workload = Workload(
        arrival=arrival,
        lifetime=lifetime,
        node_start=2 * np.arange(count + 1),
        demand=cpu.repeat(2).reshape(-1, 1),
        position=np.zeros((2 * count, 2)),
        radius=np.full(2 * count, np.inf),
        link_start=np.arange(count + 1),
        ends=np.tile([0, 1], (count, 1)),
        bandwidth=bandwidth,
        max_delay=np.full(count, 5.0),
    )
    schedule = Schedule(timetable, order, warm_up_end, horizon)
    return Trial(TRIANGLE, ("a", "b", "c"), ("cpu",), workload, schedule)


def on_a_and_b(substrate, request, rng, _offer=None, detour=0.0):
    """Accept if the CPU fits, and send the share `detour` of the bandwidth the long way."""
    if request.demand[0, 0] > substrate.free[0, 0]:
        return Outcome(Status.REJECTED)
    flow = request.bandwidth[0]
    routes = [(0, [0, 1], flow * (1 - detour)), (0, [0, 2, 1], flow * detour)]
    return Outcome(Status.FEASIBLE, make_embedding([0, 1], routes[: 2 if detour else 1]), flow)


def run(trial, function=on_a_and_b, **settings):
    algorithm = Algorithm("mine", function, **({"splittable": True} | settings))
    return simulate(trial, algorithm, np.random.default_rng(0))
