"""Simulated annealing over placements: the search's improvement phase.

A run has two stages. The first prices its moves (`moves.py`) by the distance table alone, which is
quick. It knows of competition for bandwidth only where too much would leave one host. The second
keeps real paths. It reroutes
the links that a move touches (`rerouting.py`), but only if the table has not ruled the move out. A
link without a path pays a penalty, so a run can also find its way to a first embedding.

The constants are our own tuning, on generated requests of 10 to 200 nodes.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from cana._model.embedding import Embedding
from cana._model.jit import inlined, jit, kernel
from cana._model.network import TINY, Fields, Floats, Ints, Mask, Request, Substrate
from cana._model.objective import Instance, Prices, price_of
from cana._solvers.paths.labels import NONE, copy_path
from cana._solvers.paths.routes import Routes, embedding_of, new_routes
from cana._solvers.search.astar import Network, new_network
from cana._solvers.search.distance_table import MAX_HOSTS, DistanceTable
from cana._solvers.search.moves import Proposer, draw, link_cost, mark_stale, new_proposer, propose
from cana._solvers.search.occupancy import Occupancy, end_move, has_room, move, new_occupancy
from cana._solvers.search.rerouting import (
    Routing,
    end_touching,
    is_complete,
    new_routing,
    reroute,
    touch,
)

_WORK_PER_STEP = 64
_PENALTY = 3.0  # for a link without a path, in mean link costs
_OVERLOAD_PENALTY = 2.0  # for a unit of bandwidth too many at a host, in mean costs of a unit
_MAX_CHAIN = 3  # nodes in an ejection chain
_RIP_UP_PERCENT = 10  # of the second stage's moves change paths only
_EXCHANGE_PERCENT = 10  # of the moves exchange all nodes of two hosts, where hosts are shared


class Schedule(NamedTuple):
    """The temperatures are multiples of the mean cost of a virtual link, and fall linearly."""

    hot: float  # at the start of the first stage
    warm: float  # at the start of the second
    table_share: float  # the first stage's share of the steps


_AFRESH = Schedule(hot=0.7, warm=0.15, table_share=0.6)
_FROM_A_START = Schedule(hot=0.3, warm=0.15, table_share=0.5)


def anneal(
    instance: Instance, table: DistanceTable, start: Ints, steps: int, seed: int, enough: float
) -> tuple[Embedding | None, float]:
    """The cheapest embedding that one run meets, and its cost. It stops at a cost of `enough`.

    The run begins at the placement `start`, which may be empty or partial, completed greedily.
    """
    substrate, request, candidates, prices = instance
    problem = substrate[:], request[:], candidates, prices[:], table[:]
    hot, warm, table_share = _FROM_A_START if len(start) else _AFRESH
    if len(request.sharing):  # a node leaves its host only by cutting several links
        hot, warm = 2 * hot, 2 * warm
    start = start if len(start) else _central_start(substrate, candidates)
    parts, cost = _anneal(*problem, start, (hot, warm, table_share), steps, seed, enough, *_noise())
    return Embedding(*parts) if cost < np.inf else None, cost


def _central_start(substrate: Substrate, candidates: Mask) -> Ints:
    """The first node on its best-connected candidate, by a few rounds of eigenvector centrality.

    Nodes that may go anywhere gather around the first, and as a group they hardly move again.
    """
    hosts = len(substrate.free)
    tails = np.arange(hosts).repeat(np.diff(substrate.first_arc))
    centrality: Floats = np.ones(hosts)
    for _ in range(4):
        inflow = centrality[substrate.arc_head] * substrate.free_bandwidth[substrate.arc_link]
        totals = np.bincount(tails, inflow, hosts)
        centrality = totals / (totals.max() + TINY)
    return np.array([np.where(candidates[0], centrality, -1.0).argmax()], np.int64)


@cache
def _noise() -> tuple[Floats, Floats]:
    """Shuffled quantiles of the Gumbel and exponential distributions.

    They are rounded, since the last bit of a logarithm differs between machines.
    """
    size = 4 * MAX_HOSTS
    exponential: Floats = -np.log((np.random.RandomState(0).permutation(size) + 0.5) / size)
    gumbel: Floats = -np.log(exponential)
    return np.round(gumbel, 4), np.round(exponential, 4)


@jit
def _anneal(
    of_substrate: Fields,
    of_request: Fields,
    candidates: Mask,
    of_prices: Fields,
    of_table: Fields,
    start: Ints,
    schedule: tuple[float, float, float],
    steps: int,
    seed: int,
    enough: float,
    gumbel: Floats,
    exponential: Floats,
) -> tuple[Fields, float]:
    substrate, request, prices = Substrate(*of_substrate), Request(*of_request), Prices(*of_prices)
    (nodes, hosts), table = candidates.shape, DistanceTable(*of_table)
    proposer = new_proposer(substrate, request, candidates, prices.host, table, gumbel)
    occupancy, routing = new_occupancy(substrate, request), new_routing(request, hosts)
    network, state = new_network(substrate, prices, table), proposer.state[0]
    best_hosts, best_routes = np.zeros(nodes, np.int64), new_routes(len(request.ends), hosts)
    state["random"] = seed
    # Scale the first penalty to the costs of an arbitrary placement, which ignores all conflicts.
    for node in range(nodes):
        count = proposer.options[node, 0]
        if not count:
            return embedding_of(substrate, request, best_hosts, best_routes)[:], np.inf
        best_hosts[node] = proposer.options[node, 1 + draw(proposer.state, count)]
    _set_scale(proposer, request.ends, best_hosts)
    for node in range(len(start)):
        host = start[node]
        if host != NONE and proposer.price[node, host] < np.inf and has_room(occupancy, node, host):
            move(occupancy, node, host)
            end_move(occupancy, True)
    if not _place_greedily(proposer, occupancy):
        return embedding_of(substrate, request, best_hosts, best_routes)[:], np.inf
    unit = _set_scale(proposer, request.ends, occupancy.hosts)

    hot, warm, table_share = schedule
    best_cost, work = np.inf, steps * _WORK_PER_STEP
    for has_paths in (False, True):
        stage_work = work * (1 - table_share if has_paths else table_share)
        first, last = (warm, 0.1 * warm) if has_paths else (hot, 0.5 * warm)
        cost = _price_all(proposer, occupancy.hosts, routing)
        if has_paths:
            cost += reroute(routing, network, occupancy.hosts, np.inf, proposer.state)
        end_touching(routing, True)
        state["work"] = network.counts[1] = node = 0
        while best_cost == np.inf or best_cost > enough:
            if has_paths and cost < best_cost * (1 - 1e-12) and is_complete(routing):
                best_cost = cost
                _keep(occupancy.hosts, routing, best_hosts, best_routes)
                state["work"] += 4 * len(request.ends)
            progress = (state["work"] + network.counts[1]) / (stage_work + TINY)
            if progress >= 1:
                break
            state["temperature"] = unit * (first + (last - first) * progress)
            # The Metropolis rule, with its random number drawn first so that routing can stop.
            allowed = state["temperature"] * exponential[draw(proposer.state, len(exponential))]
            node = node + 1 if node + 1 < nodes else 0
            cost += _try_move(proposer, occupancy, routing, network, node, allowed, has_paths)
    embedding = embedding_of(substrate, request, best_hosts, best_routes)
    return embedding[:], price_of(embedding, prices, substrate) if best_cost < np.inf else np.inf


@kernel
def _set_scale(proposer: Proposer, ends: Ints, hosts: Ints) -> float:
    """Return the mean cost of a link that costs anything, and set the penalties to suit it.

    What the nodes pay above their cheapest hosts counts too, since links may cost nothing.
    """
    state, total, count, bandwidth = proposer.state[0], 0.0, 0, 0.0
    state["penalty"] = 0.0
    for virtual in range(len(ends)):
        cost = link_cost(proposer, virtual, hosts[ends[virtual, 0]], hosts[ends[virtual, 1]])
        if cost > 0:
            total, count, bandwidth = (
                total + cost,
                count + 1,
                bandwidth + proposer.bandwidth[virtual],
            )
    for node in range(len(hosts)):
        least = np.inf
        for price in proposer.price[node]:
            least = min(least, price)
        total += proposer.price[node, hosts[node]] - least
        proposer.is_stale[node] = True
    unit = total / (count or len(hosts)) + TINY
    state["penalty"] = _PENALTY * unit
    state["overload_price"] = _OVERLOAD_PENALTY * total / bandwidth if bandwidth else 0.0
    return unit


@kernel
def _place_greedily(proposer: Proposer, occupancy: Occupancy) -> bool:
    """Place next the node with most bandwidth to those placed, on its cheapest host.

    Where hosts are shared, this fills one host after another: it is the greedy graph-growing
    partition. A node that finds no room tries ever longer random ejection chains.
    """
    nodes, state = len(occupancy.hosts), proposer.state[0]
    for _ in range(nodes):
        chosen, most, first = NONE, -1.0, draw(proposer.state, nodes)
        for index in range(nodes):
            node, attached = (first + index) % nodes, 0.0
            if occupancy.hosts[node] == NONE:
                for arc in range(proposer.first_arc[node], proposer.first_arc[node + 1]):
                    is_placed = occupancy.hosts[proposer.arc_head[arc]] != NONE
                    attached += is_placed * proposer.bandwidth[proposer.arc_link[arc]]
                if attached > most:
                    chosen, most = node, attached
        length = 1
        while chosen != NONE and occupancy.hosts[chosen] == NONE:
            if length > 100:
                return False
            state["temperature"] = state["penalty"] * (1e-6 if length == 1 else length)
            is_kept = propose(proposer, occupancy, chosen, length, False)
            mark_stale(proposer, occupancy)
            end_move(occupancy, is_kept)
            length += 1
    return True


@kernel
def _price_all(proposer: Proposer, hosts: Ints, routing: Routing) -> float:
    """Touch every virtual link, and return the placement's cost by the table."""
    total = 0.0
    for node in range(len(hosts)):
        total += proposer.price[node, hosts[node]]
    for virtual in range(len(routing.ends)):
        _touch(proposer, hosts, routing, virtual)
        total += routing.links[virtual]["new_cost"]
    return total


