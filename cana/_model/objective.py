"""The objectives of Equations 22-25, as prices that every solver shares."""

from typing import NamedTuple

import numpy as np

from cana._model.embedding import Embedding
from cana._model.jit import jit
from cana._model.network import Floats, Mask, Request, Substrate

EPSILON = 1e-6  # keeps the price of an exhausted resource finite


class Objective(NamedTuple):
    """Weights of node demand, of bandwidth on each hop, and of path delay."""

    node: float
    bandwidth: float
    delay: float
    balance: bool  # divide each demand by the amount that is free (Equation 24)


class Prices(NamedTuple):
    """An objective on one request.

    A path that carries bandwidth b costs `b * bandwidth[link] + delay[link]` on each of its links.
    """

    host: Floats  # (virtual nodes, hosts)
    bandwidth: Floats  # (links,)
    delay: Floats  # (links,)


class Instance(NamedTuple):
    """One embedding problem, as the exact solvers take it."""

    substrate: Substrate
    request: Request
    candidates: Mask  # (virtual nodes, hosts)
    prices: Prices


@jit
def prices_of(objective: Objective, substrate: Substrate, request: Request) -> Prices:
    (hosts, resources), links = substrate.free.shape, len(substrate.ends)
    prices = Prices(np.zeros((len(request.demand), hosts)), np.zeros(links), np.zeros(links))
    for host in range(hosts):
        for resource in range(resources):
            scale = substrate.free[host, resource] + EPSILON if objective.balance else 1.0
            for node in range(len(request.demand)):
                prices.host[node, host] += objective.node * request.demand[node, resource] / scale
    for link in range(links):
        scale = substrate.free_bandwidth[link] + EPSILON if objective.balance else 1.0
        prices.bandwidth[link] = objective.bandwidth / scale
        prices.delay[link] = objective.delay * substrate.delay[link]
    return prices


@jit
def price_of(embedding: Embedding, prices: Prices, substrate: Substrate) -> float:
    """The objective value of an embedding."""
    total = 0.0
    for node in range(len(embedding.hosts)):
        total += prices.host[node, embedding.hosts[node]]
    for path in range(len(embedding.path_link)):
        for step in range(embedding.path_start[path], embedding.path_start[path + 1] - 1):
            tail, head = embedding.path_nodes[step], embedding.path_nodes[step + 1]
            for arc in range(substrate.first_arc[tail], substrate.first_arc[tail + 1]):
                if substrate.arc_head[arc] == head:
                    link = substrate.arc_link[arc]
                    total += embedding.path_flow[path] * prices.bandwidth[link] + prices.delay[link]
    return total
