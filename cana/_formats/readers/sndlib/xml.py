"""SNDlib's XML format."""

from cana._formats.raw import Parsed, RawNetwork
from cana._formats.readers.sndlib.instance import Instance
from cana._formats.syntax.source import Source
from cana._formats.syntax.text import parse_number
from cana._formats.syntax.xml_tree import Element, parse_xml, root_tag
from cana._model.errors import InputError

_UNMODELLED = {
    "demands": "demands/demand",
    "limits on path length": "demands/demand/maxPathLength",
    "admissible paths": "demands/demand/admissiblePaths/admissiblePath",
    "capacity modules": "networkStructure/links/link/additionalModules/addModule",
}
_COSTS = ("preInstalledModule/cost", "routingCost", "setupCost")


def recognises(source: Source) -> bool:
    return root_tag(source.text) == "network"


def read(source: Source) -> Parsed:
    root = parse_xml(source)
    instance = Instance(RawNetwork(root.file))
    if unit := root.find("meta/unit"):
        instance.unit = unit.text
    nodes = _one(root, "networkStructure/nodes")
    if kind := nodes.get("coordinatesType"):
        instance.geographic = kind.lower().startswith("geo")
    for node in nodes.find_all("node"):
        axes = "xy" if node.find("coordinates") else ""
        position = [_number(node, f"coordinates/{axis}") for axis in axes]
        instance.add_node(node.require("id"), position, node.line)
    for link in root.find_all("networkStructure/links/link"):
        _add_link(instance, link)
    for what, path in _UNMODELLED.items():
        instance.unmodelled[what] = len(root.find_all(path))
    return instance.parsed("SNDlib XML")


def _add_link(instance: Instance, link: Element) -> None:
    source, target = (_one(link, end).text for end in ("source", "target"))
    installed = link.find("preInstalledModule")
    capacity = _number(link, "preInstalledModule/capacity") if installed else 0.0
    costs = [_number(link, path) if link.find(path) else 0.0 for path in _COSTS]
    instance.add_link(source, target, capacity, costs, link.line)


def _one(parent: Element, path: str) -> Element:
    found = parent.find_all(path)
    if len(found) != 1:
        raise InputError(f"{parent.where}: <{parent.tag}> needs one {path}, but has {len(found)}.")
    return found[0]


def _number(parent: Element, path: str) -> float:
    element = _one(parent, path)
    return parse_number(element.text, element.where)
