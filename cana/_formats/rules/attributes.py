"""Interpret a file's attributes: each is used or kept, and a warning names what does not bind."""

import json
import math
import re
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from cana._formats.raw import Parsed, RawLink, RawNetwork, RawNode
from cana._formats.rules import further, names, side_constraints
from cana._formats.rules.amounts import AmountReader, Location, flattened
from cana._formats.rules.forwarding import mark_switches
from cana._formats.rules.records import LARGEST, shown
from cana._formats.rules.vocabulary import (
    NOTHING,
    Choices,
    Kind,
    Priority,
    how_to_use,
    kinds_of,
    words_of,
)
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
_SUGGESTIVE = {
    "cpu": "cpu capacity mips ghz mhz flops",
    "bandwidth": "bandwidth capacity rate mbps gbps",
    "lifetime": "lifetime departure end time deadline period slots length timeout seconds",
}
_PRICES = ("cost", "costs", "price", "prices")
_MAX_LISTED = 20
# As a number or a text, these graph attributes describe a file, or are lists that it cannot hold.
_NOT_KEPT = ("directed", "multigraph", "schedule", "python_ids")


class AttributeIndex(NamedTuple):
    """The attribute names in a file, for checking `--use` and for suggesting it."""

    keys: dict[Kind, list[str]]  # all of them
    unused_numbers: dict[Kind, list[str]]  # those that hold a number and are not used
    use: Choices
    may_ask: bool  # false where the names are not the user's to explain

    def has(self, name: str, choice: str) -> bool:
        keys = ((key, kind) for kind in kinds_of(name) for key in self.keys[kind])
        return any(names.match_choices(key, kind, {name: choice}) for key, kind in keys)

    def hint(self, name: str) -> str | None:
        """Suggest the unused attributes that may hold a missing amount."""
        kind = next(kind for kind in _KINDS if names.is_amount(name, kind))
        if not (keys := self.unused_numbers[kind]) or self.use.get(name) == NOTHING:
            return None
        return f"It may be {_listed(keys, ' or ')}. {how_to_use(name, keys[0])}"

    def question(self, name: str) -> str | None:
        """Ask about an unused attribute whose words suggest that it holds a missing amount."""
        kinds = _KINDS if name == "lifetime" else kinds_of(name)[:1]
        keys = [key for kind in kinds for key in self.unused_numbers[kind] if _suggests(key, name)]
        if not (keys and self.may_ask) or self.use.get(name) == NOTHING:
            return None
        return (
            f"no attribute is known as the {name}. Is it {_listed(keys, ' or ')}? "
            f"{how_to_use(name, keys[0])} If the file has none, give --use {name}={NOTHING}."
        )


def _suggests(key: str, name: str) -> bool:
    words = set(words_of(key))
    return not words.isdisjoint(_SUGGESTIVE.get(name, name).split()) and words.isdisjoint(_PRICES)


def identifier(value: Any) -> Hashable:
    """Whole numbers are ints, quoted or not, so that a network has the same ids in each format."""
    if isinstance(value, int):
        return value
    word = str(value).strip()
    return int(word) if _INTEGER.fullmatch(word) else word


def interpret(parsed: Parsed, role: Role | None, use: Choices) -> AttributeIndex:
    """Convert all networks in `parsed` to cana's names and units, in place."""
    networks = [one for one in (parsed.substrate, parsed.unassigned, *parsed.requests) if one]
    is_callers = any(FROM_CALLER in network.attributes for network in networks)
    keys = {kind: _keys(networks, kind) for kind in _KINDS}
    found = AttributeIndex(keys, {}, use, not (is_callers or parsed.has_metadata))
    chosen = _choices(parsed, use, found)
    if unassigned := parsed.unassigned:
        is_request = role == "workload" if role else _looks_like_request(found, chosen)
        parsed.substrate, parsed.requests = (None, [unassigned]) if is_request else (unassigned, [])
    if parsed.substrate and not is_callers:
        parsed.notes += mark_switches(parsed.substrate, chosen)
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
            # On a virtual link, a delay can only be a bound.
            likely = {"node": "RESOURCE", "link": "delay" if parsed.substrate else "max_delay"}
            numbers = found.unused_numbers[kind]
            parsed.warnings.append(_not_modelled(kind, list(unused), numbers, likely.get(kind)))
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
    chosen = {name: key for name, key in use.items() if key == NOTHING or found.has(name, key)}
    for name, key in (parsed.use | parsed.guessed_use).items():
        kind = kinds_of(name)[0]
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
    present = {name for name, key in chosen.items() if key != NOTHING}
    for kind, keys in found.keys.items():
        for key in keys:
            match, name = names.match_amount(key, kind), canonical(key, kind)
            match = match if match and match.priority < Priority.DOUBTFUL_NAME else None
            present.add(match.name if match else name if name in names.NON_AMOUNTS[kind] else "")
    return not present.isdisjoint(_REQUEST_KEYS)


def _may_be_constraint(key: str) -> bool:
    matches = (names.match_amount(key, kind, ("cpu",)) for kind in _KINDS)
    is_amount = any(match and match.priority < Priority.DOUBTFUL_NAME for match in matches)
    return is_amount or plain(key) == "splittable"


def _not_modelled(kind: Kind, keys: list[str], numbers: list[str], role: str | None) -> str:
    text = f"These {kind} attributes are not modelled, and do not bind: {_listed(keys, ', ')}."
    return f"{text} {how_to_use(role, numbers[0])}" if numbers and role else text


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
        self.amounts["graph"].only_known = _only_known(raw, are_demands)
        self.amounts["link"].only_known = ("max_delay",) * (FROM_CALLER in raw.attributes)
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
        own = [
            name
            for name, key in self._chosen.items()
            if names.is_amount(name, "node") and key != NOTHING
        ]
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
                number = self.amounts["graph"].number("max_delay", *bound)
                chain["max_delay"] = math.inf if number is None and bound[0] else number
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


def _only_known(raw: RawNetwork, is_request: bool) -> tuple[str, ...]:
    """The graph's amounts whose rarer names, such as `end` or `latency`, mean something else."""
    if not is_request or FROM_CALLER in raw.attributes:
        return tuple(names.AMOUNTS["graph"])
    degrees = Counter(str(end) for link in raw.links for end in link[:2])
    is_chain = len(raw.links) == len(raw.nodes) - 1 and max(degrees.values(), default=3) <= 2
    return () if is_chain else ("max_delay",)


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
