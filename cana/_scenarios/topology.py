"""A network as its file gives it, without the capacities that a reader had to draw."""

from collections.abc import Hashable
from dataclasses import dataclass

import networkx as nx

from cana._model.errors import InputError
from cana._model.failures import Failure, failures_from
from cana._model.further import NO_ATTRIBUTES, Attributes
from cana._model.graphs import further_attributes, rows_by_name, substrate_from_graph
from cana._model.ids import PYTHON_IDS, ids_from_text
from cana._model.network import Floats, Ints, Mask
from cana._model.trial import Trial


@dataclass(frozen=True, eq=False)
class Topology:
    ids: tuple[Hashable, ...]  # as in the file
    host_names: tuple[str, ...]
    position: Floats  # (hosts, 2), with one unit of length on both axes
    ends: Ints  # (links, 2)
    capacity: dict[str, Floats]  # by resource
    bandwidth: Floats | None
    delay: Floats | None
    measured: bool  # whether every link has a length in km
    placed: bool  # whether the positions come from the file
    hosting: Mask | None = None  # None if all nodes are hosts
    failures: tuple[Failure, ...] = ()
    python_ids: tuple[Hashable, ...] | None = None  # if the file was written from a caller's graph
    attributes: Attributes = NO_ATTRIBUTES  # with the file's resources: a trial may not count all

    def annotate(self, trial: Trial) -> Trial:
        """A trial on this network, with the ids and attributes that users' functions see."""
        columns = self.attributes.nodes
        uncounted = {name: columns[name] for name in columns if name not in trial.resources}
        attributes = self.attributes._replace(nodes=uncounted)
        return trial._replace(host_ids=self.python_ids, attributes=attributes)

    def fitted(self, plane: float) -> Floats:
        """The positions, centred on a square plane and as large as their proportions allow."""
        low, high = self.position.min(axis=0), self.position.max(axis=0)
        extent = float((high - low).max()) or 1.0
        centred = (self.position - (low + high) / 2) / extent
        fitted: Floats = (plane * (centred + 0.5)).clip(0, plane)
        return fitted


def topology_of(graph: nx.Graph) -> Topology:
    """`graph` comes from a file reader."""
    resources, drawn = graph.graph["resources"], graph.graph["drawn"]
    substrate, ids = substrate_from_graph(graph, resources)
    columns = zip(resources, substrate.free.T, strict=True)
    links = [link for _, _, link in graph.edges(data=True)]
    names = _host_names(graph)
    return Topology(
        tuple(ids),
        names,
        substrate.position,
        substrate.ends,
        {name: column.copy() for name, column in columns if name not in drawn},
        None if "bandwidth" in drawn else substrate.free_bandwidth,
        substrate.delay if any("delay" in link for link in links) else None,
        all("distance" in link for link in links),
        "position" not in drawn,
        substrate.hosting if len(substrate.hosting) else None,
        failures_from(graph.graph.get("failures"), rows_by_name(ids, names), substrate.ends),
        _python_ids(graph),
        further_attributes(graph, "substrate", [name for name in resources if name in drawn]),
    )


def _python_ids(graph: nx.Graph) -> tuple[Hashable, ...] | None:
    if PYTHON_IDS not in graph.graph:
        return None
    if len(ids := ids_from_text(graph.graph[PYTHON_IDS])) != len(graph):
        raise InputError(f"{PYTHON_IDS!r} must have one id for each node. Correct it or remove it.")
    return ids


def _host_names(graph: nx.Graph) -> tuple[str, ...]:
    """The labels if each node has its own, and otherwise the ids."""
    labels = tuple(str(label) for _, label in graph.nodes(data="label", default=""))
    return labels if all(labels) and len(set(labels)) == len(labels) else tuple(map(str, graph))
