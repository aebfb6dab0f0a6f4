"""The example that routes the hosts of `cana-cf` on k fixed shortest paths."""

from pathlib import Path
from runpy import run_path

import networkx as nx
import pytest

import cana

fixed_paths = run_path(str(Path(__file__).parents[1] / "examples/fixed_paths.py"))["fixed_paths"]


def detour(tmp_path, narrow):
    """Two hosts, joined by `narrow` paths of two hops and by one wide path of three."""
    links = [(end, f"m{i}", 1) for i in range(narrow) for end in "ab"]
    links += [("a", "x", 10), ("x", "y", 10), ("y", "b", 10)]
    graph = nx.Graph()
    graph.add_weighted_edges_from(links, "bandwidth")
    nx.set_node_attributes(graph, {node: 10 * (node in "ab") for node in graph}, "cpu")
    nx.write_gml(graph, tmp_path / "detour.gml")
    return cana.read_substrate(tmp_path / "detour.gml")


def request_of(graph, bandwidth):
    nx.set_node_attributes(graph, 5, "cpu")
    nx.set_edge_attributes(graph, bandwidth, "bandwidth")
    return graph


@pytest.mark.parametrize(
    ("narrow", "settings", "accepted"), [(9, {}, True), (10, {}, False), (10, {"k": 11}, True)]
)
def test_a_path_beyond_the_first_k_is_never_taken(tmp_path, narrow, settings, accepted):
    graphs = detour(tmp_path, narrow), request_of(nx.path_graph(2), 5)
    assert cana.embed(*graphs, algorithm="cana-cf").status == "optimal"
    status = cana.embed(*graphs, algorithm=fixed_paths, **settings).status
    assert status == ("feasible" if accepted else "rejected")


def test_its_embeddings_are_valid_under_load_and_delay_bounds():
    graphs = cana.generate("small", rate=9, horizon=2000, **{"request.bandwidth": [20, 50]})
    metrics = cana.simulate(*graphs, algorithm=fixed_paths).metrics  # an invalid one would raise
    assert 0.2 < metrics["acceptance_ratio"] < 0.9
