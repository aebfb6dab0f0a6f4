"""Give every host a position, and every link of a geographic network its length."""

import math
from collections.abc import Hashable, Sequence
from functools import reduce
from operator import add

import networkx as nx
import numpy as np

from cana._formats.rules.records import Messages, count

EARTH_RADIUS = 6371.0  # km

Point = tuple[float, float]


def place_hosts(
    graph: nx.Graph, plane: float, rng: np.random.Generator, messages: Messages
) -> None:
    """Set `x` and `y`, and the graph's `geographic`. Positions that the file gives in full stay."""
    on_plane, on_globe = _known(graph, "x", "y"), _known(graph, "longitude", "latitude")
    graph.graph["geographic"] = bool(on_globe)
    if len(on_plane) == len(graph):
        points = on_plane
        if on_globe and any("distance" not in link for _, _, link in graph.edges(data=True)):
            _set_distances(graph, _fill_positions(graph, on_globe, True, rng, messages))
    elif on_globe:
        on_globe = _fill_positions(graph, on_globe, True, rng, messages)
        _set_distances(graph, on_globe)
        points = _projected(on_globe)
        messages.notes.append("Projected longitude and latitude to x and y in km.")
        if on_plane:
            messages.warnings.append(f"Replaced the x and y of {count(len(on_plane), 'node')}.")
    elif on_plane:
        points = _fill_positions(graph, on_plane, False, rng, messages)
    else:
        points = dict(zip(graph, rng.uniform(0, plane, (len(graph), 2)).tolist(), strict=True))
        graph.graph["drawn"].append("position")
        messages.notes.append(
            f"No node has a position: drew them on a {plane:g} × {plane:g} plane, with seed 0."
        )
    for name, node in graph.nodes(data=True):
        node["x"], node["y"] = points[name]


def great_circle(start: Point, end: Point) -> float:
    """The distance in km between two points given as (longitude, latitude)."""
    east, north = math.radians(end[0] - start[0]), math.radians(end[1] - start[1])
    cosines = math.cos(math.radians(start[1])) * math.cos(math.radians(end[1]))
    haversine = math.sin(north / 2) ** 2 + cosines * math.sin(east / 2) ** 2
    return 2 * EARTH_RADIUS * math.asin(min(1.0, math.sqrt(haversine)))


def _known(graph: nx.Graph, first: str, second: str) -> dict[Hashable, Point]:
    nodes = graph.nodes(data=True)
    return {name: (node[first], node[second]) for name, node in nodes if first in node}


def _fill_positions(
    graph: nx.Graph,
    known: dict[Hashable, Point],
    globe: bool,
    rng: np.random.Generator,
    messages: Messages,
) -> dict[Hashable, Point]:
    """Place missing nodes at the mean of their neighbours, breadth-first from the known ones."""
    if len(known) == len(graph):
        return known
    points, layer = dict(known), known
    while layer:
        reached = dict.fromkeys(near for at in layer for near in graph[at] if near not in points)
        layer = {
            name: _centroid([points[near] for near in graph[name] if near in points], globe)
            for name in reached
        }
        points |= layer
    if near := len(points) - len(known):
        messages.notes.append(
            f"Placed {count(near, 'node')} without a position at the mean of placed neighbours."
        )
    if unreached := [name for name in graph if name not in points]:
        box = np.array(list(known.values()), np.float64)
        drawn = rng.uniform(box.min(axis=0), box.max(axis=0), (len(unreached), 2))
        points.update(zip(unreached, drawn.tolist(), strict=True))
        messages.notes.append(
            f"Placed {count(len(unreached), 'node')} without a position, or a path to one, at "
            "random within the bounds of the others, with seed 0."
        )
    return points


def _centroid(points: list[Point], globe: bool) -> Point:
    xs, ys = zip(*points, strict=True)
    x, y = _mean(xs), _mean(ys)
    if globe and max(xs) - min(xs) > 180:  # the short way round crosses the date line
        x = (_mean([east % 360 for east in xs]) + 180) % 360 - 180
    return x, y


def _mean(values: Sequence[float]) -> float:
    """Not by `sum`, which rounds otherwise since Python 3.12: the network's digest would change."""
    return reduce(add, values, 0.0) / len(values)


def _set_distances(graph: nx.Graph, points: dict[Hashable, Point]) -> None:
    for source, target, link in graph.edges(data=True):
        link.setdefault("distance", great_circle(points[source], points[target]))


def _projected(points: dict[Hashable, Point]) -> dict[Hashable, Point]:
    """Equirectangular, and true to scale at the middle latitude."""
    latitudes = [latitude for _, latitude in points.values()]
    north = math.radians(EARTH_RADIUS)  # km in a degree
    east = north * math.cos(math.radians((min(latitudes) + max(latitudes)) / 2))
    return {name: (east * point[0], north * point[1]) for name, point in points.items()}
