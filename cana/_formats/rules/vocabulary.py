"""One vocabulary for every format: from a name, such as `reqCPU` or `SITE_ID`, to its role.

A name is split into words, and each word stands for a concept. Words that add nothing are dropped,
and what remains must be exactly one of a role's patterns. So one unknown word, as in `cpu_price`,
leaves a name without a role.
"""

import re
import unicodedata
from collections.abc import Mapping
from enum import IntEnum
from functools import lru_cache
from itertools import zip_longest
from typing import Literal, NamedTuple

from cana._formats.rules.units import TIMES, UNIT_WORDS, name_and_unit
from cana._formats.syntax.text import quoted
from cana._model.aliases import canonical, plain

Kind = Literal["node", "link", "graph"]  # a graph is a request, or a row of a table of them

USUAL_RESOURCES = ("gpu", "memory", "ram", "storage", "disk")
NOTHING = "none"  # as in --use lifetime=none: the file does not give this role
_MAX_NAME = 200  # characters

# Each concept, and the other words for it. A plural counts too.
_CONCEPTS = {
    "cpu": "core vcpu vcore compute computing computation computational comp processor pes",
    "gpu": "vgpu",
    "memory": "mem",
    "ram": "",
    "storage": "",
    "disk": "",
    "bandwidth": "bw bdw bandwith band throughput tput",
    "rate": "speed datarate bitrate traffic",
    "delay": "latency ltc dly owd",
    "processing": "proc process",
    "distance": "dist",
    "length": "len",
    "radius": "",
    "x": "",
    "y": "",
    "longitude": "lon long lng",
    "latitude": "lat",
    "capacity": "capacities cap quota",
    "demand": "dem required requested requirement require need needed reserved allocated alloc "
    "plan planned provisioned assigned",
    "available": "avail free residual remaining min minimum guaranteed",
    "bound": "max maximum limit constraint budget threshold tolerance tolerable tolerated sla slo "
    "upper ub acceptable guarantee deadline",
    "allowed": "candidate permitted eligible",
    "e2e": "",
    "request": "req rq vnr vn vnet vne vdc sfc sfcr slice embedding",
    "chain": "pipeline",
    "group": "deployment job app application service tenant collection workflow flow session stack "
    "project order reservation graph topology",
    "network": "net",
    "node": "vertex vertices vnode pnode snode vm site server host instance pop machine task "
    "device dev pod container datacenter dc component element equipment switch router city point",
    "function": "vnf nf sf func middlebox middleboxes",
    "link": "edge vlink plink slink arc connection line port",
    "id": "identifier uuid uid idx index",
    "number": "num no nr nb n count",
    "name": "label",
    "kind": "type role category class",
    "list": "sequence seq",
    "source": "src from origin ingress tail upstream left",
    "target": "dst dest destination to egress sink head downstream right",
    "first": "1 a u",
    "second": "2 b v z",
    "endpoint": "side ep peer",
    "time": "t ts timestamp stamp at on date datetime epoch unix utc slot instant",
    "arrival": "arrive arrived arr submit submitted submission",
    "start": "started begin created creation create launch launched issued enter entry spawn boot "
    "activation activated setup opened instantiated deployed",
    "departure": "depart departed dep leave leaving",
    "end": "ended finish finished deleted deletion delete terminated termination terminate stop "
    "stopped expiry expire expiration completion completed teardown destroyed exit until removed "
    "released closed deactivation deactivated shutdown done",
    "lifetime": "life duration dur holding hold ttl lifespan runtime lease stay sojourn dwell "
    "walltime validity",
    "release": "",  # a job's arrival, or the end of a lease
    "run": "running exec execution active",
    "position": "pos location loc coordinate coord geo",
    "direction": "st fwd bwd bkw forward backward reverse",
    "": "resource res attr attribute properties data spec param qos value amount total substrate "
    "physical phys virtual virt per each of in width size propagation prop installed nominal "
    "oneway flavor flavour bit",
}
_WORDS = {word: one for one, words in _CONCEPTS.items() for word in (*one.split(), *words.split())}

