"""Explain a rejection by a necessary condition that the request breaks.

Each check is a relaxation of the problem, so its finding holds whichever algorithm gave up. Only
the loops that run for every rejection are compiled.
"""

import heapq
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from cana._model.embedding import Algorithm
from cana._model.jit import jit
from cana._model.network import TOLERANCE, Fields, Floats, Mask, Request, Substrate, sum_at_nodes
from cana._model.side_constraints import links_of_chains, without_delay_bounds
from cana._model.table import Names
from cana._solvers.candidates import candidate_hosts, hosts_in_range, may_share

_MOST_NAMED = 6
_SUM_SLACK = 1e-6  # relative; far above the tolerance, so that no finding rests on rounding


class Rejection(NamedTuple):
    """A request that was not accepted, with the caller's names."""

    substrate: Substrate
    request: Request
    hosts: Names
    nodes: Names
    resources: tuple[str, ...]

    def node(self, row: int) -> str:
        return _named("node", self.nodes[row])

    def host(self, row: int) -> str:
        return _named("host", self.hosts[row])


def _named(kind: str, name: object) -> str:
    """Put the kind before a numeric id, which would otherwise read as an amount."""
    return name if isinstance(name, str) and not name.isdigit() else f"{kind} {name}"


def explain(case: Rejection, algorithm: Algorithm) -> str | None:
    if algorithm.ignore_delay:
        case = case._replace(request=without_delay_bounds(case.request))
    for chain, (processing, bound) in enumerate(case.request.chain_delay.tolist()):
        if processing > bound * (1 + TOLERANCE):
            return (
                f"{_chain(case, chain)} allows {bound:.10g}, but its nodes take {processing:.10g}"
            )
    candidates = candidate_hosts(case.substrate, case.request)
    counts = candidates.sum(axis=1).tolist()
    if 0 in counts:
        return _no_host(case, counts.index(0))
    return (
        _too_little_capacity(case, candidates, counts)
        or _no_path(case, candidates, algorithm)
        or _too_little_bandwidth(case, candidates)
        or _slow_chain(case, candidates, algorithm)
    )


def _chain(case: Rejection, chain: int) -> str:
    nodes = case.request.chains[chain][case.request.chains[chain] >= 0]
    return f"the chain from {case.node(nodes[0])} to {case.node(nodes[-1])}"


def _slow_chain(case: Rejection, candidates: Mask, algorithm: Algorithm) -> str | None:
    """A chain's least delay over its nodes' candidates, with each link considered alone."""
    substrate, request = case.substrate, case.request
    for chain, links in enumerate(links_of_chains(request) if len(request.chains) else ()):
        nodes, (processing, bound) = request.chains[chain].tolist(), request.chain_delay[chain]
        delays = dict.fromkeys(np.flatnonzero(candidates[nodes[0]]).tolist(), 0.0)
        for link, u, v in zip(links, nodes, nodes[1:], strict=False):
            width = 0 if algorithm.splittable else request.bandwidth[link]
            usable = width <= substrate.free_bandwidth * (1 + TOLERANCE)
            stays = delays if _may_share(request, u, v) else {}
            arrivals = _distances(substrate, substrate.delay, usable, delays)
            delays = {host: delay for host, delay in stays.items() if candidates[v, host]}
            for host, delay in arrivals:
                if candidates[v, host]:
                    delays[host] = min(delay, delays.get(host, math.inf))
        least = processing + min(delays.values(), default=math.inf)
        if least > bound * (1 + _SUM_SLACK):
            takes = f"takes at least {least:.10g}" if least < math.inf else "finds no way"
            return f"{_chain(case, chain)} {takes}, but its bound is {bound:.10g}"
    return None


def _may_share(request: Request, u: int, v: int) -> bool:
    return len(request.sharing) > 0 and bool(request.sharing[u, v])


def _too_little_capacity(case: Rejection, candidates: Mask, counts: list[int]) -> str | None:
    """Check Hall's condition on all nodes, or with shared hosts on groups that must be apart."""
    request = case.request
    if not len(request.sharing):
        return _too_few_hosts(case, candidates, counts)
    hosts = candidates.any(axis=0)
    need, free = request.demand.sum(axis=0), case.substrate.free[hosts].sum(axis=0)
    for at in np.flatnonzero(need > free * (1 + _SUM_SLACK)).tolist():
        return (
            f"the request needs {need[at]:.10g} {_shown(case.resources[at])} in all, but its "
            f"possible hosts have only {free[at]:.10g} free"
        )
    for group in ([node] for node in range(len(case.nodes))):
        for other in np.flatnonzero(~request.sharing[group[0]]).tolist():
            if other != group[0] and not request.sharing[other, group].any():
                group.append(other)
        part = case._replace(nodes=[case.nodes[node] for node in group])
        if reason := _too_few_hosts(part, candidates[group], [counts[node] for node in group]):
            return reason
    return None


