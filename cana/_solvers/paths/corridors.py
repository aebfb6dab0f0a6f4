"""Candidate links and paths: the second half of the paper's Candidate Subset Construction.

A virtual link's corridor is its set of candidate arcs. Its candidate paths are listed by
depth-first search in the corridor, pruned by the least delay and hops that remain to a target.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from cana._model.network import TOLERANCE, Mask, Request, Substrate

# Past either limit, over a whole request, the flow model takes over from the path model.
MAX_PATHS = 100_000
MAX_STEPS = 3_000_000  # arcs tried, plus arcs stored


class Arc(NamedTuple):
    """One direction of a substrate link."""

    tail: int
    head: int
    link: int
    delay: float


class Corridor(NamedTuple):
    """The part of the substrate that one virtual link could use."""

    sources: list[int]  # the candidates of its first end
    targets: list[int]
    arcs: list[Arc]
    max_delay: float
    max_hops: float
    delay_left: dict[int, float]  # from a host to the nearest target
    hops_left: dict[int, float]
    shared_hosts: list[int]  # the hosts that may hold both ends

    @property
    def is_open(self) -> bool:
        return bool(self.arcs or self.shared_hosts)


class Pricing(NamedTuple):
    """A path costs `start` at its first host, `weight` on each link and `stop` at its last."""

    weight: list[float]
    start: list[float]
    stop: list[float]
    limit: float  # dearer paths are not listed


Path = tuple[Arc, ...]


def corridor_of(
    substrate: Substrate,
    request: Request,
    candidates: Mask,
    link: int,
    max_hops: int | None,
    *,
    splittable: bool = False,
) -> Corridor:
    """Keep the arcs that have the bandwidth, and lie on a walk within the bounds."""
    sources, targets = (np.flatnonzero(candidates[end]).tolist() for end in request.ends[link])
    ends, delays = substrate.ends.tolist(), substrate.delay.tolist()
    demand, free = request.bandwidth[link], substrate.free_bandwidth
    fits = (demand <= free * (1 + TOLERANCE)) | (splittable & (free > TOLERANCE * demand))
    usable = np.intersect1d(np.flatnonzero(fits), substrate.arc_link).tolist()
    graph = nx.empty_graph(len(substrate.free))
    graph.add_edges_from((*ends[index], {"delay": delays[index], "hops": 1}) for index in usable)
    delay_so_far, hops_so_far, delay_left, hops_left = (
        nx.multi_source_dijkstra_path_length(graph, hosts, weight=weight)
        for hosts in (sources, targets)
        for weight in ("delay", "hops")
    )
    max_delay = float(request.max_delay[link])
    most_hops = math.inf if max_hops is None else max_hops
    arcs = [
        Arc(tail, head, index, delays[index])
        for index in usable
        for tail, head in (ends[index], ends[index][::-1])
        if tail in delay_so_far
        and head in delay_left
        and delay_so_far[tail] + delays[index] + delay_left[head] <= pruning_limit(max_delay)
        and hops_so_far[tail] + 1 + hops_left[head] <= most_hops
    ]
    both, shared_hosts = request.ends[link], []
    if len(request.sharing) and request.sharing[tuple(both)]:
        demands = request.demand[both].sum(axis=0)
        both_fit = (demands <= substrate.free * (1 + TOLERANCE)).all(axis=1)
        shared_hosts = np.flatnonzero(both_fit & candidates[both].all(axis=0)).tolist()
    return Corridor(
        sources, targets, arcs, max_delay, most_hops, delay_left, hops_left, shared_hosts
    )


def pruning_limit(max_delay: float) -> float:
    """A slightly loose bound, since an estimate sums delays in another order than a path does."""
    return max_delay * (1 + TOLERANCE + 1e-12)


def arcs_by_tail(corridor: Corridor) -> dict[int, list[Arc]]:
    leaving: dict[int, list[Arc]] = {}
    for arc in corridor.arcs:
        leaving.setdefault(arc.tail, []).append(arc)
    return leaving


def candidate_paths(
    corridors: Iterable[Corridor], most: float = math.inf, pricings: Sequence[Pricing] = ()
) -> list[list[Path]] | None:
    """Every loop-free path of every virtual link, or None if there are too many to list.

    With `pricings`, only the paths that cost at most their link's `limit`.
    """
    paths: list[list[Path]] = []
    count = steps = 0
    for link, corridor in enumerate(corridors):
        paths.append([])
        for path in _walk(corridor, pricings[link] if pricings else None):
            steps += 1 + len(path)
            if path:
                paths[link].append(path)
                count += 1
            if count > min(most, MAX_PATHS) or steps > MAX_STEPS:
                return None
    return paths


def _cost_left(corridor: Corridor, pricing: Pricing) -> dict[int, float]:
    """From each host to the cheapest end of a path, whatever its delay."""
    graph, end = nx.DiGraph(), -1
    least = min(pricing.stop)  # Dijkstra's search takes no negative weight
    graph.add_weighted_edges_from((end, h, pricing.stop[h] - least) for h in corridor.targets)
    graph.add_weighted_edges_from((a.head, a.tail, pricing.weight[a.link]) for a in corridor.arcs)
    costs = nx.single_source_dijkstra_path_length(graph, end)
    return {host: cost + least for host, cost in costs.items()}


def _walk(corridor: Corridor, pricing: Pricing | None) -> Iterator[Path]:
    """Search depth first. Each arc tried yields the path that it completes, or an empty one."""
    leaving = arcs_by_tail(corridor)
    targets, limit = set(corridor.targets), pruning_limit(corridor.max_delay)
    cost_left = _cost_left(corridor, pricing) if pricing else {}
    for source in corridor.sources:
        path: list[Arc] = []
        visited = {source}
        stack = [(iter(leaving.get(source, ())), 0.0, pricing.start[source] if pricing else 0.0)]
        while stack:
            arcs, delay, cost = stack[-1]
            if (step := next(arcs, None)) is None:
                stack.pop()
                if path:
                    visited.remove(path.pop().head)
                continue
            head, delay = step.head, delay + step.delay
            cost += pricing.weight[step.link] if pricing else 0.0
            if (
                head in visited
                or delay + corridor.delay_left[head] > limit
                or len(stack) + corridor.hops_left[head] > corridor.max_hops
                or (pricing and cost + cost_left.get(head, math.inf) > pricing.limit)
            ):
                yield ()
                continue
            path.append(step)
            visited.add(head)
            stack.append((iter(leaving.get(head, ())), delay, cost))
            arrived = head in targets and delay <= corridor.max_delay * (1 + TOLERANCE)
            affordable = not pricing or cost + pricing.stop[head] <= pricing.limit
            yield tuple(path) if arrived and affordable else ()
