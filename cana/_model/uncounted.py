"""Warn of node attributes that look like resources, but that `resources` leaves out."""

from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache
from numbers import Real
from typing import Any

from cana._model.aliases import canonical
from cana._model.errors import warn
from cana._model.table import Table

_NO_RESOURCES = frozenset(
    {"x", "y", "z", "longitude", "latitude", "radius", "hosts", "hosting", "processing_delay"}
    | {"id", "key", "index", "label", "name", "color", "colour"}  # these identify or draw a node
    | {"bipartite", "block", "subset"}  # networkx's generators number their parts so
)


def warn_of_uncounted(substrate: Any, requests: Table, resources: Sequence[str]) -> None:
    """The substrate's graph is read only if the requests have such an attribute, which is rare."""
    shared = [
        key
        for key in _further_keys(requests.keys, tuple(resources))
        if any(_is_number(node.get(key)) for node in requests.nodes)
        and any(_is_number(node.get(key)) for _, node in substrate.nodes(data=True))
    ]
    if shared:
        them = "it" if len(shared) == 1 else "them"
        warn(
            f"substrate and request nodes both have {', '.join(map(repr, shared))}, but "
            f"`resources` leaves {them} out, so a host may be given more than it has. To count "
            f"{them}, give resources={(*resources, *shared)!r}, as an argument of embed or "
            "simulate, or else as a graph attribute of each request."
        )


@lru_cache(maxsize=256)
def _further_keys(keys: frozenset[object], resources: tuple[str, ...]) -> list[str]:
    names = (key for key in keys if isinstance(key, str) and key not in resources)
    return sorted(name for name in names if canonical(name, "node") not in _NO_RESOURCES)


def _is_number(value: object) -> bool:
    return isinstance(value, Real | Decimal) and not isinstance(value, bool)
