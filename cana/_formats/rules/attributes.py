"""Interpret a file's attributes: each is used or kept, and a warning names what does not bind."""

import json
import re
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from cana._formats.raw import Parsed, RawLink, RawNetwork, RawNode
from cana._formats.rules import further, names, side_constraints
from cana._formats.rules.amounts import AmountReader, Location, flattened, how_to_use
from cana._formats.rules.names import Kind
from cana._formats.rules.records import LARGEST, shown
from cana._formats.syntax import limits
from cana._formats.syntax.source import Role
from cana._formats.syntax.text import quoted
from cana._model.aliases import canonical, plain
from cana._model.errors import InputError
from cana._model.further import FROM_CALLER

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_REQUEST_KEYS = {"arrival", "lifetime", "radius", "hosts", "max_delay", "apart", "chains"}
_DELAYS = ("delay", "max_delay", "processing_delay")
_KINDS: tuple[Kind, ...] = ("node", "link", "graph")
_ZOO_NODES = {
    ("hyperedge", 1): "Junctions (hyperedge 1)",
    ("internal", 0): "External peers (Internal 0)",
}
_RESERVED = {*names.AMOUNTS["node"], *names.NON_AMOUNTS["node"], *names.IGNORED}
_MAX_LISTED = 20
# As a number or a text, these graph attributes describe a file, or are lists that it cannot hold.
_NOT_KEPT = ("directed", "multigraph", "schedule", "python_ids")


class AttributeIndex(NamedTuple):
    """The attribute names in a file, for checking `--use` and for suggesting it."""

    keys: dict[Kind, list[str]]  # all of them
    unused_numbers: dict[Kind, list[str]]  # those that hold a number and are not used

    def has(self, name: str, choice: str) -> bool:
        kind = names.kind_of(name)
        return any(names.match_choices(key, kind, {name: choice}) for key in self.keys[kind])

    def hint(self, name: str) -> str | None:
        """Suggest the unused attributes that may hold a missing amount."""
        if not (keys := self.unused_numbers[names.kind_of(name)]):
            return None
        return f"It may be {_listed(keys, ' or ')}. {how_to_use(name, keys[0])}"


def identifier(value: Any) -> Hashable:
    """Whole numbers are ints, quoted or not, so that a network has the same ids in each format."""
    if isinstance(value, int):
        return value
    word = str(value).strip()
    return int(word) if _INTEGER.fullmatch(word) else word


def interpret(parsed: Parsed, role: Role | None, use: Mapping[str, str]) -> AttributeIndex:
    """Convert all networks in `parsed` to cana's names and units, in place."""
    networks = [one for one in (parsed.substrate, parsed.unassigned, *parsed.requests) if one]
    found = AttributeIndex({kind: _keys(networks, kind) for kind in _KINDS}, {})
    chosen = _choices(parsed, use, found)
    if unassigned := parsed.unassigned:
        is_request = role == "workload" if role else _looks_like_request(found, chosen)
        parsed.substrate, parsed.requests = (None, [unassigned]) if is_request else (unassigned, [])
    reader = _Interpreter(parsed, chosen)
    for network in networks:
        reader.network(network, are_demands=network is not parsed.substrate)
    parsed.resources = tuple(reader.resources)
    parsed.requests = parsed.order_requests(parsed.requests)
    for what, count in reader.zoo_nodes.items():
        parsed.notes.append(f"{what} kept as ordinary nodes: {count}.")
    for kind, amounts in reader.amounts.items():
        parsed.notes += amounts.notes
        unused = amounts.unused
        if kind == "graph" and parsed.has_metadata:
            unused = {key: True for key in unused if _may_be_constraint(key)}
        found.unused_numbers[kind] = [key for key, is_number in unused.items() if is_number]
        if unused:
            parsed.warnings.append(_not_modelled(kind, list(unused), found.unused_numbers[kind]))
    return found


def _keys(networks: list[RawNetwork], kind: Kind) -> list[str]:
    keys: dict[str, Any] = {}
    for network in networks:
        records: Any = {"node": network.nodes, "link": network.links, "graph": [network]}[kind]
        for record in records:
            keys.update(flattened(record.attributes, kind))
    return list(keys)


