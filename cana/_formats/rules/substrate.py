"""Build a substrate graph from raw records, filling in what is missing and noting how."""

from collections.abc import Sequence
from statistics import median
from typing import Any, Literal

import networkx as nx
import numpy as np

from cana._formats.raw import RawLink, RawNetwork, RawNode
from cana._formats.rules.links import merged, without_loops
from cana._formats.rules.positions import place_hosts
from cana._formats.rules.records import Messages, checked_links, checked_nodes, count
from cana._model.errors import InputError
from cana._model.network import USUAL_CAPACITY, USUAL_PLANE
from cana._model.side_constraints import KEYS

Delays = Literal["file", "distance"]

KM_PER_MS = 200.0  # light in fibre


def substrate_of(
    raw: RawNetwork, resources: Sequence[str], delays: Delays, messages: Messages
) -> nx.Graph:
    nodes = checked_nodes(raw, resources)
    links = without_loops(checked_links(raw), messages)
    hosts = [node for node in nodes if node.attributes.get("hosting", True)]
    for name in resources:
        _fill_median(hosts, name, "node", messages)
    _fill_median(links, "bandwidth", "link", messages)  # first, so that each parallel link counts
    links = merged(links, bool(raw.directed), False, messages)

    graph = nx.Graph()
    graph.graph.update(raw.attributes, resources=tuple(resources), drawn=[])
    graph.add_nodes_from((node.id, node.attributes) for node in nodes)
    graph.add_edges_from(link[:3] for link in links)
    _draw_missing(graph, raw.file, messages)
    for _, node in graph.nodes(data=True):
        if not node.get("hosting", True):
            node.update(dict.fromkeys(resources, 0.0))
    if delays == "distance":
        _delays_from_distance(graph, raw.file, messages)
    elif lacking := sum("delay" not in link.attributes for link in links):
        if lacking == len(links):
            messages.notes.append("No link has a delay, so each counts as 1.")
        else:
            messages.warnings.append(f"The delay is missing on {count(lacking, 'link')}: it is 1.")
    if (parts := nx.number_connected_components(graph)) > 1:
        messages.notes.append(f"Kept all {parts:,} disconnected parts; no path joins two of them.")
    holders: dict[str, Sequence[Any]] = dict.fromkeys(KEYS, (raw,))
    holders |= {"radius": nodes, "hosts": nodes, "max_delay": [*links, raw]}
    for key, records in holders.items():
        if any(key in record.attributes for record in records):
            messages.warnings.append(f"{key!r} binds in a request only, and not in a substrate.")
    return graph


def _fill_median(
    records: Sequence[RawNode | RawLink], key: str, noun: str, messages: Messages
) -> None:
    known = [record.attributes[key] for record in records if key in record.attributes]
    if 0 < len(known) < len(records):
        middle = median(known)
        for record in records:
            record.attributes.setdefault(key, middle)
        messages.notes.append(
            f"Filled the missing {key} of {count(len(records) - len(known), noun)} with "
            f"{middle:g}, the median of the others."
        )


def _draw_missing(graph: nx.Graph, file: str, messages: Messages) -> None:
    """Draw what the file lacks. Nodes, links and positions have independent random streams."""
    for_nodes, for_links, for_positions = np.random.default_rng(0).spawn(3)
    nodes = [node for _, node in graph.nodes(data=True) if node.get("hosting", True)]
    links = [link for _, _, link in graph.edges(data=True)]

    def draw(
        rows: list[dict[str, Any]], key: str, bounds: tuple[int, int], rng: np.random.Generator
    ) -> None:
        if not rows or key in rows[0]:
            return
        if question := messages.question(key):
            raise InputError(f"{file}: {question}")
        for row, amount in zip(rows, rng.integers(*bounds, len(rows), endpoint=True), strict=True):
            row[key] = float(amount)
        graph.graph["drawn"].append(key)
        drew = f"whole numbers from {bounds[0]} to {bounds[1]}, with seed 0."
        if hint := messages.hint(key):
            messages.warnings.append(f"No attribute is known as {key}, so it is drawn. {hint}")
        messages.notes.append(
            f"Drew the {key}: {drew}" if hint else f"The file gives no {key}: drew {drew}"
        )

    for name in graph.graph["resources"]:
        draw(nodes, name, USUAL_CAPACITY, for_nodes)
    draw(links, "bandwidth", USUAL_CAPACITY, for_links)
    place_hosts(graph, USUAL_PLANE, for_positions, messages)


def _delays_from_distance(graph: nx.Graph, file: str, messages: Messages) -> None:
    guessed = 0
    for source, target, link in graph.edges(data=True):
        if "distance" not in link:
            raise InputError(
                f"{file}: delays from distance need longitudes and latitudes, or a 'distance' in "
                "km on every link. The file has neither."
            )
        link["delay"] = link["distance"] / KM_PER_MS
        guessed += any("longitude" not in graph.nodes[end] for end in (source, target))
    messages.notes.append(f"Link delays are in ms, from distance at {KM_PER_MS:g} km a ms.")
    if not graph.graph["geographic"]:
        messages.warnings.append("The file is not geographic: took each link's 'distance' as km.")
    elif guessed:
        messages.warnings.append(
            f"Estimated the delay of {count(guessed, 'link')} with an end that has no coordinates."
        )