@inlined
def _try_move(
    proposer: Proposer,
    occupancy: Occupancy,
    routing: Routing,
    network: Network,
    node: int,
    allowed: float,
    has_paths: bool,
) -> float:
    """Keep a random move if it adds at most `allowed` to the cost. Return the change in cost."""
    hosts, percent, change = occupancy.hosts, draw(proposer.state, 100), 0.0
    overload = occupancy.overload[0]
    if has_paths and percent < _RIP_UP_PERCENT:
        is_kept, change = True, _touch_around(proposer, hosts, routing, network.ends, node)
    else:
        is_exchange = len(occupancy.sharing) > 0 and percent >= 100 - _EXCHANGE_PERCENT
        length = 1 + draw(proposer.state, _MAX_CHAIN)
        is_kept = propose(proposer, occupancy, node, length, is_exchange)
    for moved in occupancy.moved[1 : occupancy.moved[0] * is_kept + 1]:
        price = proposer.price[moved]
        change += price[hosts[moved]] - price[occupancy.origin[moved]]
        for arc in range(proposer.first_arc[moved], proposer.first_arc[moved + 1]):
            if not routing.links[proposer.arc_link[arc]]["is_touched"]:
                change += _touch(proposer, hosts, routing, proposer.arc_link[arc])
    if not has_paths:
        change += proposer.state[0]["overload_price"] * (occupancy.overload[0] - overload)
    proposer.state[0]["work"] += 16 + 6 * routing.touched[0]
    if is_kept and has_paths and change <= allowed and routing.touched[0]:
        change += reroute(routing, network, hosts, allowed - change, proposer.state)
    is_kept &= change <= allowed
    if is_kept:
        mark_stale(proposer, occupancy)
    end_touching(routing, is_kept)
    end_move(occupancy, is_kept)
    return change if is_kept else 0.0