# Each role's patterns. One that ends in a question mark can also mean something else.
_ANYWHERE = {
    "request": "request, request id, request number, request name, chain id, chain number, "
    "chain request id, group request id, group id?, group?, group name?, network id?, "
    "demand id?, lifetime id?",
    "arrival": "arrival, start?, request time?, lifetime start?, demand time?",
    "lifetime": "lifetime, group time?, run time?, group length?",
    "departure": "departure, end?, lifetime end?",
}
_RESOURCES = {
    name: f"{name}, bound {name}?, available {name}?" for name in ("cpu", *USUAL_RESOURCES)
}
_BOUND = "delay bound, delay allowed, delay bound allowed, delay demand, delay request, "
_BOUND += "delay capacity, delay target"
_BANDWIDTH = "bandwidth, rate?, group rate?, bound bandwidth?, available bandwidth?"
_PATTERNS: dict[Kind, dict[str, str]] = {
    "node": _RESOURCES
    | {name: name for name in ("x", "y", "longitude", "latitude")}
    | {
        "id": "id, node id, node number, function id, second node id, node?, function?",
        "label": "name, node name, function name",
        "kind": "kind",
        "cpu": f"{_RESOURCES['cpu']}, capacity, demand, processing capacity, processing demand, "
        "cpu power, processing power",
        "radius": "radius, bound radius, bound distance",
        "processing_delay": "processing delay, processing time",
        "hosts": "allowed node",
    },
    "link": {
        "source": "source, source id, source name, first, first id, start node, first end",
        "target": "target, target id, target name, second, second id, end node, second end",
        "bandwidth": f"{_BANDWIDTH}, capacity, demand",
        "delay": "delay",
        "max_delay": _BOUND,
        "distance": "distance, length?",
    },
    "graph": _RESOURCES
    | {
        "request": f"{_ANYWHERE['request']}, id?, name?, chain name?",
        "arrival": f"{_ANYWHERE['arrival']}, time?",
        "max_delay": f"{_BOUND}, delay e2e, delay e2e bound, e2e bound, delay?",
        "source": "source, source id, start node",
        "target": "target, target id, end node, out node",
        "functions": "function, function list, function chain, function kind, function name, "
        "function number, function network, function group, function request, "
        "function request list, request chain?, chain list, "
        "request list, chain?, group chain?, chain length?",
        "bandwidth": _BANDWIDTH,
    },
}
# If a name fits no pattern, the concepts of each of these steps are dropped in turn.
_OWNERS: dict[Kind, str] = {
    "node": "node function position",
    "link": "link node function endpoint",
    "graph": "node function link chain group network",
}
_DROPPED = ("", "{owners}", "time request", "capacity demand number list")
_PHRASES = {  # each is one word, though it has a separator in it
    "end.?(to|2).?end|e2e": "e2e",
    "one.?way": "oneway",
    r"(?<![a-z])b[/.]w(?![a-z])": "bw",
    r"(?<![a-z])v(irtual)?[ _-]?net(work)?(?-i:(?![a-z]))": "vnet",
    "time.?to.?live": "ttl",
    r"^t(ime)?[ _]?in\b": "start",
    r"^t(ime)?[ _]out\b": "end",
    "#": "number",
}
_LETTERS = {"s": "source", "t": "target", "d": "target"}  # as a link's whole name
_CAMEL = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+|\d+")


class Priority(IntEnum):
    """If several names have one role, the lowest value wins."""

    USER_CHOICE = 0
    KNOWN_NAME = 1  # such as `bw`
    COMPOUND_NAME = 2  # known words, such as `link_bw_total`
    DOUBTFUL_NAME = 3  # such as `group` or `end`, which may mean something else
    ZOO_SPEED_RAW = 4
    ZOO_SPEED = 5


class Match(NamedTuple):
    name: str  # the role
    unit: str = ""
    priority: Priority = Priority.KNOWN_NAME
    direction: str = ""  # such as "fwd", if a link has a value for each direction


