"""ViNE's LP relaxation in Pyomo. The flow on a meta-edge is b·x, so it needs no variable."""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cana._model.embedding import Status
from cana._model.network import Floats, Request, Substrate
from cana._model.objective import Instance
from cana._solvers.lp.vine import least_usable
from cana._solvers.models.common import relaxed_placement_model, set_objective
from cana._solvers.models.milp import Solver, solve_model


def vine_shares(instance: Instance, solver: Solver) -> Floats | None:
    """x as (virtual nodes, hosts), or None if even the relaxation has no solution."""
    if not instance.candidates.any(axis=1).all():
        return None
    model = vine_model(instance)
    if solve_model(model, solver).status == Status.INFEASIBLE:
        return None
    shares = np.zeros(instance.candidates.shape)
    for index, variable in model.x.items():
        shares[index] = max(0.0, variable.value)
    return shares


def vine_model(instance: Instance) -> Any:
    """`share[virtual, link, side]` is the part of a virtual link that leaves that side of a link.

    Every virtual node must have a candidate.
    """
    substrate, request, _, prices = instance
    model = relaxed_placement_model(instance)
    if len(request.sharing):  # the rounding step enforces these
        model.del_component(model.apart)
        model.del_component(model.eq18_node_capacity)
    virtuals = np.flatnonzero(request.bandwidth > 0).tolist()
    links = np.flatnonzero(substrate.free_bandwidth > least_usable(request.bandwidth)).tolist()
    model.share = pyo.Var(virtuals, links, (0, 1), domain=pyo.NonNegativeReals)
    _conserve_flow(model, substrate, request, virtuals)
    demand, free = request.bandwidth.tolist(), substrate.free_bandwidth.tolist()
    price, unit = prices.bandwidth.tolist(), max(demand, default=1.0)

    def bandwidth(_: Any, link: int) -> Any:
        loads = (demand[v] / unit * model.share[v, link, side] for v in virtuals for side in (0, 1))
        return pyo.quicksum(loads) <= free[link] / unit

    model.bandwidth = pyo.Constraint(links, rule=bandwidth)
    routing = [(demand[v] * price[link], share) for (v, link, _), share in model.share.items()]
    set_objective(model, prices, routing)
    return model


def _conserve_flow(model: Any, substrate: Substrate, request: Request, virtuals: list[int]) -> None:
    balance: dict[tuple[int, int], list[Any]] = defaultdict(list)
    ends, virtual_ends = substrate.ends.tolist(), request.ends.tolist()
    for (virtual, link, side), share in model.share.items():
        balance[virtual, ends[link][side]].append(share)
        balance[virtual, ends[link][1 - side]].append(-share)
    for (node, host), x in model.x.items():
        for virtual in virtuals:
            if node in virtual_ends[virtual]:
                balance[virtual, host].append(-x if node == virtual_ends[virtual][0] else x)
    model.conservation = pyo.Constraint(
        list(balance), rule=lambda _, virtual, host: pyo.quicksum(balance[virtual, host]) == 0
    )
