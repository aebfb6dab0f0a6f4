"""Coupling constraints other than bandwidth: shared hosts, and the delay bounds of chains.

Nodes on one host must fit there together, and the paths of a chain must together meet its
end-to-end bound. For chains, we prune hosts by forward and backward bounds on the delay, as is
usual for resource-constrained shortest paths.

The search passes None for a request that has neither constraint. None is a type of its own, so
Numba then compiles none of this code.
"""

from typing import Literal, NamedTuple

import numpy as np

from cana._model.jit import jit, kernel
from cana._model.network import TOLERANCE, Floats, Ints, Mask, Request, Substrate
from cana._solvers.candidates import may_join, may_share
from cana._solvers.paths.bellman_ford import costs_from_origins
from cana._solvers.paths.labels import NONE, PathFinder, add_origin, clear_labels
from cana._solvers.search.distances import Distances, distance_row, new_distances
from cana._solvers.search.problem import Links


class Coupling(NamedTuple):
    sharing: Mask  # this and the next three are the request's and the substrate's arrays
    demand: Floats
    free: Floats
    chains: Ints
    uses: Floats  # (chains, virtual links): how often a chain crosses each
    slack: Floats  # for each chain, the delay that its paths may have together
    # (chains, 2, stops, hosts): with a stop on a host, the least delay from the chain's start (side
    # 0) and to its end (side 1). A stop is a position in the chain.
    least_delay: Floats
    by_delay: Links  # one artificial virtual link, whose cost is its delay
    delays: Distances  # the least delays between hosts, as distances of `by_delay`


@jit
def chain_usage(request: Request) -> tuple[Floats, Floats]:
    """How often each chain crosses each virtual link, and the delay left for each chain's paths."""
    chains, ends = request.chains, request.ends
    uses, slack = np.zeros((len(chains), len(ends))), np.empty(len(chains))
    for chain in range(len(chains)):
        # The tolerance is a share of the whole bound, so the paths get this part of it too.
        processing = request.chain_delay[chain, 0] * (1 - TOLERANCE)
        slack[chain] = request.chain_delay[chain, 1] - processing
        for stop in range(1, chains.shape[1]):
            if chains[chain, stop] != NONE:
                uses[chain, _link_of(ends, chains[chain, stop - 1], chains[chain, stop])] += 1
    return uses, slack


@kernel
def _link_of(ends: Ints, u: int, v: int) -> int:
    for link in range(len(ends)):
        if u in (ends[link, 0], ends[link, 1]) and v in (ends[link, 0], ends[link, 1]):
            return link
    return NONE


@jit
def with_chain_bounds(links: Links, request: Request) -> Links:
    """Tighten each virtual link's delay bound to what the chains that cross it allow."""
    (uses, slack), bound = chain_usage(request), np.empty(len(links.ends))
    for virtual in range(len(bound)):
        bound[virtual] = links.max_delay[virtual]
        for chain in range(len(slack)):
            if uses[chain, virtual]:
                bound[virtual] = min(bound[virtual], slack[chain] / uses[chain, virtual])
    ends, bandwidth, _, weight, free, hop_cost = links
    return Links(ends, bandwidth, bound, weight, free, hop_cost)


@jit
def coupling_if(
    coupled: Literal[True] | None,
    substrate: Substrate,
    request: Request,
    finder: PathFinder,
    links: Links,
    price: Floats,
) -> Coupling | None:
    if coupled is None:
        return None
    return new_coupling(substrate, request, finder, links, price)


@jit
def new_coupling(
    substrate: Substrate, request: Request, finder: PathFinder, links: Links, price: Floats
) -> Coupling:
    """`price` is infinite where a node cannot go. Hosts that a chain rules out become so too."""
    (count, stops), hosts = request.chains.shape, len(substrate.free)
    (uses, slack), delay = chain_usage(request), substrate.delay
    weight, unbounded = np.empty((1, len(delay) if count else 0)), np.empty(1)
    unbounded[0] = np.inf
    coupling = Coupling(
        request.sharing,
        request.demand,
        substrate.free,
        request.chains,
        uses,
        slack,
        np.empty((count, 2, stops, hosts)),
        Links(links.ends, unbounded, unbounded, weight, links.free_bandwidth, unbounded),
        new_distances(min(count, 1), hosts),
    )
    for chain in range(count):
        _bound_chain_delays(finder, links, coupling, price, chain)
    for link in range(weight.shape[1]):
        weight[0, link] = delay[link]
    return coupling