class Choices(dict[str, str]):
    """The user's name for each role. It notes what it meets, to report a choice that fits none."""

    def __init__(self, use: Mapping[str, str]) -> None:
        super().__init__(use)
        self.met: set[str] = set()  # roles
        self.seen: dict[Kind, set[str]] = {kind: set() for kind in _PATTERNS}  # a file's names


ROLES: dict[Kind, dict[str, str]] = {kind: _ANYWHERE | own for kind, own in _PATTERNS.items()}
ROLES["node"]["hosting"] = ""  # only its own names, in `aliases.py`
_ROLE_OF = {
    (kind, frozenset(pattern.rstrip("?").split())): (role, pattern.endswith("?"))
    for kind, roles in ROLES.items()
    for role, patterns in roles.items()
    for pattern in filter(None, patterns.split(", "))
}


def role_of(
    name: str, kind: Kind, use: Mapping[str, str] = {}, resources: tuple[str, ...] = ()
) -> Match | None:
    """The role of an attribute or column. `resources` adds to the usual ones."""
    if chosen := match_choices(name, kind, use):
        return chosen[0]
    match = _role_by_words(name, kind, resources)
    return None if match and use.get(match.name) == NOTHING else match


def match_choices(name: str, kind: Kind, use: Mapping[str, str]) -> list[Match]:
    """The roles for which `use` chooses this name. It may omit the name's unit, or add one."""
    found, (stem, own) = [], name_and_unit(name[:_MAX_NAME]) if use else ("", "")
    for role, choice in use.items():
        wanted, unit = name_and_unit(choice[:_MAX_NAME])
        if kind in kinds_of(role) and plain(choice) in (plain(name), plain(stem)):
            found.append(Match(role, own, Priority.USER_CHOICE))
        elif kind in kinds_of(role) and plain(wanted) == plain(name):
            found.append(Match(role, unit, Priority.USER_CHOICE))
    if isinstance(use, Choices):
        use.seen[kind].add(name)
        use.met.update(match.name for match in found)
    return found


def kinds_of(role: str) -> list[Kind]:
    """Where a role can stand. Any unknown role is a resource."""
    return [kind for kind, roles in ROLES.items() if role in roles] or ["node", "graph"]


def how_to_use(role: str, name: str) -> str:
    flag = f"{role}={name[:40]}"
    flag = flag if re.fullmatch(r"[\w=.-]+", flag) else "'{}'".format(flag.replace("'", "'\\''"))
    return f"To choose, give --use {flag}, or {role}={quoted(name)} in Python."


@lru_cache(maxsize=4096)
def words_of(name: str) -> tuple[str, ...]:
    """The concepts in a name, in order. An unknown word stays as it is, in lower case."""
    return tuple(filter(None, (_concept(word) for word in _split(name))))


@lru_cache(maxsize=4096)
def _concept(word: str) -> str:
    singular = word.removesuffix("s") if len(word) > 2 else word
    if (known := _WORDS.get(word, _WORDS.get(singular))) is not None:
        return known
    # A long start of a word, as in `bandw`, counts if it leaves no doubt.
    concepts = {one for whole, one in _WORDS.items() if len(word) > 4 and whole.startswith(word)}
    return concepts.pop() if len(concepts) == 1 else word


def _split(name: str) -> list[str]:
    name = unicodedata.normalize("NFKC", name[:_MAX_NAME])
    for pattern, word in _PHRASES.items():
        name = re.sub(pattern, f" {word} ", name, flags=re.IGNORECASE)
    words = []
    for part in re.findall(r"[^\W_]+", name):
        # Capitals mark most boundaries, but mislead in a name such as CPUcap.
        pieces = [piece.casefold() for piece in _CAMEL.findall(part)]
        known = [_segment(piece) for piece in pieces]
        if all(known) and part != "e2e" and len(_segment(part.casefold())) != 1:
            words += [word for segments in known for word in segments]
        else:
            words += _segment(part.casefold()) or pieces
    # Before one of these, `v` or `p` is short for virtual or physical, and names no end of a link.
    nouns = [_concept(word) in ("node", "link", "network") for word in words[1:]]
    nouns = [True] if words == ["v", "id"] and not re.search(r"[\W_]", name) else nouns
    return [w for w, noun in zip_longest(words, nouns) if not (noun and w in ("v", "p", "s"))]


