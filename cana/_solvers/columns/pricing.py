"""The pricing problem of column generation, and the Lagrangian bound that it gives.

Equations 17, 19 and 20 move into the objective, weighted by their duals. The rest splits into a
cheapest host for each virtual node and a constrained shortest path for each virtual link. Their sum
is a lower bound for any duals, so an inexact LP solver cannot make it wrong.
"""

from typing import NamedTuple

import numpy as np

from cana._model.network import TOLERANCE, Floats
from cana._model.objective import Instance
from cana._solvers.paths.corridors import Path, Pricing
from cana._solvers.paths.pricing import cheapest_paths

_NEW_PATHS = 30  # for a virtual link in one round, each to another host
_GAIN = 1e-7  # what a new path must save, as a share of the largest dual
_ROUNDING = 1e-12  # of a sum, as a share of its terms


class Duals(NamedTuple):
    ends: Floats  # (virtual links, 2, hosts): of Equation 19, which ties a path's ends to x
    hosts: Floats  # of Equation 17, one node on a host; 0 or more
    links: Floats  # of Equation 20, bandwidth; 0 or more


class PricingRound(NamedTuple):
    bound: float
    pricings: list[Pricing]  # each `limit` is the reduced cost of that virtual link's best path
    paths: list[list[Path]]  # those whose reduced cost is negative


def price_paths(instance: Instance, max_hops: int | None, duals: Duals) -> PricingRound:
    substrate, request, candidates, prices = instance
    host_cost = np.where(candidates, prices.host + duals.hosts, np.inf)
    np.add.at(host_cost, request.ends, duals.ends)
    free = substrate.free_bandwidth * (1 + TOLERANCE)
    terms = [*host_cost.min(axis=1), -duals.hosts.sum(), -duals.links @ free]
    pricings, paths, largest = [], [], np.abs(duals.ends).max(initial=0.0)
    for link, bandwidth in enumerate(request.bandwidth):
        weight = bandwidth * (prices.bandwidth + duals.links) + prices.delay
        weight[bandwidth > free] = np.inf
        start, stop = np.where(candidates[request.ends[link]], -duals.ends[link], np.inf)
        reach = cheapest_paths(substrate, weight, start, request.max_delay[link], max_hops)
        cost = reach.cost + stop
        targets = [
            h for h in cost.argsort(kind="stable")[:_NEW_PATHS] if cost[h] < -_GAIN * largest
        ]
        paths.append([reach.path_to(h) for h in targets])
        pricings.append(Pricing(weight.tolist(), start.tolist(), stop.tolist(), cost.min()))
        terms.append(cost.min())
    if np.inf in terms:
        return PricingRound(np.inf, pricings, paths)
    rounding_error = _ROUNDING * (np.abs(terms).sum() + largest * len(terms))
    return PricingRound(float(sum(terms) - rounding_error), pricings, paths)
