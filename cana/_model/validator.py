"""The validator, which checks every embedding. It shares no logic with any algorithm.

Embeddings also come from users' code and from stored files, so nothing in one is trusted: every
index is checked before compiled code follows it.
"""

import math
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from cana._model.embedding import Algorithm, Embedding, Outcome, Status
from cana._model.errors import AlgorithmError
from cana._model.jit import jit, kernel
from cana._model.network import Fields, Floats, Ints, Request, Substrate

Names = Sequence[object] | None

# Half as much again as the algorithms' tolerance. Migration decides on a copy of the ledger, whose
# sums are rounded in another order, so an algorithm may have seen slightly more free than we do.
_TOLERANCE = 1.5e-10


class Rule(StrEnum):
    MALFORMED = "malformed"
    UNKNOWN_HOST = "unknown-host"
    SHARED_HOST = "shared-host"
    ALLOWED_HOST = "allowed-host"
    RADIUS = "radius"
    CAPACITY = "capacity"
    NO_PATH = "no-path"
    SPLIT = "split"
    FLOW = "flow"
    PATH_ENDS = "path-ends"
    NO_LINK = "no-link"
    LOOP = "loop"
    HOPS = "hops"
    DELAY = "delay"
    BANDWIDTH = "bandwidth"
    APART = "apart"
    HOSTING = "hosting"
    CHAIN = "chain"
    FAILED_LINK = "failed-link"


_RULES = tuple(Rule)  # compiled code reports a rule by its index here
_MALFORMED, _UNKNOWN_HOST, _SHARED_HOST, _ALLOWED_HOST, _RADIUS, _CAPACITY = range(6)
_NO_PATH, _SPLIT, _FLOW, _PATH_ENDS, _NO_LINK, _LOOP, _HOPS, _DELAY, _BANDWIDTH = range(6, 15)
_APART, _HOSTING, _CHAIN, _FAILED_LINK = range(15, 19)

_MESSAGES = {
    Rule.MALFORMED: "the embedding is not a host for each virtual node and paths for its links",
    Rule.UNKNOWN_HOST: "{virtual} uses a host that does not exist",
    Rule.SHARED_HOST: "{virtual} shares {place} with another node of the request",
    Rule.ALLOWED_HOST: "{virtual} is not allowed on {place}",
    Rule.RADIUS: "{virtual} is {amount} from {place}, beyond its radius of {limit}",
    Rule.CAPACITY: "{virtual} needs {amount} on {place}, which has {limit} free",
    Rule.NO_PATH: "{virtual} has no path",
    Rule.SPLIT: "{virtual} is split over {amount} paths, but may use only one",
    Rule.FLOW: "{virtual} carries a flow of {amount}, but its demand is {limit}",
    Rule.PATH_ENDS: "a path of {virtual} does not run from its first end's host to its second's",
    Rule.NO_LINK: "a path of {virtual} crosses {place}, which does not exist",
    Rule.LOOP: "a path of {virtual} visits {place} twice",
    Rule.HOPS: "a path of {virtual} has {amount} hops, more than max_hops of {limit}",
    Rule.DELAY: "a path of {virtual} has a delay of {amount}, above its bound of {limit}",
    Rule.BANDWIDTH: "the request needs {amount} bandwidth on {place}, which has {limit} free",
    Rule.APART: "{virtual} shares {place} with a node from which it must be kept apart",
    Rule.HOSTING: "{virtual} is on {place}, which is a switch or has failed",
    Rule.CHAIN: "the chain that starts at {virtual} takes {amount}, above its bound of {limit}",
    Rule.FAILED_LINK: "a path of {virtual} crosses {place}, which has failed",
}


class Violation(NamedTuple):
    """A broken rule. `nodes` and `hosts` hold one index for a node, and two for a link."""

    rule: Rule
    nodes: tuple[int, ...] = ()  # of the request
    hosts: tuple[int, ...] = ()  # of the substrate
    amount: float = 0.0
    limit: float = 0.0
    resource: int | None = None  # the column that a host lacks

    def describe(self, host_names: Names = None, node_names: Names = None) -> str:
        return _MESSAGES[self.rule].format(
            virtual=_label("virtual node", "virtual link", self.nodes, node_names),
            place=_label("host", "substrate link", self.hosts, host_names),
            amount=f"{self.amount:.15g}",
            limit=f"{self.limit:.15g}",
        )


