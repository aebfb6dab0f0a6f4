"""The arc-flow formulation, which has the optimum of the paper's model and lists no paths."""

from collections import defaultdict
from itertools import pairwise
from typing import Any

import pyomo.environ as pyo

from cana._model.embedding import Embedding, routes_of
from cana._model.network import Request
from cana._model.objective import Instance
from cana._solvers.models.common import Milp, add_routing, placement_model
from cana._solvers.models.knapsack import KnapsackRows, is_chosen
from cana._solvers.paths.corridors import Corridor


def flow_model(instance: Instance, corridors: list[Corridor], start: Embedding | None) -> Milp:
    """`y[link, a]` is 1 if the virtual link crosses arc a of its corridor."""
    knapsacks, request = KnapsackRows(), instance.request
    model = placement_model(instance, knapsacks)
    choices = [(link, a) for link, way in enumerate(corridors) for a in range(len(way.arcs))]
    model.y = pyo.Var(choices, domain=pyo.Binary)
    _conserve_flow(model, request, corridors)
    routes = [[(arc,) for arc in corridor.arcs] for corridor in corridors]
    max_hops = corridors[0].max_hops if corridors else 0
    add_routing(model, instance, knapsacks, routes, max_hops, sum(request.bandwidth.tolist()))
    for link, path, _ in routes_of(start) if start else ():
        hops = set(pairwise(path))
        for a, arc in enumerate(corridors[link].arcs):
            model.y[link, a].value = int((arc.tail, arc.head) in hops)

    def read_path(link: int, source: int) -> list[int]:
        # No host is entered twice, so a stray cycle never touches the path and is left behind.
        arcs = enumerate(corridors[link].arcs)
        following = {arc.tail: arc.head for a, arc in arcs if is_chosen(model.y[link, a])}
        path = [source]
        while path[-1] in following:
            path.append(following.pop(path[-1]))
        return path

    return Milp(model, knapsacks, read_path)


def _conserve_flow(model: Any, request: Request, corridors: list[Corridor]) -> None:
    """One unit flows between the two hosts.

    The last two sets of rows are valid inequalities. Without them, the LP relaxation puts half of
    both ends on one host and routes nothing.
    """
    leaving: dict[tuple[int, int], list[Any]] = defaultdict(list)
    entering: dict[tuple[int, int], list[Any]] = defaultdict(list)
    for (link, a), y in model.y.items():
        arc = corridors[link].arcs[a]
        leaving[link, arc.tail].append(y)
        entering[link, arc.head].append(y)
    starts, stops = {}, {}
    for link, (first, second) in enumerate(request.ends.tolist()):
        starts.update({(link, host): model.x[first, host] for host in corridors[link].sources})
        stops.update({(link, host): model.x[second, host] for host in corridors[link].targets})

    def conservation(_: Any, link: int, host: int) -> Any:
        key = link, host
        balance = pyo.quicksum(leaving[key]) - pyo.quicksum(entering[key])
        return balance == starts.get(key, 0) - stops.get(key, 0)

    def leaves_first_host(_: Any, link: int, host: int) -> Any:
        return pyo.quicksum(leaving[link, host]) >= starts[link, host]

    def enters_once(_: Any, link: int, host: int) -> Any:
        return pyo.quicksum(entering[link, host]) + starts.get((link, host), 0) <= 1

    entered = list(entering)
    touched = sorted({*leaving, *entering, *starts, *stops})
    model.conservation = pyo.Constraint(touched, rule=conservation)
    moving = [(link, host) for link, host in starts if host not in corridors[link].shared_hosts]
    model.leaves_first_host = pyo.Constraint(moving, rule=leaves_first_host)
    model.enters_once = pyo.Constraint(entered, rule=enters_once)
