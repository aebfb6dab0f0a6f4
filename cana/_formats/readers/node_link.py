"""One network in JSON: lists of nodes and links, or a chain's ends and functions.

Beside node-link JSON, it reads networkx's adjacency and Cytoscape layouts, and YAFS's topologies.
"""

from collections.abc import Hashable, Iterator, Mapping
from functools import lru_cache
from typing import Any

from cana._formats.raw import Parsed, RawLink, RawNetwork, RawNode
from cana._formats.readers.roles import roles_among
from cana._formats.rules.amounts import flattened
from cana._formats.rules.chain_rows import chain_of
from cana._formats.rules.names import AMOUNTS, NON_AMOUNTS, is_amount
from cana._formats.rules.records import shown
from cana._formats.rules.vocabulary import (
    USUAL_RESOURCES,
    Kind,
    how_to_use,
    role_of,
    words_of,
)
from cana._formats.syntax import limits
from cana._formats.syntax.json_tree import JsonObject, plain_copy
from cana._formats.syntax.text import quoted
from cana._formats.writing import DECLARATION, ESCAPE, NOT_FINITE, PARTS
from cana._model.aliases import canonical, plain
from cana._model.errors import InputError
from cana._model.further import VERBATIM, verbatim_of

# The keys that these formats themselves define. They win over any other list.
_DEFINED = {
    "nodes": ("nodes", "vertices", "entity"),
    "links": ("edges", "links", "link", "arcs", "connections", "adjacency"),
}
_OF_REQUEST = (
    "request",
    "functions",
    *AMOUNTS["graph"],
)  # the other roles describe a chain's parts
_ENDS_AND_RATE = {"source", "target", "bandwidth"}  # with no links, these make nodes a chain
_YAFS = {"cpu": "IPT", "delay": "PR"}


class NoNetworkError(InputError):
    """Valid JSON that describes something else."""


@lru_cache(maxsize=1024)
def listed(key: str) -> str | None:
    """Whether a key's name says that it lists "nodes", "links" or "requests"."""
    for things, names in _DEFINED.items():
        if plain(key) in names:
            return things
    last = [word for word in words_of(key) if word != "list"][-1:]
    return f"{last[0]}s" if last and last[0] in ("node", "link", "request") else None


def keys_named(values: Mapping[str, Any], *names: str) -> list[str]:
    """The keys that match one of the names in any spelling, in the order of the names."""
    spelt = [(plain(key), key) for key in values]
    return [key for name in names for word, key in spelt if word == name]


def take(values: dict[str, Any], name: str) -> Any:
    return values.pop(keys[0]) if (keys := keys_named(values, name)) else None


def as_objects(items: Any) -> list[JsonObject]:
    """The objects in a list, or those that stand under their ids. Anything else has none."""
    values = items.values() if isinstance(items, dict) else items
    if not isinstance(items, list | dict) or not all(isinstance(one, dict) for one in values):
        return []
    if isinstance(items, list):
        return items
    return [JsonObject.at(one.line, {"id": key} | one) for key, one in items.items()]


