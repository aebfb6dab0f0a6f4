"""`cana.embed`: one request, from networkx graphs to a result in the caller's own ids."""

import reprlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from numbers import Real
from typing import Any

import numpy as np

from cana._algorithms.unit_prices import with_unit_prices
from cana._api.arguments import algorithm_of, check_whole, resources_of
from cana._api.explain import Rejection
from cana._api.result import Result, result_of, substrate_layout
from cana._model.embedding import Offer
from cana._model.errors import InvalidAnswer, Raised, algorithm_error
from cana._model.graphs import further_attributes, request_from_graph, substrate_from_graph
from cana._model.interrupts import interruptible
from cana._model.validator import admit
from cana._plugins.own import is_own, with_ids
from cana._plugins.views import Ids, RequestInfo, SubstrateInfo

# Seeding costs a tenth of a whole call, so algorithms that draw nothing share this generator.
_UNUSED_GENERATOR = np.random.default_rng(0)
_KEYWORDS = ("algorithm", "solver", "seed", "budget", "resources")


@interruptible
def embed(
    substrate: Any,
    request: Any,
    algorithm: str | Callable[..., Any] = "cana-clbf",
    solver: str = "auto",
    *,
    seed: int = 0,
    budget: int | None = None,
    gap: float | None = None,
    resources: Sequence[str] | None = None,
    **settings: Any,
) -> Result:
    """Embed one request in a substrate. Neither graph is changed.

    Args:
        substrate: A networkx Graph of free amounts. Nodes have `cpu`, and optionally `x`, `y` and
            `hosting`.
            Links have `bandwidth`, and optionally `delay` (1).
        request: A networkx Graph of demands. Nodes have `cpu`, and optionally `x`, `y`, `radius`
            and `hosts` (the allowed ids), and `processing_delay`. Links have `bandwidth`, and
            optionally `max_delay`. The graph may have `apart` and `chains`.
        algorithm: The algorithm's name, such as `cana-cf` or `g-sp`; or your own function
            of (substrate, request, rng).
        solver: `auto`, `search`, `highs` or `cbc`.
        seed: Seeds an algorithm that draws random numbers.
        budget: The steps that the exact search may take.
        gap: The exact methods stop once the result's `gap` is at most this, as 0.01 for 1%.
        resources: The node attributes, in both graphs, that are resources. By default, the
            request's graph attribute `resources` if it has one, or else `("cpu",)`. Any other
            amount that the nodes of both graphs have gives an `InputWarning`.
        **settings: The algorithm's own, such as `alpha`, `beta`, `gamma`, `max_hops`,
            `host_price`, `link_price`, `share_hosts` or `ignore_delay`.

    Raises:
        InputError: A graph or setting cannot be used.
        AlgorithmError: The algorithm raised, or returned an embedding that breaks a rule.
    """
    check_whole("seed", seed)
    chosen = algorithm_of(algorithm, solver, budget, gap, settings, "embed", _KEYWORDS)
    if resources is None:
        resources = resources_of([request])
    free, host_names = substrate_from_graph(substrate, resources)
    demands, node_names, side_constraints = request_from_graph(
        request, free, host_names, resources, chosen.share_hosts, substrate
    )
    chosen.check_support(chains=bool(side_constraints.chains))
    generator = np.random.default_rng(seed) if chosen.randomised else _UNUSED_GENERATOR
    offer = None
    if is_own(chosen):
        offer = Offer(0, demands, _time(request, "arrival", 0.0), _time(request, "lifetime", inf))
        ids = Ids("substrate", host_names, free.ends, resources)
        hosts = SubstrateInfo(ids, free, further_attributes(substrate, "substrate", resources))
        attributes = further_attributes(request, "request", resources)
        info = RequestInfo(node_names, offer.time, side_constraints, attributes)
        chosen = with_ids(chosen, hosts, lambda _: info, timed=False)
    elif any(chosen.price_attributes):
        attributes = further_attributes(substrate, "substrate", resources)
        chosen = with_unit_prices(chosen, attributes, host_names, free.ends)
    label = _Label(request)
    try:
        outcome = chosen.run(free, demands, generator, offer)
    except (InvalidAnswer, Raised) as error:
        raise algorithm_error(chosen.name, label, error) from error.__cause__
    late_links = admit(chosen, free, demands, outcome, label, host_names, node_names)
    case = Rejection(free, demands, host_names, node_names, tuple(resources))
    return result_of(
        outcome, case, chosen, late_links, substrate_layout(substrate, free, host_names)
    )


def _time(request: Any, key: str, absent: float) -> float:
    value = request.graph.get(key)
    return float(value) if isinstance(value, Real) else absent


@dataclass
class _Label:
    """Names the request in an error message. The text is built only if there is an error."""

    graph: Any

    def __str__(self) -> str:
        name = self.graph.name
        return repr(name) if name != "" else f"with nodes {reprlib.repr(list(self.graph))}"
