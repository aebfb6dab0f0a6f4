"""Negotiated-congestion routing, as a last attempt at a request that barely fits.

The method comes from FPGA routing (McMurchie and Ebeling, 1995). Paths may overuse a link at a
penalty, and each round of overuse raises the link's history cost. Paths are ripped up and rerouted
until no link is overused. We also let virtual nodes move to other hosts.

The first placement comes from `cut_packing.py`, which may instead prove the request infeasible.
"""

from typing import NamedTuple

import numpy as np

from cana._model.embedding import Embedding
from cana._model.jit import jit, kernel
from cana._model.network import TOLERANCE, Fields, Floats, Ints, Mask, Request, Substrate
from cana._model.objective import Prices, price_of
from cana._solvers.paths.labels import (
    NONE,
    PathFinder,
    cheapest_path,
    extend_labels,
    must_stop,
    new_path_finder,
    read_costs,
    start_from,
)
from cana._solvers.paths.routes import embedding_of, new_routes
from cana._solvers.search.cut_packing import FOUND, NO_PLACEMENT, fitting_placement
from cana._solvers.search.problem import Links, links_of
from cana._solvers.sorting import descending_order

# These constants are our own tuning.
_MOVE_INTERVAL = 3  # nodes may move in every third round; paths move in all
_HISTORY_STEP = 0.6  # what a round of overuse adds to a link's history cost
_HISTORY_DECAY = 0.97  # the share of the history cost that a round keeps
_HISTORY_WEIGHT = 1.5  # how much the history cost counts even where the demand fits
_OVERUSE_PENALTY = 1.2  # the price of a unit of bandwidth above a link's capacity
_MIN_OVERUSE = 0.5  # any overuse is charged this share of the demand on top
_USABLE = 0.9  # the share of the residual bandwidth at a host that a moving node counts on


class Congestion(NamedTuple):
    """The current placement and paths, which may overuse links."""

    hosts: Ints
    path: Ints  # a row for each virtual link: its hops (0 if unrouted), and then its links
    residual: Floats  # bandwidth on each substrate link; negative where it is overused
    history: Floats  # the history cost of each substrate link
    weight: Floats  # this and the next two are scratch space
    costs: Floats
    score: Floats


@jit
def prove_or_negotiate(
    of_substrate: Fields,
    of_request: Fields,
    candidates: Mask,
    of_prices: Fields,
    max_hops: int,
    budget: int,
) -> tuple[Embedding, float, bool]:
    """An embedding, its cost, and whether infeasibility is proved.

    If the cost is infinite, nothing was found, and the embedding means nothing.
    """
    substrate, request, prices = Substrate(*of_substrate), Request(*of_request), Prices(*of_prices)
    (n_nodes, n_hosts), n_links = candidates.shape, len(substrate.ends)
    # The label store has a fixed size here. An overflow only misses paths; no proof uses them.
    finder = new_path_finder(substrate, max_hops, budget, 4)
    links = links_of(substrate, request, prices, False)  # the virtual links, on single paths
    routes, hosts = new_routes(len(links.ends), n_hosts), np.zeros(n_nodes, np.int64)
    # This fills `hosts` if it finds a placement. It may also prove that there is none, or give up.
    verdict, cost = fitting_placement(substrate, request, candidates, finder.meter, hosts), np.inf
    residual, history, weight = np.empty(n_links), np.zeros(n_links), np.empty(n_links)
    costs, score = np.empty(n_hosts), np.empty(n_hosts)
    state = Congestion(hosts, routes.path, residual, history, weight, costs, score)
    order = descending_order(links.bandwidth)
    fits = verdict == FOUND and _negotiate(finder, links, candidates, order, state)
    for virtual in range(len(links.ends) if fits else 0):
        routes.link[virtual], routes.flow[virtual] = virtual, links.bandwidth[virtual]
    embedding = embedding_of(substrate, request, hosts, routes)
    if fits:
        cost = price_of(embedding, prices, substrate)
    return embedding, cost, verdict == NO_PLACEMENT


@kernel
def _negotiate(
    finder: PathFinder, links: Links, candidates: Mask, order: Ints, state: Congestion
) -> bool:
    """Reroute and move until the embedding is feasible. Return False if the budget ends first."""
    for virtual in order:
        state.path[virtual, 0] = 0
    rounds = 0
    while not must_stop(finder.meter):
        _recompute_residual(links, state)
        rounds += 1
        finder.meter[0]["steps"] += 1
        for node in range(len(candidates) if rounds % _MOVE_INTERVAL == 0 else 0):
            is_congested = False
            for virtual in order:
                if _is_incident(links, virtual, node):
                    is_congested |= _needs_rerouting(state, virtual)
            if is_congested:
                _move_node(finder, links, candidates[node], order, state, node)
        for virtual in order:
            if _needs_rerouting(state, virtual):
                _reroute(finder, links, state, virtual, True)
        if _is_feasible(links, order, state):
            for virtual in order:  # shorten the paths, at the objective's prices
                _reroute(finder, links, state, virtual, False)
            return _is_feasible(links, order, state)
        for link in range(len(state.residual)):
            state.history[link] *= _HISTORY_DECAY
            state.history[link] += _HISTORY_STEP * (state.residual[link] < 0)
    return False


