"""The one way from a file's attributes to ours: each is used, harmless, or named in a warning."""

import json
import re
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from cana._formats.raw import Parsed, RawLink, RawNetwork, RawNode
from cana._formats.rules import side_constraints
from cana._formats.rules.amounts import Amounts, Place, flattened, how_to_use
from cana._formats.rules.names import (
    AMOUNTS,
    HARMLESS,
    STRUCTURE,
    USUAL_RESOURCES,
    Kind,
    chosen_as,
    kind_of,
    meaning_of,
    unit_subject,
)
from cana._formats.rules.records import LARGEST, shown
from cana._formats.syntax import limits
from cana._formats.syntax.source import Role
from cana._formats.syntax.text import quoted
from cana._model.aliases import canonical, plain
from cana._model.errors import InputError

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_OF_REQUESTS = {"arrival", "lifetime", "radius", "hosts", "max_delay", "apart", "chains"}
_DELAYS = ("delay", "max_delay", "processing_delay")
_KINDS: tuple[Kind, ...] = ("node", "link", "graph")
_ZOO_NODES = {
    ("hyperedge", 1): "Junctions (hyperedge 1)",
    ("internal", 0): "External peers (Internal 0)",
}
_MOST_NAMED = 20


class Leftovers(NamedTuple):
    keys: dict[Kind, list[str]]  # all that the file has
    numbers: dict[Kind, list[str]]  # those that hold a number, and that nothing uses

    def has(self, name: str, choice: str) -> bool:
        kind = kind_of(name)
        return any(chosen_as(key, kind, {name: choice}) for key in self.keys[kind])

    def hint(self, name: str) -> str | None:
        """For an amount that the file seems to lack."""
        if not (keys := self.numbers[kind_of(name)]):
            return None
        return f"It may be {_listed(keys, ' or ')}. {how_to_use(name, keys[0])}"


def identifier(value: Any) -> Hashable:
    """Whole numbers are ints, quoted or not, so that a network has the same ids in each format."""
    if isinstance(value, int):
        return value
    word = str(value).strip()
    return int(word) if _INTEGER.fullmatch(word) else word


def interpret(parsed: Parsed, role: Role | None, use: Mapping[str, str]) -> Leftovers:
    """Give all that a reader found our names and units, in place."""
    networks = [one for one in (parsed.substrate, parsed.lone, *parsed.requests) if one]
    found = Leftovers({kind: _keys(networks, kind) for kind in _KINDS}, {})
    chosen = _choices(parsed, use, found)
    if lone := parsed.lone:
        is_request = role == "workload" if role else _asks(found, chosen)
        parsed.substrate, parsed.requests = (None, [lone]) if is_request else (lone, [])
    reader = _Interpreter(parsed, chosen)
    for network in networks:
        reader.network(network, are_demands=network is not parsed.substrate)
    parsed.resources, parsed.requests = tuple(reader.resources), parsed.in_order(parsed.requests)
    for what, count in reader.zoo_nodes.items():
        parsed.notes.append(f"{what} kept as ordinary nodes: {count}.")
    for kind, amounts in reader.amounts.items():
        parsed.notes += amounts.notes
        unused = amounts.unused
        if kind == "graph" and parsed.is_catalogued:
            unused = {key: True for key in unused if _sounds_binding(key)}
        found.numbers[kind] = [key for key, is_number in unused.items() if is_number]
        if unused:
            parsed.warnings.append(_not_modelled(kind, list(unused), found.numbers[kind]))
    return found


def _keys(networks: list[RawNetwork], kind: Kind) -> list[str]:
    def records(network: RawNetwork) -> Any:
        return [network] if kind == "graph" else network.nodes if kind == "node" else network.links

    keys: dict[str, Any] = {}
    for network in networks:
        for record in records(network):
            keys.update(flattened(record.attributes, kind))
    return list(keys)


