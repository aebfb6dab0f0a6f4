"""What a reader returns: a file's records as they stand, before any rule is applied to them."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class RawNode(NamedTuple):
    id: Hashable
    # `cpu` and other resources, `x`, `y`, `longitude`, `latitude`, `radius`, `hosts`, `label`, ...
    attributes: dict[str, Any]
    place: str  # for messages, such as "line 12"


class RawLink(NamedTuple):
    source: Hashable
    target: Hashable
    attributes: dict[str, Any]  # `bandwidth`, `delay`, `max_delay`, ...
    place: str


@dataclass
class RawNetwork:
    """Attributes have our names and units. An absent one is left out."""

    file: str
    nodes: list[RawNode] = field(default_factory=list)
    links: list[RawLink] = field(default_factory=list)
    directed: bool = False  # each link is one direction
    # `name`; of a request also `arrival`, `lifetime` and `departs_after`
    attributes: dict[str, Any] = field(default_factory=dict)


@dataclass
class Parsed:
    format: str  # as users know it, such as "SNDlib native"
    substrate: RawNetwork | None = None
    requests: list[RawNetwork] = field(default_factory=list)
    resources: tuple[str, ...] = ("cpu",)
    notes: list[str] = field(default_factory=list)  # what the reader converted or decided
    warnings: list[str] = field(default_factory=list)  # constraints that cana does not model
