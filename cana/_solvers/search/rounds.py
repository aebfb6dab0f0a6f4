"""Branch and bound with a primal heuristic, restarted in rounds of growing length.

Each round first runs a wider beam search (`beam.py`) to improve the incumbent. It then restarts
branch and bound (`branch_and_bound.py`) with four times the steps of the round before. The rounds
end when branch and bound finishes, which proves the result, or when the budget is spent.
"""

from typing import Literal

import numpy as np

from cana._model.jit import jit, kernel
from cana._model.network import Fields, Ints, Mask, Request, Substrate
from cana._model.objective import Prices, price_of
from cana._solvers.paths.labels import (
    NONE,
    PathFinder,
    copy_path,
    has_overflowed,
    new_path_finder,
    steps_taken,
)
from cana._solvers.paths.routes import embedding_of, new_routes
from cana._solvers.search.beam import BeamIncumbent, beam_search, bias_prices, new_beam_incumbent
from cana._solvers.search.bound import Bound, fill_bound, graph_of, has_matching, price_hosts
from cana._solvers.search.branch_and_bound import Incumbent, branch_and_bound
from cana._solvers.search.conflicts import Router, has_conflict, keep_paths, new_router
from cana._solvers.search.coupling import Coupling, allows_sharing, coupling_if, with_chain_bounds
from cana._solvers.search.distances import new_distances
from cana._solvers.search.placement import bound_at, new_search_tree, reset_tree
from cana._solvers.search.problem import Links, Split, links_of

PROOF_BUDGET = 20_000_000  # steps; the default budget of `solver=auto`
QUICK_NODES = 8  # so few nodes need no beam if they have delay bounds, or an incumbent
_WIDTHS = (2, 8, 32, 128)  # of the beam in the first rounds; later ones have none
_FIRST_ALLOWANCE = 500  # steps of branch and bound in round 0; it quadruples each round


@jit
def in_rounds(
    of_substrate: Fields,
    of_request: Fields,
    candidates: Mask,
    of_prices: Fields,
    max_hops: int,
    split: Split,
    coupled: Literal[True] | None,
    budgets: tuple[int, int],
    store_size: int,
    start: Ints,
    upper_bound: float,
    gap: float,
) -> tuple[Fields, float, float, int, bool]:
    """Search for the cheapest embedding that costs less than `upper_bound`.

    Returns the embedding, its cost (infinite if none was found), a lower bound, the steps taken,
    and whether a store overflowed, which voids the bound. Of the two `budgets`, the second applies
    until there is a first incumbent. Embeddings that gain less than `gap` may be passed over.
    If `start` is not empty, it is the placement that round 0 tries.
    """
    budget, first_budget = budgets
    substrate, request, prices = Substrate(*of_substrate), Request(*of_request), Prices(*of_prices)
    (nodes, hosts), virtuals = candidates.shape, len(request.ends)
    price, splittable = np.empty((nodes, hosts)), split is not None
    finder = new_path_finder(substrate, max_hops, budget, store_size)
    links = links_of(substrate, request, prices, splittable)
    if coupled is not None:
        links = with_chain_bounds(links, request)
    graph, router = graph_of(links, nodes), new_router(links, hosts, store_size)
    bound = Bound(price, np.empty((nodes, hosts)), np.empty((virtuals, 2, hosts)))
    routes = new_routes(len(router.branches) if splittable else virtuals, hosts)
    # The gap is narrowed a little, so that rounding cannot take the answer outside it.
    best = Incumbent(np.empty(1), np.zeros(nodes, np.int64), routes, gap * (1 - 1e-9))
    best.cost[0], lower_bound = upper_bound, np.inf

    # The root bound. If no two nodes may share a host, a failed matching proves infeasibility.
    price_hosts(finder, links, graph, request.sharing, candidates, prices.host, price)
    coupling = coupling_if(coupled, substrate, request, finder, links, price)
    if allows_sharing(coupling) or has_matching(price):
        fill_bound(finder, links, graph, bound, np.empty(hosts), coupling)
        lower_bound = 0.0 if allows_sharing(coupling) or has_matching(bound.host_cost) else np.inf
    meter, beam_best = finder.meter, new_beam_incumbent(price, virtuals)
    distances, tree = new_distances(virtuals, hosts), new_search_tree(nodes, virtuals, hosts)
    is_quick = _proves_quickly(links, nodes, hosts) or (
        upper_bound < np.inf and nodes <= QUICK_NODES
    )
    # Round -1 is branch and bound alone, for requests that it should finish at once.
    round_number = -1 if is_quick and not len(start) else 0
    while lower_bound < np.inf and not has_overflowed(meter):
        limit, allowance = budget if best.cost[0] < np.inf else first_budget, PROOF_BUDGET
        meter[0]["budget"] = limit
        if round_number == 0:
            bias_prices(substrate, request, links, bound.host_cost, beam_best, start)
        if round_number == 1 and len(start):
            bias_prices(substrate, request, links, bound.host_cost, beam_best, start[:0])
        if 0 <= round_number < len(_WIDTHS):
            beam_search(finder, links, graph, beam_best, _WIDTHS[round_number], coupling)
            _adopt(finder, links, beam_best, router, best, coupling)
        if round_number >= 0:
            allowance = _FIRST_ALLOWANCE << min(2 * round_number, 50)
        meter[0]["budget"] = min(limit, meter[0]["steps"] + allowance)
        unexplored = branch_and_bound(
            finder, links, graph, bound, distances, tree, router, best, split, coupling
        )
        lower_bound = max(lower_bound, unexplored)
        limit = budget if best.cost[0] < np.inf else first_budget
        # `split_flows` makes the budget negative when its LP is numerically in doubt.
        if meter[0]["steps"] > limit or meter[0]["budget"] < 0:
            break
        round_number += 1

    embedding = embedding_of(substrate, request, best.hosts, best.routes)
    cost = price_of(embedding, prices, substrate) if best.cost[0] < upper_bound else np.inf
    if gap > 0 and best.cost[0] < np.inf:
        # A placement that was passed over is bounded only by the cutoff, or by the root bound.
        reset_tree(tree, bound)
        lower_bound = max(
            min(lower_bound, best.cost[0] * (1 - best.gap)), bound_at(tree, 0, coupling)
        )
    lower_bound = min(lower_bound, cost, upper_bound)
    return embedding[:], cost, lower_bound, steps_taken(meter), has_overflowed(meter)


@kernel
def _proves_quickly(links: Links, nodes: int, hosts: int) -> bool:
    """Delay bounds prune so well that a small request is done before a beam could help."""
    bounded = True
    for max_delay in links.max_delay:
        bounded &= max_delay < np.inf
    return bounded and nodes <= QUICK_NODES and hosts <= 100


@kernel
def _adopt(
    finder: PathFinder,
    links: Links,
    beam_best: BeamIncumbent,
    router: Router,
    best: Incumbent,
    coupling: Coupling | None,
) -> None:
    """Make the beam's best embedding the incumbent, if it is cheaper and feasible."""
    if not beam_best.cost[0] < best.cost[0]:
        return
    for virtual in range(len(links.ends)):
        router.routed[virtual, 0] = NONE  # so that `route_alone` does not reuse this path
        copy_path(beam_best.path[virtual], router.path[virtual])
    # Check the paths again: the beam sums loads in another order than the validator does, and tests
    # a chain's delay only on the fastest paths.
    if has_conflict(finder, links, router, coupling):
        return
    best.cost[0] = beam_best.cost[0]
    for node in range(len(best.hosts)):
        best.hosts[node] = beam_best.hosts[node]
    keep_paths(links, router, best.routes)