def _no_host(case: Rejection, node: int) -> str:
    request, name = case.request, case.node(node)
    radius = request.radius[node]
    listed = len(request.allowed) > 0 and not request.allowed[node].all()
    subject = "no allowed host" if listed else "no host"
    free = case.substrate.free[hosts_in_range(case.substrate, request)[node]]
    if not len(free):
        if len(hosting := case.substrate.hosting):
            anywhere = hosts_in_range(case.substrate._replace(hosting=hosting | True), request)
            if anywhere[node].any():
                return f"every possible host of {name} is a switch or has failed"
        if radius == math.inf or (listed and not request.allowed[node].any()):
            return f"the list of hosts allowed for {name} is empty"
        return f"{subject} lies within {radius:.10g} of {name}"
    demand = request.demand[node]
    lacking = demand > free.max(axis=0) * (1 + TOLERANCE)
    # If each resource is available on some host, then no host has all of them together.
    named = np.flatnonzero(lacking if lacking.any() else demand > 0)
    needs = _listed(f"{demand[at]:.10g} free {_shown(case.resources[at])}" for at in named)
    place = f"within {radius:.10g} of" if radius < math.inf else "for"
    return f"{subject} {place} {name} has {needs}"


def _too_few_hosts(case: Rejection, candidates: Mask, counts: list[int]) -> str | None:
    """Bipartite matching. Without an augmenting path, the nodes reached break Hall's condition."""
    if len(case.nodes) > len(case.hosts):
        return (
            f"the request's {len(case.nodes):,} nodes each need a host of their own, "
            f"but the substrate has only {len(case.hosts):,}"
        )
    if all(count > rank for rank, count in enumerate(sorted(counts))):
        return None
    options = [row.nonzero()[0].tolist() for row in candidates]
    node_on: dict[int, int] = {}
    host_of: dict[int, int] = {}
    for start in range(len(options)):
        reached, predecessor, vacant = _augmenting_path(start, options, node_on)
        if vacant is None:
            nodes = _listed(case.node(node) for node in sorted(reached))
            hosts = _listed(case.host(host) for host in sorted(predecessor))
            return f"{nodes} each need a host of their own, but only {hosts} can hold any of them"
        while vacant is not None:
            host = vacant
            node = node_on[host] = predecessor[host]
            vacant, host_of[node] = host_of.get(node), host
    return None


def _augmenting_path(
    start: int, options: list[list[int]], node_on: dict[int, int]
) -> tuple[list[int], dict[int, int], int | None]:
    """The nodes reached from `start`, each host's predecessor, and a free host if any."""
    reached, predecessor = [start], {}
    for node in reached:
        for host in options[node]:
            if host not in predecessor:
                predecessor[host] = node
                if host not in node_on:
                    return reached, predecessor, host
                reached.append(node_on[host])
    return reached, predecessor, None


def _no_path(case: Rejection, candidates: Mask, algorithm: Algorithm) -> str | None:
    substrate, request = case.substrate, case.request
    bounds = request.max_delay
    # A split link may use any link at all, so only its delay is checked here.
    bandwidths = request.bandwidth * (not algorithm.splittable)
    direct = _joined_directly(substrate[:], request[:], candidates, bandwidths).tolist()
    for link in (link for link, is_direct in enumerate(direct) if not is_direct):
        first, second = candidates[request.ends[link]]
        if _may_share(request, *request.ends[link]) and (first & second).any():
            continue
        sets = bandwidths[link] <= substrate.free_bandwidth * (1 + TOLERANCE), first, second
        delay = _shortest(substrate, substrate.delay, *sets)
        u, v = (case.node(end) for end in request.ends[link])
        width = f" with {bandwidths[link]:.10g} free bandwidth" if bandwidths[link] else ""
        claim = f"no path{width} joins a possible host of {u} to one of {v}"
        if delay == math.inf:
            return claim
        if delay > bounds[link] * (1 + TOLERANCE):
            return f"{claim} within delay {bounds[link]:.10g}: the fastest takes {delay:.10g}"
        cap = algorithm.max_hops
        if cap is not None and _shortest(substrate, np.ones(len(substrate.ends)), *sets) > cap:
            return f"{claim} within max_hops={cap}"
    return None