class NetworkReader:
    def __init__(self, file: str, use: Mapping[str, str]) -> None:
        self.file, self._use = file, use
        self.parsed = Parsed("node-link JSON", resources=(), keeps_all=True)
        self._declared: dict[str, list[str]] = {}
        self._roles: dict[tuple[str, ...], dict[str, str]] = {}

    def roles(self, values: Mapping[str, Any], kind: Kind) -> dict[str, str]:
        """The best key for each role."""
        if (shape := (kind, *values)) not in self._roles:
            self._roles[shape] = roles_among(tuple(values), kind, self._use)
        return self._roles[shape]

    def has_demands(self, values: dict[str, Any]) -> bool:
        roles = self.roles(dict(flattened(values, "node")), "node")
        return not roles.keys().isdisjoint(("cpu", *USUAL_RESOURCES))

    def names_requests(self, rows: list[JsonObject]) -> bool:
        """Whether these are the nodes or links of several requests."""
        key = self.roles(rows[0], "node").get("request")
        is_plain = key is not None and ("request" in words_of(key) or "request" in self._use)
        return is_plain and len({str(row.get(str(key))) for row in rows}) > 1

    def is_network(self, tree: Any) -> bool:
        return isinstance(tree, dict) and bool(self.lists(tree)[0])

    def is_request(self, tree: dict[str, Any]) -> bool:
        return self.is_network(tree) or self._is_chain(tree) or len(self._wrapped(tree)) == 1

    def lists_of_links(self, top: dict[str, Any]) -> list[str]:
        return [
            key
            for key, items in top.items()
            if isinstance(items, list)
            and _starts_with_object(items)
            and key not in NON_AMOUNTS["graph"]
            if self.roles(items[0], "link").keys() >= {"source", "target"}
            and not ("functions" in self.roles(items[0], "graph") or _has_parts(items[0]))
        ]

    def _is_chain(self, top: dict[str, Any]) -> bool:
        return self._key_of_functions(top) is not None and not self.lists(top)[1]

    def _key_of_functions(self, top: dict[str, Any]) -> str | None:
        """A list says more than a count. Under a name such as `sfc`, it is no request's id."""
        roles = self.roles({k: v for k, v in top.items() if isinstance(v, list)}, "graph")
        if names := roles.get("request"):
            names = names if all(isinstance(one, str) for one in top[names]) else None
        return roles.get("functions") or names or self.roles(top, "graph").get("functions")

    def _wrapped(self, top: dict[str, Any]) -> list[str]:
        return [key for key, part in top.items() if self.is_network(part)]

    def lists(self, top: dict[str, Any]) -> tuple[list[str], list[str]]:
        """The keys that may list the nodes, and the links. A count, as `"nodes": 5`, lists none."""
        parts = {key: part for key, part in top.items() if isinstance(part, list | dict | None)}
        nodes, links = (keys_named(parts, *names) for names in _DEFINED.values())
        nodes = [key for key in nodes if parts[key] == [] or _starts_with_object(parts[key])]
        if nodes and links:
            return nodes, links
        rest = {key: part for key, part in parts.items() if key not in NON_AMOUNTS["graph"]}
        links = links or [key for key in rest if listed(key) == "links" and as_objects(rest[key])]
        links = links or [key for key in self.lists_of_links(rest) if listed(key) != "requests"]
        firsts = {key: one[0] for key, part in rest.items() if (one := as_objects(part))}
        others = [key for key in firsts if key not in links and not _has_parts(firsts[key])]
        if not links:  # then rows with times are requests
            others = [k for k in others if "arrival" not in self.roles(firsts[k], "node")]
        nodes = nodes or [key for key in others if listed(key) == "nodes"]
        if links and not nodes:
            nodes = [key for key in others if self.has_demands(firsts[key])]
        return nodes, links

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
            take(top, key)
        if self._declared:
            top.pop(DECLARATION, None)
            if isinstance(top.get("graph"), JsonObject):
                top["graph"] = self._set_aside(top["graph"], "graph")
        nodes, links = self.lists(top)
        if not nodes and len(wrapped := self._wrapped(top)) == 1:  # as in Cytoscape's "elements"
            return self.network(top.pop(wrapped[0]), outer | top)
        has_ends = not links and self.roles(top, "graph").keys() >= _ENDS_AND_RATE
        if has_ends and len(nodes) == 1:
            top["functions"], nodes = top.pop(nodes[0]), []
        if not nodes and self._is_chain(top):
            functions = top.pop(str(self._key_of_functions(top)))
            catalogue, outer = self._catalogue(functions, outer)
            empty = self._empty_network(outer | top, tree.line, has_links=True)
            return self._chain(plain_copy(catalogue or functions), empty)
        nodes = nodes or keys_named(top, *_DEFINED["nodes"])
        links = links or keys_named(top, *_DEFINED["links"])
        if not nodes:
            keys = ", ".join(map(quoted, list(top)[:10]))
            raise NoNetworkError(
                f"{where}: found {f'the keys {keys}' if keys else 'an empty object'}, but no list "
                "of nodes, of a chain's functions, or of requests with their demands."
            )
        for things, found in (("nodes", nodes), ("links", links)):
            if len(found) > 1:
                cause = f"{quoted(found[0])} and {quoted(found[1])} may each list the {things}"
                raise InputError(f"{where}: {cause}. Put them in one list, named {things!r}.")
        if not keys_named(top, *_DEFINED["links"]) and links:
            self.parsed.notes.append(f"Read {quoted(links[0])} as the links.")
        node_objects = self.objects(top.pop(nodes[0]), nodes[0], tree.line, limits.MAX_NODES)
        if not links and plain(nodes[0]) not in _DEFINED["nodes"]:  # nothing refers to an id
            node_objects = [self._numbered(one, at) for at, one in enumerate(node_objects)]
        link_items = top.pop(links[0]) if links else None
        network = self._empty_network(outer | top, tree.line, has_links=bool(link_items))
        if plain(nodes[0]) == "entity":
            self.parsed.format, self.parsed.use = "YAFS JSON", dict(_YAFS)
        is_adjacency = bool(links) and plain(links[0]) == "adjacency"
        if links and not is_adjacency:
            objects = self.objects(link_items, links[0], tree.line, limits.MAX_LINKS)
            network.links = [self._link(link) for link in objects]
        by_name = self._ends_are_names(node_objects, network.links)
        network.nodes = [self._node(node, by_name) for node in node_objects]
        if is_adjacency:
            self.parsed.format = "adjacency JSON"
            network.links = list(self._adjacent(network, link_items, tree.line))
        return network

    def _numbered(self, node: JsonObject, number: int) -> JsonObject:
        has_name = self.roles(node, "node").keys() & {"id", "label"}
        return node if has_name else JsonObject.at(node.line, {"id": number} | node)

    def _catalogue(self, names: Any, outer: dict[str, Any]) -> tuple[list[Any], dict[str, Any]]:
        """The named functions, if the file lists their demands once, and what else it holds."""
        for key, part in outer.items() if isinstance(names, list) else ():
            entries = [one for one in as_objects(part) if self.has_demands(one)]
            for role in ("id", "label", "kind"):
                by_name = {
                    str(one.get(self.roles(one, "node").get(role, ""))): one for one in entries
                }
                if len(by_name) == len(entries) and all(str(name) in by_name for name in names):
                    rest = {other: value for other, value in outer.items() if other != key}
                    return [by_name[str(name)] for name in names], rest
        return [], outer

    def _chain(self, functions: Any, empty: RawNetwork) -> RawNetwork:
        values = empty.attributes
        for key, part in list(values.items()):
            if isinstance(part, dict) and not role_of(key, "graph", self._use):
                values |= flattened({key: values.pop(key)}, "graph")
        for role, key in self.roles(values, "graph").items():
            if role not in _OF_REQUEST and (match := role_of(key, "graph", self._use)):
                values[role] = _with_unit(values.pop(key), match.unit)
        self.parsed.format = "JSON chains"
        resources = [
            role for role in self._use if is_amount(role, "node") and role not in AMOUNTS["node"]
        ]
        return chain_of(
            values | {"functions": functions}, self.file, empty.place, resources, use=self._use
        )

    def _ends_are_names(self, nodes: list[JsonObject], links: list[RawLink]) -> bool:
        """Whether links refer to the nodes' names, though these may have a `node_id` too."""
        if not nodes or "id" in self._use or keys_named(nodes[0], "id"):
            return False
        key = self.roles(nodes[0], "node").get("label", "")
        names = {str(node[key]) for node in nodes if key in node}
        is_each = len(names) == len(nodes)
        return is_each and all(str(end) in names for link in links for end in link[:2])

    def objects(self, items: Any, key: str, line: int, limit: int) -> list[JsonObject]:
        items, where = [] if items is None else items, f"{self.file}, line {line}"
        if items != [] and not (items := as_objects(items)):
            raise InputError(f"{where}: {key!r} must be a list of objects, each in braces.")
        limits.check_count(len(items), limit, key, where)
        return list(items)

    def values(self, tree: Any) -> dict[str, Any]:
        if not isinstance(tree, JsonObject):
            raise InputError(f"{self.file}: expected an object in braces, not {shown(tree)}.")
        return dict(tree)

    def _empty_network(self, top: dict[str, Any], line: int, has_links: bool) -> RawNetwork:
        """A network with only its graph attributes, which may also stand beside `nodes`."""
        where, directed = f"{self.file}, line {line}", take(top, "directed")
        if directed not in (True, False, None):
            raise InputError(f"{where}: 'directed' must be true or false.")
        for key in keys_named(top, "graph", "data"):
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
        take(top, "multigraph")
        for key, messages in (("notes", self.parsed.notes), ("warnings", self.parsed.warnings)):
            texts = take(top, key) or []
            texts = [texts] if isinstance(texts, str) else texts
            if not isinstance(texts, list) or not all(isinstance(text, str) for text in texts):
                raise InputError(f"{where}: {key!r} must be a list of texts, not {shown(texts)}.")
            messages += texts
        return RawNetwork(self.file, [], [], directed, plain_copy(top), f"line {line}")

    def _node(self, tree: JsonObject, by_name: bool) -> RawNode:
        values = _record(self._set_aside(tree, "nodes"))
        roles = self.roles(values, "node")
        by_name = "label" in roles and (by_name or "id" not in roles)
        node = self._take_id(values, "label" if by_name else "id", "node", tree.line)
        if values.keys() >= {"value", "name"} and str(values["value"]) == node:  # Cytoscape's
            node = self._id(values.pop("value"), "value", tree.line)
        for key, hosts in values.items():
            if isinstance(hosts, list) and canonical(key, "node") == "hosts":
                values[key] = [self._id(host, "hosts", tree.line) for host in hosts]
        return RawNode(node, values, f"line {tree.line}")

    def _link(self, tree: JsonObject) -> RawLink:
        values = _record(self._set_aside(tree, "edges"))
        source, target = (
            self._take_id(values, end, "link", tree.line) for end in ("source", "target")
        )
        return RawLink(source, target, values, f"line {tree.line}")

    def _adjacent(self, network: RawNetwork, rows: Any, line: int) -> Iterator[RawLink]:
        """Each node lists its neighbours, so an undirected link comes twice."""
        if not isinstance(rows, list) or len(rows) != len(network.nodes):
            raise InputError(f"{self.file}, line {line}: 'adjacency' needs a list for each node.")
        network.directed = True
        for node, row in zip(network.nodes, rows, strict=True):
            for tree in self.objects(row, "adjacency", line, limits.MAX_LINKS):
                values = _record(tree)
                target = self._take_id(values, "id", "node", tree.line)
                yield RawLink(node.id, target, values, f"line {tree.line}")

    def _take_id(self, values: dict[str, Any], role: str, kind: Kind, line: int) -> Hashable:
        if (key := self.roles(values, kind).get(role)) is None:
            unknown = [key for key in values if not role_of(key, kind, self._use)]
            hint = (
                f" It may be {quoted(unknown[0])}. {how_to_use(role, unknown[0])}"
                if unknown
                else ""
            )
            raise InputError(f"{self.file}, line {line}: {role!r} is missing.{hint}")
        return self._id(values.pop(key), key, line)

    def _id(self, value: Any, key: str, line: int) -> Hashable:
        if isinstance(value, list):  # networkx writes a tuple id as a list
            return tuple(self._id(part, key, line) for part in value)
        if isinstance(value, bool) or not isinstance(value, str | int | float) or value != value:
            cause = f"an id is a text or a number, but {key!r} has {shown(value)}"
            raise InputError(f"{self.file}, line {line}: {cause}.")
        return value


def _starts_with_object(part: Any) -> bool:
    return bool(as_objects(part[:1] if isinstance(part, list) else part))


def _has_parts(tree: JsonObject) -> bool:
    """Whether it lists objects or functions, as a request does and a node does not."""
    return any(
        isinstance(part, list) and (_starts_with_object(part) or "function" in words_of(key))
        for key, part in tree.items()
    )


def _with_unit(value: Any, unit: str) -> Any:
    if unit and isinstance(value, list):
        return [_with_unit(one, unit) for one in value]
    return f"{value} {unit}" if unit and type(value) in (int, float) else value


def _is_pair(item: Any) -> bool:
    return isinstance(item, list) and len(item) == 2 and isinstance(item[0], str)


def _record(tree: JsonObject) -> dict[str, Any]:
    values: dict[str, Any] = plain_copy(tree)
    if isinstance(values.get("data"), dict) and not keys_named(values, "id", "name", "source"):
        return values.pop("data") | values  # type: ignore[no-any-return]
    return values
