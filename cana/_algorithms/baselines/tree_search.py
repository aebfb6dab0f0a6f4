"""Monte Carlo tree search over hosts: MaVEn-S (Haeri and Trajković, 2018)."""

import math

import numpy as np

from cana._algorithms.baselines.placing import (
    Draws,
    Placing,
    breadth_first,
    copy_hosts,
    draw,
    least_cost,
    new_placing,
    no_hosts,
    survey,
    total_bandwidth,
    try_out,
)
from cana._algorithms.ranking import strength_of
from cana._model.jit import jit, kernel
from cana._model.network import Ints, Request, Substrate
from cana._solvers.paths.labels import NONE, Records

_STATE = np.dtype(
    [
        ("host", "i8"),  # the choice that leads to it
        ("parent", "i8"),
        ("visits", "f8"),
        ("reward", "f8"),  # summed over the visits
    ]
)


@jit
def tree_search(
    substrate: Substrate,
    request: Request,
    max_hops: int,
    rng: np.random.Generator,
    simulations: int,
    exploration: float,
    locality: float,
) -> Ints:
    """Fix one node after another, each after its simulations. Returns the best placement seen."""
    placing = new_placing(substrate, request, max_hops)
    demand = strength_of(request.demand, request.ends, request.bandwidth)
    order, least = breadth_first(substrate, request, placing, demand, demand), least_cost(placing)
    draws = Draws(strength_of(substrate.free, substrate.ends, substrate.free_bandwidth), locality)
    total = total_bandwidth(placing)
    rows, tree = no_hosts(3, len(order)), np.empty(simulations + 1, _STATE)
    fixed, trial, best_cost = rows[0], rows[1], np.inf
    best: Ints = rows[2]
    for depth in range(len(order)):
        _add_state(tree, 0, NONE, NONE)
        size = 1
        for _ in range(simulations):
            copy_hosts(fixed, placing.hosts)
            state = _descend(placing, order[depth:], tree, size, exploration, draws, rng)
            size += state == size
            copy_hosts(placing.hosts, trial)
            cost = try_out(placing, order, trial, draws, rng)
            if cost < best_cost:
                best_cost = cost
                copy_hosts(trial, best)
                if cost <= least:
                    return best
            while state != NONE:
                tree[state]["visits"] += 1
                tree[state]["reward"] += total / (total + cost - least)
                state = tree[state]["parent"]
        chosen = _best_child(tree[:size], 0, 0.0)
        if chosen == NONE:
            break
        fixed[order[depth]] = tree[chosen]["host"]
    return best


@kernel
def _descend(
    placing: Placing,
    order: Ints,
    tree: Records,
    spare: int,
    exploration: float,
    draws: Draws,
    rng: np.random.Generator,
) -> int:
    """Follow UCT to a state with an untried host, and add that one in the row `spare`."""
    state = 0
    for node in order:
        survey(placing, node)
        for tried in range(1, spare):
            if tree[tried]["parent"] == state:
                placing.stretch[tree[tried]["host"]] = np.inf
        placing.hosts[node] = draw(placing, draws, rng)
        if placing.hosts[node] != NONE:
            _add_state(tree, spare, state, placing.hosts[node])
            return spare
        child = _best_child(tree[:spare], state, exploration)
        if child == NONE:
            break
        state, placing.hosts[node] = child, tree[child]["host"]
    return state


@kernel
def _add_state(tree: Records, row: int, parent: int, host: int) -> None:
    state = tree[row]
    state["host"], state["parent"], state["visits"], state["reward"] = host, parent, 0.0, 0.0


@kernel
def _best_child(tree: Records, state: int, exploration: float) -> int:
    best, most, doubt = NONE, -1.0, math.log(max(1.0, tree[state]["visits"]))
    for child in range(len(tree)):
        if tree[child]["parent"] == state:
            visits = tree[child]["visits"]
            value = tree[child]["reward"] / visits + exploration * math.sqrt(doubt / visits)
            if value > most:
                best, most = child, value
    return best
