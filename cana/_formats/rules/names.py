"""Match an attribute's name, such as `LinkCap` or `latency_ms`, to an amount and its unit."""

import re
from collections.abc import Collection, Mapping
from enum import IntEnum
from functools import lru_cache
from typing import Any, Literal, NamedTuple

from cana._formats.rules.records import LINK_RANGES, NODE_RANGES, shown
from cana._formats.rules.units import name_and_unit
from cana._model.aliases import canonical, plain
from cana._model.errors import InputError
from cana._model.further import FROM_CALLER, VERBATIM

Kind = Literal["node", "link", "graph"]

USUAL_RESOURCES = ("gpu", "memory", "ram", "storage", "disk")
AMOUNTS: dict[Kind, Collection[str]] = {
    "node": NODE_RANGES,
    "link": LINK_RANGES,
    "graph": ("arrival", "lifetime", "max_delay"),
}
NON_AMOUNTS: dict[Kind, Collection[str]] = {  # used, but not as one number
    "node": ("label", "pos", "hosts", "hosting"),
    "link": (),
    "graph": ("name", "resources", "apart", "chains", "failures", "departs_after", "changes"),
}


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# These only identify or draw something, or cana wrote them itself. They get no warning.
IGNORED = _words(
    "id key index networkx_key label name directed multigraph creator version internal hyperedge "
    "geocode_id graphics labelgraphics viz style color colour drawn geographic schedule "
    f"python_ids {VERBATIM} {FROM_CALLER}"
)
# These get no warning either, unless they hold a number.
DESCRIPTIVE = _words(
    "type kind role tier layer group class category title description comment note notes country "
    "city region site location address hostname ip url owner vendor shape value network author "
    "date mode linktype linklabel linknote linkstatus geocode_append geocode_country"
)
# Words that may surround an amount's name, as in link_fwd_capacity. Matching strips them.
_OWNERS: dict[Kind, frozenset[str]] = {
    "node": _words("node host server vm pos position location coordinates coords geo"),
    "link": _words("link edge"),
    "graph": frozenset(),
}
_CONTAINERS = _words(
    "resources resource attrs attributes properties props data spec specs params qos value amount "
    "total substrate physical virtual"
)
_CAPACITIES = _words("capacity capacities cap demand demands required requested")
_DIRECTIONS = _words("st ts fwd bwd bkw forward backward reverse")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W_A-Z]+")
_MAX_KEY = 200  # characters


class Priority(IntEnum):
    """If several attributes match one amount, the lowest priority value wins."""

    USER_CHOICE = 0
    KNOWN_NAME = 1  # such as `bw`
    COMPOUND_NAME = 2  # a known name among other words, such as `link_bw_total`
    ZOO_SPEED_RAW = 3
    ZOO_SPEED = 4


class AmountMatch(NamedTuple):
    name: str  # cana's name for the amount
    unit: str = ""
    priority: Priority = Priority.KNOWN_NAME
    direction: str = ""  # such as "fwd", if a link has a value for each direction


@lru_cache(maxsize=4096)
def match_amount(key: str, kind: Kind, resources: tuple[str, ...] = ()) -> AmountMatch | None:
    """The amount that `key` names, if any. A nested key is dotted, as in `resources.cpu`."""
    if len(key) > _MAX_KEY:
        return None
    known, (stem, unit) = (*AMOUNTS[kind], *resources), name_and_unit(key)
    for text, own in ((key, ""), (stem, unit)):
        if (name := canonical(text, kind)) in known:
            return AmountMatch(name, own)
    words = [word.casefold() for word in _WORD.findall(stem)]
    directions = [word for word in words if word in _DIRECTIONS and kind == "link"]
    for ignored in (_CONTAINERS, _OWNERS[kind], _CAPACITIES):
        before = words
        words = [word for word in before if word not in ignored and word not in directions]
        is_capacity = not words and ignored is _CAPACITIES and len(before) > len(directions)
        if (name := canonical("capacity" if is_capacity else "_".join(words), kind)) in known:
            return AmountMatch(name, unit, Priority.COMPOUND_NAME, "".join(directions))
    return None


@lru_cache(maxsize=4096)
def unit_owner(key: str) -> str | None:
    """The attribute whose unit this one states, as `delay_unit` and `units.delay` do."""
    match = re.fullmatch(r"(.*?)[ _.-]*units?|units?[ _.-]+(.+)", key[:_MAX_KEY], re.IGNORECASE)
    return (match[1] or match[2] or None) if match else None


def kind_of(name: str) -> Kind:
    if name in AMOUNTS["link"]:
        return "link"
    return "graph" if name in AMOUNTS["graph"] else "node"


def checked_use(use: Mapping[str, Any]) -> dict[str, str]:
    """A user's choice of the attribute for each amount, under our names for the amounts."""
    checked = {}
    for typed, key in use.items():
        name = canonical(typed, "node")
        if not re.fullmatch(r"[a-z][a-z0-9_]*", name) or name in (*IGNORED, *NON_AMOUNTS["node"]):
            raise InputError(f"{typed!r} is no amount, such as cpu, bandwidth or delay.")
        if not isinstance(key, str) or not key.strip():
            raise InputError(f"{typed} must be the name of a file's attribute, not {shown(key)}.")
        checked[name] = key.strip()
    return checked


def match_choices(key: str, kind: Kind, use: Mapping[str, str]) -> list[AmountMatch]:
    """The amounts for which `use` names this key. It may omit the key's unit, or add one."""
    found, (stem, own) = [], name_and_unit(key[:_MAX_KEY])
    for name, choice in use.items():
        wanted, unit = name_and_unit(choice[:_MAX_KEY])
        if kind_of(name) == kind and plain(choice) in (plain(key), plain(stem)):
            found.append(AmountMatch(name, own, Priority.USER_CHOICE))
        elif kind_of(name) == kind and plain(wanted) == plain(key):
            found.append(AmountMatch(name, unit, Priority.USER_CHOICE))
    return found
