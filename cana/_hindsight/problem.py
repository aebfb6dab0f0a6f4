"""A whole trial as one packing problem: the temporal knapsack problem, with embeddings.

A resource's load only rises between two departures, so its capacity needs checking only at the last
arrival before each departure. Those arrivals are the checkpoints.
"""

import math

import numpy as np

from cana._model.embedding import Algorithm, Embedding, Outcome
from cana._model.errors import InputError, unknown_name
from cana._model.network import Floats, Ints, Request, Substrate
from cana._model.objective import Prices
from cana._model.trial import GOALS, Trial
from cana._simulation.events import Timeline
from cana._simulation.ledger import Ledger, free_amounts
from cana._solvers.candidates import candidate_hosts
from cana._solvers.search.driver import search


class Problem:
    """The requests that add to the goal, numbered in the order in which they are offered.

    The others, such as those of the warm-up, are best refused. Resources are numbered as the
    ledger's columns. Loads are shares of a capacity, and weights have a mean of 1, so that nothing
    depends on a unit.
    """

    def __init__(self, trial: Trial, goal: str, rules: Algorithm) -> None:
        if not isinstance(goal, str) or goal not in GOALS:
            raise unknown_name("goal", goal, GOALS)
        check_rules(trial)
        workload, self.substrate = trial.workload, trial.substrate
        self._goal, self._max_hops = goal, rules.max_hops
        is_measured = workload.arrival >= trial.schedule.warm_up_end
        self._n_measured = int(is_measured.sum())
        gains = workload.worth(goal)

        timeline = Timeline(workload, trial.schedule)
        turns = np.flatnonzero((is_measured & (gains > 0))[timeline.rows])
        self.rows: list[int] = timeline.rows[turns].tolist()
        self.requests = [workload.request(row, rules.share_hosts) for row in self.rows]
        self._mean_gain = float(gains[self.rows].mean()) if self.rows else 1.0
        self.weight = gains[self.rows] / self._mean_gain

        # Request i holds its resources at the checkpoints first[i]:stop[i].
        last_met = np.searchsorted(turns, _last_turns(trial, timeline)[turns], "right") - 1
        checkpoints = np.unique(last_met)
        self.first = np.searchsorted(checkpoints, np.arange(len(turns)))
        self.stop = np.searchsorted(checkpoints, last_met, "right")

        self.capacity = free_amounts(trial.substrate)
        self.shape = len(checkpoints), len(self.capacity)
        # The share that one unit takes. Nothing fits in a capacity of 0, so that needs no price.
        self.per_unit = 1 / np.where(self.capacity > 0, self.capacity, np.inf)
        self._ledger = Ledger(trial.substrate)

    def metric_of(self, weight: float) -> float | None:
        """The goal's metric at this total weight. A ratio of no requests is undefined."""
        if self._goal != "acceptance_ratio":
            return weight * self._mean_gain
        return math.floor(weight) / self._n_measured if self._n_measured else None

    def stay(self, index: int) -> slice:
        """The checkpoints at which a request holds its resources."""
        return slice(self.first[index], self.stop[index])

    def shares(self, index: int, embedding: Embedding) -> Floats:
        """The share of each resource that a request's embedding takes."""
        lease = self._ledger.lease_of(self.requests[index], embedding)
        return np.bincount(lease.columns, lease.amounts, len(self.capacity)) * self.per_unit

    def split(self, values: Floats) -> tuple[Floats, Floats]:
        """Divide the last axis, of resources, into (hosts, node resources) and (links,)."""
        free = self.substrate.free
        on_hosts = values[..., : free.size].reshape(*values.shape[:-1], *free.shape)
        return on_hosts, values[..., free.size :]

    def with_free(self, share: Floats | float) -> Substrate:
        """The substrate with this share of each capacity."""
        free, bandwidth = self.split(self.capacity * share)
        return self.substrate._replace(free=free, free_bandwidth=bandwidth)

    def unit_prices(self, prices: Floats) -> Floats:
        """(requests, resources): what a unit costs over a stay, given a capacity's `prices`."""
        running = np.zeros((len(prices) + 1, len(self.capacity)))
        np.cumsum(prices * self.per_unit, axis=0, out=running[1:])
        return running[self.stop] - running[self.first]

    def prices(self, index: int, unit_prices: Floats) -> Prices:
        """One request's prices, as the search takes them."""
        on_hosts, on_links = self.split(unit_prices[index])
        return Prices(self.requests[index].demand @ on_hosts.T, on_links, np.zeros(len(on_links)))

    def cheapest(self, substrate: Substrate, request: Request, prices: Prices) -> Outcome:
        candidates = candidate_hosts(substrate, request)
        return search(substrate, request, candidates, prices, self._max_hops, splittable=False)


def check_rules(trial: Trial) -> None:
    """Raise unless each request is decided once, and then stays as it is until it leaves."""
    if trial.failures:
        raise InputError(
            "hindsight assumes that no request moves or is dropped, but the substrate has "
            "'failures'. Leave them out."
        )
    for key, action, marked in (
        ("patience", "waits", trial.workload.patience()),
        ("changes", "changes its size", trial.workload.resizings or ()),
    ):
        if numbers := [trial.number_of(row) for row, mark in enumerate(marked) if mark]:
            raise InputError(
                f"hindsight assumes that no request {action}, but request {min(numbers)} has "
                f"{key!r}. Leave that attribute out."
            )


def _last_turns(trial: Trial, timeline: Timeline) -> Ints:
    """For each turn, the last turn at which that request would still hold its resources."""
    workload, times = trial.workload, timeline.times[:-1]
    last = np.searchsorted(times, times + workload.lifetime[timeline.rows]) - 1
    if workload.departs_after is not None:
        named = workload.departs_after[timeline.rows]
        last = np.where(named >= 0, named, last)
    return np.asarray(np.maximum(last, np.arange(len(times))))
