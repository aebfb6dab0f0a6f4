"""Column generation for CAN-A's path model, with reduced-cost enumeration to close the gap.

The duals of the restricted master LP price new paths, and give a Lagrangian lower bound. We do not
branch and price. An embedding that beats the incumbent can use only paths whose reduced cost is
within the gap. If those are few enough to list, the MILP over them has the true optimum. Otherwise
the MILP gets the generated paths, and optimality is not proved.
"""

from itertools import pairwise

import numpy as np

from cana._model.embedding import Embedding, Outcome, Status, routes_of
from cana._model.network import Request, Substrate
from cana._model.objective import Instance, Prices
from cana._solvers.columns.master import restricted_to, solve_master
from cana._solvers.columns.pricing import Duals, PricingRound, price_paths
from cana._solvers.models.exact import REASONS, solve_milp
from cana._solvers.models.milp import Solver, is_within_gap
from cana._solvers.models.path import path_model
from cana._solvers.paths.corridors import Arc, Path, candidate_paths, corridor_of

MAX_ROUNDS = 25
MAX_ENUMERATED_PATHS = 20_000
MAX_NODES = 200  # of the solver's branch and bound
_PRECISION = 1e-7  # a solver's precision, as a share of the cost that depends on the embedding
_SMOOTHING = 0.8  # Wentges smoothing: the weight of the best duals so far, which damps oscillation
_NOT_FOUND = "the generated paths hold no embedding, and the others are too many to list"


def solve_by_columns(
    instance: Instance, start: Outcome, solver: Solver, max_hops: int | None, gap: float = 0.0
) -> Outcome:
    """The paths of `start`, if any, are the first columns. Its status and bound are not used."""
    substrate, request, _, prices = instance
    best = Outcome(Status.FEASIBLE, start.embedding, start.objective)
    upper = _big_m(request, prices) if best.objective is None else best.objective
    paths = _paths_of(start.embedding, substrate, request)
    enough = upper * (1 - gap) if gap and best.embedding else np.inf
    priced = _generate(instance, paths, upper, enough, solver, max_hops)
    bound = priced.bound
    for attempt in range(2):  # a better embedding on the generated paths narrows the gap
        if _proves(instance, bound, upper) or is_within_gap(best.objective, bound, gap):
            break
        enumerated = _within_gap(instance, priced, upper, max_hops)
        if enumerated is None and attempt:
            break
        # Only the enumerated paths give a bound, so the gap means nothing on the generated ones.
        chosen, stop = (paths, 0.0) if enumerated is None else (enumerated, gap)
        found = _solve_on_paths(instance, chosen, solver, stop)
        if found.objective is not None and found.objective <= upper:
            best, upper = found, found.objective
        if enumerated is not None:  # an embedding on other paths costs more than the upper bound
            bound = np.inf if found.status is Status.INFEASIBLE else max(bound, found.bound or 0.0)
            break
    if best.objective is None and _proves(instance, bound, upper):
        return Outcome(Status.INFEASIBLE, reason=REASONS[Status.INFEASIBLE])
    if best.objective is None:
        return Outcome(Status.LIMIT, bound=max(bound, 0.0), reason=_NOT_FOUND)
    if _proves(instance, bound, best.objective):
        return best._replace(status=Status.OPTIMAL, bound=best.objective)
    return best._replace(status=Status.FEASIBLE, bound=max(bound, 0.0))


def _proves(instance: Instance, bound: float, cost: float) -> bool:
    """Whether `bound` shows that nothing is cheaper than `cost`, to the solver's precision."""
    _, _, candidates, prices = instance
    unavoidable = np.where(candidates, prices.host, np.inf).min(axis=1).sum()
    return bool(
        unavoidable >= cost or bound >= cost - _PRECISION * (cost - unavoidable) - 1e-11 * cost
    )


def _generate(
    instance: Instance,
    paths: list[list[Path]],
    upper: float,
    enough: float,
    solver: Solver,
    max_hops: int | None,
) -> PricingRound:
    """Add columns to `paths` until the bound is `enough`. Returns the round with the highest."""
    substrate, request, candidates = instance[:3]
    hosts, links = candidates.shape[1], len(substrate.ends)
    centre = Duals(np.zeros((len(request.ends), 2, hosts)), np.zeros(hosts), np.zeros(links))
    best = price_paths(instance, max_hops, centre)
    for _ in range(MAX_ROUNDS):
        if best.bound >= enough or _proves(instance, best.bound, upper):
            break
        value, raw = solve_master(instance, paths, upper, solver)
        known = sum(map(len, paths))
        smoothed = Duals(
            *(_SMOOTHING * a + (1 - _SMOOTHING) * b for a, b in zip(centre, raw, strict=True))
        )
        for duals in (smoothed, raw):
            priced = price_paths(instance, max_hops, duals)
            if priced.bound > best.bound:
                best, centre = priced, duals
            if duals is smoothed or sum(map(len, paths)) == known:
                paths[:] = [
                    [*dict.fromkeys(a + b)] for a, b in zip(paths, priced.paths, strict=True)
                ]
        if sum(map(len, paths)) == known or _proves(instance, best.bound, value):
            break
    return best


def _within_gap(
    instance: Instance, priced: PricingRound, upper: float, max_hops: int | None
) -> list[list[Path]] | None:
    """All paths of all embeddings that cost at most `upper`, or None if they are too many."""
    gap = upper * (1 + _PRECISION) - priced.bound
    pricings = [pricing._replace(limit=pricing.limit + gap) for pricing in priced.pricings]
    corridors = (corridor_of(*instance[:3], link, max_hops) for link in range(len(pricings)))
    return candidate_paths(corridors, MAX_ENUMERATED_PATHS, pricings)


def _solve_on_paths(
    instance: Instance, paths: list[list[Path]], solver: Solver, gap: float
) -> Outcome:
    if not all(paths):
        return Outcome(Status.INFEASIBLE)
    milp = path_model(restricted_to(paths, instance), paths)
    return solve_milp(milp, instance, solver, MAX_NODES, gap=gap)


def _big_m(request: Request, prices: Prices) -> float:
    """Well above the cost of any embedding."""
    routing = request.bandwidth * prices.bandwidth.sum() + prices.delay.sum()
    return float(2 * (prices.host.max(axis=1).sum() + routing.sum())) or 1.0


def _paths_of(
    embedding: Embedding | None, substrate: Substrate, request: Request
) -> list[list[Path]]:
    links = {frozenset(ends): link for link, ends in enumerate(substrate.ends.tolist())}
    paths: list[list[Path]] = [[] for _ in request.ends]
    for virtual, hosts, _ in routes_of(embedding) if embedding else ():
        hops = [(tail, head, links[frozenset((tail, head))]) for tail, head in pairwise(hosts)]
        paths[virtual].append(tuple(Arc(*hop, substrate.delay.item(hop[2])) for hop in hops))
    return paths
