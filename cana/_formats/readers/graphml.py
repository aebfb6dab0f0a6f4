"""GraphML, as the Topology Zoo and networkx write it."""

from cana._formats.raw import Parsed, RawLink, RawNetwork, RawNode
from cana._formats.readers.xml_graph import Key, Keys, all_directed, only_graph
from cana._formats.rules.attributes import identifier
from cana._formats.syntax.source import Role, Source
from cana._formats.syntax.xml_tree import Element, parse_xml, root_tag
from cana._model.errors import InputError

_TITLES = ("name", "label", "network")


def recognises(source: Source) -> bool:
    return root_tag(source.text) == "graphml"


def read(source: Source, _role: Role | None) -> Parsed:
    root = parse_xml(source)
    graph, keys = only_graph(root), Keys("key")
    for key in root.find_all("key"):
        owner, kind = (key.get("for") or "all").lower(), key.get("attr.type") or ""
        keys.declare(key, Key(key.get("attr.name"), owner, kind, key.find("default")))
    about, place, lines = keys.contents(graph, "graph", _data(graph))
    titles = {key.lower(): value for key, value in about.items() if key.lower() in _TITLES}
    about = {key: value for key, value in about.items() if key.lower() != "name"}
    about["name"] = next((titles[key] for key in _TITLES if key in titles), None)
    network = RawNetwork(root.file, attributes=about, place=place, lines=lines)
    for node in graph.find_all("node"):
        if inner := node.find("graph"):
            raise InputError(f"{inner.where}: a graph within a node cannot be read.")
        contents = keys.contents(node, "node", _data(node))
        network.nodes.append(RawNode(identifier(node.require("id")), *contents))
    edges = graph.find_all("edge")
    for edge in edges:
        tail, head = (identifier(edge.require(end)) for end in ("source", "target"))
        network.links.append(RawLink(tail, head, *keys.contents(edge, "edge", _data(edge))))
    default = str((graph.get("edgedefault") or "").lower() == "directed")
    directed = [(edge.get("directed") or default).lower() in ("true", "1") for edge in edges]
    network.directed = all_directed(directed, edges)
    is_zoo = "network" in titles
    parsed = Parsed("Topology Zoo GraphML" if is_zoo else "GraphML", unassigned=network)
    parsed.has_metadata = is_zoo
    for path, what in (("hyperedge", "Hyperedges"), ("node/port", "Ports")):
        if found := graph.find_all(path):
            parsed.warnings.append(f"{what} ({len(found)}) are not modelled, and are ignored.")
    return parsed


def _data(element: Element) -> list[tuple[str, str, Element]]:
    return [(one.require("key"), one.text, one) for one in element.find_all("data")]