@lru_cache(maxsize=4096)
def _segment(text: str) -> tuple[str, ...]:
    """The fewest known words that run together to give `text`, or none. One may be a letter."""
    if text in _WORDS or text in UNIT_WORDS or (len(text) > 2 and text.removesuffix("s") in _WORDS):
        return (text,)
    splits = [
        (text[:at], *rest)
        for at in range(1, min(len(text), 14))
        if text[:at] in _WORDS and (rest := _segment(text[at:]))
    ]
    fitting = [words for words in splits if sum(len(word) == 1 for word in words) < 2]
    return min(fitting, key=len, default=())


@lru_cache(maxsize=4096)
def _role_by_words(name: str, kind: Kind, resources: tuple[str, ...]) -> Match | None:
    if len(name) > _MAX_NAME:
        return None
    if kind == "link" and plain(name) in _LETTERS:
        return Match(_LETTERS[plain(name)], "", Priority.DOUBTFUL_NAME)
    own, (stem, unit) = (*ROLES[kind], *resources), name_and_unit(name)
    if (role := canonical(name, kind)) in own:
        is_doubtful = kind == "graph" and plain(name) == "demand"  # it may also name the request
        return Match(role, "", Priority.DOUBTFUL_NAME if is_doubtful else Priority.KNOWN_NAME)
    if match := _match_words(_split(name), kind, resources):
        return match
    words = _split(stem)
    if not unit and words and words[-1] in (*UNIT_WORDS, "min"):  # as in `delayms`
        stem, unit = "_".join(words[:-1]), words.pop()
    if not words and unit.casefold().endswith("bps"):  # the unit alone says what it is
        words = ["rate"]
    role = canonical(stem, kind)
    match = Match(role) if role in own else _match_words(words, kind, resources)
    # `duration_min` is in minutes, but `delay_min` is a least delay.
    if not match or (unit.casefold() == "min" and match.name not in TIMES):
        return None
    if unit and match.name == "bandwidth":  # a unit leaves no doubt
        match = match._replace(priority=min(match.priority, Priority.COMPOUND_NAME))
    return match._replace(unit=unit)


def _match_words(words: list[str], kind: Kind, resources: tuple[str, ...]) -> Match | None:
    directions = [w for w in words if kind == "link" and (_concept(w) == "direction" or w == "ts")]
    rest = [word for word in words if word not in directions]
    concepts = {_concept(word) for word in rest} - {""}
    if kind != "node" and "latitude" in concepts:  # there, `lat` is short for latency
        concepts = concepts - {"latitude"} | {"delay"}
    if rest and _concept(rest[0]) == "number" and "function" not in concepts:
        concepts = concepts - {"number"} | {"count"}  # `num_nodes` counts, and `node_num` names
    for dropped in _DROPPED:
        concepts -= set(dropped.format(owners=_OWNERS[kind]).split())
        role, is_doubtful = _ROLE_OF.get((kind, frozenset(concepts)), ("", False))
        if concepts - {"count"} <= {*USUAL_RESOURCES, "cpu", *resources} and kind != "link":
            role = role or (min(named) if len(named := concepts - {"count"}) == 1 else "")
        if kind == "graph" and role in _RESOURCES and "total" in rest:
            return None  # a chain's demands are those of each function
        # Without its owner, `link_id` would be an id, and `request_type` a kind of node.
        if role and not (dropped and role in ("id", "label", "request")):
            priority = Priority.DOUBTFUL_NAME if is_doubtful else Priority.COMPOUND_NAME
            return Match(role, "", priority, "".join(directions))
    return None
