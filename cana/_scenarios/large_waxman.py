"""Large Waxman graphs, in time and memory proportional to their links.

This is rejection sampling on a grid of cells. The graphs have the distribution of `waxman.py`,
which takes quadratic time.
"""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from cana._model.network import Floats, Ints

_NODES_PER_CELL = 40  # on average


def large_links(
    position: Floats, alpha: float, scale: float, plane: float, rng: np.random.Generator
) -> Ints:
    """The links in sorted order, each with its smaller end first."""
    ends = np.concatenate(list(_sampled_links(position, alpha, scale, plane, rng)))
    ends = np.sort(np.concatenate([ends, _connecting_links(position, ends)]), axis=1)
    return np.asarray(ends[np.lexsort(ends.T[::-1])], np.int64)


def linked_share(beta: float) -> float:
    """The expected share of node pairs that are linked at alpha = 1, by numerical integration.

    In a unit square, the gap g between two points along one axis has the density 2(1 - g).
    """
    edges = np.concatenate([[0.0], np.geomspace(1e-7, 1, 200)])
    gap = (edges[1:] + edges[:-1]) / 2
    weight = 2 * (1 - gap) * np.diff(edges)
    return float(weight @ np.exp(-np.hypot(gap[:, None], gap) / (beta * math.sqrt(2))) @ weight)


def _sampled_links(
    position: Floats, alpha: float, scale: float, plane: float, rng: np.random.Generator
) -> Iterator[Ints]:
    """The links, for one offset between grid cells at a time.

    Pairs are proposed with the probability for that offset's least distance. Each is then accepted
    with the ratio of its own probability to that one.
    """
    side = max(1, math.isqrt(len(position) // _NODES_PER_CELL))
    members = _cell_members(np.minimum(position * (side / plane), side - 1).astype(np.int64), side)
    for right, up in product(range(side), range(1 - side, side)):
        if (right, up) < (0, 0):
            continue
        least = math.hypot(max(0, right - 1), max(0, abs(up) - 1)) * plane / side
        shape = side - right, side - abs(up), members.shape[2], members.shape[2]
        count = rng.binomial(math.prod(shape), alpha * math.exp(-least / scale))
        x, y, one, other = np.unravel_index(rng.choice(math.prod(shape), count, False), shape)
        u, v = members[x, y + max(0, -up), one], members[x + right, y + max(0, up), other]
        pairs = np.column_stack([u, v])[(u >= 0) & (v >= 0) & ((u < v) | bool(right or up))]
        yield pairs[rng.random(len(pairs)) < np.exp((least - _lengths(position, pairs)) / scale)]


def _cell_members(cell: Ints, side: int) -> Ints:
    """(side, side, most nodes in a cell): the nodes of each cell, padded with -1."""
    number = cell[:, 0] * side + cell[:, 1]
    nodes = number.argsort(kind="stable")
    place = np.arange(len(nodes)) - np.searchsorted(number[nodes], number[nodes])
    members = np.full((side * side, place.max() + 1), -1)
    members[number[nodes], place] = nodes
    return members.reshape(side, side, -1)


def _connecting_links(position: Floats, ends: Ints) -> Ints:
    """The shortest links that join the components. All lie in the Delaunay triangulation."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
    from scipy.spatial import Delaunay

    shape = len(position), len(position)
    count, part = connected_components(coo_array((np.ones(len(ends)), ends.T), shape), False)
    if count == 1:
        return ends[:0]
    start, neighbour = Delaunay(position, qhull_options="QJ").vertex_neighbor_vertices
    pairs = np.column_stack([np.arange(len(position)).repeat(np.diff(start)), neighbour])
    pairs = pairs[part[pairs[:, 0]] < part[pairs[:, 1]]]
    pairs = pairs[_lengths(position, pairs).argsort(kind="stable")]
    joined, shortest = np.unique(part[pairs], axis=0, return_index=True)
    tree = minimum_spanning_tree(coo_array((shortest + 1.0, joined.T), (count, count)))
    return np.asarray(pairs[tree.data.astype(np.int64) - 1])


def _lengths(position: Floats, pairs: Ints) -> Floats:
    return np.asarray(np.hypot(*(position[pairs[:, 0]] - position[pairs[:, 1]]).T))