def _choices(parsed: Parsed, use: Mapping[str, str], found: AttributeIndex) -> dict[str, str]:
    """The attribute for each amount: the user's if the file has it, or else the reader's."""
    chosen = {name: key for name, key in use.items() if found.has(name, key)}
    for name, key in (parsed.use | parsed.guessed_use).items():
        kind = names.kind_of(name)
        matches = (names.match_amount(one, kind, (name,)) for one in found.keys[kind])
        if name in chosen or any(match and match.name == name for match in matches):
            continue
        if names.match_choices(key, kind, chosen) or not found.has(name, key):
            continue
        chosen[name] = key
        if name in parsed.guessed_use:
            other = "delay" if name == "bandwidth" else "bandwidth"
            parsed.warnings.append(
                f"The file does not say what its {key} is: took it for the {name}. "
                f"{how_to_use(other, key)}"
            )
        else:
            parsed.notes.append(f"Read {quoted(key)} as {name}.")
    return chosen


def _looks_like_request(found: AttributeIndex, chosen: Mapping[str, str]) -> bool:
    """Whether a graph of unknown role has an attribute that only requests have."""
    present = set(chosen)
    for kind, keys in found.keys.items():
        for key in keys:
            match, name = names.match_amount(key, kind), canonical(key, kind)
            present.add(match.name if match else name if name in names.NON_AMOUNTS[kind] else "")
    return not present.isdisjoint(_REQUEST_KEYS)


def _may_be_constraint(key: str) -> bool:
    is_amount = any(names.match_amount(key, kind, ("cpu",)) for kind in _KINDS)
    return is_amount or plain(key) == "splittable"


def _not_modelled(kind: Kind, keys: list[str], numbers: list[str]) -> str:
    text = f"These {kind} attributes are not modelled, and do not bind: {_listed(keys, ', ')}."
    if numbers and kind != "graph":
        return f"{text} {how_to_use('delay' if kind == 'link' else 'RESOURCE', numbers[0])}"
    return text


def _listed(keys: list[str], joint: str) -> str:
    more = f" and {len(keys) - _MAX_LISTED} more" * (len(keys) > _MAX_LISTED)
    return joint.join(map(quoted, keys[:_MAX_LISTED])) + more


