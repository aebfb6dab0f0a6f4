"""Node stages that rank both graphs' nodes, and match highest to highest.

The ranks are the greedy score H (Yu et al., 2008), NodeRank (Cheng et al., 2011) and global
resource capacity, or GRC (Gong et al., 2014). The last two are personalised PageRanks. We add no
migration, backtracking or admission control.
"""

import numpy as np

from cana._algorithms.options import StageOptions
from cana._model.jit import jit, kernel
from cana._model.network import Fields, Floats, Ints, Mask, Request, Substrate, sum_at_nodes
from cana._solvers.candidates import candidate_hosts, may_join
from cana._solvers.paths.labels import NONE
from cana._solvers.sorting import descending_order

_RESTART = 0.15  # the random walk's probability of a jump
_NODE_RANK_TOLERANCE, _GRC_TOLERANCE = 1e-4, 1e-5  # on the total change in one iteration


def greedy(
    substrate: Substrate, request: Request, _rng: np.random.Generator, _options: StageOptions
) -> Ints | None:
    """Virtual nodes in falling CPU order each take the free candidate with the largest H."""
    return if_complete(_greedy(substrate[:], request[:]))


def node_rank(
    substrate: Substrate, request: Request, _rng: np.random.Generator, _options: StageOptions
) -> Ints | None:
    """Virtual nodes in falling rank each take the free candidate with the highest rank."""
    return if_complete(_node_rank(substrate[:], request[:]))


def global_capacity(
    substrate: Substrate, request: Request, _rng: np.random.Generator, _options: StageOptions
) -> Ints | None:
    """Virtual nodes in falling GRC each take the free candidate with the highest GRC."""
    return if_complete(_global_capacity(substrate[:], request[:]))


def if_complete(hosts: Ints) -> Ints | None:
    return None if NONE in hosts.tolist() else hosts


@jit
def _greedy(substrate_fields: Fields, request_fields: Fields) -> Ints:
    substrate, request = Substrate(*substrate_fields), Request(*request_fields)
    score = resource_scores(substrate.free, substrate.ends, substrate.free_bandwidth)
    cpu = np.empty(len(request.demand))
    for node in range(len(cpu)):
        cpu[node] = request.demand[node, 0]
    return _match(substrate, request, cpu, score)


@jit
def _node_rank(substrate_fields: Fields, request_fields: Fields) -> Ints:
    substrate, request = Substrate(*substrate_fields), Request(*request_fields)
    return _match(
        substrate,
        request,
        node_ranks(request.demand, request.ends, request.bandwidth),
        node_ranks(substrate.free, substrate.ends, substrate.free_bandwidth),
    )


@jit
def _global_capacity(substrate_fields: Fields, request_fields: Fields) -> Ints:
    substrate, request = Substrate(*substrate_fields), Request(*request_fields)
    return _match(
        substrate,
        request,
        global_capacities(request.demand, request.ends, request.bandwidth),
        global_capacities(substrate.free, substrate.ends, substrate.free_bandwidth),
    )


@jit
def resource_scores(amounts: Floats, ends: Ints, bandwidth: Floats) -> Floats:
    """H of each node: its CPU times the bandwidth of its links."""
    score = sum_at_nodes(len(amounts), ends, bandwidth)
    for node in range(len(amounts)):
        score[node] *= amounts[node, 0]
    return score


@jit
def node_ranks(amounts: Floats, ends: Ints, bandwidth: Floats) -> Floats:
    """NodeRank: a random walk that prefers a large H, both in a jump and among neighbours."""
    score, nodes = resource_scores(amounts, ends, bandwidth), len(amounts)
    around, rank, restart, total = np.zeros(nodes), np.zeros(nodes), np.zeros(nodes), 0.0
    unit_weight = np.empty(len(ends))
    for link in range(len(ends)):
        around[ends[link, 0]] += score[ends[link, 1]]
        around[ends[link, 1]] += score[ends[link, 0]]
        unit_weight[link] = 1.0
    for node in range(nodes):
        total += score[node]
    if total == 0:
        return rank
    for node in range(nodes):
        rank[node], restart[node] = score[node] / total, _RESTART / total
    return _power_iteration(rank, ends, unit_weight, around, restart, score, _NODE_RANK_TOLERANCE)


