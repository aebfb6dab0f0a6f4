"""ALEVIN's scenario XML: a substrate, and virtual networks that all arrive at once and stay."""

from collections import Counter
from collections.abc import Hashable
from typing import Any

from cana._formats.raw import Parsed, RawLink, RawNetwork, RawNode
from cana._formats.rules.attributes import identifier
from cana._formats.syntax.source import Role, Source
from cana._formats.syntax.text import parse_number, quoted
from cana._formats.syntax.xml_tree import Element, parse_xml, root_tag
from cana._model.errors import InputError

# The type of a resource or demand: our name for it, and the parameter that holds its value.
_NODE_TYPES = {
    "cpuresource": ("cpu", "Cycles"),
    "cpudemand": ("cpu", "DemandedCycles"),
    "idresource": ("pin", "Id"),
    "iddemand": ("pin", "DemandedId"),
}
_LINK_TYPES = {
    "bandwidthresource": ("bandwidth", "Bandwidth"),
    "bandwidthdemand": ("bandwidth", "DemandedBandwidth"),
}


def recognises(source: Source) -> bool:
    return root_tag(source.text) in ("scenario", "mappingtest")


def read(source: Source, role: Role | None) -> Parsed:
    root = parse_xml(source)
    if root.tag.lower() != "scenario":
        raise InputError(f"{root.where}: this is a result of ALEVIN, not a scenario.")
    substrates = root.find_all("SubstrateNetwork")
    if len(substrates) != 1:
        raise InputError(f"{root.where}: expected one <SubstrateNetwork>, found {len(substrates)}.")
    reader = _Reader()
    parsed = Parsed("ALEVIN XML", reader.network(substrates[0], "Substrate"))
    for index, element in enumerate(root.find_all("VirtualNetworks/VirtualNetwork")):
        parsed.requests.append(request := reader.network(element, "Virtual"))
        request.attributes["name"] = f"layer {element.get('layer') or index + 1}"
    if reader.pinned and role != "substrate":
        parsed.notes.append(f"IdDemand pins {reader.pinned:,} virtual node(s), through `hosts`.")
    parsed.warnings = reader.warnings()
    return parsed


class _Reader:
    def __init__(self) -> None:
        self.hosts: dict[str, list[Hashable]] = {}  # substrate nodes, by their IdResource
        self.pinned = self.mappings = self.hidden_hops = 0
        self.unknown: Counter[str] = Counter()

    def network(self, element: Element, kind: str) -> RawNetwork:
        network = RawNetwork(element.file, directed=True)
        network.nodes = [self._node(e, kind) for e in element.find_all(f"{kind}Nodes/{kind}Node")]
        network.links = [self._link(e) for e in element.find_all(f"{kind}Links/{kind}Link")]
        if not network.nodes:
            raise InputError(f"{element.where}: <{element.tag}> has no nodes.")
        return network

    def warnings(self) -> list[str]:
        warnings = [
            f"{quoted(name)} is not modelled, and was left out {count:,} time(s)."
            for name, count in self.unknown.items()
        ]
        if self.hidden_hops:
            warnings.append(
                f"HiddenHopDemand, on {self.hidden_hops:,} virtual link(s), is not modelled: "
                "the nodes inside a path are charged nothing."
            )
        if self.mappings:
            warnings.append(
                f"The existing embedding ({self.mappings:,} Mapping elements) is ignored: "
                "all capacity is free, and each request is embedded anew."
            )
        return warnings

    def _node(self, element: Element, kind: str) -> RawNode:
        node, where = identifier(element.require("id")), element.where
        attributes = self._amounts(element, _NODE_TYPES)
        for axis in "xy":
            if word := element.get(f"coordinate{axis}"):
                attributes[axis] = parse_number(word, where)
        if label := element.get("name"):
            attributes["label"] = label
        pin = attributes.pop("pin", None)
        if pin is not None and kind == "Substrate":
            self.hosts.setdefault(pin, []).append(node)
        elif pin is not None:
            if pin not in self.hosts:
                raise InputError(f"{where}: no substrate node has the IdResource {quoted(pin)}.")
            attributes["hosts"] = list(self.hosts[pin])
            self.pinned += 1
        return RawNode(node, attributes, f"line {element.line}")

    def _link(self, element: Element) -> RawLink:
        source, target = (element.require(end) for end in ("source", "destination"))
        attributes = self._amounts(element, _LINK_TYPES)
        return RawLink(identifier(source), identifier(target), attributes, f"line {element.line}")

    def _amounts(self, owner: Element, types: dict[str, tuple[str, str]]) -> dict[str, Any]:
        amounts: dict[str, Any] = {}
        for child in owner.children:
            self.mappings += len(child.find_all("Mapping"))
            tag, kind = child.tag.lower(), child.get("type") or child.tag
            if tag == "hiddenhopdemand":
                self.hidden_hops += 1
            elif tag not in ("resource", "demand") or kind.lower() not in types:
                self.unknown[kind] += 1
            else:
                name, parameter = types[kind.lower()]
                if name in amounts:
                    raise InputError(f"{child.where}: a second {kind} in <{owner.tag}>.")
                amounts[name] = self._value(child, parameter, is_number=name != "pin")
        return amounts

    def _value(self, element: Element, name: str, is_number: bool) -> str | float:
        for parameter in element.find_all("Parameter"):
            if (parameter.get("name") or "").lower() == name.lower():
                word = parameter.require("value")
                return parse_number(word, parameter.where) if is_number else word
        raise InputError(f"{element.where}: <{element.tag}> has no parameter {name}.")