def _choices(parsed: Parsed, use: Mapping[str, str], found: Leftovers) -> dict[str, str]:
    """Those of the user that this file can meet, and then the reader's own."""
    chosen = {name: key for name, key in use.items() if found.has(name, key)}
    for name, key in (parsed.use | parsed.guess).items():
        kind = kind_of(name)
        named = any((meaning_of(one, kind, (name,)) or "?")[0] == name for one in found.keys[kind])
        if named or name in chosen or chosen_as(key, kind, chosen) or not found.has(name, key):
            continue
        chosen[name] = key
        if name in parsed.guess:
            other = "delay" if name == "bandwidth" else "bandwidth"
            parsed.warnings.append(
                f"The file does not say what its {key} is: took it for the {name}. "
                f"{how_to_use(other, key)}"
            )
        else:
            parsed.notes.append(f"Read {quoted(key)} as {name}.")
    return chosen


def _asks(found: Leftovers, chosen: Mapping[str, str]) -> bool:
    """Whether a lone graph is a request."""
    names = set(chosen)
    for kind, keys in found.keys.items():
        for key in keys:
            meaning, name = meaning_of(key, kind), canonical(key, kind)
            names.add(meaning.name if meaning else name if name in STRUCTURE[kind] else "")
    return not names.isdisjoint(_OF_REQUESTS)


def _sounds_binding(key: str) -> bool:
    return plain(key) == "splittable" or any(meaning_of(key, kind, ("cpu",)) for kind in _KINDS)


def _not_modelled(kind: Kind, keys: list[str], numbers: list[str]) -> str:
    text = f"These {kind} attributes are not modelled, and do not bind: {_listed(keys, ', ')}."
    if numbers and kind != "graph":
        return f"{text} {how_to_use('delay' if kind == 'link' else 'RESOURCE', numbers[0])}"
    return text


def _listed(keys: list[str], joint: str) -> str:
    more = f" and {len(keys) - _MOST_NAMED} more" * (len(keys) > _MOST_NAMED)
    return joint.join(map(quoted, keys[:_MOST_NAMED])) + more


