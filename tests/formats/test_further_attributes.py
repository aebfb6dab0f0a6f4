"""Further attributes, and a request's terms, in each format."""

import json
import math

import networkx as nx
import pytest

import cana
from pipeline.cli import main

CHANGES = [{"after": 5, "scale": 2}]
TERMS = {"class": "gold", "value": 7.5, "patience": math.inf, "changes": CHANGES}
WRITERS = {
    "gml": nx.write_gml,
    "graphml": nx.write_graphml,
    "gexf": nx.write_gexf,
    "json": lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph))),
}
NODES = "request,id,cpu,arrival,lifetime,{}\n1,a,1,0,9,{}\n1,b,1,0,9,{}\n"
LINKS = "\nrequest,source,target,bandwidth\n1,a,b,1\n"


def pair(**about):
    graph = nx.Graph(**about)
    graph.add_nodes_from("ab", cpu=1)
    graph.add_edge("a", "b", bandwidth=1)
    return graph


def file_with(text, tmp_path):
    (path := tmp_path / "net.csv").write_text(text)
    return path


@pytest.mark.parametrize("kind", WRITERS)
def test_graph_files_keep_names_and_types(kind, tmp_path):
    graph, path = pair(Owner="us"), tmp_path / "net"
    own = {"Price": 2.5, "racks": 3, "zip": "007", "green": 0 if kind == "gml" else False}
    graph.nodes["a"].update(own)
    graph.edges["a", "b"]["weight"] = 1.5
    WRITERS[kind](graph, path)
    with pytest.warns(cana.InputWarning, match="do not bind"):
        read = cana.read_substrate(path)
    assert repr({key: read.nodes["a"][key] for key in own}) == repr(own)
    assert read.edges["a", "b"]["weight"] == 1.5
    assert kind == "gexf" or read.graph["Owner"] == "us"  # GEXF has no graph attributes


@pytest.mark.filterwarnings("ignore::cana.InputWarning")
def test_a_column_has_one_type(tmp_path):
    text = "id;cpu;price;rack;zip;green\na;1;2,5;7;007;TRUE\nb;1;1,234;7b;100;false\nc;1;3 000\n"
    nodes = cana.read_substrate(file_with(text, tmp_path)).nodes
    found = [[nodes[n].get(key) for n in "abc"] for key in ("price", "rack", "zip", "green")]
    assert repr(found) == repr(
        [[2.5, 1.234, 3000.0], ["7", "7b", None], ["007", "100", None], [True, False, None]]
    )


def test_an_ambiguous_number_is_not_guessed(tmp_path):
    path = file_with("id;cpu;price\na;1;1.234\n", tmp_path)
    with pytest.warns(cana.InputWarning) as caught:
        assert cana.read_substrate(path).nodes["a"]["price"] == "1.234"
    assert any("kept as text" in str(one.message) for one in caught)
    text = (NODES.format("value", "1.234", "") + LINKS).replace(",", ";")
    with pytest.raises(cana.InputError, match=r"line 2, column 'value': 1\.234 is ambiguous"):
        cana.read_workload(file_with(text, tmp_path))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["gml", "graphml", "json", "request table", "node table"])
def test_a_requests_terms_are_read_without_a_warning(kind, tmp_path):
    path, heads = tmp_path / "net", "Class,value,patience,changes"
    cells = 'gold,7.5,inf,"[{""after"": 5, ""scale"": 2}]"'
    if kind == "node table":
        path.write_text(NODES.format(heads, cells, "") + LINKS)
    elif kind == "request table":
        path.write_text(NODES.format("", "", "") + LINKS + f"\nrequest,{heads}\n1,{cells}\n")
    else:
        changes = json.dumps(CHANGES) if kind == "graphml" else CHANGES
        WRITERS[kind](pair(**TERMS | {"changes": changes}), path)
    (request,) = cana.read_workload(path)
    assert {key: request.graph[key] for key in TERMS} == TERMS
    assert request.nodes["a"] == {"cpu": 1}


def test_patience_takes_a_unit_and_nodes_keep_a_class_of_their_own(tmp_path):
    text = NODES.format("patience (min),class", "2,web", "2,db") + LINKS
    with pytest.warns(cana.InputWarning, match="'class' differs within a request, as in line 3"):
        (request,) = cana.read_workload(file_with(text, tmp_path))
    assert request.graph["patience"] == 120 and "class" not in request.graph
    assert dict(request.nodes(data="class")) == {"a": "web", "b": "db"}


@pytest.mark.parametrize(
    ("heading", "first", "second", "message"),
    [
        ("value", "-1", "", "line 2: 'value' must be a finite number, 0 or more"),
        ("patience", "soon", "", "line 2: expected a number"),
        ("patience", "1", "2", "line 3: node 'b': 'patience' differs"),
        ("changes", "twice", "", "line 2: 'changes' is not a list"),
        ("changes", "[1]", "", "line 2: each of 'changes' needs"),
        ("changes", "\"{'after': 10, 'scale': 2}\"", "", "line 2: .* its lifetime is 9"),
    ],
)
def test_a_bad_term_is_located(heading, first, second, message, tmp_path):
    with pytest.raises(cana.InputError, match=rf"net\.csv.*{message}"):
        cana.read_workload(file_with(NODES.format(heading, first, second) + LINKS, tmp_path))


def test_inspect_shows_them_as_text(tmp_path, capsys):
    path = file_with("id,cpu,price,note\na,1,2,<b>\x1b[2J\nb,1,4,\n", tmp_path)
    assert main(["inspect", str(path)]) == 0
    shown = capsys.readouterr().out
    assert "node price    2 to 4, mean 3" in shown
    assert r"node note     '<b>\x1b[2J' (on 1 of 2)" in shown
