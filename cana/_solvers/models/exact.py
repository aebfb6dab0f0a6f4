"""CAN-A through Pyomo: build one of the two models, solve it, and read the embedding."""

from typing import Literal

import pyomo.environ as pyo

from cana._model.embedding import Outcome, Status, make_embedding
from cana._model.network import Mask, Request, Substrate
from cana._model.objective import Instance, Prices, price_of
from cana._solvers.models.common import Milp, read_hosts, set_start_values
from cana._solvers.models.flow import flow_model
from cana._solvers.models.milp import Solver, WarmStart, solve_model
from cana._solvers.models.path import path_model
from cana._solvers.paths.corridors import candidate_paths, corridor_of

Formulation = Literal["path", "flow"]

NO_HOST = "a virtual node has no candidate host"
NO_PATH = "a virtual link has no path with enough bandwidth within its bounds"
REASONS = {
    Status.INFEASIBLE: "no placement leaves every virtual link a path",
    Status.LIMIT: "the solver reached its node limit before it found an embedding",
}


def solve_exact(
    substrate: Substrate,
    request: Request,
    candidates: Mask,
    prices: Prices,
    *,
    solver: Solver,
    formulation: Formulation,
    max_hops: int | None,
    node_limit: int | None = None,
    warm_start: WarmStart | None = None,
    gap: float = 0.0,
) -> Outcome:
    """The cheapest unsplittable embedding on `candidates`, which must have enough resources.

    If `path` has too many paths to list, the `flow` formulation is used.
    """
    if not candidates.any(axis=1).all():
        return Outcome(Status.INFEASIBLE, reason=NO_HOST)
    links = range(len(request.ends))
    corridors = [corridor_of(substrate, request, candidates, link, max_hops) for link in links]
    if not all(corridor.is_open for corridor in corridors):
        return Outcome(Status.INFEASIBLE, reason=NO_PATH)
    paths = candidate_paths(corridors) if formulation == "path" else None
    start = warm_start.found.embedding if warm_start else None
    instance = Instance(substrate, request, candidates, prices)
    if paths is None:
        milp = flow_model(instance, corridors, start)
    else:
        milp = path_model(instance, paths, [corridor.shared_hosts for corridor in corridors])
    set_start_values(milp.model, start)
    return solve_milp(milp, instance, solver, node_limit, warm_start, gap)


def solve_milp(
    milp: Milp,
    instance: Instance,
    solver: Solver,
    node_limit: int | None,
    warm_start: WarmStart | None = None,
    gap: float = 0.0,
) -> Outcome:
    """Solve, and add cover cuts, until the solution meets every capacity exactly."""
    model, (substrate, request, _, prices) = milp.model, instance
    model.cover_cuts = pyo.ConstraintList()
    while True:
        status, bound = solve_model(model, solver, node_limit, warm_start, gap)
        if status in REASONS:
            return Outcome(status, bound=bound, reason=REASONS[status])
        if not (cuts := milp.knapsacks.cuts()):
            break
        for cut in cuts:
            model.cover_cuts.add(cut)
    hosts = read_hosts(model)
    routes = [
        (link, milp.read_path(link, hosts[first]), float(request.bandwidth[link]))
        for link, first in enumerate(request.ends[:, 0])
    ]
    embedding = make_embedding(hosts, routes)
    objective = price_of(embedding, prices, substrate)
    if status == Status.OPTIMAL:
        bound = objective
    return Outcome(status, embedding, objective, None if bound is None else min(bound, objective))
