"""Candidate hosts: the first half of the paper's Candidate Subset Construction."""

import math

import numpy as np

from cana._model.jit import jit
from cana._model.network import TOLERANCE, Mask, Request, Substrate


@jit
def hosts_in_range(substrate: Substrate, request: Request) -> Mask:
    """(virtual nodes, hosts): allowed, and within the radius (Equations 12 and 13)."""
    near = np.zeros((len(request.demand), len(substrate.free)), np.bool_)
    for node in range(len(request.demand)):
        reach = request.radius[node] + TOLERANCE
        for host in range(len(substrate.free)):
            dx = substrate.position[host, 0] - request.position[node, 0]
            dy = substrate.position[host, 1] - request.position[node, 1]
            near[node, host] = reach == np.inf or math.sqrt(dx * dx + dy * dy) <= reach
            if len(request.allowed) and not request.allowed[node, host]:
                near[node, host] = False
    return near


@jit
def candidate_hosts(substrate: Substrate, request: Request) -> Mask:
    """(virtual nodes, hosts): in range, and with enough of every resource (Equation 18)."""
    candidates = hosts_in_range(substrate, request)
    for node in range(len(request.demand)):
        for host in range(len(substrate.free)):
            for resource in range(substrate.free.shape[1]):
                if request.demand[node, resource] > substrate.free[host, resource] + TOLERANCE:
                    candidates[node, host] = False
    return candidates


def make_exclusive(candidates: Mask, request: Request) -> Mask:
    """The paper's rule: a shared candidate goes to the virtual node with the smaller radius."""
    by_radius = np.argsort(request.radius, kind="stable")
    exclusive = np.zeros_like(candidates)
    exclusive[by_radius] = candidates[by_radius] & (candidates[by_radius].cumsum(axis=0) == 1)
    return exclusive
