"""What a reader returns: a file's records as they stand, before any rule is applied to them."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class RawNode(NamedTuple):
    id: Hashable
    attributes: dict[str, Any]
    place: str  # for messages, such as "line 12"
    lines: Mapping[str, int] = {}  # by key, for attributes on a line of their own


class RawLink(NamedTuple):
    source: Hashable
    target: Hashable
    attributes: dict[str, Any]
    place: str
    lines: Mapping[str, int] = {}


@dataclass
class RawNetwork:
    """Attributes have the file's names and units, until `rules.attributes` converts them."""

    file: str
    nodes: list[RawNode] = field(default_factory=list)
    links: list[RawLink] = field(default_factory=list)
    directed: bool | None = False  # each link is one direction; None if the file does not say
    attributes: dict[str, Any] = field(default_factory=dict)
    place: str = ""
    lines: Mapping[str, int] = field(default_factory=dict)

    def take_nodes_from_links(self) -> None:
        """For files that list only links: each node is placed at the first link that names it."""
        nodes: dict[Hashable, RawNode] = {}
        for link in self.links:
            for end in (link.source, link.target):
                nodes.setdefault(end, RawNode(end, {}, link.place))
        self.nodes = list(nodes.values())

    def has_opposite_links(self) -> bool:
        pairs = {link[:2] for link in self.links}
        return any(u != v and (v, u) in pairs for u, v in pairs)


@dataclass
class Parsed:
    format: str  # as users know it, such as "SNDlib native"
    substrate: RawNetwork | None = None
    requests: list[RawNetwork] = field(default_factory=list)
    resources: tuple[str, ...] = ("cpu",)  # those that the format itself declares
    notes: list[str] = field(default_factory=list)  # what the reader converted or decided
    warnings: list[str] = field(default_factory=list)  # constraints that cana does not model
    unassigned: RawNetwork | None = None  # the only graph, if the file does not give its role
    use: dict[str, str] = field(default_factory=dict)  # the format's attribute for each amount
    guessed_use: dict[str, str] = field(default_factory=dict)  # like `use`, but with a warning
    ignored: frozenset[str] = frozenset()  # attributes that need no "not modelled" warning
    has_metadata: bool = False  # graph attributes are mostly descriptive, as in the Topology Zoo
    keeps_all: bool = False  # lists and dictionaries stay too, and whole amounts stay whole
    # Applied to the requests after their times are converted to numbers.
    order_requests: Callable[[list[RawNetwork]], list[RawNetwork]] = list
