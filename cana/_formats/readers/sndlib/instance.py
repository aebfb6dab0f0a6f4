"""Build a network from SNDlib's records. The native and XML readers both fill an `Instance`."""

from collections import Counter
from dataclasses import dataclass, field

from cana._formats.raw import Parsed, RawLink, RawNetwork, RawNode
from cana._formats.rules.attributes import identifier
from cana._formats.syntax.text import quoted

_MEGABITS = {"BITPERSEC": 1e-6, "KBITPERSEC": 1e-3, "MBITPERSEC": 1.0, "GBITPERSEC": 1e3}
_COSTS = {
    "pre_installed_capacity_cost": "costs of pre-installed capacity",
    "routing_cost": "routing costs",
    "setup_cost": "setup costs",
}


@dataclass
class Instance:
    network: RawNetwork
    unit: str = ""
    geographic: bool | None = None  # None if the file does not say
    unmodelled: Counter[str] = field(default_factory=Counter)

    def add_node(self, name: str, position: list[float], line: int) -> None:
        attributes = dict(zip("xy", position, strict=False))
        self.network.nodes.append(RawNode(identifier(name), attributes, f"line {line}"))

    def add_link(
        self, source: str, target: str, installed: float, costs: list[float], line: int
    ) -> None:
        """`costs` are in the order of `_COSTS`. One of 0 counts as not given."""
        # SNDlib poses design problems, where 0 means that the capacity is yet to be chosen.
        attributes = {"bandwidth": installed} if installed else {}
        for (name, what), cost in zip(_COSTS.items(), costs, strict=True):
            if cost:
                attributes[name] = cost
                self.unmodelled[what] += 1
        link = RawLink(identifier(source), identifier(target), attributes, f"line {line}")
        self.network.links.append(link)

    def parsed(self, format_name: str) -> Parsed:
        notes = [*self._place_nodes(), *self._convert_capacities(), *self._pair_links()]
        warnings = [
            f"SNDlib {what} ({count}) are not modelled, and "
            + ("do not bind." if what in _COSTS.values() else "are ignored.")
            for what, count in sorted(self.unmodelled.items())
            if count
        ]
        return Parsed(
            format_name, self.network, notes=notes, warnings=warnings, ignored=frozenset(_COSTS)
        )

    def _place_nodes(self) -> list[str]:
        placed = [node.attributes for node in self.network.nodes if node.attributes]
        geographic = self.geographic
        if geographic is None:
            geographic = all(abs(at["x"]) <= 180 and abs(at["y"]) <= 90 for at in placed)
        if geographic:
            for at in placed:
                at["longitude"], at["latitude"] = at.pop("x"), at.pop("y")
        if self.geographic is not None or not placed:
            return []
        if geographic:
            return ["Coordinates all lie within the range of degrees, so they are read as such."]
        return ["Some coordinates cannot be degrees, so all are read as positions on a plane."]

    def _convert_capacities(self) -> list[str]:
        installed = [
            link.attributes for link in self.network.links if "bandwidth" in link.attributes
        ]
        factor = _MEGABITS.get(self.unit.upper())
        for attributes in installed:
            attributes["bandwidth"] *= factor or 1.0
        notes = []
        if installed:
            unit = f"the file's unit, {quoted(self.unit)}" if self.unit else "no stated unit"
            unit = "Mbit/s" if factor else unit
            notes.append(f"Bandwidth is the pre-installed capacity, in {unit}.")
        if missing := len(self.network.links) - len(installed):
            notes.append(f"Links with no pre-installed capacity, taken as not given: {missing}.")
        return notes

    def _pair_links(self) -> list[str]:
        arcs = Counter((link.source, link.target) for link in self.network.links)
        if not arcs or any(u == v or arcs[v, u] != count for (u, v), count in arcs.items()):
            return []
        self.network.directed = True
        return ["Every link is listed both ways, so each record is read as one direction."]
