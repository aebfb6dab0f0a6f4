"""Tell switches from hosts by the kind of node that a file states."""

import re
from collections.abc import Mapping

from cana._formats.raw import RawNetwork, RawNode
from cana._formats.rules.amounts import flattened
from cana._formats.rules.records import count
from cana._formats.rules.vocabulary import role_of

_FORWARDING = {"switch", "switches", "sw", "router", "forwarder", "forwarding", "relay", "transit"}
_FORWARDING |= {"tor", "spine", "leaf", "aggregation", "agg", "gateway", "bridge", "junction"}
_HOSTING = {"host", "server", "compute", "datacenter", "dc"}


def mark_switches(substrate: RawNetwork, use: Mapping[str, str]) -> list[str]:
    """A node whose kind says that it forwards, and that has no cpu, is no host. Returns notes."""
    roles = [_by_role(node, use) for node in substrate.nodes]
    kinds = [set(re.findall("[a-z]+", _spaced(one.get("kind", "")))) for one in roles]
    # A backbone may call every node a router, and leave all capacities to be drawn.
    if not any(_has_cpu(one) or kind & _HOSTING for one, kind in zip(roles, kinds, strict=True)):
        return []
    switches = [
        node
        for node, one, kind in zip(substrate.nodes, roles, kinds, strict=True)
        if kind & _FORWARDING and not _has_cpu(one) and "hosting" not in one
    ]
    for node in switches:
        node.attributes["hosting"] = False
    note = f"By their kind, and for lack of cpu, {count(len(switches), 'node')} only forward."
    return [f"{note} To let one hold virtual nodes, set its 'hosting' to true."] * bool(switches)


def _spaced(kind: object) -> str:
    return re.sub("(?<=[a-z])(?=[A-Z])", " ", str(kind)[:80]).lower()


def _has_cpu(roles: Mapping[str, object]) -> bool:
    """The number may still be text, with a unit."""
    return re.search("[1-9]", str(roles.get("cpu", 0))) is not None


def _by_role(node: RawNode, use: Mapping[str, str]) -> dict[str, object]:
    matches = (
        (role_of(key, "node", use), value) for key, value in flattened(node.attributes, "node")
    )
    return {match.name: value for match, value in matches if match}
