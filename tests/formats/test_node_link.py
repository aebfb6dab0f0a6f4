import json
import math
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import cana
from cana._formats.reading import read_file
from cana._formats.writing import substrate_json, workload_json

SAMPLES = Path(__file__).parent / "samples"


def saved(tmp_path, data):
    path = tmp_path / "file"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return path


def test_a_substrate_reads_back_whole_and_is_not_drawn_again(tmp_path):
    graph = cana.read_substrate("sndlib/polska", delays="distance")
    graph.nodes["Gdansk"]["owner"] = {"Name": "Sieć", "racks": ["a", "b"]}
    again = cana.read_substrate(saved(tmp_path, substrate_json(graph)))
    assert again.graph == graph.graph | {"drawn": []}
    assert list(again.nodes(data=True)) == list(graph.nodes(data=True))
    assert list(again.edges(data=True)) == list(graph.edges(data=True))


def test_an_index_may_have_a_decimal_point(tmp_path):
    text = (SAMPLES / "node_link_workload.json").read_text().replace('after": 1', 'after": 1.0')
    assert repr(cana.read_workload(saved(tmp_path, text))[0].graph["departs_after"]) == "1"


def test_a_workload_reads_back_whole_from_strict_json(tmp_path):
    request = nx.Graph(arrival=1 / 3, lifetime=math.inf, departs_after=0, resources=("cpu", "flow"))
    request.add_node((0, 1), cpu=np.float64(0.1), flow=np.int64(2), hosts=["a", 7, (1, 2)])
    request.add_node("é", cpu=1, flow=0, x=-1e-9, y=2, radius=math.inf)
    request.add_edge((0, 1), "é", bandwidth=0, max_delay=math.inf)
    data = workload_json([request])
    json.loads(data, parse_constant=pytest.fail)
    [again] = cana.read_workload(saved(tmp_path, data))
    assert nx.utils.graphs_equal(again, request)


@pytest.mark.parametrize("edges", ["edges", "links"])
def test_networkx_reads_ours_and_we_read_its(tmp_path, edges):
    graph = cana.read_substrate(SAMPLES / "node_link_substrate.json")
    assert nx.node_link_graph(json.loads(substrate_json(graph))).adj == graph.adj
    path = saved(tmp_path, json.dumps(nx.node_link_data(graph, edges=edges)))
    assert nx.utils.graphs_equal(cana.read_substrate(path), graph)


def test_typed_names_and_quoted_numbers_are_understood(tmp_path):
    text = """{"Arrival": 3, "Nodes": [{"ID": 1, " Capacity": "2.5", "pos": [3, 4]},
    {"id": 2, "CPU": 1, "trust": 4}], "Links": [{"Source": "1", "Target": 2, "BW": 6}]}"""
    with pytest.warns(cana.InputWarning, match="not modelled.*'trust'"):
        [request] = cana.read_workload(saved(tmp_path, text.encode("utf-16")))
    assert request.nodes[1] == {"cpu": 2.5, "x": 3, "y": 4}
    assert (request.edges[1, 2], request.graph["arrival"]) == ({"bandwidth": 6}, 3)


def test_the_samples_embed():
    substrate = read_file(SAMPLES / "node_link_substrate.json").substrate
    contents = read_file(SAMPLES / "node_link_workload.json")
    result = cana.embed(substrate, contents.requests[0], "g-sp", resources=contents.resources)
    assert result.nodes == {"train": "north", "store": "south"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        # Python 3.13 and later point at the comma, and earlier ones at the bracket after it.
        ('{"nodes": [\n{"id": 1,}]}', "line 2, column (9|10): not valid JSON: a comma"),
        ('{"a": "}{\\"", "nodes": [\n\n{"id": 1, "id": 2}]}', "line 3: 'id' is given twice"),
        ('{"nodes": [{"cpu": 1}]}', "line 1: 'id' is missing"),
        ('{"nodes": [1]}', "must be a list of objects"),
        ('{"nodes": []}', "at least one node"),
        ('{"nodes": [{"id": "\\ud800"}]}', "half of a character"),
        ('{"cana_version": 2}', "a later release"),
        pytest.param("[" * 100_000, "levels of nesting", id="deep"),
        pytest.param('{"a": ' + "9" * 5000 + "}", "too many digits", id="long"),
    ],
)
def test_bad_json_is_refused(tmp_path, text, message):
    with pytest.raises(cana.InputError, match=message):
        read_file(saved(tmp_path, text))