def _label(node: str, link: str, indices: tuple[int, ...], names: Names) -> str:
    shown = tuple(index if names is None else names[index] for index in indices)
    return f"{node} {shown[0]!r}" if len(shown) == 1 else f"{link} {shown!r}"


def violations(
    substrate: Substrate,
    request: Request,
    embedding: Embedding,
    *,
    splittable: bool,
    max_hops: int | None = None,
) -> list[Violation]:
    """Every rule that an embedding breaks on the amounts that are free now."""
    try:
        arrays = as_arrays(embedding)
    except (TypeError, ValueError):
        return [Violation(Rule.MALFORMED)]
    hops = math.inf if max_hops is None else float(max_hops)
    return [
        Violation(
            _RULES[rule],
            tuple(node for node in (u, v) if node >= 0),
            tuple(host for host in (tail, head) if host >= 0),
            amount,
            limit,
            resource if resource >= 0 else None,
        )
        for rule, u, v, tail, head, resource, amount, limit in _check(
            substrate[:], request[:], arrays[:], bool(splittable), hops
        )
    ]


def admit(
    algorithm: Algorithm,
    substrate: Substrate,
    request: Request,
    outcome: Outcome,
    request_name: object,
    host_names: Names = None,
    node_names: Names = None,
) -> int:
    """Raise `AlgorithmError` unless an algorithm's answer obeys the rules.

    Returns how many virtual links and chains break their bound, which only `ignore_delay` permits.
    """
    if not isinstance(outcome, Outcome) or outcome.status not in _STATUSES:
        problem = "its answer has no known status"
    elif (outcome.status in ACCEPTED) != (outcome.embedding is not None):
        has = "no" if outcome.embedding is None else "an"
        problem = f"its status is '{outcome.status}', but it has {has} embedding"
    elif outcome.embedding is None:
        return 0
    else:
        found = violations(
            substrate,
            request,
            outcome.embedding,
            splittable=algorithm.splittable,
            max_hops=algorithm.max_hops,
        )
        fatal = [v for v in found if not (algorithm.ignore_delay and v.rule in DELAY_RULES)]
        if not fatal:
            return len(found)
        problem = f"it breaks the rule '{fatal[0].rule}': "
        problem += fatal[0].describe(host_names, node_names)
        problem += f" (and {len(fatal) - 1} more)" if len(fatal) > 1 else ""
    raise AlgorithmError(
        f"algorithm {algorithm.name!r} gave an invalid answer to request {request_name}: {problem}"
    )


ACCEPTED = (Status.OPTIMAL, Status.FEASIBLE)
_STATUSES = tuple(Status)
DELAY_RULES = (Rule.DELAY, Rule.CHAIN)
_DTYPES = tuple(map(np.dtype, (np.int64, np.int64, np.float64, np.int64, np.int64)))


def as_arrays(embedding: Embedding) -> Embedding:
    """The embedding in the array types of compiled code. Raises TypeError or ValueError."""
    for part, dtype in zip(embedding, _DTYPES, strict=True):
        if not (type(part) is np.ndarray and part.dtype == dtype and part.ndim == 1):
            break
        if not part.flags.carray:
            break
    else:
        return embedding if type(embedding) is Embedding else Embedding(*embedding)
    parts = [np.asarray(part) for part in embedding]
    if any(part.ndim != 1 for part in parts):
        raise ValueError("each part of an embedding is a flat array")
    return Embedding._make(
        part.astype(dtype, casting="same_kind" if part.size else "unsafe")
        for part, dtype in zip(parts, _DTYPES, strict=True)
    )


# A Violation in compiled code: rule, two virtual nodes, two hosts, resource, amount, limit.
# An index is -1 where it is absent.
_RawViolation = tuple[int, int, int, int, int, int, float, float]


