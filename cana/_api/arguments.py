"""Checks that `embed`, `simulate` and `generate` share."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np

from cana._algorithms.registry import make_algorithm
from cana._model.embedding import Algorithm
from cana._model.errors import InputError
from cana._plugins.own import own_algorithm
from cana._plugins.signature import name_of, own_parameters


def check_whole(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < 0:
        raise InputError(f"{name} must be a whole number, 0 or more, not {value!r}.")


def algorithm_of(
    algorithm: str | Callable[..., Any],
    solver: str,
    budget: int | None,
    gap: float | None,
    settings: Mapping[str, Any],
    caller: str,
    keywords: Collection[str],
) -> Algorithm:
    """`keywords` are the arguments of `caller` itself. A user's setting must not be named so."""
    if not callable(algorithm):
        return make_algorithm(algorithm, solver, budget, gap, **settings)
    name = name_of(algorithm)
    own, takes_any = own_parameters("algorithm", name, algorithm)
    for key in own:
        if key in keywords:
            raise InputError(
                f"algorithm {name!r}: rename its setting {key!r}, which {caller} takes."
            )
    if gap is not None and ("gap" in own or takes_any):  # a function's own `gap` goes to it alone
        settings, gap = {**settings, "gap": gap}, None
    return own_algorithm(name, algorithm, solver, settings, budget, gap)


def resources_of(requests: Iterable[Any]) -> Sequence[str]:
    """All the resources that the requests name. Bad input is left for the later checks."""
    found: Any = None
    for request in requests:
        named = request.graph.get("resources") if isinstance(request, nx.Graph) else None
        if found is None:
            found = named
        elif named != found and isinstance(named, tuple | list) and isinstance(found, tuple | list):
            found = [*found, *(name for name in named if name not in found)]
    return ("cpu",) if found is None else found
