"""What the Pyomo models share: the placement of virtual nodes (Equations 14, 16-18)."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from cana._model.embedding import Embedding
from cana._model.network import Mask, Request, Substrate
from cana._model.objective import Prices
from cana._model.side_constraints import links_of_chains
from cana._solvers.models.capacities import Capacities, Terms, is_chosen


class Programme(NamedTuple):
    """A Pyomo model, and how to read its solution."""

    model: Any
    capacities: Capacities
    read_path: Callable[[int, int], list[int]]  # (virtual link, its first host) -> hosts on the way


def placement_model(
    substrate: Substrate, request: Request, candidates: Mask, capacities: Capacities
) -> Any:
    """A model with `x[node, host]` for each candidate. Every virtual node must have one."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(list(map(tuple, np.argwhere(candidates).tolist())), domain=pyo.Binary)
    hosts_of = [np.flatnonzero(row).tolist() for row in candidates]
    guests_of = [np.flatnonzero(column).tolist() for column in candidates.T]
    hosts = [host for host, guests in enumerate(guests_of) if guests]
    demand, free = request.demand.tolist(), substrate.free.tolist()

    def one_host(_: Any, node: int) -> Any:
        return pyo.quicksum(model.x[node, host] for host in hosts_of[node]) == 1

    def one_guest(_: Any, host: int) -> Any:
        return pyo.quicksum(model.x[node, host] for node in guests_of[host]) <= 1

    def node_capacity(_: Any, host: int, resource: int) -> Any:
        terms = [(demand[node][resource], model.x[node, host]) for node in guests_of[host]]
        return capacities.at_most(terms, free[host][resource])

    model.eq16_one_host = pyo.Constraint(range(len(demand)), rule=one_host)
    if len(request.sharing):
        pairs = np.argwhere(np.triu(~request.sharing, 1)).tolist()
        clashes = [(u, v, h) for u, v in pairs for h in hosts_of[u] if candidates[v, h]]
        model.apart = pyo.Constraint(
            clashes, rule=lambda _, u, v, host: model.x[u, host] + model.x[v, host] <= 1
        )
    else:
        model.eq17_one_guest = pyo.Constraint(hosts, rule=one_guest)
    model.eq18_node_capacity = pyo.Constraint(hosts, range(len(demand[0])), rule=node_capacity)
    return model


def relaxed_placement_model(substrate: Substrate, request: Request, candidates: Mask) -> Any:
    """The same with real x, on candidates that have enough resources."""
    model = placement_model(substrate, request, candidates, Capacities())
    if not len(request.sharing):  # else they bind, though rounded: a caller must check them
        model.del_component(model.eq18_node_capacity)
    model.x.domain = pyo.NonNegativeReals
    return model


def bound_chains(
    model: Any, request: Request, delays: Mapping[int, Terms], rows: Capacities
) -> None:
    """`delays` holds, for each virtual link, the delay that each variable adds to it."""
    chains, slack = links_of_chains(request), np.diff(request.chain_delay).ravel().tolist()

    def end_to_end(_: Any, chain: int) -> Any:
        uses = Counter(chains[chain]).items()
        terms = [(n * delay, y) for link, n in uses for delay, y in delays.get(link, ())]
        return rows.at_most(terms, slack[chain])

    model.end_to_end = pyo.Constraint(range(len(chains)), rule=end_to_end)


def set_objective(model: Any, prices: Prices, routing: Terms) -> None:
    """Equations 22-25: the price of the hosts plus that of the routes."""
    placing = [(float(prices.host[index]), variable) for index, variable in model.x.items()]
    total = pyo.quicksum(price * variable for price, variable in placing + routing if price)
    model.objective = pyo.Objective(expr=total)


def start_from(model: Any, start: Embedding | None) -> None:
    if start:
        for (node, host), variable in model.x.items():
            variable.value = int(start.hosts[node] == host)


def read_hosts(model: Any) -> list[int]:
    return [host for (_, host), variable in model.x.items() if is_chosen(variable)]
