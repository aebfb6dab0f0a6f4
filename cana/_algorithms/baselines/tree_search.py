"""Monte Carlo tree search with UCT: MaVEn-S (Haeri and Trajković, 2018).

A level of the tree chooses the host of one virtual node, and a rollout places the rest at random.
We return the best placement of any rollout, which may differ from the sequence of fixed choices.
On a large request, one tree fixes several nodes, which bounds the work.
"""

import math

import numpy as np

from cana._algorithms.baselines.placement import copy_hosts, cost_hosts
from cana._algorithms.baselines.sampling import (
    Sampler,
    draw_host,
    new_sampler,
    no_hosts,
    repair_and_evaluate,
)
from cana._model.jit import jit, kernel
from cana._model.network import Ints, Request, Substrate
from cana._solvers.paths.labels import NONE, Records

# Trees times virtual nodes, since a rollout places every node. Up to 50 nodes, each has a tree.
_MOST_WORK = 2_500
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
    """Fix the nodes' hosts in turn, each after `simulations` rollouts on a new tree."""
    sampler = new_sampler(substrate, request, max_hops, locality)
    order, hosts, total = sampler.order, sampler.placement.hosts, sampler.total_bandwidth
    rows, tree = no_hosts(3, len(order)), np.empty(simulations + 1, _STATE)
    fixed, rollout, best_cost = rows[0], rows[1], np.inf
    best: Ints = rows[2]
    stride = 1 + (len(order) * len(order) - 1) // _MOST_WORK
    for depth in range(0, len(order), max(1, stride)):
        _add_state(tree, 0, NONE, NONE)
        size = 1
        for _ in range(simulations):
            copy_hosts(fixed, hosts)
            state = _select_and_expand(sampler, depth, tree, size, exploration, rng)
            size += state == size
            copy_hosts(hosts, rollout)
            cost = repair_and_evaluate(sampler, rollout, rng)
            if cost < best_cost:
                best_cost = cost
                copy_hosts(rollout, best)
                if cost <= sampler.lower_bound:
                    return best
            while state != NONE:  # backpropagation
                tree[state]["visits"] += 1
                tree[state]["reward"] += total / (total + cost - sampler.lower_bound)
                state = tree[state]["parent"]
        chosen = _best_child(tree[:size], 0, 0.0)
        if chosen == NONE:
            break
        fixed[order[depth]] = tree[chosen]["host"]
        if stride > 1 and best_cost < np.inf:  # nodes without a tree follow the best rollout
            for node in order[: depth + stride]:
                fixed[node] = best[node]
    return best


@kernel
def _select_and_expand(
    sampler: Sampler,
    depth: int,
    tree: Records,
    size: int,
    exploration: float,
    rng: np.random.Generator,
) -> int:
    """Follow UCT to a state with an untried host, and add that child as the row `size`."""
    placement, state = sampler.placement, 0
    for node in sampler.order[depth:]:
        cost_hosts(placement, node)
        for tried in range(1, size):
            if tree[tried]["parent"] == state:
                placement.link_cost[tree[tried]["host"]] = np.inf
        placement.hosts[node] = draw_host(sampler, rng)
        if placement.hosts[node] != NONE:
            _add_state(tree, size, state, placement.hosts[node])
            return size
        child = _best_child(tree[:size], state, exploration)
        if child == NONE:
            break
        state, placement.hosts[node] = child, tree[child]["host"]
    return state


@kernel
def _add_state(tree: Records, row: int, parent: int, host: int) -> None:
    state = tree[row]
    state["host"], state["parent"], state["visits"], state["reward"] = host, parent, 0.0, 0.0


@kernel
def _best_child(tree: Records, state: int, exploration: float) -> int:
    best, best_value, log_visits = NONE, -1.0, math.log(max(1.0, tree[state]["visits"]))
    for child in range(len(tree)):
        if tree[child]["parent"] == state:
            visits = tree[child]["visits"]
            value = tree[child]["reward"] / visits + exploration * math.sqrt(log_visits / visits)
            if value > best_value:
                best, best_value = child, value
    return best
