"""Discrete particle swarm optimisation: VNE-UEPSO (Zhang, Cheng, Su et al., 2013).

A position is a host for each virtual node. A velocity has a bit for each node: keep its host, or
draw a new one. We route on single paths, and redraw one node of a particle that would not move.
"""

import numpy as np

from cana._algorithms.baselines.placement import copy_hosts
from cana._algorithms.baselines.sampling import (
    new_sampler,
    no_hosts,
    repair_and_evaluate,
)
from cana._algorithms.ranking import unplaced
from cana._model.jit import jit
from cana._model.network import Ints, Request, Substrate
from cana._solvers.paths.labels import NONE

# A velocity bit is unchanged with the first probability. With the second, it becomes whether the
# host equals that of the personal best. Otherwise it compares with the global best.
_INERTIA, _COGNITIVE = 0.1, 0.2


@jit
def particle_swarm(
    substrate: Substrate,
    request: Request,
    max_hops: int,
    rng: np.random.Generator,
    particles: int,
    iterations: int,
    locality: float,
) -> Ints:
    """The best placement found."""
    sampler = new_sampler(substrate, request, max_hops, locality)
    nodes = len(sampler.order)
    positions, personal_best = no_hosts(particles, nodes), no_hosts(particles, nodes)
    velocity, personal_cost = np.zeros((particles, nodes), np.bool_), np.empty(particles)
    best, best_cost = unplaced(nodes), np.inf
    for particle in range(particles):
        personal_cost[particle] = np.inf
    for _ in range(iterations):
        for particle in range(particles):
            position, personal, moves = positions[particle], personal_best[particle], False
            for node in range(nodes):
                chance = rng.random()
                if chance >= _INERTIA:
                    guide = personal if chance < _INERTIA + _COGNITIVE else best
                    velocity[particle, node] = position[node] == guide[node]
                if not velocity[particle, node]:
                    position[node], moves = NONE, True
            if not moves:  # or the same position would be evaluated again
                position[int(rng.random() * nodes)] = NONE
            cost = repair_and_evaluate(sampler, position, rng)
            if cost < personal_cost[particle]:
                personal_cost[particle] = cost
                copy_hosts(position, personal)
            if cost < best_cost:
                best_cost = cost
                copy_hosts(position, best)
                if cost <= sampler.lower_bound:
                    return best
            if cost == np.inf:  # restart an infeasible particle
                for node in range(nodes):
                    position[node], velocity[particle, node] = NONE, rng.random() < 0.5
    return best
