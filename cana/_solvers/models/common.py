"""The parts that the Pyomo models share: placement, capacities and the objective."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from cana._model.embedding import Embedding
from cana._model.network import TOLERANCE
from cana._model.objective import Instance, Prices
from cana._model.side_constraints import links_of_chains
from cana._solvers.models.knapsack import KnapsackRows, Terms, is_chosen
from cana._solvers.paths.corridors import Path


class Milp(NamedTuple):
    """A Pyomo model, and how to read its solution."""

    model: Any
    knapsacks: KnapsackRows
    read_path: Callable[[int, int], list[int]]  # (virtual link, its first host) -> hosts on the way


def placement_model(instance: Instance, knapsacks: KnapsackRows) -> Any:
    """Equations 14 and 16-18, on `x[node, host]`. Every virtual node must have a candidate."""
    substrate, request, candidates, _ = instance
    model = pyo.ConcreteModel()
    model.x = pyo.Var(list(map(tuple, np.argwhere(candidates).tolist())), domain=pyo.Binary)
    hosts_of = [np.flatnonzero(row).tolist() for row in candidates]
    nodes_of = [np.flatnonzero(column).tolist() for column in candidates.T]
    hosts = [host for host, nodes in enumerate(nodes_of) if nodes]
    demand, free = request.demand.tolist(), substrate.free.tolist()

    def one_host(_: Any, node: int) -> Any:
        return pyo.quicksum(model.x[node, host] for host in hosts_of[node]) == 1

    def one_node(_: Any, host: int) -> Any:
        return pyo.quicksum(model.x[node, host] for node in nodes_of[host]) <= 1

    def node_capacity(_: Any, host: int, resource: int) -> Any:
        terms = [(demand[node][resource], model.x[node, host]) for node in nodes_of[host]]
        return knapsacks.at_most(terms, free[host][resource])

    model.eq16_one_host = pyo.Constraint(range(len(demand)), rule=one_host)
    if len(request.sharing):
        pairs = np.argwhere(np.triu(~request.sharing, 1)).tolist()
        conflicts = [(u, v, h) for u, v in pairs for h in hosts_of[u] if candidates[v, h]]
        model.apart = pyo.Constraint(
            conflicts, rule=lambda _, u, v, host: model.x[u, host] + model.x[v, host] <= 1
        )
    else:
        model.eq17_one_node = pyo.Constraint(hosts, rule=one_node)
    model.eq18_node_capacity = pyo.Constraint(hosts, range(len(demand[0])), rule=node_capacity)
    return model


def relaxed_placement_model(instance: Instance) -> Any:
    """With real x. Shared hosts' capacities are rounded, so the caller must check them."""
    model = placement_model(instance, KnapsackRows())
    if not len(instance.request.sharing):  # any candidate has the capacity for one node
        model.del_component(model.eq18_node_capacity)
    model.x.domain = pyo.NonNegativeReals
    return model


def add_routing(
    model: Any,
    instance: Instance,
    knapsacks: KnapsackRows,
    routes: Sequence[Sequence[Path]],
    max_hops: float = math.inf,
    ample: float = math.inf,
) -> None:
    """Equations 20-25 and the chains' bounds, where `y[link, r]` takes the arcs `routes[link][r]`.

    A substrate link with more than `ample` free bandwidth gets no row.
    """
    substrate, request, _, prices = instance
    bandwidth, free = request.bandwidth.tolist(), substrate.free_bandwidth.tolist()
    hop_price = [(b * prices.bandwidth + prices.delay).tolist() for b in request.bandwidth]
    loads: dict[int, Terms] = defaultdict(list)
    delays: dict[int, Terms] = defaultdict(list)
    costs: Terms = []
    for (link, r), y in model.y.items():
        delay, load = 0.0, (bandwidth[link], y)
        for arc in routes[link][r]:
            loads[arc.link].append(load)
            delay += arc.delay
        delays[link].append((delay, y))
        costs.append((sum(hop_price[link][arc.link] for arc in routes[link][r]), y))
    chains = links_of_chains(request)
    # As in `chain_usage`, the processing delay's part of the tolerance goes to the paths.
    slack = [bound - own * (1 - TOLERANCE) for own, bound in request.chain_delay.tolist()]

    def link_capacity(_: Any, link: int) -> Any:
        return knapsacks.at_most(loads[link], free[link])

    def link_delay(_: Any, link: int) -> Any:
        return knapsacks.at_most(delays[link], request.max_delay.item(link))

    def hops(_: Any, link: int) -> Any:
        terms = zip(routes[link], delays[link], strict=True)
        return knapsacks.at_most([(len(arcs), y) for arcs, (_, y) in terms], max_hops)

    def end_to_end(_: Any, chain: int) -> Any:
        uses = Counter(chains[chain]).items()
        terms = [(n * delay, y) for link, n in uses for delay, y in delays.get(link, ())]
        return knapsacks.at_most(terms, slack[chain])

    scarce = [link for link in sorted(loads) if free[link] <= ample]
    model.eq20_bandwidth = pyo.Constraint(scarce, rule=link_capacity)
    model.eq21_delay = pyo.Constraint(sorted(delays), rule=link_delay)
    model.hops = pyo.Constraint(sorted(delays) if max_hops < math.inf else [], rule=hops)
    model.end_to_end = pyo.Constraint(range(len(chains)), rule=end_to_end)
    set_objective(model, prices, costs)


def set_objective(model: Any, prices: Prices, routing: Terms) -> None:
    """Equations 22-25: the price of the hosts plus that of the routes."""
    placing = [(float(prices.host[index]), variable) for index, variable in model.x.items()]
    total = pyo.quicksum(price * variable for price, variable in placing + routing if price)
    model.objective = pyo.Objective(expr=total)


def set_start_values(model: Any, start: Embedding | None) -> None:
    if start:
        for (node, host), variable in model.x.items():
            variable.value = int(start.hosts[node] == host)


def read_hosts(model: Any) -> list[int]:
    return [host for (_, host), variable in model.x.items() if is_chosen(variable)]