@jit
def _check(
    substrate_fields: Fields,
    request_fields: Fields,
    embedding_fields: Fields,
    splittable: bool,
    max_hops: float,
) -> list[_RawViolation]:
    substrate, request = Substrate(*substrate_fields), Request(*request_fields)
    embedding = Embedding(*embedding_fields)
    found = [(_MALFORMED, -1, -1, -1, -1, -1, 0.0, 0.0)]
    if not _well_formed(request, embedding):
        return found
    found.pop()
    _check_hosts(substrate, request, embedding.hosts, found)
    _check_flows(request, embedding, splittable, found)
    _check_paths(substrate, request, embedding, max_hops, found)
    return found


@kernel
def _slack(size: float) -> float:
    """By how much a bound may be exceeded, where the numbers involved have this size.

    Stored sweeps and users' algorithms may rely on an absolute 1e-9. That is allowed too, unless it
    is more than a millionth of the size.
    """
    return max(_TOLERANCE * size, min(1e-9, 1e-6 * size))


@jit
def _well_formed(request: Request, embedding: Embedding) -> bool:
    paths, start = len(embedding.path_link), embedding.path_start
    if len(embedding.hosts) != len(request.demand) or len(embedding.path_flow) != paths:
        return False
    if len(start) != paths + 1 or start[0] != 0 or start[paths] != len(embedding.path_nodes):
        return False
    for path in range(paths):
        if start[path] >= start[path + 1] or not 0 <= embedding.path_link[path] < len(request.ends):
            return False
    return True


@jit
def _check_hosts(
    substrate: Substrate, request: Request, hosts: Ints, found: list[_RawViolation]
) -> None:
    taken, used = np.zeros(len(substrate.free), np.int64), np.zeros(substrate.free.shape)
    for node in range(len(hosts)):
        host = hosts[node]
        if not 0 <= host < len(substrate.free):
            found.append((_UNKNOWN_HOST, node, -1, -1, -1, -1, 0.0, 0.0))
            continue
        if taken[host] and not len(request.sharing):
            found.append((_SHARED_HOST, node, -1, host, -1, -1, 0.0, 0.0))
        for other in range(node if taken[host] and len(request.sharing) else 0):
            if hosts[other] == host and not request.sharing[other, node]:
                found.append((_APART, node, -1, host, -1, -1, 0.0, 0.0))
        taken[host] = 1
        if len(substrate.hosting) and not substrate.hosting[host]:
            found.append((_HOSTING, node, -1, host, -1, -1, 0.0, 0.0))
        if len(request.allowed) and not request.allowed[node, host]:
            found.append((_ALLOWED_HOST, node, -1, host, -1, -1, 0.0, 0.0))
        radius = request.radius[node]
        distance = math.hypot(
            substrate.position[host, 0] - request.position[node, 0],
            substrate.position[host, 1] - request.position[node, 1],
        )
        size = max(radius, abs(request.position[node, 0]), abs(request.position[node, 1]))
        if radius != np.inf and not distance <= radius + _slack(size):
            found.append((_RADIUS, node, -1, host, -1, -1, distance, radius))
        for resource in range(substrate.free.shape[1]):
            used[host, resource] += request.demand[node, resource]
            demand, free = used[host, resource], substrate.free[host, resource]
            if not demand <= free + _slack(free):
                found.append((_CAPACITY, node, -1, host, -1, resource, demand, free))


@jit
def _check_flows(
    request: Request, embedding: Embedding, splittable: bool, found: list[_RawViolation]
) -> None:
    paths = np.zeros(len(request.ends), np.float64)
    carried = np.zeros(len(request.ends), np.float64)
    for path in range(len(embedding.path_link)):
        link, flow = embedding.path_link[path], embedding.path_flow[path]
        paths[link] += 1
        # Keep a negative or NaN flow as the total, so that no other path can offset it.
        if carried[link] >= 0:
            carried[link] = carried[link] + flow if flow >= 0 else flow
    for link in range(len(request.ends)):
        u, v, demand = request.ends[link, 0], request.ends[link, 1], request.bandwidth[link]
        if paths[link] == 0:
            found.append((_NO_PATH, u, v, -1, -1, -1, 0.0, 0.0))
        elif not (carried[link] >= 0 and abs(carried[link] - demand) <= _slack(demand)):
            found.append((_FLOW, u, v, -1, -1, -1, carried[link], demand))
        if paths[link] > 1 and not splittable:
            found.append((_SPLIT, u, v, -1, -1, -1, paths[link], 1.0))