class _Interpreter:
    def __init__(self, parsed: Parsed, chosen: Mapping[str, str]) -> None:
        self._parsed, self._chosen = parsed, chosen
        self.amounts = {kind: Amounts(kind, chosen, parsed.harmless) for kind in _KINDS}
        self.resources = dict.fromkeys(parsed.resources)
        self.zoo_nodes: Counter[str] = Counter()

    def network(self, raw: RawNetwork, are_demands: bool) -> None:
        limits.check_count(len(raw.nodes), limits.MAX_NODES, "nodes", raw.file)
        limits.check_count(len(raw.links), limits.MAX_LINKS, "links", raw.file)
        units, place = dict(_units(raw.attributes)), Place(raw.file, raw.place, raw.lines)
        for amounts in self.amounts.values():
            amounts.units, amounts.are_demands = units, are_demands
        raw.attributes = self._about(raw.attributes, place)
        resources = self._declared(raw.attributes.pop("resources", None), place)
        self.amounts["node"].resources = resources
        raw.nodes = [self._node(node, raw.file) for node in raw.nodes]
        raw.links = [self._link(link, raw.file) for link in raw.links]
        present = set().union(*(node.attributes for node in raw.nodes))
        self.resources |= dict.fromkeys(name for name in resources if name in present)
        if raw.directed is None:
            arcs = Counter(link[:2] for link in raw.links if link.source != link.target)
            raw.directed = bool(arcs) and all(arcs[v, u] == n for (u, v), n in arcs.items())

    def _declared(self, value: Any, place: Place) -> tuple[str, ...]:
        """The names that are resources, if nodes have them."""
        items = [] if value is None else items_of(value)
        if not all(isinstance(item, str) for item in items):
            cause = f"'resources' must be a list of texts, not {shown(value)}"
            raise InputError(f"{place.of('resources')}: {cause}.")
        listed = [canonical(name, "node") for name in items]
        if taken := set(listed) & {*AMOUNTS["node"], *STRUCTURE["node"], *HARMLESS}:
            cause = f"{min(taken)!r} cannot be the name of a resource"
            raise InputError(f"{place.of('resources')}: {cause}.")
        self.resources |= dict.fromkeys(listed or ["cpu"])
        own = [name for name in self._chosen if kind_of(name) == "node"]
        usual = listed or ["cpu", *USUAL_RESOURCES]
        names = dict.fromkeys([*self._parsed.resources, *usual, *own])
        return tuple(name for name in names if name not in AMOUNTS["node"])

    def _about(self, given: dict[str, Any], place: Place) -> dict[str, Any]:
        given = {key: value for key, value in given.items() if not any(_units({key: value}))}
        ours, rest = self.amounts["graph"].read(given, place)
        for key, read in (("apart", side_constraints.groups), ("chains", side_constraints.chains)):
            if isinstance(ours.get(key), str):
                ours[key] = read(ours[key], place.of(key), identifier)
        if isinstance(ours.get("failures"), str):
            ours["failures"] = side_constraints.literal(
                ours["failures"], "failures", place.of("failures")
            )
        if isinstance(ours.get("departs_after"), str):
            ours["departs_after"] = identifier(ours["departs_after"])
        for chain in ours["chains"] if isinstance(ours.get("chains"), list) else ():
            if isinstance(chain, dict) and "max_delay" in chain:
                bound = chain["max_delay"], "", place, "chains"
                chain["max_delay"] = self.amounts["graph"].number("max_delay", *bound)
        return self._kept(ours, rest, ("id", "splittable"))

    def _node(self, node: RawNode, file: str) -> RawNode:
        place, amounts = Place(file, node.place, node.lines), self.amounts["node"]
        ours, rest = amounts.read(node.attributes, place)
        if "pos" in ours and "x" not in ours and "y" not in ours:
            if len(pair := items_of(ours.pop("pos"))) != 2:
                raise InputError(f"{place.of('pos')}: 'pos' must be two numbers, x and y.")
            ours["x"], ours["y"] = (amounts.number("x", one, "", place, "pos") for one in pair)
        if isinstance(ours.get("hosts"), str):
            ours["hosts"] = [identifier(host) for host in items_of(ours["hosts"])]
        if "hosting" in ours:
            ours["hosting"] = side_constraints.truth(ours["hosting"], place.of("hosting"))
        if not self._parsed.keeps_unknown:
            ours.pop("pos", None)
            if (label := ours.pop("label", str(node.id))) != str(node.id):
                ours["label"] = str(label)
        for key, value in rest.items():
            if isinstance(value, int) and (what := _ZOO_NODES.get((key.lower(), value))):
                self.zoo_nodes[what] += 1
        return RawNode(node.id, self._kept(ours, rest), node.place)

    def _link(self, link: RawLink, file: str) -> RawLink:
        parts = self.amounts["link"].read(link.attributes, Place(file, link.place, link.lines))
        return RawLink(link.source, link.target, self._kept(*parts), link.place)

    def _kept(
        self, ours: dict[str, Any], rest: dict[str, Any], always: tuple[str, ...] = ()
    ) -> dict[str, Any]:
        if self._parsed.keeps_unknown:  # but not one that a choice has displaced
            return ours | {k: v for k, v in rest.items() if k not in (*ours, *self._chosen)}
        whole = {k: v for k, v in ours.items() if type(v) is int and abs(v) <= LARGEST}
        floats = {key: float(value) for key, value in whole.items() if key != "departs_after"}
        return ours | floats | {key: rest[key] for key in always if key in rest}


def _units(about: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Those that a graph states for all its nodes and links, by our name for the amount."""
    for key, unit in flattened(about, "graph"):
        if isinstance(unit, str) and (subject := unit_subject(key)):
            for kind in _KINDS:
                if meaning := meaning_of(subject, kind, ("cpu", *USUAL_RESOURCES)):
                    for name in _DELAYS if meaning.name == "delay" else [meaning.name]:
                        yield name, unit.strip()


def items_of(value: Any) -> list[Any]:
    """A list, which some formats can hold only as text: "a, b", "a b" or JSON."""
    if not isinstance(value, str):
        return list(value) if isinstance(value, list | tuple) else [value]
    if value.startswith("[") and value.count("[") == 1 and "{" not in value:
        with suppress(ValueError):
            return list(json.loads(value))
    words = re.split(r"[,;|]" if re.search(r"[,;|]", value) else r"\s+", value.strip("[]()"))
    return [word.strip(" '\"") for word in words if word.strip()]
