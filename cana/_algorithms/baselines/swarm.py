"""Discrete particle swarm optimisation: VNE-UEPSO (Zhang, Cheng, Su et al., 2013)."""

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
from cana._model.jit import jit
from cana._model.network import Ints, Request, Substrate
from cana._solvers.paths.labels import NONE

# The chances that a velocity's bit stays, or compares with the particle's best. Else: the swarm's.
_INERTIA, _OWN = 0.1, 0.2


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
    """A position is a host for each node. A velocity says which of them stay."""
    placing = new_placing(substrate, request, max_hops)
    demand = strength_of(request.demand, request.ends, request.bandwidth)
    order, least = breadth_first(substrate, request, placing, demand, demand), least_cost(placing)
    draws = Draws(strength_of(substrate.free, substrate.ends, substrate.free_bandwidth), locality)
    nodes = len(order)
    positions, own_best = no_hosts(particles, nodes), no_hosts(particles, nodes)
    stays, own_cost = np.zeros((particles, nodes), np.bool_), np.empty(particles)
    best: Ints = no_hosts(1, nodes)[0]
    best_cost = np.inf
    for particle in range(particles):
        own_cost[particle] = np.inf
    for _ in range(iterations):
        for particle in range(particles):
            position, own, moves = positions[particle], own_best[particle], False
            for node in range(nodes):
                chance = rng.random()
                if chance >= _INERTIA:
                    guide = own if chance < _INERTIA + _OWN else best
                    stays[particle, node] = position[node] == guide[node]
                if not stays[particle, node]:
                    position[node], moves = NONE, True
            if not moves:  # it would try the same again
                position[int(rng.random() * nodes)] = NONE
            cost = try_out(placing, order, position, draws, rng)
            if cost < own_cost[particle]:
                own_cost[particle] = cost
                copy_hosts(position, own)
            if cost < best_cost:
                best_cost = cost
                copy_hosts(position, best)
                if cost <= least:
                    return best
            if cost == np.inf:  # it starts afresh
                for node in range(nodes):
                    position[node], stays[particle, node] = NONE, rng.random() < 0.5
    return best
