"""VNE-MIP through Pyomo: the cheapest embedding whose virtual links may split.

The model is a slight relaxation: by the solver's tolerance, and where a link's expanded network was
too large. So the flows of each placement are solved again exactly (`lp/repair.py`). If they cost
more than the model said, a no-good cut excludes that placement and the model is solved again.
"""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cana._model.embedding import Outcome, Status, make_embedding
from cana._model.network import TOLERANCE, Mask, Request, Substrate
from cana._model.objective import Instance, Prices, price_of
from cana._solvers.lp.repair import repair
from cana._solvers.models.common import read_hosts, set_start_values
from cana._solvers.models.exact import NO_HOST, NO_PATH, REASONS
from cana._solvers.models.milp import Solver, WarmStart, solve_model
from cana._solvers.models.split.flow import read_paths, split_flow_model
from cana._solvers.models.split.networks import Transition, expanded_network
from cana._solvers.paths.corridors import Corridor, corridor_of

MAX_PLACEMENTS = 100
_PRECISION = 2e-7  # of an objective that is computed from a solver's values
_NO_FLOW = "the virtual links do not fit together within their bounds, even when split"
_UNDECIDED = "no placement that the solver offered could be routed within every bound"


def solve_split(
    substrate: Substrate,
    request: Request,
    candidates: Mask,
    prices: Prices,
    *,
    solver: Solver,
    max_hops: int | None,
    warm_start: WarmStart | None = None,
    gap: float = 0.0,
) -> Outcome:
    """The cheapest splittable embedding on `candidates`, which must have enough resources.

    Delay must have no price. With one candidate for each virtual node, the model is an LP.
    """
    if not candidates.any(axis=1).all():
        return Outcome(Status.INFEASIBLE, reason=NO_HOST)
    instance = Instance(substrate, request, candidates, prices)
    corridors = _corridors(instance, max_hops)
    if not all(corridor.is_open for corridor in corridors):
        return Outcome(Status.INFEASIBLE, reason=NO_PATH)
    transitions = [expanded_network(corridor) for corridor in corridors]
    model = split_flow_model(instance, corridors, transitions)
    model.no_good_cuts = pyo.ConstraintList()
    set_start_values(model, warm_start.found.embedding if warm_start else None)
    best = Outcome(Status.LIMIT)
    # Lower bounds: on the placements not yet ruled out, and on those whose repair was inconclusive.
    untried, undecided = 0.0, math.inf
    for _ in range(MAX_PLACEMENTS):
        status, bound = solve_model(model, solver, None, warm_start, gap)
        if status == Status.INFEASIBLE:
            return _conclude(best, undecided, _UNDECIDED)
        if status == Status.OPTIMAL:
            bound = pyo.value(model.objective)
        untried = max(untried, bound or 0.0)
        if status == Status.LIMIT:
            return _conclude(best, min(untried, undecided), REASONS[status])
        found = _read_outcome(model, transitions, instance, max_hops)
        if found.status == Status.LIMIT:
            undecided = min(undecided, untried)
        best = min(best, found, key=_cost)
        if len(model.x) == len(candidates):  # there is no other placement
            return _conclude(best, undecided, _UNDECIDED)
        if _cost(best) <= pyo.value(model.objective) * (1 + _PRECISION):
            break
        chosen = [model.x[index] for index in enumerate(read_hosts(model))]
        model.no_good_cuts.add(pyo.quicksum(chosen) <= len(chosen) - 1)
    return _conclude(best, min(untried, undecided), _UNDECIDED)


def _corridors(instance: Instance, max_hops: int | None) -> list[Corridor]:
    links = range(len(instance.request.ends))
    return [corridor_of(*instance[:3], link, max_hops, splittable=True) for link in links]


def _read_outcome(
    model: Any, transitions: list[list[Transition]], instance: Instance, max_hops: int | None
) -> Outcome:
    """The best embedding on the hosts of the loaded solution."""
    substrate, request, _, prices = instance
    hosts = read_hosts(model)
    used = np.zeros_like(substrate.free)
    np.add.at(used, hosts, request.demand)
    if (used > substrate.free * (1 + TOLERANCE)).any():
        return Outcome(Status.INFEASIBLE)
    ends = np.array(hosts)[request.ends].tolist()
    routed = [link for link, (source, target) in enumerate(ends) if source != target]
    paths = [read_paths(model, link, transitions[link], *ends[link]) for link in routed]
    placed = np.equal.outer(hosts, np.arange(len(substrate.free)))
    part = request._replace(
        ends=request.ends[routed],
        bandwidth=request.bandwidth[routed],
        max_delay=request.max_delay[routed],
    )
    fixed = Instance(substrate, part, placed, prices)
    status, routes = repair(fixed, _corridors(fixed, max_hops), paths)
    routes = [(routed[link], path, flow) for link, path, flow in routes]
    for link, (source, target) in enumerate(ends):
        if source == target:
            routes.append((link, [source], request.bandwidth.item(link)))
    if status != Status.OPTIMAL:
        return Outcome(status)
    embedding = make_embedding(hosts, routes)
    return Outcome(status, embedding, price_of(embedding, prices, substrate))


def _cost(outcome: Outcome) -> float:
    return math.inf if outcome.objective is None else outcome.objective


def _conclude(best: Outcome, bound: float, reason: str) -> Outcome:
    """`bound` holds for every embedding that might be cheaper than `best`."""
    if best.embedding is None:
        if bound == math.inf:
            return Outcome(Status.INFEASIBLE, reason=_NO_FLOW)
        return Outcome(Status.LIMIT, bound=bound, reason=reason)
    if _cost(best) <= bound * (1 + _PRECISION):
        return best._replace(bound=best.objective)
    return best._replace(status=Status.FEASIBLE, bound=bound)
