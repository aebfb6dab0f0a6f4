"""Node stages that rank hosts: greedy (Yu et al.)."""

import numpy as np

from cana._model.jit import jit
from cana._model.network import Floats, Ints, Mask, Request, Substrate
from cana._solvers.candidates import candidate_hosts
from cana._solvers.paths import NONE


@jit
def greedy_hosts(substrate: Substrate, request: Request) -> Ints:
    """Virtual nodes in falling CPU order each take the free candidate with the largest H."""
    strength = strength_of(substrate.free, substrate.ends, substrate.free_bandwidth)
    cpu = np.empty(len(request.demand))
    for node in range(len(cpu)):
        cpu[node] = request.demand[node, 0]
    return match_ranks(cpu, strength, candidate_hosts(substrate, request))


@jit
def strength_of(amounts: Floats, ends: Ints, bandwidth: Floats) -> Floats:
    """H of each node: its CPU times the bandwidth of its links."""
    strength = np.zeros(len(amounts))
    for link in range(len(ends)):
        strength[ends[link, 0]] += bandwidth[link]
        strength[ends[link, 1]] += bandwidth[link]
    for node in range(len(amounts)):
        strength[node] *= amounts[node, 0]
    return strength


@jit
def falling_order(values: Floats) -> Ints:
    """A stable insertion sort: requests are small, and it compiles far faster than `argsort`."""
    order = np.empty(len(values), np.int64)
    for index in range(len(values)):
        slot = index
        while slot > 0 and values[order[slot - 1]] < values[index]:
            order[slot] = order[slot - 1]
            slot -= 1
        order[slot] = index
    return order


@jit
def match_ranks(node_rank: Floats, host_rank: Floats, candidates: Mask) -> Ints:
    """Match highest to highest among free candidates. A node that finds none gets NONE."""
    hosts, taken = np.empty(len(node_rank), np.int64), np.zeros(len(host_rank), np.bool_)
    for node in falling_order(node_rank):
        best = NONE
        for host in range(len(host_rank)):
            free = candidates[node, host] and not taken[host]
            if free and (best == NONE or host_rank[host] > host_rank[best]):
                best = host
        hosts[node] = best
        if best != NONE:
            taken[best] = True
    return hosts
