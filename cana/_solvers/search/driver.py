"""The search's entry point. It is an anytime algorithm, whose rounds are in `portfolio.py`.

On a large substrate, those rounds run in a small region, and the whole substrate gets only branch
and bound.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count, repeat

import numpy as np

from cana._model.embedding import Outcome, Status
from cana._model.network import Ints, Mask, Request, Substrate
from cana._model.objective import Instance, Prices
from cana._solvers.paths.labels import NO_HOP_CAP
from cana._solvers.search.annealing import anneal
from cana._solvers.search.cores import core_bound
from cana._solvers.search.distance_table import MAX_HOSTS, DistanceTable, distance_table
from cana._solvers.search.found import Found
from cana._solvers.search.lower_bound import NO_PLACEMENT
from cana._solvers.search.message_passing import assignment_bound
from cana._solvers.search.negotiation import prove_or_negotiate
from cana._solvers.search.portfolio import LARGE, Budget, Portfolio, has_many_candidates
from cana._solvers.search.region_selection import select_region
from cana._solvers.search.regions import Region, region_around
from cana._solvers.search.spreading import partition_bound

_NO_LIMIT = 1 << 60
_SMALL_PROOF = 3_000  # up to so many hosts x virtual links, the first round also tries for a proof
_HOSTS_PER_NODE = 64  # with more, the distance table takes longer than the search that uses it


def search(
    substrate: Substrate,
    request: Request,
    candidates: Mask,
    prices: Prices,
    max_hops: int | None,
    splittable: bool,
    budget: int | None = None,
    gap: float = 0.0,
) -> Outcome:
    """The optimum, or else the best embedding found and a bound.

    The search stops within `gap` of its bound, or after `budget` steps: by default, one round.
    """
    instance, steps = Instance(substrate, request, candidates, prices), Budget(budget or _NO_LIMIT)
    whole = Portfolio(instance, max_hops or NO_HOP_CAP, splittable, gap, steps, Found())
    if len(substrate.free) > LARGE and _needs_region(instance):
        _search_by_region(whole, has_budget=budget is not None)
    else:
        whole.first_round()
        number = 1
        while budget and not whole.is_over:
            whole.later_round(number)
            number += 1
    found = whole.found
    if found.embedding:
        if found.is_within(0.0):
            return Outcome(Status.OPTIMAL, found.embedding, found.cost, found.cost)
        return Outcome(Status.FEASIBLE, *found)
    if found.bound == np.inf:
        return Outcome(Status.INFEASIBLE)
    reason = f"found nothing within {budget or steps.spent:,} steps"
    return Outcome(Status.LIMIT, bound=found.bound, reason=reason)


def compile_core_bound(substrate: Substrate, request: Request) -> None:
    """Any request that the first round does not prove needs this bound, even a small one."""
    _, _, candidates, prices = _any_instance(substrate, request)
    core_bound(substrate[:], request[:], candidates, prices[:], False, 1)


def compile_rare_code(
    substrate: Substrate, request: Request, *, for_large: bool, for_sharing: bool
) -> None:
    """Call the code that only hard requests reach, so that it is compiled before they are timed."""
    instance = _any_instance(substrate, request)
    parts = substrate[:], request[:], instance.candidates, instance.prices[:]
    table = DistanceTable(*distance_table(*parts[:2], parts[3], NO_HOP_CAP, False))
    anneal(instance, table, NO_PLACEMENT, 1, 0, 0.0)
    compile_core_bound(substrate, request)
    assignment_bound(*parts, table[:], np.inf, 1)
    prove_or_negotiate(*parts, NO_HOP_CAP, 1)
    if for_sharing:
        partition_bound(*parts, np.inf, 1)
    if for_large:
        select_region(*parts, 1)


def _any_instance(substrate: Substrate, request: Request) -> Instance:
    """For compiling, only the types of the candidates and the prices matter."""
    candidates = np.ones((len(request.demand), len(substrate.free)), np.bool_)
    prices = Prices(np.ones(candidates.shape), substrate.delay, substrate.delay)
    return Instance(substrate, request, candidates, prices)


def _needs_region(instance: Instance) -> bool:
    """Radii already confine the nodes, and nodes that share hosts draw together by themselves."""
    if len(instance.substrate.free) > min(
        MAX_HOSTS, _HOSTS_PER_NODE * len(instance.request.demand)
    ):
        return True
    return has_many_candidates(instance) and not len(instance.request.sharing)


def _search_by_region(whole: Portfolio, has_budget: bool) -> None:
    substrate, request, candidates, prices = whole.instance
    parts = substrate[:], request[:], candidates, prices[:]
    # With no steps it looks for no core, and gives a quick first bound.
    whole.found = Found(bound=core_bound(*parts, whole.splittable, 0))
    chosen = None if whole.is_over else _select_region(whole)
    rounds = _rounds_in_region(whole, *chosen) if chosen else repeat(Found())
    is_small = len(substrate.free) * len(request.ends) <= _SMALL_PROOF
    for number, found in enumerate(rounds):
        whole.found = whole.found.combined_with(found)
        if number or is_small or not whole.found.embedding:
            whole.branch(number)
        if not number and whole.found.embedding:
            whole.raise_bound(with_table=False)
        if whole.is_over or not has_budget:
            return


def _rounds_in_region(whole: Portfolio, region: Region, start: Ints) -> Iterator[Found]:
    """The best embedding after each round. The steps come from the whole search's budget."""
    request, candidates, prices = whole.instance[1:]
    instance = Instance(region.substrate, request, *region.restrict(candidates, prices))
    # The whole substrate's bound holds in the region, but not the other way round.
    inner = replace(whole, instance=instance)
    inner.first_round(start)
    for number in count(1):
        embedding, cost, _bound = inner.found
        yield Found(embedding and region.to_whole(embedding), cost)
        inner.later_round(number)


def _select_region(whole: Portfolio) -> tuple[Region, Ints] | None:
    """A promising region, and a placement in it."""
    substrate, request, candidates, prices = whole.instance
    parts, best = (substrate[:], request[:], candidates, prices[:]), None
    for width in (8, min(8 + 6 * len(request.ends), 256)):
        hosts, cost, used = select_region(*parts, width)
        if cost < (best[0] if best else np.inf):
            best = cost, hosts, used
        # A narrow beam is enough if it reaches the lower bound, to within its single precision.
        if cost <= whole.found.bound * (1 + 1e-6):
            break
    if not best:
        return None
    region = region_around(substrate, best[2])
    return region, region.local_numbers(best[1])
