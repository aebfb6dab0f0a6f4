"""Which of a file's attributes are amounts, and which only describe something."""

import re
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Any

from cana._formats.rules.records import LINK_RANGES, NODE_RANGES, shown
from cana._formats.rules.vocabulary import ROLES, Choices, Kind, Match, Priority, role_of
from cana._formats.rules.vocabulary import USUAL_RESOURCES as USUAL_RESOURCES
from cana._formats.rules.vocabulary import match_choices as match_choices
from cana._model.aliases import canonical
from cana._model.errors import InputError
from cana._model.further import FROM_CALLER, VERBATIM

AMOUNTS: dict[Kind, Collection[str]] = {
    "node": NODE_RANGES,
    "link": LINK_RANGES,
    "graph": ("arrival", "lifetime", "departure", "max_delay"),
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
# A doubtful name serves only for what a trial cannot do without, and for a chain's bound.
_NEEDED = ("cpu", "bandwidth", *AMOUNTS["graph"])
_MAX_KEY = 200  # characters


def is_amount(role: str, kind: Kind) -> bool:
    """Whether the role is one number of this kind of record. Any unknown role is a resource."""
    is_resource = role in ("cpu", *USUAL_RESOURCES) or all(
        role not in one for one in ROLES.values()
    )
    return role in AMOUNTS[kind] or (kind == "node" and is_resource)


def match_amount(key: str, kind: Kind, resources: tuple[str, ...] = ()) -> Match | None:
    """The amount that `key` names, if any. A nested key is dotted, as in `resources.cpu`."""
    match = role_of(key, kind, resources=resources)
    if match is None or match.name not in (*AMOUNTS[kind], *(resources if kind == "node" else ())):
        return None
    return match if match.priority < Priority.DOUBTFUL_NAME or match.name in _NEEDED else None


@lru_cache(maxsize=4096)
def unit_owner(key: str) -> str | None:
    """The attribute whose unit this one states, as `delay_unit` and `units.delay` do."""
    match = re.fullmatch(r"(.*?)[ _.-]*units?|units?[ _.-]+(.+)", key[:_MAX_KEY], re.IGNORECASE)
    return (match[1] or match[2] or None) if match else None


def checked_use(use: Mapping[str, Any]) -> Choices:
    """A user's choice of the attribute for each role, under our names for the roles."""
    checked = {}
    for typed, key in use.items():
        name = canonical(typed, "node")
        is_reserved = name in (*IGNORED, "pos") and name not in ROLES["node"]
        if not re.fullmatch(r"[a-z][a-z0-9_]*", name) or is_reserved:
            raise InputError(f"{typed!r} is no role, such as cpu, bandwidth, arrival or id.")
        if not isinstance(key, str) or not key.strip():
            raise InputError(f"{typed} must be the name of a file's attribute, not {shown(key)}.")
        checked[name] = key.strip()
    return Choices(checked)