@kernel
def _is_feasible(links: Links, order: Ints, state: Congestion) -> bool:
    _recompute_residual(links, state)
    feasible = True
    for virtual in order:
        feasible &= not _needs_rerouting(state, virtual)
    return feasible


@kernel
def _recompute_residual(links: Links, state: Congestion) -> None:
    """Sum the loads from scratch, so that rounding errors do not accumulate."""
    for link in range(len(state.residual)):
        state.residual[link] = 0.0
    for virtual in range(len(links.ends)):
        _add_load(state, virtual, links.bandwidth[virtual])
    for link in range(len(state.residual)):
        state.residual[link] += links.free_bandwidth[link] * (1 + TOLERANCE)


@kernel
def _add_load(state: Congestion, virtual: int, amount: float) -> None:
    for hop in range(1, state.path[virtual, 0] + 1):
        state.residual[state.path[virtual, hop]] -= amount


@kernel
def _is_incident(links: Links, virtual: int, node: int) -> bool:
    return node in (links.ends[virtual, 0], links.ends[virtual, 1])


@kernel
def _needs_rerouting(state: Congestion, virtual: int) -> bool:
    """Whether the virtual link has no path, or crosses an overused link."""
    needed = state.path[virtual, 0] == 0
    for hop in range(1, state.path[virtual, 0] + 1):
        needed |= state.residual[state.path[virtual, hop]] < 0
    return bool(needed)


@kernel
def _set_weights(links: Links, state: Congestion, virtual: int, may_overuse: bool) -> None:
    """With `may_overuse`, price the links by congestion.

    Otherwise use the objective's prices, and forbid the links that have no room.
    """
    bandwidth = links.bandwidth[virtual]
    for link in range(len(state.residual)):
        overuse = min(bandwidth, max(0.0, bandwidth - state.residual[link]))
        if not may_overuse or links.weight[virtual, link] == np.inf:
            state.weight[link] = np.inf if overuse else links.weight[virtual, link]
        else:
            history = state.history[link]
            charged = overuse + _MIN_OVERUSE * bandwidth * (overuse > 0)
            penalty = _OVERUSE_PENALTY * charged * (1 + history)
            state.weight[link] = bandwidth * (1 + _HISTORY_WEIGHT * history) + penalty


@kernel
def _reroute(
    finder: PathFinder, links: Links, state: Congestion, virtual: int, may_overuse: bool
) -> None:
    _add_load(state, virtual, -links.bandwidth[virtual])
    _set_weights(links, state, virtual, may_overuse)
    source, target = state.hosts[links.ends[virtual, 0]], state.hosts[links.ends[virtual, 1]]
    path = state.path[virtual]
    cheapest_path(finder, state.weight, links.max_delay[virtual], source, target, path)
    _add_load(state, virtual, links.bandwidth[virtual])


@kernel
def _move_node(
    finder: PathFinder, links: Links, candidates: Mask, order: Ints, state: Congestion, node: int
) -> None:
    """Move a node to the host from which its links are now cheapest, and reroute them."""
    score, need = state.score, 0.0
    for virtual in order:
        if _is_incident(links, virtual, node):
            _add_load(state, virtual, -links.bandwidth[virtual])
            state.path[virtual, 0], need = 0, need + links.bandwidth[virtual]
    # A host costs more if its links lack the bandwidth that the node needs.
    for host in range(len(score)):
        available = history = 0.0
        for arc in range(finder.first_arc[host], finder.first_arc[host + 1]):
            available += max(0.0, state.residual[finder.arc_link[arc]])
            history = max(history, state.history[finder.arc_link[arc]])
        shortfall = max(0.0, need - _USABLE * available)
        score[host] = _OVERUSE_PENALTY * shortfall * (1 + history) if candidates[host] else np.inf
    for other in range(len(state.hosts)):  # the other nodes' hosts are taken
        score[state.hosts[other]] += 0.0 if other == node else np.inf
    for virtual in order:  # add the cost of a path from each neighbour
        if _is_incident(links, virtual, node):
            _set_weights(links, state, virtual, True)
            neighbour = links.ends[virtual, 0] + links.ends[virtual, 1] - node
            start_from(finder, state.hosts[neighbour])
            extend_labels(finder, state.weight, links.max_delay[virtual], NONE)
            read_costs(finder, state.costs)
            for host in range(len(score)):
                score[host] += state.costs[host]
    for host in range(len(score)):
        if score[host] < score[state.hosts[node]]:
            state.hosts[node] = host
    for virtual in order:
        if _is_incident(links, virtual, node):
            _reroute(finder, links, state, virtual, True)
