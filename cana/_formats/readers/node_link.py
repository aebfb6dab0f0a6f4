"""Networks in JSON: one, a list of requests, or both under their names.

Beside node-link JSON, it reads networkx's adjacency and Cytoscape layouts, and YAFS's topologies.
"""

import re
from collections.abc import Hashable, Iterator
from typing import Any

from cana._formats.raw import Parsed, RawLink, RawNetwork, RawNode
from cana._formats.rules.names import NON_AMOUNTS
from cana._formats.rules.records import shown
from cana._formats.syntax import limits
from cana._formats.syntax.json_counting import check_lists
from cana._formats.syntax.json_tree import JsonObject, parse_json, plain_copy
from cana._formats.syntax.source import Role, Source
from cana._formats.writing import DECLARATION, ESCAPE, NOT_FINITE, PARTS, VERSION
from cana._model.aliases import canonical, plain
from cana._model.errors import InputError
from cana._model.further import VERBATIM, verbatim_of

_START = re.compile(r"\s*+(?:\{|\[\s*+[\[\]{])")
_NODES = ("nodes", "vertices", "entity")
_LINKS = ("edges", "links", "link", "arcs", "connections", "adjacency")
_ENDS = {
    "source": ("source", "src", "from", "s", "u", "node1"),
    "target": ("target", "destination", "dst", "dest", "to", "d", "t", "v", "node2"),
}
_LISTED = (
    dict.fromkeys(_NODES, "nodes")
    | dict.fromkeys(_LINKS, "links")
    | dict.fromkeys(("", "requests"), "requests")
)
_YAFS = {"cpu": "IPT", "delay": "PR"}


def recognises(source: Source) -> bool:
    return _START.match(source.text) is not None


def read(source: Source, _role: Role | None) -> Parsed:
    reader = _Reader(str(source.path))
    parsed, file = reader.parsed, reader.file
    check_lists(source.text, file, _LISTED)
    tree = parse_json(source.text, file)
    top = {"requests": tree} if isinstance(tree, list) else reader.values(tree)
    if _take(top, "cana_version") not in (None, *range(1, VERSION + 1)):
        raise InputError(f"{file}: a later release of cana wrote this. Upgrade to read it.")
    reader.declare(top)
    if _keys(top, "requests", "substrate"):
        requests, substrate = _take(top, "requests"), _take(top, "substrate")
        for request in reader.objects(requests, "requests", 1, limits.MAX_REQUESTS):
            parsed.requests.append(reader.network(request, top))
        parsed.substrate = None if substrate is None else reader.network(substrate, top)
    elif top.get("role") == "substrate":
        parsed.substrate = reader.network(tree, {})
    else:
        parsed.unassigned = reader.network(tree, {})
    return parsed


def _keys(values: dict[str, Any], *names: str) -> list[str]:
    """The keys that match one of the names in any spelling, in the order of the names."""
    spelt = [(plain(key), key) for key in values]
    return [key for name in names for word, key in spelt if word == name]


def _take(values: dict[str, Any], *names: str) -> Any:
    if names[0] in values:
        return values.pop(names[0])
    return values.pop(keys[0]) if (keys := _keys(values, *names)) else None