@inlined
def _touch(proposer: Proposer, hosts: Ints, routing: Routing, virtual: int) -> float:
    source, target = hosts[routing.ends[virtual, 0]], hosts[routing.ends[virtual, 1]]
    return touch(routing, virtual, link_cost(proposer, virtual, source, target))


@inlined
def _touch_around(
    proposer: Proposer, hosts: Ints, routing: Routing, substrate_ends: Ints, node: int
) -> float:
    """If a link of `node` takes a detour, touch its links and the paths through its host."""
    host, has_detour, change = hosts[node], False, 0.0
    for arc in range(proposer.first_arc[node], proposer.first_arc[node + 1]):
        virtual = proposer.arc_link[arc]
        least = link_cost(proposer, virtual, host, hosts[proposer.arc_head[arc]])
        has_detour |= routing.links[virtual]["cost"] > least * (1 + 1e-9)
    for virtual in range(len(routing.ends) * has_detour):
        crosses = node in (routing.ends[virtual, 0], routing.ends[virtual, 1])
        for link in routing.path[virtual, 1 : routing.path[virtual, 0] + 1]:
            crosses |= host in (substrate_ends[link, 0], substrate_ends[link, 1])
        if crosses:
            change += _touch(proposer, hosts, routing, virtual)
        proposer.state[0]["work"] += 6
    return change


@kernel
def _keep(hosts: Ints, routing: Routing, best_hosts: Ints, best_routes: Routes) -> None:
    for node in range(len(hosts)):
        best_hosts[node] = hosts[node]
    for virtual in range(len(routing.ends)):
        best_routes.link[virtual], best_routes.flow[virtual] = virtual, routing.bandwidth[virtual]
        copy_path(routing.path[virtual], best_routes.path[virtual])
