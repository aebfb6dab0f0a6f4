"""GEXF, as Gephi and networkx write it.

networkx's own reader leaves out default values, expands entities, and names no line.
"""

from typing import Any

from cana._formats.raw import Parsed, RawLink, RawNetwork, RawNode
from cana._formats.readers.xml_graph import Key, Keys, all_directed, only_graph
from cana._formats.rules.attributes import identifier
from cana._formats.rules.further import typed
from cana._formats.syntax.source import Role, Source
from cana._formats.syntax.xml_tree import Element, parse_xml, root_tag
from cana._model.errors import InputError


def recognises(source: Source) -> bool:
    return root_tag(source.text) == "gexf"


def read(source: Source, _role: Role | None) -> Parsed:
    graph = only_graph(parse_xml(source))
    keys = {"node": Keys("attribute"), "edge": Keys("attribute")}
    for block in graph.find_all("attributes"):
        if (owner := block.require("class").lower()) not in keys:
            raise InputError(f"{block.where}: the class must be node or edge.")
        for key in block.find_all("attribute"):
            name, kind = key.get("title") or key.get("id"), key.get("type") or ""
            keys[owner].declare(key, Key(name, owner, kind, key.find("default")))

    def contents(element: Element, owner: str) -> tuple[dict[str, Any], str, dict[str, int]]:
        given = [
            (one.get("for") or one.require("id"), one.get("value") or "", one)
            for one in element.find_all("attvalues/attvalue")
        ]
        values, place, lines = keys[owner].contents(element, owner, given)
        own: dict[str, Any] = {
            key: text if key == "label" else typed(text)
            for key, text in element.attributes.items()
            if key not in ("id", "source", "target", "type")
        }
        if element.find("spells"):
            own["spells"] = ["the times at which it exists"]  # a list, so it is not kept
        return own | values, place, lines

    network = RawNetwork(graph.file, attributes={"name": graph.get("name")})
    for node in graph.find_all("nodes/node"):
        if inner := node.find("nodes"):
            raise InputError(f"{inner.where}: nodes within a node cannot be read.")
        network.nodes.append(RawNode(identifier(node.require("id")), *contents(node, "node")))
    edges = graph.find_all("edges/edge")
    for edge in edges:
        tail, head = (identifier(edge.require(end)) for end in ("source", "target"))
        network.links.append(RawLink(tail, head, *contents(edge, "edge")))
    kinds = [(edge.get("type") or graph.get("defaultedgetype") or "").lower() for edge in edges]
    network.directed = all_directed([kind == "directed" for kind in kinds], edges)
    return Parsed("GEXF", unassigned=network)
