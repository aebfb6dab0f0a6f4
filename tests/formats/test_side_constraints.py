"""Chains, groups kept apart and switches, in each format that can hold them."""

import json

import networkx as nx
import pandas as pd
import pytest

import cana

CHAINS = [{"nodes": ["in", "fw", "out"], "max_delay": 5}]
APART = [["in", "fw"]]


def service(**about):
    request = nx.path_graph(["in", "fw", "out"])
    nx.set_node_attributes(request, 1, "cpu")
    nx.set_edge_attributes(request, 2, "bandwidth")
    request.nodes["fw"]["processing_delay"] = 0.5
    request.graph.update(about)
    return request


def write_json(graph, path):
    path.write_text(json.dumps(nx.node_link_data(graph, edges="links")))


def write_csv(graph, path):
    path.mkdir()
    about = {key: json.dumps(value) for key, value in graph.graph.items()}
    nodes = [{"id": node, **data} for node, data in graph.nodes(data=True)]
    which = {"request": 0} if about else {}
    pd.DataFrame(nodes).assign(**which).to_csv(path / "nodes.csv", index=False)
    nx.to_pandas_edgelist(graph).assign(**which).to_csv(path / "links.csv", index=False)
    if about:
        pd.DataFrame([which | about]).to_csv(path / "requests.csv", index=False)


AS_TEXT = {"chains": "in fw out: 5", "apart": "in fw"}
AS_JSON = {"chains": json.dumps(CHAINS), "apart": json.dumps(APART)}


@pytest.mark.parametrize(
    ("name", "write", "about"),
    [
        ("a.json", write_json, {"chains": CHAINS, "apart": APART}),
        ("a.json", write_json, {"max_delay": 5, "apart": APART}),
        ("a.gml", nx.write_gml, {"chains": CHAINS, "apart": "in fw"}),
        ("a.gml", nx.write_gml, AS_JSON),
        ("a.graphml", nx.write_graphml, AS_TEXT),
        ("a.graphml", nx.write_graphml, {**AS_JSON, "chains": "", "max_delay": 5}),
        ("a", write_csv, {"chains": CHAINS, "apart": APART}),
    ],
)
def test_a_request_keeps_its_rules(tmp_path, name, write, about):
    write(service(**about), tmp_path / name)
    (request,) = cana.read_workload(tmp_path / name)
    assert request.graph["apart"] == APART
    assert request.graph.get("max_delay") == 5 or request.graph["chains"] == CHAINS
    assert request.nodes["fw"]["processing_delay"] == 0.5


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.json", write_json),
        ("a.gml", nx.write_gml),
        ("a.graphml", nx.write_graphml),
        ("a", write_csv),
    ],
)
def test_a_switch_stays_one_and_needs_no_capacity(tmp_path, name, write):
    substrate = nx.path_graph("abc")
    nx.set_edge_attributes(substrate, 9, "bandwidth")
    nx.set_node_attributes(substrate, {"a": {"cpu": 4}, "b": {"hosting": False}, "c": {"cpu": 4}})
    write(substrate, tmp_path / name)
    read = cana.read_substrate(tmp_path / name)
    assert dict(read.nodes(data="hosting", default=True)) == {"a": True, "b": False, "c": True}
    assert read.nodes["a"]["cpu"] == 4


def test_a_bound_on_what_is_no_chain_is_refused(tmp_path):
    request = service(max_delay=5)
    request.add_edge("in", "out", bandwidth=1)
    write_json(request, tmp_path / "ring.json")
    with pytest.raises(cana.InputError, match=r"ring\.json.*not a chain"):
        cana.read_workload(tmp_path / "ring.json")
