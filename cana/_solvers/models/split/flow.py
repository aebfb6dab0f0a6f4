"""VNE-MIP, from the paper's appendix: binary hosts, and a multi-commodity flow between them."""

from collections import defaultdict
from typing import Any

import networkx as nx
import pyomo.environ as pyo

from cana._model.network import Request, Substrate
from cana._model.objective import Instance
from cana._solvers.models.common import relaxed_placement_model, set_objective
from cana._solvers.models.split.networks import State, Transition, may_stop
from cana._solvers.paths.corridors import Arc, Corridor, Path

_NOISE = 1e-9  # a smaller share is the solver's rounding


def split_flow_model(
    instance: Instance, corridors: list[Corridor], transitions: list[list[Transition]]
) -> Any:
    """`share[link, m]` is a virtual link's part on transition m. With fixed hosts, it is an LP."""
    substrate, request, candidates, prices = instance
    model = relaxed_placement_model(instance)
    if len(model.x) > len(candidates):
        model.x.domain = pyo.Binary
    choices = [(link, m) for link, options in enumerate(transitions) for m in range(len(options))]
    model.share = pyo.Var(choices, domain=pyo.NonNegativeReals)
    model.stop = pyo.VarList(domain=pyo.NonNegativeReals)
    model.conservation = pyo.ConstraintList()
    model.leaves_first_host = pyo.ConstraintList()
    for link, (first, second) in enumerate(request.ends.tolist()):
        _conserve_flow(model, link, (first, second), corridors[link], transitions[link])
    _bound_flow(model, substrate, request, transitions)
    demand, price = request.bandwidth.tolist(), prices.bandwidth.tolist()
    routing = [
        (demand[link] * sum(price[arc.link] for arc in transitions[link][m].arcs), share)
        for (link, m), share in model.share.items()
    ]
    set_objective(model, prices, routing)
    return model


def _conserve_flow(
    model: Any, link: int, ends: tuple[int, int], corridor: Corridor, transitions: list[Transition]
) -> None:
    """One unit starts at the first end's host, and stops at any state of the second's."""
    leaving: dict[State, list[Any]] = defaultdict(list)
    entering: dict[State, list[Any]] = defaultdict(list)
    for m, transition in enumerate(transitions):
        leaving[transition.tail].append(model.share[link, m])
        entering[transition.head].append(model.share[link, m])
    stops = {state: model.stop.add() for state in entering if may_stop(corridor, state)}
    starts = {State(host): model.x[ends[0], host] for host in corridor.sources}
    stops |= {State(h): model.stop.add() for h in corridor.shared_hosts if State(h) not in stops}
    for state, start in starts.items():
        # Without this row, the LP relaxation puts half of both ends here and routes nothing.
        if state in stops and state.host not in corridor.shared_hosts:
            model.leaves_first_host.add(pyo.quicksum(leaving[state]) >= start)
    for state in sorted({*leaving, *entering, *starts}):
        balance = pyo.quicksum(leaving[state]) - pyo.quicksum(entering[state])
        model.conservation.add(balance + stops.get(state, 0) == starts.get(state, 0))
    stopping = defaultdict(list)
    for state, stop in stops.items():
        stopping[state.host].append(stop)
    for host in corridor.targets:
        model.conservation.add(pyo.quicksum(stopping[host]) == model.x[ends[1], host])


def _bound_flow(
    model: Any, substrate: Substrate, request: Request, transitions: list[list[Transition]]
) -> None:
    demand, free = request.bandwidth.tolist(), substrate.free_bandwidth.tolist()
    unit, total = max(demand, default=1.0), sum(demand)  # the solvers' tolerances are absolute
    loads: dict[int, list[Any]] = defaultdict(list)
    for (link, m), share in model.share.items():
        for arc in transitions[link][m].arcs:
            if demand[link] > 0 and free[arc.link] < total:
                loads[arc.link].append(demand[link] / unit * share)
    model.bandwidth = pyo.Constraint(
        sorted(loads), rule=lambda _, link: pyo.quicksum(loads[link]) <= free[link] / unit
    )


def read_paths(
    model: Any, link: int, transitions: list[Transition], source: int, target: int
) -> list[Path]:
    """Decompose a virtual link's flow into loop-free paths."""
    graph = nx.DiGraph()
    graph.add_node(start := State(source))
    for m, transition in enumerate(transitions):
        if (share := model.share[link, m].value or 0.0) > _NOISE:
            graph.add_edge(transition.tail, m, share=share)  # via a node, as arcs may be parallel
            graph.add_edge(m, transition.head)
    paths: list[Path] = []
    while True:
        walks = nx.single_source_shortest_path(graph, start)
        stop = next((s for s in walks if isinstance(s, State) and s.host == target), None)
        if stop is None:
            return paths
        taken = walks[stop][1::2]
        paths.append(_without_loops([arc for m in taken for arc in transitions[m].arcs]))
        edges = [graph.edges[transitions[m].tail, m] for m in taken]
        least = min(edge["share"] for edge in edges)
        for m, edge in zip(taken, edges, strict=True):
            edge["share"] -= least
            if edge["share"] <= _NOISE:
                graph.remove_node(m)


def _without_loops(walk: list[Arc]) -> Path:
    last_exit = {arc.tail: arc for arc in walk}
    path = [last_exit[walk[0].tail]]
    while path[-1].head != walk[-1].head:
        path.append(last_exit[path[-1].head])
    return tuple(path)
