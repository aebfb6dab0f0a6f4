"""The links of requests, by shape. Every shape is connected."""

from itertools import combinations

import networkx as nx
import numpy as np

from cana._model.errors import InputError
from cana._model.network import Floats, Ints
from cana._scenarios.scenario import RequestSettings
from cana._scenarios.waxman import waxman_links

MAX_DRAWS = 10_000  # of one random graph

_Links = list[tuple[int, int]]


def request_links(
    settings: RequestSettings,
    position: Floats,
    node_start: Ints,
    plane: float,
    rng: np.random.Generator,
) -> tuple[Ints, Ints]:
    """`link_start` and `ends`. Links are in networkx's order, so that an export replays."""
    if settings.shape == "waxman":
        alpha, beta = settings.waxman_alpha, settings.waxman_beta
        return waxman_links(position, node_start, alpha, beta, plane, rng)
    graphs = [sorted(_links(settings, nodes, rng)) for nodes in np.diff(node_start).tolist()]
    ends = np.array([link for links in graphs for link in links], np.int64).reshape(-1, 2)
    return np.cumsum([0, *map(len, graphs)], dtype=np.int64), ends


def _links(settings: RequestSettings, nodes: int, rng: np.random.Generator) -> _Links:
    chain = [(node, node + 1) for node in range(nodes - 1)]
    if nodes < 3 or settings.shape in ("chain", "service"):
        return chain
    if settings.shape == "ring":
        return [*chain, (0, nodes - 1)]
    if settings.shape == "star":
        return [(0, node) for node in range(1, nodes)]
    if settings.shape == "tree":  # each labelled tree is equally likely
        return list(nx.from_prufer_sequence(rng.integers(nodes, size=nodes - 2).tolist()).edges)
    return _connected_random(settings, nodes, rng)


def _connected_random(settings: RequestSettings, nodes: int, rng: np.random.Generator) -> _Links:
    """G(n, p), drawn again until it is connected: adding links would favour some graphs."""
    pairs, probability = list(combinations(range(nodes), 2)), settings.link_probability
    for _ in range(MAX_DRAWS):
        links = [pairs[pair] for pair in np.flatnonzero(rng.random(len(pairs)) < probability)]
        if len(links) >= nodes - 1:
            graph = nx.Graph(links)
            if len(graph) == nodes and nx.is_connected(graph):
                return links
    raise InputError(
        f"{settings.name_of('link_probability')} {probability:g} gave no connected request of "
        f"{nodes} nodes in {MAX_DRAWS:,} draws. Raise it, or use {settings.name_of('shape')}=tree."
    )
