"""A user's generator of substrates or workloads: call it, and check what it returns."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import islice
from reprlib import repr as brief
from typing import Any

import networkx as nx

from cana._api.arguments import resources_of
from cana._model.errors import InputError
from cana._plugins.signature import split_settings
from cana._plugins.tracebacks import describe

MAX_GRAPHS = 1_000_000  # of one workload; a function that yields requests may never stop


def own_generator(
    role: str, function: Callable[..., Any], settings: Mapping[str, Any]
) -> Callable[..., Any]:
    """A field of `Generators`. `role` is `substrate` or `workload`."""
    keywords = split_settings("generator", role, function, settings)[0]
    name = f"generator.{role}"
    if settings:  # In a sweep over them, one value may be the cause of an error.
        name += f" ({', '.join(f'{key}={brief(value)}' for key, value in settings.items())})"
    adapter = _substrate if role == "substrate" else _workload
    return partial(adapter, name, partial(function, **keywords))


def _substrate(name: str, function: Callable[..., Any], rng: Any) -> nx.Graph:
    graph = _guarded(name, partial(function, rng))
    if not isinstance(graph, nx.Graph):
        raise InputError(f"{name} must return a networkx Graph, not {brief(graph)}.")
    return graph


def _workload(
    name: str, function: Callable[..., Any], substrate: nx.Graph, rate: float, rng: Any
) -> tuple[list[nx.Graph], Sequence[str]]:
    called = f"{name} at rate {rate:g}"
    given = _guarded(called, partial(function, substrate, rate, rng))
    if isinstance(given, nx.Graph | Mapping | str | bytes) or not isinstance(given, Iterable):
        shown = "one graph" if isinstance(given, nx.Graph) else brief(given)
        raise InputError(f"{called} must return or yield request graphs, not {shown}.")
    requests = _guarded(called, lambda: list(islice(given, MAX_GRAPHS + 1)))
    if len(requests) > MAX_GRAPHS:
        raise InputError(f"{called} gives more than {MAX_GRAPHS:,} requests. It must stop sooner.")
    return requests, resources_of(requests)


def _guarded(name: str, call: Callable[[], Any]) -> Any:
    try:
        return call()
    except (Exception, SystemExit) as error:
        raise InputError(f"{name} failed: {describe(error)}") from error
