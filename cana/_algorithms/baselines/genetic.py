"""A genetic algorithm over placements, after Zhang, Yao, Li and Liu (2019)."""

import numpy as np

from cana._algorithms.baselines.placing import (
    Draws,
    breadth_first,
    copy_hosts,
    least_cost,
    new_placing,
    no_hosts,
    try_out,
)
from cana._algorithms.ranking import strength_of
from cana._model.jit import jit, kernel
from cana._model.network import Floats, Ints, Request, Substrate
from cana._solvers.paths.labels import NONE

_CROSSOVER = 0.8  # the chance that a child has two parents


@jit
def genetic(
    substrate: Substrate,
    request: Request,
    max_hops: int,
    rng: np.random.Generator,
    population: int,
    generations: int,
    mutation: float,
    locality: float,
) -> Ints:
    """A chromosome is a host for each node. The best so far lives on in each generation."""
    placing = new_placing(substrate, request, max_hops)
    demand = strength_of(request.demand, request.ends, request.bandwidth)
    order, least = breadth_first(substrate, request, placing, demand, demand), least_cost(placing)
    draws = Draws(strength_of(substrate.free, substrate.ends, substrate.free_bandwidth), locality)
    parents, children = no_hosts(population, len(order)), no_hosts(population, len(order))
    costs, new_costs = np.empty(population), np.empty(population)
    best: Ints = no_hosts(1, len(order))[0]
    best_cost = np.inf
    for _ in range(generations):
        has_parents = best_cost < np.inf
        for row in range(population):
            child = children[row]
            if has_parents:
                _breed(parents, costs, order, mutation, rng, child)
            else:
                for node in order:
                    child[node] = NONE
            new_costs[row] = try_out(placing, order, child, draws, rng)
            if new_costs[row] < best_cost:
                best_cost = new_costs[row]
                copy_hosts(child, best)
                if best_cost <= least:
                    return best
        worst = 0
        for row in range(population):
            worst = row if new_costs[row] > new_costs[worst] else worst
        new_costs[worst] = best_cost
        copy_hosts(best, children[worst])
        parents, children, costs, new_costs = children, parents, new_costs, costs
    return best


@kernel
def _breed(
    parents: Ints,
    costs: Floats,
    order: Ints,
    mutation: float,
    rng: np.random.Generator,
    child: Ints,
) -> None:
    """Two-point crossover. A gene that mutates is left for `try_out` to draw."""
    copy_hosts(parents[_tournament(costs, rng)], child)
    if rng.random() < _CROSSOVER:
        other = parents[_tournament(costs, rng)]
        first, second = int(rng.random() * len(order)), int(rng.random() * len(order))
        for node in order[min(first, second) : max(first, second) + 1]:
            child[node] = other[node]
    for node in range(len(child)):
        if rng.random() < mutation:
            child[node] = NONE


@kernel
def _tournament(costs: Floats, rng: np.random.Generator) -> int:
    first, second = int(rng.random() * len(costs)), int(rng.random() * len(costs))
    return first if costs[first] <= costs[second] else second
