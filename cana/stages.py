"""The stages of the built-in algorithms, for use in your own algorithm.

Each takes the `substrate` and `request` that your function was given, follows its `solver`,
`max_hops`, `ignore_delay` and `share_hosts`, and returns None if it gives up. A link stage passes
None on, so `return hosts, shortest_paths(substrate, request, hosts)` needs no checks.
In a batch, the substrate may also be a view from `substrate.after`.
"""

from collections.abc import Mapping
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cana._algorithms.exact import Exact
from cana._algorithms.registry import make_algorithm
from cana._algorithms.settings import CanaSettings, VineSettings
from cana._algorithms.two_stage import LINK_STAGES, NODE_STAGES
from cana._model.embedding import make_embedding
from cana._model.errors import InputError
from cana._model.objective import Prices
from cana._model.validator import Rule, violations
from cana._plugins.answers import BrokenRule, Hosts, Paths, named_hosts, named_paths, read_hosts
from cana._plugins.prices import host_prices, link_prices
from cana._plugins.views import RequestView, SubstrateView
from cana._simulation.clock import off_the_clock, without_imports
from cana._simulation.warm_up import warm_once
from cana._solvers.candidates import candidate_hosts

__all__ = [
    "cheapest",
    "d_vine",
    "greedy",
    "multi_commodity_flow",
    "node_rank",
    "r_vine",
    "shortest_paths",
]

_UNUSED_GENERATOR = np.random.default_rng(0)


def greedy(substrate: SubstrateView, request: RequestView) -> Hosts | None:
    """Nodes in falling CPU order, each on the candidate with the most CPU times bandwidth."""
    return _place("g", substrate, request)


def node_rank(substrate: SubstrateView, request: RequestView) -> Hosts | None:
    """Rank both graphs by a random walk, and match highest to highest."""
    return _place("nr", substrate, request)


def d_vine(
    substrate: SubstrateView, request: RequestView, *, alpha: float = 1.0, beta: float = 1.0
) -> Hosts | None:
    """Solve ViNE's relaxation, and give each node its heaviest candidate."""
    return _place("d-vine", substrate, request, alpha=alpha, beta=beta)


def r_vine(
    substrate: SubstrateView,
    request: RequestView,
    rng: np.random.Generator,
    *,
    alpha: float = 1.0,
    beta: float = 1.0,
) -> Hosts | None:
    """Solve ViNE's relaxation, and draw each node's candidate by weight."""
    return _place("r-vine", substrate, request, rng, alpha=alpha, beta=beta)


def shortest_paths(
    substrate: SubstrateView, request: RequestView, hosts: Mapping[Any, Any] | None
) -> Paths | None:
    """Links in falling bandwidth order, each on the fewest-hop path that fits within its bound."""
    return _route("sp", substrate, request, hosts)


def multi_commodity_flow(
    substrate: SubstrateView, request: RequestView, hosts: Mapping[Any, Any] | None
) -> Paths | None:
    """One cheapest flow for all links. It may split them, so it needs `@cana.splittable`."""
    return _route("mcf", substrate, request, hosts)


def cheapest(
    substrate: SubstrateView,
    request: RequestView,
    host_price: Mapping[Any, float] | ArrayLike | None = None,
    link_price: Mapping[tuple[Any, Any], float] | ArrayLike | None = None,
) -> tuple[Hosts, Paths] | None:
    """CAN-A's search under your prices: `hosts, paths`, or None if it finds no embedding.

    A price is for one unit of demand on a host, or of bandwidth on a link. Give `{host: price}`
    and `{(u, v): price}`, with 1 where absent; or arrays in the order of `substrate.nodes` and
    `substrate.links`. An infinite price bars that host, or any bandwidth on that link.
    """
    _prepare("cana-cf", substrate, request)
    free, demands, options = substrate._arrays, request._arrays, request._options
    on_hosts = host_prices(host_price, substrate._ids)
    on_links = link_prices(link_price, substrate._ids)
    usable_hosts, usable_links = np.isfinite(on_hosts.max(axis=1)), np.isfinite(on_links)
    if not usable_hosts.all():
        demands = demands._replace(allowed=candidate_hosts(free, demands) & usable_hosts)
    if not usable_links.all():
        free = free._replace(free_bandwidth=free.free_bandwidth * usable_links)
    prices = Prices(
        demands.demand @ np.where(usable_hosts[:, None], on_hosts, 0.0).T,
        np.where(usable_links, on_links, 0.0),
        np.zeros(len(on_links)),
    )
    priced = candidate_hosts(free, demands), prices
    settings = CanaSettings(options.max_hops)
    exact = Exact(settings, lambda *_: priced, options.solver, options.budget, options.gap)
    solve = partial(exact, free, demands)
    if (embedding := (without_imports(solve) if request._timed else solve()).embedding) is None:
        return None
    hosts = named_hosts(embedding.hosts.tolist(), request.nodes, substrate.nodes)
    return hosts, named_paths(embedding, request.links, substrate.nodes)


def _place(
    stage: str,
    substrate: SubstrateView,
    request: RequestView,
    rng: np.random.Generator = _UNUSED_GENERATOR,
    **weights: Any,
) -> Hosts | None:
    _prepare(f"{stage}-sp", substrate, request)
    options = request._options
    if weights:
        checked = VineSettings(**weights)
        options = options._replace(alpha=checked.alpha, beta=checked.beta)
    hosts = NODE_STAGES[stage](substrate._arrays, request._arrays, rng, options)
    return None if hosts is None else named_hosts(hosts.tolist(), request.nodes, substrate.nodes)


def _route(
    stage: str, substrate: SubstrateView, request: RequestView, hosts: Mapping[Any, Any] | None
) -> Paths | None:
    _prepare(f"g-{stage}", substrate, request)
    if hosts is None:
        return None
    free, demands = substrate._arrays, request._arrays
    placed = make_embedding(read_hosts(hosts, substrate._ids, request._ids), [])
    for fault in violations(free, demands, placed, splittable=False):
        if len(fault.nodes) == 1 and fault.rule is not Rule.CHAIN:  # a fault of the placement
            raise BrokenRule(fault.rule, fault.describe(substrate.nodes, request.nodes))
    route = partial(LINK_STAGES[stage], free, demands, placed.hosts, request._options)
    embedding = without_imports(route) if request._timed else route()
    return None if embedding is None else named_paths(embedding, request.links, substrate.nodes)


def _prepare(algorithm: str, substrate: object, request: object) -> None:
    if not (isinstance(substrate, SubstrateView) and isinstance(request, RequestView)):
        raise InputError("a stage takes the substrate and request that your algorithm was given.")
    if request._timed:
        _load(algorithm, request._options.solver)


@cache
def _load(algorithm: str, solver: str) -> None:
    """Compile a stage at its first use, and keep that out of the algorithm's measured time."""
    with off_the_clock():
        warm_once(make_algorithm(algorithm, solver))