@kernel
def _bound_chain_delays(
    finder: PathFinder, links: Links, coupling: Coupling, price: Floats, chain: int
) -> None:
    """Fill `least_delay` from each end of the chain, ignoring competition for bandwidth."""
    nodes, weight, length = coupling.chains[chain], coupling.by_delay.weight[0], 0
    for node in nodes:
        length += node != NONE
    for side in range(2):
        delays_to = coupling.least_delay[chain, side]
        for step in range(length):
            stop, last = (length - 1 - step, length - step) if side else (step, step - 1)
            if step:
                virtual = _link_of(links.ends, nodes[last], nodes[stop])
                for link in range(len(weight)):
                    usable = links.weight[virtual, link] < np.inf
                    weight[link] = finder.delay[link] if usable else np.inf
                clear_labels(finder)
                for host in range(price.shape[1]):
                    if delays_to[last, host] < np.inf:
                        add_origin(finder, host, delays_to[last, host])
                costs_from_origins(finder, weight, np.inf, delays_to[stop])
            for host in range(price.shape[1]):
                if not step:
                    delays_to[stop, host] = 0.0
                elif may_hold_both(coupling, nodes[last], nodes[stop], host):
                    delays_to[stop, host] = min(delays_to[stop, host], delays_to[last, host])
                if side:  # the delays from both ends are known now
                    through = coupling.least_delay[chain, 0, stop, host] + delays_to[stop, host]
                    if _exceeds_bound(coupling, chain, through):
                        price[nodes[stop], host] = np.inf
                if price[nodes[stop], host] == np.inf:
                    delays_to[stop, host] = np.inf


@kernel
def _exceeds_bound(coupling: Coupling, chain: int, delay: float) -> bool:
    """The test is slightly loose, since a bound sums the delays in another order than a path."""
    return bool(delay > coupling.slack[chain] * (1 + TOLERANCE + 1e-12))


@kernel
def may_hold_both(coupling: Coupling, node: int, other: int, host: int) -> bool:
    """Whether a host could hold both ends of a virtual link."""
    fits = may_share(coupling.sharing, node, other)
    for resource in range(coupling.demand.shape[1] if fits else 0):
        both = coupling.demand[node, resource] + coupling.demand[other, resource]
        fits &= both <= coupling.free[host, resource] * (1 + TOLERANCE)
    return fits


@kernel
def may_colocate(coupling: Coupling | None, hosts: Ints, node: int, host: int) -> bool:
    """Whether `node` may go to `host`, which already holds a node of the request."""
    if coupling is None:
        return False
    return may_join(coupling.sharing, coupling.demand, coupling.free, hosts, node, host)


@kernel
def allows_sharing(coupling: Coupling | None) -> bool:
    if coupling is None:
        return False
    return len(coupling.sharing) > 0


@kernel
def is_chain_late(finder: PathFinder, coupling: Coupling | None, hosts: Ints) -> bool:
    """Whether a chain through the placed nodes exceeds its bound even on the fastest paths."""
    if coupling is None:
        return False
    for chain in range(len(coupling.chains)):
        delay, previous_host = 0.0, NONE
        for stop in range(coupling.chains.shape[1]):
            node = coupling.chains[chain, stop]
            if node == NONE or hosts[node] == NONE:
                continue
            if previous_host == NONE:
                delay = coupling.least_delay[chain, 0, stop, hosts[node]]
            elif previous_host != hosts[node]:
                row = distance_row(finder, coupling.by_delay, coupling.delays, 0, previous_host)
                delay += coupling.delays.costs[row, hosts[node]]
            previous_host = hosts[node]
            to_end = coupling.least_delay[chain, 1, stop, hosts[node]]
            if _exceeds_bound(coupling, chain, delay + to_end):
                return True
    return False
