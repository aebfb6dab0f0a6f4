"""Connected Waxman graphs (B. M. Waxman, "Routing of multipoint connections", 1988)."""

import math

import numpy as np

from cana._model.jit import jit
from cana._model.network import Floats, Ints
from cana._scenarios.large_waxman import large_links

MAX_PAIRWISE_NODES = 5000  # changing it would change the graphs that a seed gives
_LINKED = -1.0  # replaces the distance of a linked pair, and is shorter than any


def waxman_links(
    position: Floats,
    node_start: Ints,
    alpha: float,
    beta: float,
    plane: float,
    rng: np.random.Generator,
) -> tuple[Ints, Ints]:
    """Link each graph `position[node_start[g]:node_start[g + 1]]`. Returns `link_start`, `ends`.

    Two nodes at distance d are linked with probability alpha * exp(-d / (beta * L)), where L is
    the plane's diagonal. Components are then joined by their shortest missing links.
    """
    scale = beta * math.hypot(plane, plane)
    if len(node_start) == 2 and len(position) > MAX_PAIRWISE_NODES:
        ends = large_links(position, alpha, scale, plane, rng)
        return np.array([0, len(ends)], np.int64), ends
    link_start, ends = _link_graphs(position, node_start, float(alpha), scale, rng)
    return link_start, ends.reshape(-1, 2)


@jit
def _link_graphs(
    position: Floats, node_start: Ints, alpha: float, scale: float, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    link_start = np.zeros(len(node_start), np.int64)
    ends = [0 for _ in range(0)]  # an empty list whose type Numba can infer
    for graph in range(len(node_start) - 1):
        length = _distances(position[node_start[graph] : node_start[graph + 1]])
        for u in range(len(length)):
            for v in range(u + 1, len(length)):
                if rng.random() < alpha * math.exp(-length[u, v] / scale):
                    length[u, v] = length[v, u] = _LINKED
        _join_components(length)
        for u in range(len(length)):
            for v in range(u + 1, len(length)):
                if length[u, v] == _LINKED:
                    ends.append(u)
                    ends.append(v)
        link_start[graph + 1] = len(ends) // 2
    return link_start, np.array(ends)


@jit
def _distances(position: Floats) -> Floats:
    length = np.zeros((len(position), len(position)), np.float64)
    for u in range(len(position)):
        for v in range(u):
            dx, dy = position[u, 0] - position[v, 0], position[u, 1] - position[v, 1]
            length[u, v] = length[v, u] = math.hypot(dx, dy)
    return length


@jit
def _join_components(length: Floats) -> None:
    """Prim's algorithm. It takes a missing link only where no existing one leaves the tree."""
    nodes = len(length)
    nearest = np.zeros(nodes, np.int64)  # a node's nearest in the tree, or -1 once it is in
    nearest[0] = -1
    for _ in range(nodes - 1):
        best = -1
        for node in range(nodes):
            if nearest[node] >= 0 and (
                best < 0 or length[node, nearest[node]] < length[best, nearest[best]]
            ):
                best = node
        length[best, nearest[best]] = length[nearest[best], best] = _LINKED
        nearest[best] = -1
        for node in range(nodes):
            if nearest[node] >= 0 and length[node, best] < length[node, nearest[node]]:
                nearest[node] = best