class _Reader:
    def __init__(self, file: str) -> None:
        self.file = file
        self.parsed = Parsed("node-link JSON", resources=(), keeps_all=True)
        self._declared: dict[str, list[str]] = {}

    def declare(self, top: dict[str, Any]) -> None:
        """Note which attributes an export wants kept as they are."""
        if not isinstance(declared := top.get(DECLARATION), JsonObject):
            return
        for part, keys in top.pop(DECLARATION).items():
            if not (part in PARTS and isinstance(keys, list) and all(type(k) is str for k in keys)):
                cause = f"{DECLARATION!r} must list names under {', '.join(map(repr, PARTS))}"
                raise InputError(f"{self.file}, line {declared.line}: {cause}.")
            self._declared[part] = keys

    def _set_aside(self, tree: JsonObject, part: str) -> JsonObject:
        """Move the declared attributes to where no rule reads them."""
        for key in self._declared.get(part, ()):
            value = tree.pop(key, None)
            if isinstance(value, dict) and value.get(NOT_FINITE) in ("nan", "inf", "-inf"):
                value = float(value[NOT_FINITE])
            if value is not None:
                tree[VERBATIM] = {**verbatim_of(tree), key.removeprefix(ESCAPE): value}
        return tree

    def network(self, tree: Any, outer: dict[str, Any]) -> RawNetwork:
        """`outer` holds the attributes of the enclosing object, which this network inherits."""
        top, where = self.values(tree), f"{self.file}, line {tree.line}"
        for key in ("cana_version", "role"):
            _take(top, key)
        if self._declared:
            top.pop(DECLARATION, None)
            if isinstance(top.get("graph"), JsonObject):
                top["graph"] = self._set_aside(top["graph"], "graph")
        wrapped = [k for k, part in top.items() if isinstance(part, dict) and _keys(part, *_NODES)]
        if len(wrapped) == 1 and not _keys(top, *_NODES):  # as in Cytoscape's "elements"
            return self.network(top.pop(wrapped[0]), outer | top)
        nodes, links = _keys(top, *_NODES), _keys(top, *_LINKS)
        if len(nodes) != 1 or len(links) > 1:
            raise InputError(f"{where}: a network needs 'nodes', and either 'edges' or 'links'.")
        node_objects = self.objects(top.pop(nodes[0]), nodes[0], tree.line, limits.MAX_NODES)
        link_items = top.pop(links[0]) if links else None
        network = self._empty_network(outer | top, tree.line, has_links=bool(link_items))
        network.nodes = [self._node(node) for node in node_objects]
        if plain(nodes[0]) == "entity":
            self.parsed.format, self.parsed.use = "YAFS JSON", dict(_YAFS)
        if links and plain(links[0]) == "adjacency":
            self.parsed.format = "adjacency JSON"
            network.links = list(self._adjacent(network, link_items, tree.line))
        elif links:
            objects = self.objects(link_items, links[0], tree.line, limits.MAX_LINKS)
            network.links = [self._link(link) for link in objects]
        return network

    def objects(self, items: Any, key: str, line: int, limit: int) -> list[JsonObject]:
        items, where = [] if items is None else items, f"{self.file}, line {line}"
        if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
            raise InputError(f"{where}: {key!r} must be a list of objects, each in braces.")
        limits.check_count(len(items), limit, key, where)
        return items

    def values(self, tree: Any) -> dict[str, Any]:
        if not isinstance(tree, JsonObject):
            raise InputError(f"{self.file}: expected an object in braces, not {shown(tree)}.")
        return dict(tree)

    def _empty_network(self, top: dict[str, Any], line: int, has_links: bool) -> RawNetwork:
        """A network with only its graph attributes, which may also stand beside `nodes`."""
        where, directed = f"{self.file}, line {line}", _take(top, "directed")
        if directed not in (True, False, None):
            raise InputError(f"{where}: 'directed' must be true or false.")
        for key in _keys(top, "graph", "data"):
            inner = top.pop(key) or {}
            pairs = isinstance(inner, list) and all(_is_pair(item) for item in inner)
            top |= dict(inner) if pairs or not inner else self.values(inner)
        for key, value in top.items():
            is_list = isinstance(value, list) and value and isinstance(value[0], dict | list)
            if is_list and not has_links and plain(key) not in NON_AMOUNTS["graph"]:
                cause = (
                    f"found no links, but a list {shown(key)}. If it holds them, name it 'links'"
                )
                raise InputError(f"{where}: {cause}.")
        _take(top, "multigraph")
        for key, messages in (("notes", self.parsed.notes), ("warnings", self.parsed.warnings)):
            texts = _take(top, key) or []
            texts = [texts] if isinstance(texts, str) else texts
            if not isinstance(texts, list) or not all(isinstance(text, str) for text in texts):
                raise InputError(f"{where}: {key!r} must be a list of texts, not {shown(texts)}.")
            messages += texts
        return RawNetwork(self.file, [], [], directed, plain_copy(top), f"line {line}")

    def _node(self, tree: JsonObject) -> RawNode:
        values = _record(self._set_aside(tree, "nodes"))
        node = self._take_id(values, ("id", "name", "label"), tree.line)
        if values.keys() >= {"value", "name"} and str(values["value"]) == node:  # Cytoscape's
            node = self._id(values.pop("value"), "value", tree.line)
        for key, hosts in values.items():
            if isinstance(hosts, list) and canonical(key, "node") == "hosts":
                values[key] = [self._id(host, "hosts", tree.line) for host in hosts]
        return RawNode(node, values, f"line {tree.line}")

    def _link(self, tree: JsonObject) -> RawLink:
        values = _record(self._set_aside(tree, "edges"))
        source, target = (self._take_id(values, names, tree.line) for names in _ENDS.values())
        return RawLink(source, target, values, f"line {tree.line}")

    def _adjacent(self, network: RawNetwork, rows: Any, line: int) -> Iterator[RawLink]:
        """Each node lists its neighbours, so an undirected link comes twice."""
        if not isinstance(rows, list) or len(rows) != len(network.nodes):
            raise InputError(f"{self.file}, line {line}: 'adjacency' needs a list for each node.")
        network.directed = True
        for node, row in zip(network.nodes, rows, strict=True):
            for tree in self.objects(row, "adjacency", line, limits.MAX_LINKS):
                values = _record(tree)
                target = self._take_id(values, ("id",), tree.line)
                yield RawLink(node.id, target, values, f"line {tree.line}")

    def _take_id(self, values: dict[str, Any], names: tuple[str, ...], line: int) -> Hashable:
        if names[0] not in values and not _keys(values, *names):
            raise InputError(f"{self.file}, line {line}: {names[0]!r} is missing.")
        return self._id(_take(values, *names), names[0], line)

    def _id(self, value: Any, key: str, line: int) -> Hashable:
        if isinstance(value, list):  # networkx writes a tuple id as a list
            return tuple(self._id(part, key, line) for part in value)
        if isinstance(value, bool) or not isinstance(value, str | int | float) or value != value:
            cause = f"an id is a text or a number, but {key!r} has {shown(value)}"
            raise InputError(f"{self.file}, line {line}: {cause}.")
        return value


def _is_pair(item: Any) -> bool:
    return isinstance(item, list) and len(item) == 2 and isinstance(item[0], str)


def _record(tree: JsonObject) -> dict[str, Any]:
    values: dict[str, Any] = plain_copy(tree)
    if isinstance(values.get("data"), dict) and not _keys(values, "id", "name", "source"):
        return values.pop("data") | values  # type: ignore[no-any-return]
    return values
