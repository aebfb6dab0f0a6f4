"""The restricted master problem: the path model's LP relaxation over the known paths."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cana._model.network import TOLERANCE, unit_of
from cana._model.objective import Instance
from cana._solvers.columns.pricing import Duals
from cana._solvers.models.milp import Solver, solve_model
from cana._solvers.paths.corridors import Path


def restricted_to(paths: Sequence[Sequence[Path]], instance: Instance) -> Instance:
    """Keep the candidates at which a path ends. A virtual node without links keeps them all."""
    request, reached = instance.request, instance.candidates.copy()
    reached[request.ends] = False
    for (first, second), own in zip(request.ends, paths, strict=True):
        reached[first, [path[0].tail for path in own]] = True
        reached[second, [path[-1].head for path in own]] = True
    return instance._replace(candidates=reached)


def solve_master(
    instance: Instance, paths: Sequence[Sequence[Path]], penalty: float, solver: Solver
) -> tuple[float, Duals]:
    """The value and the duals. Artificial variables, priced at `penalty`, keep the LP feasible."""
    substrate, request, _, prices = instance
    unit = unit_of(request.bandwidth)
    model = _model(restricted_to(paths, instance), paths, penalty, unit)
    solve_model(model, solver)
    hosts, links = np.zeros(len(substrate.free)), np.zeros(len(substrate.ends))
    for duals, rows in ((hosts, model.one_node), (links, model.bandwidth)):
        for index, row in rows.items():
            duals[index] = max(0.0, -model.dual[row])
    # A host that no path reaches has no row for Equation 19, and so no dual. We split the node's
    # saving on that host equally among its links, which makes the reduced cost of its x zero.
    node_duals = np.array([model.dual[row] for row in model.one_host.values()])
    degree = np.bincount(request.ends.ravel(), minlength=len(node_duals)).clip(1)
    ends = ((node_duals[:, None] - prices.host - hosts) / degree[:, None])[request.ends]
    for index, row in model.path_ends.items():
        ends[index] = model.dual[row]
    return pyo.value(model.objective), Duals(ends, hosts, links / unit)


def _model(instance: Instance, paths: Sequence[Sequence[Path]], penalty: float, unit: float) -> Any:
    """The rows of bandwidth are measured in `unit`."""
    substrate, request, reached, prices = instance
    model, nodes = pyo.ConcreteModel(), range(len(reached))
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    choices = [(link, p) for link, own in enumerate(paths) for p in range(len(own))]
    model.x = pyo.Var(list(map(tuple, np.argwhere(reached).tolist())), domain=pyo.NonNegativeReals)
    model.y = pyo.Var(choices, domain=pyo.NonNegativeReals)
    model.unplaced = pyo.Var(nodes, domain=pyo.NonNegativeReals)
    costs = [penalty * share for share in model.unplaced.values()]
    of_node, on_host, loads = defaultdict(list), defaultdict(list), defaultdict(list)
    for (node, host), x in model.x.items():
        of_node[node].append(x)
        on_host[host].append(x)
        costs.append(prices.host.item(node, host) * x)
    ending = {
        (link, side, host): [-model.x[node, host]]
        for link, ends in enumerate(request.ends.tolist())
        for side, node in enumerate(ends)
        for host in np.flatnonzero(reached[node]).tolist()
    }
    for (link, p), y in model.y.items():
        path, bandwidth = paths[link][p], request.bandwidth.item(link)
        ending[link, 0, path[0].tail].append(y)
        ending[link, 1, path[-1].head].append(y)
        crossed = [arc.link for arc in path]
        costs.append(
            float((bandwidth * prices.bandwidth[crossed] + prices.delay[crossed]).sum()) * y
        )
        for index in crossed if bandwidth > 0 else ():
            loads[index].append(bandwidth / unit * y)
    free, total = (substrate.free_bandwidth * (1 + TOLERANCE) / unit).tolist(), pyo.quicksum
    model.one_host = pyo.Constraint(nodes, rule=lambda m, v: total(of_node[v]) + m.unplaced[v] == 1)
    model.one_node = pyo.Constraint(sorted(on_host), rule=lambda _, h: total(on_host[h]) <= 1)
    model.path_ends = pyo.Constraint(list(ending), rule=lambda _, *key: total(ending[key]) == 0)
    model.bandwidth = pyo.Constraint(sorted(loads), rule=lambda _, i: total(loads[i]) <= free[i])
    model.objective = pyo.Objective(expr=total(costs))
    return model
