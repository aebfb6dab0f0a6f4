"""The paper's path formulation: a binary for each candidate path (Equations 14-25)."""

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from cana._model.network import Request
from cana._model.objective import Instance
from cana._solvers.models.common import Milp, add_routing, placement_model
from cana._solvers.models.knapsack import KnapsackRows, is_chosen
from cana._solvers.paths.corridors import Path


def path_model(
    instance: Instance, paths: list[list[Path]], stays: Sequence[list[int]] = ()
) -> Milp:
    """`y[link, p]` is 1 if the virtual link takes its candidate path p (Equation 15).

    `stay[link, host]` is 1 if both its ends are on that host, which must be among its `stays`.
    """
    knapsacks = KnapsackRows()
    model = placement_model(instance, knapsacks)
    choices = [(link, p) for link, options in enumerate(paths) for p in range(len(options))]
    model.y = pyo.Var(choices, domain=pyo.Binary)
    shared = [(link, host) for link, hosts in enumerate(stays) for host in hosts]
    model.stay = pyo.Var(shared, domain=pyo.Binary)
    _join_paths_to_hosts(model, instance.request, paths)
    add_routing(model, instance, knapsacks, paths)

    def read_path(link: int, source: int) -> list[int]:
        chosen = (path for p, path in enumerate(paths[link]) if is_chosen(model.y[link, p]))
        return [source, *(arc.head for arc in next(chosen, ()))]

    return Milp(model, knapsacks, read_path)


def _join_paths_to_hosts(model: Any, request: Request, paths: list[list[Path]]) -> None:
    """Equation 19: the chosen paths that end at a candidate host sum to that end's x."""
    ending: dict[tuple[int, int, int], list[Any]] = {
        (link, node, host): []
        for link, ends in enumerate(request.ends.tolist())
        for node, host in model.x
        if node in ends
    }
    ends = request.ends.tolist()
    for (link, p), y in model.y.items():
        ending[link, ends[link][0], paths[link][p][0].tail].append(y)
        ending[link, ends[link][1], paths[link][p][-1].head].append(y)
    for (link, host), stay in model.stay.items():
        for node in ends[link]:
            ending[link, node, host].append(stay)

    def path_ends(_: Any, link: int, node: int, host: int) -> Any:
        return pyo.quicksum(ending[link, node, host]) == model.x[node, host]

    model.eq19_path_ends = pyo.Constraint(list(ending), rule=path_ends)