class _Interpreter:
    def __init__(self, parsed: Parsed, chosen: Mapping[str, str]) -> None:
        self._parsed, self._chosen = parsed, chosen
        self.amounts = {kind: AmountReader(kind, chosen, parsed.ignored) for kind in _KINDS}
        self.resources = dict.fromkeys(parsed.resources)
        self.zoo_nodes: Counter[str] = Counter()

    def network(self, raw: RawNetwork, are_demands: bool) -> None:
        limits.check_count(len(raw.nodes), limits.MAX_NODES, "nodes", raw.file)
        limits.check_count(len(raw.links), limits.MAX_LINKS, "links", raw.file)
        units, place = dict(_units(raw.attributes)), Location(raw.file, raw.place, raw.lines)
        for amounts in self.amounts.values():
            amounts.units, amounts.are_demands = units, are_demands
        if FROM_CALLER in raw.attributes:
            further.hide_false_amounts(raw, self._chosen, are_demands)
        terms = (
            further.take_terms(raw.attributes, self.amounts["graph"], place) if are_demands else {}
        )
        raw.attributes = self._graph_attributes(raw.attributes, place) | terms
        resources = self._resource_names(raw.attributes.pop("resources", None), place)
        self.amounts["node"].resources = resources
        raw.nodes = [self._node(node, raw.file) for node in raw.nodes]
        raw.links = [self._link(link, raw.file) for link in raw.links]
        present = set().union(*(node.attributes for node in raw.nodes))
        self.resources |= dict.fromkeys(name for name in resources if name in present)
        if raw.directed is None:
            arcs = Counter(link[:2] for link in raw.links if link.source != link.target)
            raw.directed = bool(arcs) and all(arcs[v, u] == n for (u, v), n in arcs.items())

    def _resource_names(self, value: Any, place: Location) -> tuple[str, ...]:
        """The attribute names that count as node resources in this network."""
        items = [] if value is None else items_of(value)
        if not all(isinstance(item, str) for item in items):
            cause = f"'resources' must be a list of texts, not {shown(value)}"
            raise InputError(f"{place.of('resources')}: {cause}.")
        listed = [canonical(name, "node") for name in items]
        if taken := set(listed) & _RESERVED:
            cause = f"{min(taken)!r} cannot be the name of a resource"
            raise InputError(f"{place.of('resources')}: {cause}.")
        self.resources |= dict.fromkeys(listed or ["cpu"])
        own = [name for name in self._chosen if names.kind_of(name) == "node"]
        usual = listed or ["cpu", *names.USUAL_RESOURCES]
        possible = dict.fromkeys([*self._parsed.resources, *usual, *own])
        return tuple(name for name in possible if name not in names.AMOUNTS["node"])

    def _graph_attributes(self, given: dict[str, Any], place: Location) -> dict[str, Any]:
        given = {key: value for key, value in given.items() if not any(_units({key: value}))}
        used, rest = self.amounts["graph"].read(given, place)
        for key, read in side_constraints.PARSERS.items():
            if isinstance(used.get(key), str):
                used[key] = read(used[key], place.of(key), identifier)
        if isinstance(text := used.get("failures"), str):
            used["failures"] = side_constraints.parse_list(text, "failures", place.of("failures"))
        if isinstance(used.get("departs_after"), str):
            used["departs_after"] = identifier(used["departs_after"])
        for chain in used["chains"] if isinstance(used.get("chains"), list) else ():
            if isinstance(chain, dict) and "max_delay" in chain:
                bound = chain["max_delay"], "", place, "chains"
                chain["max_delay"] = self.amounts["graph"].number("max_delay", *bound)
        if not self._parsed.keeps_all:
            rest = {key: value for key, value in rest.items() if key.lower() not in _NOT_KEPT}
        return self._final_attributes(used, rest)

    def _node(self, node: RawNode, file: str) -> RawNode:
        place, amounts = Location(file, node.place, node.lines), self.amounts["node"]
        used, rest = amounts.read(node.attributes, place)
        if "pos" in used and "x" not in used and "y" not in used:
            if len(pair := items_of(used.pop("pos"))) != 2:
                raise InputError(f"{place.of('pos')}: 'pos' must be two numbers, x and y.")
            used["x"], used["y"] = (amounts.number("x", one, "", place, "pos") for one in pair)
        if isinstance(used.get("hosts"), str):
            used["hosts"] = [identifier(host) for host in items_of(used["hosts"])]
        if "hosting" in used:
            used["hosting"] = side_constraints.parse_bool(used["hosting"], place.of("hosting"))
        if not self._parsed.keeps_all:
            used.pop("pos", None)
            if (label := used.pop("label", str(node.id))) != str(node.id):
                used["label"] = str(label)
        for key, value in rest.items():
            if isinstance(value, int) and (what := _ZOO_NODES.get((key.lower(), value))):
                self.zoo_nodes[what] += 1
        return RawNode(node.id, self._final_attributes(used, rest), node.place)

    def _link(self, link: RawLink, file: str) -> RawLink:
        parts = self.amounts["link"].read(link.attributes, Location(file, link.place, link.lines))
        return RawLink(link.source, link.target, self._final_attributes(*parts), link.place)

    def _final_attributes(self, used: dict[str, Any], rest: dict[str, Any]) -> dict[str, Any]:
        """The used attributes and the rest, except one whose name `use` gave to another."""
        rest = {k: v for k, v in rest.items() if k not in used and k not in self._chosen}
        if self._parsed.keeps_all:
            return used | rest
        for key, value in used.items():
            if isinstance(value, further.TypedText):
                used[key] = str(value)
            elif type(value) is int and abs(value) <= LARGEST and key != "departs_after":
                used[key] = float(value)
        return used | further.scalars(rest) if rest else used


def _units(attributes: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield (amount, unit) for each unit that a graph attribute states for the whole graph."""
    for key, unit in flattened(attributes, "graph"):
        if isinstance(unit, str) and (subject := names.unit_owner(key)):
            for kind in _KINDS:
                if match := names.match_amount(subject, kind, ("cpu", *names.USUAL_RESOURCES)):
                    for name in _DELAYS if match.name == "delay" else [match.name]:
                        yield name, unit.strip()


def items_of(value: Any) -> list[Any]:
    """Read a list, which some formats can hold only as text: "a, b", "a b" or JSON."""
    if not isinstance(value, str):
        return list(value) if isinstance(value, list | tuple) else [value]
    if value.startswith("[") and value.count("[") == 1 and "{" not in value:
        with suppress(ValueError):
            return list(json.loads(value))
    words = re.split(r"[,;|]" if re.search(r"[,;|]", value) else r"\s+", value.strip("[]()"))
    return [word.strip(" '\"") for word in words if word.strip()]