@jit
def _joined_directly(
    substrate_fields: Fields, request_fields: Fields, candidates: Mask, bandwidths: Floats
) -> Mask:
    """For each virtual link, whether one hop can carry it between candidates."""
    substrate, request = Substrate(*substrate_fields), Request(*request_fields)
    direct = np.zeros(len(bandwidths), np.bool_)
    for virtual in range(len(bandwidths)):
        first, second = candidates[request.ends[virtual, 0]], candidates[request.ends[virtual, 1]]
        for link in range(len(substrate.ends)):
            tail, head = substrate.ends[link, 0], substrate.ends[link, 1]
            if (
                ((first[tail] and second[head]) or (first[head] and second[tail]))
                and bandwidths[virtual] <= substrate.free_bandwidth[link] * (1 + TOLERANCE)
                and substrate.delay[link] <= request.max_delay[virtual] * (1 + TOLERANCE)
            ):
                direct[virtual] = True
                break
    return direct


def _shortest(
    substrate: Substrate, length: Floats, usable: Mask, starts: Mask, ends: Mask
) -> float:
    """The least distance from any of `starts` to a different host among `ends`."""
    reached = _distances(
        substrate, length, usable, dict.fromkeys(np.flatnonzero(starts).tolist(), 0.0)
    )
    return next((distance for host, distance in reached if ends[host]), math.inf)


def _distances(
    substrate: Substrate, length: Floats, usable: Mask, starts: dict[int, float]
) -> Iterator[tuple[int, float]]:
    """Hosts by rising distance from a start other than themselves.

    This is Dijkstra's algorithm with two labels for each host, from different starts.
    """
    first_arc, heads = substrate.first_arc.tolist(), substrate.arc_head.tolist()
    lengths = np.where(usable, length, math.inf)[substrate.arc_link].tolist()
    origins: list[list[int]] = [[] for _ in substrate.free]
    queue = sorted((distance, host, host) for host, distance in starts.items())
    while queue:
        distance, host, origin = heapq.heappop(queue)
        if host != origin:
            yield host, distance
        if len(origins[host]) < 2 and origin not in origins[host]:
            origins[host].append(origin)
            for arc in range(first_arc[host], first_arc[host + 1]):
                if lengths[arc] < math.inf:
                    heapq.heappush(queue, (distance + lengths[arc], heads[arc], origin))


def _too_little_bandwidth(case: Rejection, candidates: Mask) -> str | None:
    node, need, most = _bottleneck_node(case.substrate[:], case.request[:], candidates)
    if node < 0:
        return None
    return (
        f"the links of {case.node(node)} need {need:.10g} bandwidth in all, but no "
        f"possible host has more than {most:.10g} free on its links"
    )


@jit
def _bottleneck_node(
    substrate_fields: Fields, request_fields: Fields, candidates: Mask
) -> tuple[int, float, float]:
    """A node whose links need more bandwidth than any candidate's links have, or -1."""
    substrate, request = Substrate(*substrate_fields), Request(*request_fields)
    need = np.zeros(len(candidates))
    free = sum_at_nodes(candidates.shape[1], substrate.ends, substrate.free_bandwidth)
    for link in range(len(request.ends)):
        if not may_share(request.sharing, request.ends[link, 0], request.ends[link, 1]):
            for side in range(2):
                need[request.ends[link, side]] += request.bandwidth[link]
    for node in range(len(need)):
        most = 0.0
        for host in range(len(free)):
            most = max(most, free[host] if candidates[node, host] else 0.0)
        if need[node] > most * (1 + _SUM_SLACK):
            return node, need[node], most
    return -1, 0.0, 0.0


def _shown(resource: str) -> str:
    return resource.upper() if resource in ("cpu", "gpu", "ram") else resource


def _listed(items: Iterable[object]) -> str:
    words = [str(item) for item in items]
    if len(words) > _MOST_NAMED:
        words[_MOST_NAMED - 1 :] = [f"{len(words) - _MOST_NAMED + 1:,} more"]
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} and {words[-1]}"
