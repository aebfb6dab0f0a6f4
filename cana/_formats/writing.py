"""Write node-link JSON that reads back exactly: every attribute, and every bit of each number."""

import json
import math
from collections.abc import Collection, Iterable, Mapping
from numbers import Real
from typing import Any

import networkx as nx
import numpy as np

from cana._model.errors import InputError
from cana._model.further import (
    FROM_CALLER,
    NO_ATTRIBUTES,
    TERMS,
    VERBATIM,
    Attributes,
    columns_of,
    row_of,
)

VERSION = 1
EXPORT_FILES = {"substrate": "substrate.json", "workload": "workload.json"}  # a folder's files

# A file lists under this key the attributes of its graphs, nodes and edges that no rule may read.
DECLARATION, PARTS = "verbatim", ("graph", "nodes", "edges")
ESCAPE = "attrs."  # before a declared name that node-link JSON itself uses
NOT_FINITE = "float"  # JSON lacks such numbers, so a declared one is written as {"float": "nan"}

_STRUCTURAL = ("id", "source", "target")
_BOUNDS = ("lifetime", "radius", "max_delay", "patience")
_GRAPH_KEYS = ("name", "resources", "arrival", "lifetime", "departs_after", "schedule", "changes")
_CONSTRAINT_KEYS = ("apart", "chains", "max_delay", "failures")  # constraints: never left out


def substrate_json(graph: nx.Graph, further: Attributes = NO_ATTRIBUTES) -> bytes:
    """The attributes that `further` names read back as they are, whatever their names suggest."""
    header = {"cana_version": VERSION, "role": "substrate", **_declaration(further)}
    return f"{_network(graph, further, header)}\n".encode()


def workload_json(requests: Iterable[nx.Graph], further: Attributes = NO_ATTRIBUTES) -> bytes:
    """Likewise, except that a request's class, value and patience keep their meaning."""
    further = further._replace(graphs={k: v for k, v in further.graphs.items() if k not in TERMS})
    head = _dump({"cana_version": VERSION, **_declaration(further)})
    networks = _lines(_network(request, further, {}) for request in requests)
    return f'{head[:-1]}, "requests": {networks}}}\n'.encode()


def _declaration(further: Attributes) -> dict[str, Any]:
    keys = {part: list(map(_escaped, names)) for part, names in zip(PARTS, further, strict=True)}
    return {DECLARATION: keys} if any(further) else {}


def _escaped(name: str) -> str:
    return ESCAPE + name if name in _STRUCTURAL or name.startswith(ESCAPE) else name


def json_safe(graph: nx.Graph) -> nx.Graph:
    """A copy that JSON can hold: unsupported ids become text, and unsupported values are dropped.

    Attributes that a reader drew at random are dropped too, so that they are drawn again. Further
    attributes get a verbatim copy, since the reader may take them for amounts.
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

    # A request's amounts need no copy. A substrate's resources do, as a trial may not count all.
    is_request, listed = "arrival" in graph.graph, graph.graph.get("resources")
    demands = listed if isinstance(listed, list | tuple) else ("cpu",)

    def with_verbatim(data: Mapping[Any, Any], *known: str) -> dict[str, Any]:
        return kept(data) | _verbatim(data, [*known, *drawn])

    copy = nx.MultiDiGraph() if graph.is_directed() else nx.MultiGraph()
    own = {key: graph.graph.get(key) for key in _GRAPH_KEYS}
    terms = {key: graph.graph.get(key) for key in TERMS}
    copy.graph.update(kept(own | terms), **_verbatim(graph.graph, ("arrival", "lifetime")))
    for key in _CONSTRAINT_KEYS:
        if key in graph.graph:
            copy.graph[key] = _with_plain_ids(graph.graph[key], graph)
    of_node = ("x", "y", *(("radius", *demands) if is_request else ()))
    of_link = ("bandwidth", "max_delay") if is_request else ("bandwidth",)
    nodes = [(ids[node], with_verbatim(data, *of_node)) for node, data in graph.nodes(data=True)]
    links = [
        (ids[u], ids[v], with_verbatim(data, *of_link)) for u, v, data in graph.edges(data=True)
    ]
    copy.add_nodes_from(nodes)
    copy.add_edges_from(links)
    rows = [copy.graph, *(data for _, data in nodes), *(data for _, _, data in links)]
    if any(VERBATIM in row for row in rows):
        copy.graph[FROM_CALLER] = True
    for node, hosts in graph.nodes(data="hosts"):
        if isinstance(hosts, list | tuple | set | frozenset):
            copy.nodes[ids[node]]["hosts"] = list(map(_plain_id, hosts))
    return copy


def _verbatim(data: Mapping[Any, Any], known: Collection[str]) -> dict[str, Any]:
    further = columns_of([data], data, known)
    return {VERBATIM: dict(row_of(further, 0))} if further else {}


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


def _network(graph: nx.Graph, further: Attributes, header: dict[str, Any]) -> str:
    """Each node and link has its own line, so that a message or a diff can point to it."""
    kind = {"directed": graph.is_directed(), "multigraph": False}
    head = _dump({**header, **kind, "graph": _encoded(graph.graph, further.graphs)})
    nodes = _lines(
        _record({"id": name}, _encoded(node, further.nodes))
        for name, node in graph.nodes(data=True)
    )
    links = _lines(
        _record({"source": source, "target": target}, _encoded(link, further.links))
        for source, target, link in graph.edges(data=True)
    )
    return f'{head[:-1]},\n"nodes": {nodes},\n"edges": {links}}}'


def _record(ids: dict[str, Any], attributes: dict[str, Any]) -> str:
    return "  " + _dump(ids | attributes | ids)


def _lines(items: Iterable[str]) -> str:
    joined = ",\n".join(items)
    return f"[\n{joined}\n]" if joined else "[]"


def _encoded(attributes: Mapping[str, Any], declared: Collection[str]) -> dict[str, Any]:
    """JSON has no infinite number, so an infinite bound becomes text."""
    encoded: dict[str, Any] = {}
    for key, value in attributes.items():
        if key in declared:
            is_finite = not isinstance(value, float) or math.isfinite(value)
            encoded[_escaped(key)] = value if is_finite else {NOT_FINITE: str(value)}
        else:
            encoded[key] = "Infinity" if key in _BOUNDS and value == math.inf else value
    return encoded


def _builtin(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)
    raise TypeError(f"JSON cannot hold a {type(value).__name__}")


_dump = json.JSONEncoder(ensure_ascii=False, default=_builtin).encode
