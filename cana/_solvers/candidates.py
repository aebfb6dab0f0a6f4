"""Candidate hosts: the first half of the paper's Candidate Subset Construction."""

import math

import numpy as np

from cana._model.jit import jit, kernel
from cana._model.network import TOLERANCE, Fields, Floats, Ints, Mask, Request, Substrate
from cana._model.objective import Objective, Prices, prices_of


@jit
def hosts_in_range(substrate: Substrate, request: Request) -> Mask:
    """(virtual nodes, hosts): allowed, hosting, and within the radius (Equations 12 and 13)."""
    near = np.zeros((len(request.demand), len(substrate.free)), np.bool_)
    for chain in range(len(request.chains)):
        if request.chain_delay[chain, 0] > request.chain_delay[chain, 1] * (1 + TOLERANCE):
            return near  # its nodes alone take too long, wherever they are
    for node in range(len(request.demand)):
        reach = request.radius[node]
        if reach < np.inf:  # a distance is only as precise as the coordinates
            x, y = request.position[node, 0], request.position[node, 1]
            reach += TOLERANCE * max(reach, abs(x), abs(y))
        for host in range(len(substrate.free)):
            dx = substrate.position[host, 0] - request.position[node, 0]
            dy = substrate.position[host, 1] - request.position[node, 1]
            near[node, host] = reach == np.inf or math.sqrt(dx * dx + dy * dy) <= reach
            if len(request.allowed) and not request.allowed[node, host]:
                near[node, host] = False
            if len(substrate.hosting) and not substrate.hosting[host]:
                near[node, host] = False
    return near


@jit
def candidate_hosts(substrate: Substrate, request: Request) -> Mask:
    """(virtual nodes, hosts): in range, and with enough of every resource (Equation 18)."""
    candidates = hosts_in_range(substrate, request)
    for node in range(len(request.demand)):
        for host in range(len(substrate.free)):
            for resource in range(substrate.free.shape[1]):
                free = substrate.free[host, resource]
                if request.demand[node, resource] > free * (1 + TOLERANCE):
                    candidates[node, host] = False
    return candidates


def priced_candidates(
    objective: Objective, substrate: Substrate, request: Request
) -> tuple[Mask, Prices]:
    """Candidates and prices in one compiled call, since the call costs more than either."""
    candidates, prices = _priced_candidates(objective[:], substrate[:], request[:])
    return candidates, Prices(*prices)


@jit
def _priced_candidates(
    of_objective: Fields, of_substrate: Fields, of_request: Fields
) -> tuple[Mask, Fields]:
    substrate, request = Substrate(*of_substrate), Request(*of_request)
    prices = prices_of(Objective(*of_objective), substrate, request)
    return candidate_hosts(substrate, request), prices[:]


@kernel
def may_share(sharing: Mask, node: int, other: int) -> bool:
    return len(sharing) > 0 and bool(sharing[node, other])


@kernel
def may_join(
    sharing: Mask, demand: Floats, free: Floats, hosts: Ints, node: int, host: int
) -> bool:
    """Whether `node` may share `host` with the nodes that `hosts` puts there, and all fit."""
    for other in range(len(hosts)):
        if other != node and hosts[other] == host and not may_share(sharing, node, other):
            return False
    for resource in range(demand.shape[1]):
        total = 0.0
        for other in range(len(hosts)):
            if other == node or hosts[other] == host:
                total += demand[other, resource]
        if total > free[host, resource] * (1 + TOLERANCE):
            return False
    return True


def make_exclusive(candidates: Mask, request: Request) -> Mask:
    """The paper's rule: a shared candidate goes to the virtual node with the smaller radius."""
    by_radius = np.argsort(request.radius, kind="stable")
    exclusive = np.zeros_like(candidates)
    exclusive[by_radius] = candidates[by_radius] & (candidates[by_radius].cumsum(axis=0) == 1)
    return exclusive