@jit
def _check_paths(
    substrate: Substrate,
    request: Request,
    embedding: Embedding,
    max_hops: float,
    found: list[_RawViolation],
) -> None:
    load = np.zeros(len(substrate.ends), np.float64)
    # The largest demand that crosses each link. A split flow is only as precise as its demand.
    widest = np.zeros(len(substrate.ends), np.float64)
    slowest = np.zeros(len(request.ends), np.float64)
    last_path = np.zeros(len(substrate.free), np.int64)  # 1 + the last path that was on a host
    for path in range(len(embedding.path_link)):
        link = embedding.path_link[path]
        u, v = request.ends[link, 0], request.ends[link, 1]
        first, last = embedding.path_start[path], embedding.path_start[path + 1] - 1
        source, target = embedding.path_nodes[first], embedding.path_nodes[last]
        if source != embedding.hosts[u] or target != embedding.hosts[v]:
            found.append((_PATH_ENDS, u, v, -1, -1, -1, 0.0, 0.0))
        if last - first > max_hops:
            found.append((_HOPS, u, v, -1, -1, -1, float(last - first), max_hops))
        delay = _walk(substrate, request, embedding, path, last_path, load, widest, found)
        slowest[link] = max(slowest[link], delay)
    for link in range(len(request.ends)):
        u, v, bound = request.ends[link, 0], request.ends[link, 1], request.max_delay[link]
        if not slowest[link] <= bound + _slack(bound):
            found.append((_DELAY, u, v, -1, -1, -1, slowest[link], bound))
    for chain in range(len(request.chains)):
        delay, bound = request.chain_delay[chain, 0], request.chain_delay[chain, 1]
        for stop in range(1, request.chains.shape[1]):
            u, v = request.chains[chain, stop - 1], request.chains[chain, stop]
            for link in range(len(request.ends)):
                if _joins(request.ends, link, u, v):
                    delay += slowest[link]
        if not delay <= bound + _slack(bound):
            found.append((_CHAIN, request.chains[chain, 0], -1, -1, -1, -1, delay, bound))
    for link in range(len(substrate.ends)):
        free = substrate.free_bandwidth[link]
        if load[link] > free + _slack(max(free, widest[link])):
            tail, head = substrate.ends[link, 0], substrate.ends[link, 1]
            found.append((_BANDWIDTH, -1, -1, tail, head, -1, load[link], free))


@kernel
def _joins(ends: Ints, link: int, u: int, v: int) -> bool:
    return bool(
        min(u, v) == min(ends[link, 0], ends[link, 1]) and u + v == ends[link, 0] + ends[link, 1]
    )


@jit
def _walk(
    substrate: Substrate,
    request: Request,
    embedding: Embedding,
    path: int,
    last_path: Ints,
    load: Floats,
    widest: Floats,
    found: list[_RawViolation],
) -> float:
    """Follow a path, enter it in `load` and `widest`, and return its delay."""
    virtual = embedding.path_link[path]
    u, v, demand = request.ends[virtual, 0], request.ends[virtual, 1], request.bandwidth[virtual]
    delay, tail = 0.0, -1
    for step in range(embedding.path_start[path], embedding.path_start[path + 1]):
        head = embedding.path_nodes[step]
        if not 0 <= head < len(substrate.free):
            found.append((_UNKNOWN_HOST, u, v, -1, -1, -1, 0.0, 0.0))
            break
        if last_path[head] == path + 1:
            found.append((_LOOP, u, v, head, -1, -1, 0.0, 0.0))
            break
        last_path[head] = path + 1
        if tail >= 0:
            for arc in range(substrate.first_arc[tail], substrate.first_arc[tail + 1]):
                if substrate.arc_head[arc] == head:
                    link = substrate.arc_link[arc]
                    load[link] += embedding.path_flow[path]
                    widest[link] = max(widest[link], demand)
                    delay += substrate.delay[link]
                    break
            else:
                rule = _NO_LINK
                for link in range(len(substrate.ends)):
                    rule = _FAILED_LINK if _joins(substrate.ends, link, tail, head) else rule
                found.append((rule, u, v, tail, head, -1, 0.0, 0.0))
        tail = head
    return delay
