"""Write node-link JSON that reads back exactly: every attribute, and every bit of each number."""

import json
import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import networkx as nx
import numpy as np

from cana._model.errors import InputError
from cana._model.further import columns_of, row_of

VERSION = 1
EXPORT_FILES = {"substrate": "substrate.json", "workload": "workload.json"}  # a folder's files

_BOUNDS = ("lifetime", "radius", "max_delay")
_GRAPH_KEYS = ("name", "resources", "arrival", "lifetime", "departs_after", "schedule", "changes")
_CONSTRAINT_KEYS = ("apart", "chains", "max_delay", "failures")  # constraints: never left out


def substrate_json(graph: nx.Graph) -> bytes:
    return f"{_network(graph, cana_version=VERSION, role='substrate')}\n".encode()


def workload_json(requests: Iterable[nx.Graph]) -> bytes:
    networks = _lines(map(_network, requests))
    return f'{{"cana_version": {VERSION}, "requests": {networks}}}\n'.encode()


def json_safe(graph: nx.Graph) -> nx.Graph:
    """A copy that JSON can hold: unsupported ids become text, and unsupported values are dropped.

    Attributes that a reader drew at random are dropped too, so that they are drawn again.
    """
    ids = {node: _plain_id(node) for node in graph}
    if len(set(map(str, ids.values()))) < len(ids):
        raise InputError("two nodes of a graph have ids that are the same as text.")
    drawn = graph.graph.get("drawn")
    drawn = {*drawn, *("xy" if "position" in drawn else "")} if isinstance(drawn, list) else set()

    def kept(attributes: Mapping[Any, Any]) -> dict[str, Any]:
        return {
            key: value
            for key, value in attributes.items()
            if isinstance(key, str) and key not in drawn and _fits_json(value)
        }

    copy = nx.MultiDiGraph() if graph.is_directed() else nx.MultiGraph()
    further = row_of(columns_of([graph.graph], graph.graph, ("geographic", *_CONSTRAINT_KEYS)), 0)
    copy.graph.update(kept({**further, **{key: graph.graph.get(key) for key in _GRAPH_KEYS}}))
    for key in _CONSTRAINT_KEYS:
        if key in graph.graph:
            copy.graph[key] = _with_plain_ids(graph.graph[key], graph)
    copy.add_nodes_from((ids[node], kept(data)) for node, data in graph.nodes(data=True))
    copy.add_edges_from((ids[u], ids[v], kept(data)) for u, v, data in graph.edges(data=True))
    for node, hosts in graph.nodes(data="hosts"):
        if isinstance(hosts, list | tuple | set | frozenset):
            copy.nodes[ids[node]]["hosts"] = list(map(_plain_id, hosts))
    return copy


def _with_plain_ids(value: Any, graph: nx.Graph) -> Any:
    """A constraint, with the node ids in it converted as `json_safe` converts the nodes'."""
    if isinstance(value, Mapping):
        # Only `nodes`, `link` and `host` hold ids. The other values are kept as they are.
        numbers = {key: item for key, item in value.items() if key not in ("nodes", "link", "host")}
        return {key: _with_plain_ids(item, graph) for key, item in value.items()} | numbers
    if isinstance(value, list | tuple | set | frozenset) and value not in graph:
        return [_with_plain_ids(item, graph) for item in value]
    return value if isinstance(value, Real | None) else _plain_id(value)


def _plain_id(node: object) -> object:
    return node if type(node) in (int, str) else str(node)


def _fits_json(value: object) -> bool:
    try:
        return value is not None and bool(_dump(value))
    except (TypeError, ValueError):
        return False


def _network(graph: nx.Graph, **header: object) -> str:
    """Each node and link has its own line, so that a message or a diff can point to it."""
    kind = {"directed": graph.is_directed(), "multigraph": False}
    head = _dump({**header, **kind, "graph": _quote_infinity(graph.graph)})
    nodes = _lines(_record({"id": name}, node) for name, node in graph.nodes(data=True))
    links = _lines(
        _record({"source": source, "target": target}, link)
        for source, target, link in graph.edges(data=True)
    )
    return f'{head[:-1]},\n"nodes": {nodes},\n"edges": {links}}}'


def _record(ids: dict[str, Any], attributes: Mapping[str, Any]) -> str:
    return "  " + _dump(ids | _quote_infinity(attributes) | ids)


def _lines(items: Iterable[str]) -> str:
    joined = ",\n".join(items)
    return f"[\n{joined}\n]" if joined else "[]"


def _quote_infinity(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Write infinite bounds as text, since JSON has no infinite number."""
    infinite = {key: "Infinity" for key in _BOUNDS if attributes.get(key) == math.inf}
    return {**attributes, **infinite}


def _builtin(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)
    raise TypeError(f"JSON cannot hold a {type(value).__name__}")


_dump = json.JSONEncoder(ensure_ascii=False, default=_builtin).encode
