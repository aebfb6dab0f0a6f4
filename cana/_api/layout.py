"""What a result keeps in order to draw itself. It is far smaller than the graphs."""

from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from cana._model.network import Floats, Ints
from cana._model.table import Names

_MOST_LAID_OUT = 300


class SubstrateLayout(NamedTuple):
    """Where a substrate's hosts and links are drawn."""

    hosts: Names
    labels: list[Any]  # None where absent
    position: Floats
    ends: Ints
    placed: bool  # false if a reader drew the positions at random


class DrawingData(NamedTuple):
    layout: SubstrateLayout
    nodes: Names
    position: Floats
    radius: Floats


def layout_of(position: Floats, ends: Ints, arbitrary: bool) -> Floats:
    """The hosts' positions; or a layout, where these are absent, or `arbitrary` and few."""
    count = len(position)
    if not (np.isnan(position).any() or (arbitrary and count <= _MOST_LAID_OUT)):
        return position
    graph = nx.empty_graph(count)
    graph.add_edges_from(ends.tolist())
    if 2 < count <= _MOST_LAID_OUT and nx.is_connected(graph):
        return np.array(list(nx.kamada_kawai_layout(graph, weight=None).values()))
    return np.array(list(nx.spring_layout(graph, weight=None, seed=0).values()))
