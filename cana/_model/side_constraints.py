"""A request's side constraints: anti-affinity groups (`apart`), and chains' end-to-end delay."""

import math
from collections.abc import Collection, Hashable, Mapping, Sequence
from itertools import pairwise
from numbers import Real
from reprlib import repr as brief
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from cana._model.errors import InputError
from cana._model.network import NO_CHAIN_DELAYS, NO_CHAINS, Request

KEYS = ("apart", "chains", "max_delay")  # of a request's graph


class Chain(NamedTuple):
    nodes: tuple[int, ...]
    max_delay: float


class SideConstraints(NamedTuple):
    apart: tuple[tuple[int, ...], ...] = ()
    chains: tuple[Chain, ...] = ()
    processing: tuple[float, ...] = ()  # the delay in each node; empty if all are 0

    def attributes(self, names: Sequence[Any]) -> dict[str, Any]:
        """The graph attributes that state these constraints."""
        apart = [[names[node] for node in group] for group in self.apart]
        chains = [
            {"nodes": [names[node] for node in nodes], "max_delay": bound}
            for nodes, bound in self.chains
        ]
        return {key: value for key, value in (("apart", apart), ("chains", chains)) if value}


NO_SIDE_CONSTRAINTS = SideConstraints()


def with_side_constraints(
    request: Request, side_constraints: SideConstraints, share_hosts: bool
) -> Request:
    if share_hosts:
        sharing = np.ones((len(request.demand),) * 2, np.bool_)
        for group in side_constraints.apart:
            sharing[np.ix_(group, group)] = False
        request = request._replace(sharing=sharing)
    if not (chains := side_constraints.chains):
        return request
    rows = np.full((len(chains), max(len(chain.nodes) for chain in chains)), -1, np.int64)
    delays, processing = np.zeros((len(chains), 2)), side_constraints.processing
    for row, (nodes, bound) in enumerate(chains):
        rows[row, : len(nodes)] = nodes
        delays[row] = sum(processing[node] for node in nodes) if processing else 0, bound
    return request._replace(chains=rows, chain_delay=delays)


def without_delay_bounds(request: Request) -> Request:
    unbounded = np.full(len(request.ends), np.inf)
    return request._replace(max_delay=unbounded, chains=NO_CHAINS, chain_delay=NO_CHAIN_DELAYS)


def links_of_chains(request: Request) -> list[list[int]]:
    """The virtual links of each chain, in order."""
    link_of = {frozenset(ends): link for link, ends in enumerate(request.ends.tolist())}
    return [
        [link_of[frozenset(ends)] for ends in pairwise(row[row >= 0].tolist())]
        for row in request.chains
    ]


def side_constraints_of(graph: nx.Graph, processing: Sequence[float] = ()) -> SideConstraints:
    """Read and check the graph's attributes. A node's id may be given as text."""
    attributes = graph.graph
    rows = {key: row for keys in (map(str, graph), graph) for row, key in enumerate(keys)}
    apart = [
        _group(group, rows) for group in _as_list(attributes.get("apart"), "'apart'", "groups")
    ]
    chains = [
        _chain(one, graph, rows) for one in _as_list(attributes.get("chains"), "'chains'", "chains")
    ]
    if (
        attributes.get("max_delay") is not None
        and _bound(attributes["max_delay"], "the request") < math.inf
    ):
        chains.append(
            Chain(tuple(rows[n] for n in _as_chain(graph)), float(attributes["max_delay"]))
        )
    bounded = tuple(chain for chain in chains if chain.max_delay < math.inf)
    return SideConstraints(tuple(apart), bounded, tuple(processing) if any(processing) else ())


def _as_list(value: Any, what: str, of: str) -> list[Any]:
    if value is None:
        return []
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Collection):
        raise InputError(f"{what} must be a list of {of}, not {brief(value)}.")
    return list(value)


def _rows(names: Any, what: str, rows: Mapping[Hashable, int]) -> tuple[int, ...]:
    found = []
    for name in _as_list(names, what, "nodes"):
        key = name if isinstance(name, Hashable) and name in rows else str(name)
        if key not in rows:
            raise InputError(f"{what} names {brief(name)}, which is not a node of the request.")
        found.append(rows[key])
    return tuple(found)


def _group(names: Any, rows: Mapping[Hashable, int]) -> tuple[int, ...]:
    group = _rows(names, "each group in 'apart'", rows)
    if len(set(group)) < len(group):
        raise InputError(f"the group {brief(names)} in 'apart' names a node twice.")
    return group


def _chain(given: Any, graph: nx.Graph, rows: Mapping[Hashable, int]) -> Chain:
    if not isinstance(given, Mapping) or given.keys() - {"name"} != {"nodes", "max_delay"}:
        raise InputError(f"each of 'chains' needs 'nodes' and 'max_delay', not {brief(given)}.")
    nodes, names = _rows(given["nodes"], "a chain", rows), list(graph)
    if not nodes:
        raise InputError("a chain needs at least one node.")
    for u, v in pairwise(names[node] for node in nodes):
        if not graph.has_edge(u, v):
            raise InputError(f"a chain goes from {u!r} to {v!r}, but no virtual link joins them.")
    return Chain(nodes, _bound(given["max_delay"], "a chain"))


def _bound(value: Any, owner: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) >= 0:
        raise InputError(f"the 'max_delay' of {owner} must be 0 or more, not {brief(value)}.")
    return float(value)


def _as_chain(graph: nx.Graph) -> list[Hashable]:
    ends = [node for node, degree in graph.degree if degree < 2]
    if not (ends and max(degree for _, degree in graph.degree) <= 2 and nx.is_connected(graph)):
        raise InputError(
            "'max_delay' on a whole request is its end-to-end bound, but this one is not a chain. "
            "List its routes in 'chains', or put 'max_delay' on each link."
        )
    return list(nx.dfs_preorder_nodes(graph, ends[0]))