@jit
def global_capacities(amounts: Floats, ends: Ints, bandwidth: Floats) -> Floats:
    """GRC: a node's share of all CPU, plus its neighbours' GRC by its share of their bandwidth."""
    nodes, total = len(amounts), 0.0
    rank, restart, unit_scale = np.empty(nodes), np.empty(nodes), np.empty(nodes)
    for node in range(nodes):
        total += amounts[node, 0]
    for node in range(nodes):
        rank[node] = amounts[node, 0] / total if total > 0 else 1 / nodes
        restart[node], unit_scale[node] = _RESTART * rank[node], 1.0
    around = sum_at_nodes(nodes, ends, bandwidth)
    return _power_iteration(rank, ends, bandwidth, around, restart, unit_scale, _GRC_TOLERANCE)


@jit
def _power_iteration(
    rank: Floats,
    ends: Ints,
    weight: Floats,
    around: Floats,
    restart: Floats,
    scale: Floats,
    tolerance: float,
) -> Floats:
    """rank[v] = scale[v] · (restart[v] + 0.85 · Σ weight[u, v] · rank[u] / around[u])."""
    change, leaving, received = np.inf, np.empty(len(rank)), np.empty(len(rank))
    while change >= tolerance:  # it shrinks by at least 15% each time
        for node in range(len(rank)):
            leaving[node] = rank[node] / around[node] if around[node] > 0 else 0.0
            received[node] = 0.0
        for link in range(len(ends)):
            received[ends[link, 0]] += weight[link] * leaving[ends[link, 1]]
            received[ends[link, 1]] += weight[link] * leaving[ends[link, 0]]
        change = 0.0
        for node in range(len(rank)):
            new = scale[node] * (restart[node] + (1 - _RESTART) * received[node])
            change += abs(new - rank[node])
            rank[node] = new
    return rank


@jit
def _match(substrate: Substrate, request: Request, node_rank: Floats, host_rank: Floats) -> Ints:
    """Match highest to highest among free candidates. A node that finds none gets NONE."""
    candidates = candidate_hosts(substrate, request)
    hosts, taken = unplaced(len(node_rank)), np.zeros(len(host_rank), np.bool_)
    for node in pinned_first(request, candidates, descending_order(node_rank)):
        mark_taken(substrate, request, hosts, node, taken)
        hosts[node] = best_ranked(host_rank, candidates[node], taken)
    return hosts


@jit
def unplaced(nodes: int) -> Ints:
    hosts = np.empty(nodes, np.int64)
    clear_hosts(hosts)
    return hosts


@kernel
def clear_hosts(hosts: Ints) -> None:
    for node in range(len(hosts)):
        hosts[node] = NONE


@jit
def pinned_first(request: Request, candidates: Mask, order: Ints) -> Ints:
    """With chains, move nodes with one candidate to the front, so that no other node takes it."""
    if not len(request.chains):
        return order
    is_pinned, ordered = np.empty(len(order)), np.empty(len(order), np.int64)
    for place in range(len(order)):
        count = 0
        for host in range(candidates.shape[1]):
            count += candidates[order[place], host]
        is_pinned[place] = count == 1
    for place, old in enumerate(descending_order(is_pinned)):
        ordered[place] = order[old]
    return ordered


@kernel
def mark_taken(substrate: Substrate, request: Request, hosts: Ints, node: int, taken: Mask) -> None:
    """Mark the request's hosts that cannot take this node as well."""
    for host in hosts:
        if host != NONE:
            fits = may_join(request.sharing, request.demand, substrate.free, hosts, node, host)
            taken[host] = not fits


@jit
def best_ranked(rank: Floats, eligible: Mask, taken: Mask) -> int:
    """The eligible free host of highest rank, or NONE. The first wins a tie."""
    best = NONE
    for host in range(len(rank)):
        if eligible[host] and not taken[host] and (best == NONE or rank[host] > rank[best]):
            best = host
    return best
