"""What stood in a refused request's way, found by asking the exact search for any embedding."""

from enum import StrEnum

import numpy as np

from cana._algorithms.options import StageOptions
from cana._algorithms.two_stage import NODE_STAGES
from cana._model.embedding import Algorithm, Status
from cana._model.network import Request, Substrate
from cana._model.objective import Prices
from cana._model.side_constraints import without_delay_bounds
from cana._solvers.candidates import candidate_hosts
from cana._solvers.search.driver import search
from cana._solvers.search.portfolio import online_budget

# Their hosts follow from the free resources alone, so they can be worked out again.
_REPEATABLE = {f"{one}-{route}": NODE_STAGES[one] for one in ("g", "nr") for route in ("sp", "mcf")}


class Obstacle(StrEnum):
    NO_HOST = "no host"  # its nodes do not fit, even without its links
    NO_PATH = "no path"  # its links do not fit, even without their delay bounds
    DELAY = "delay"  # it would fit without them
    BUDGET = "budget"  # the algorithm's own budget ended
    MISSED = "missed"  # an embedding exists
    UNDECIDED = "undecided"  # the search for the cause ended at its budget


def obstacle_of(
    substrate: Substrate, request: Request, status: Status, rules: Algorithm
) -> Obstacle:
    """Relax the request's constraints one kind at a time, and see when it fits.

    Only single paths are tried, even if the algorithm may split a link.
    """
    if status is Status.LIMIT:
        return Obstacle.BUDGET
    unbounded = without_delay_bounds(request)
    found = Status.INFEASIBLE
    if status is not Status.INFEASIBLE:
        found = _fits(substrate, unbounded if rules.ignore_delay else request, rules)
    if found is Status.OPTIMAL:
        return Obstacle.MISSED
    no_ends, no_amounts = np.empty((0, 2), np.int64), np.empty(0)
    nodes_only = unbounded._replace(ends=no_ends, bandwidth=no_amounts, max_delay=no_amounts)
    if _fits(substrate, nodes_only, rules) is Status.INFEASIBLE:
        return Obstacle.NO_HOST
    is_bounded = len(request.chains) or np.isfinite(request.max_delay).any()
    # With half of the usual budget, the search of a small request never reaches its rarely used
    # parts, which would otherwise have to be compiled just for a report.
    steps = online_budget(substrate, request) // 2
    without_bounds = (
        _fits(substrate, unbounded, rules, steps)
        if is_bounded and not rules.ignore_delay
        else found
    )
    if without_bounds is Status.INFEASIBLE:
        return Obstacle.NO_PATH
    is_late = found is Status.INFEASIBLE and without_bounds is Status.OPTIMAL
    return Obstacle.DELAY if is_late else Obstacle.UNDECIDED


def obstacle_on_own_hosts(
    substrate: Substrate, request: Request, rules: Algorithm
) -> Obstacle | None:
    """What stood in the way once this built-in algorithm had chosen its hosts.

    The log holds no hosts for a refusal, so it is None unless the node stage can be repeated.
    """
    if (place := _REPEATABLE.get(rules.name)) is None:
        return None
    seen = without_delay_bounds(request) if rules.ignore_delay else request
    hosts = place(substrate, seen, np.random.default_rng(0), StageOptions())
    if hosts is None:
        return Obstacle.NO_HOST
    pinned = request._replace(allowed=hosts[:, None] == np.arange(len(substrate.free)))
    return obstacle_of(substrate, pinned, Status.REJECTED, rules)


def _fits(
    substrate: Substrate, request: Request, rules: Algorithm, steps: int | None = None
) -> Status:
    """`optimal` if any embedding exists. A small budget goes first, since it mostly suffices."""
    candidates, links = candidate_hosts(substrate, request), len(substrate.ends)
    prices = Prices(np.zeros(candidates.shape), np.ones(links), np.zeros(links))
    for budget in (2_000, steps):
        problem = substrate, request, candidates, prices, rules.max_hops
        status = search(*problem, splittable=False, budget=budget, gap=1.0).status
        if status is not Status.LIMIT:
            break
    return Status.OPTIMAL if status is Status.FEASIBLE else status
