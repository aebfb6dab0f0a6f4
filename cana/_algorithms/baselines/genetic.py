"""A genetic algorithm over placements, after Zhang, Yao, Li and Liu (2019).

We use binary tournaments, two-point crossover and elitism, and leave out their improvement step.
"""

import numpy as np

from cana._algorithms.baselines.placement import copy_hosts
from cana._algorithms.baselines.sampling import (
    new_sampler,
    no_hosts,
    repair_and_evaluate,
)
from cana._algorithms.ranking import clear_hosts, unplaced
from cana._model.jit import jit, kernel
from cana._model.network import Floats, Ints, Request, Substrate
from cana._solvers.paths.labels import NONE

_CROSSOVER = 0.8  # the probability that a child has two parents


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
    """The best placement found. A chromosome holds a host for each virtual node."""
    sampler = new_sampler(substrate, request, max_hops, locality)
    order = sampler.order
    parents, children = no_hosts(population, len(order)), no_hosts(population, len(order))
    costs, new_costs = np.empty(population), np.empty(population)
    best, best_cost = unplaced(len(order)), np.inf
    for _ in range(generations):
        has_parents = best_cost < np.inf
        for row in range(population):
            child = children[row]
            if has_parents:
                _breed(parents, costs, order, mutation, rng, child)
            else:
                clear_hosts(child)
            new_costs[row] = repair_and_evaluate(sampler, child, rng)
            if new_costs[row] < best_cost:
                best_cost = new_costs[row]
                copy_hosts(child, best)
                if best_cost <= sampler.lower_bound:
                    return best
        worst = 0  # elitism: the best so far replaces the worst child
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
    """Crossover and mutation. A mutated gene becomes NONE, and the repair draws its new host."""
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
