"""GML, GraphML, SNDlib and BRITE, through the public readers."""

import csv
from pathlib import Path

import networkx as nx
import pytest

from cana import InputError
from cana._formats.reading import read_file

SAMPLES = Path(__file__).parent / "samples"
NETWORKS = Path(__file__).parents[3] / "shared" / "networks"
published = pytest.mark.skipif(not NETWORKS.is_dir(), reason="the published networks are absent")


def edited(tmp_path, sample, old, new, encoding="utf-8"):
    text = (SAMPLES / sample).read_text(encoding="utf-8")
    assert old in text
    path = tmp_path / "network"
    path.write_text(text.replace(old, new, 1), encoding=encoding)
    return path


@pytest.mark.parametrize("sample", ["zoo.gml", "zoo.graphml"])
def test_zoo_keeps_ids_and_gives_megabits(sample):
    graph = read_file(SAMPLES / sample).substrate
    assert dict(graph.nodes(data="label")) == {0: "Málaga", 1: "Porto", 2: "Porto"}
    assert (graph.nodes[0]["longitude"], graph.nodes[0]["latitude"]) == (-4.42, 36.72)
    assert list(graph.edges(data="bandwidth")) == [(0, 1, 2500), (1, 2, 155)]


def test_a_virne_request_is_told_from_a_substrate():
    (request,) = read_file(SAMPLES / "virne_request.gml").requests
    assert (request.graph["arrival"], request.graph["lifetime"]) == (12, 80.5)
    assert dict(request.nodes(data="cpu")) == {0: 7, 1: 3}
    assert request.edges[0, 1]["bandwidth"] == 11


@pytest.mark.parametrize(
    ("write", "one", "two"),
    [(nx.write_gml, ["New York"], [3, "b"]), (nx.write_graphml, '["New York"]', "3, b")],
)
def test_a_request_written_by_networkx(tmp_path, write, one, two):
    graph = nx.Graph()
    graph.add_node("wéb", cpu=4, gpu=1, hosts=one)
    graph.add_node(7, cpu=2.5, gpu=0, hosts=two, reliability=0.99)
    graph.add_edge("wéb", 7, bw=1e-7, max_delay=3)
    write(graph, tmp_path / "request")
    contents = read_file(tmp_path / "request")
    (request,) = contents.requests
    assert contents.resources == ("cpu", "gpu")
    assert dict(request.nodes(data="cpu")) == {"wéb": 4, 7: 2.5}
    assert [set(hosts) for _, hosts in request.nodes(data="hosts")] == [{"New York"}, {3, "b"}]
    assert request.edges["wéb", 7] == {"bandwidth": 1e-7, "max_delay": 3}
    assert any("reliability" in warning for warning in contents.warnings)


@pytest.mark.parametrize("sample", ["sndlib.txt", "sndlib.xml"])
def test_sndlib_converts_units_and_names_what_it_ignores(sample):
    contents = read_file(SAMPLES / sample)
    assert contents.substrate.edges["Málaga", "Porto"]["bandwidth"] == 2500
    assert contents.substrate.nodes["Brest"]["latitude"] == 48.39
    warnings = " ".join(contents.warnings)
    for name in ("demands (1)", "paths (1)", "modules (2)", "routing costs (1)", "length (1)"):
        assert name in warnings
    assert "setup" not in warnings


def test_brite():
    graph = read_file(SAMPLES / "routers.brite").substrate
    assert (graph.nodes[1]["x"], graph.nodes[1]["y"]) == (40, 60)
    assert (graph.edges[0, 1]["bandwidth"], graph.edges[0, 1]["delay"]) == (120.5, 0.17)


def test_a_declared_encoding_is_honoured(tmp_path):
    path = edited(tmp_path, "sndlib.xml", "UTF-8", "macintosh", encoding="mac-roman")
    assert "Málaga" in read_file(path).substrate


@pytest.mark.parametrize(
    ("sample", "old", "new", "message"),
    [
        ("zoo.gml", "-8.61", "west", "line 14: expected a number"),
        ("zoo.gml", "target 2", "", "line 30: expected exactly one target"),
        ("zoo.gml", '"M"', '"furlongs"', "line 34: LinkSpeedUnits"),
        ("zoo.gml", "  ]\n]", "  ]", "line 1: the bracket after 'graph' is never closed"),
        ("zoo.gml", "id 0", "a [ " * 100, "line 5: more than 64 levels"),
        ("virne_request.gml", "cpu 7", "cpu 7 CPU 8", "line 7: cpu must be one number"),
        ("virne_request.gml", "cpu 7", "cpu -7", "line 7"),
        ("virne_request.gml", "bw 11", "bw NAN", "line 9"),
        ("virne_request.gml", "target 1", "target 5", "line 9"),
        ("zoo.graphml", 'key="d4"', 'key="d9"', "line 13: no <key> declares 'd9'"),
        ("zoo.graphml", 'target="2"', 'target="2" directed="true"', "line 14: directed and"),
        ("zoo.graphml", "</node>", "</edge>", "line 10: this is not valid XML"),
        ("zoo.graphml", "Harbours", "<a>" * 100, "line 9: more than 64 levels"),
        ("zoo.graphml", "?>", '?><!DOCTYPE g [<!ENTITY a "b">]>', "line 1: .*never expanded"),
        (
            "sndlib.xml",
            "<network ",
            '<!DOCTYPE n SYSTEM "n.dtd"><network a="&b;" ',
            "line 2: .*'b'",
        ),
        ("sndlib.xml", "<target>Porto</target>", "", "line 11: <link> needs one target"),
        ("sndlib.txt", "2.5 0.00", "2.5", "line 12: expected a link"),
        ("sndlib.txt", "type: network", "type: solution", "line 1: .*not a network"),
        ("routers.brite", "Edges: ( 2 )", "Edges: ( 3 )", "line 9: 3 edges are announced"),
        ("routers.brite", "120.5", "-120.5", "line 10"),
    ],
)
def test_errors_name_the_file_and_line(tmp_path, sample, old, new, message):
    with pytest.raises(InputError, match=f"network, {message}"):
        read_file(edited(tmp_path, sample, old, new))


@published
def test_published_counts():
    with (NETWORKS / "SOURCES.tsv").open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream, delimiter="\t"))
    rows = [row for row in rows if row["file"].startswith(("zoo", "virne", "sndlib", "brite"))]
    assert rows
    for row in rows:
        graph = read_file(NETWORKS / row["file"]).substrate
        expected = int(row["nodes"]), int(row["links_distinct_undirected"])
        assert (len(graph), graph.number_of_edges()) == expected, row["file"]


@published
@pytest.mark.parametrize(
    ("file", "element", "name", "value"),
    [
        ("zoo-gml/Geant2012.gml", (38, 39), "bandwidth", 10_000),
        ("zoo-gml/Geant2012.gml", 0, "latitude", 52.37403),
        ("zoo-graphml/Abilene.graphml", 0, "label", "New York"),
        ("virne-gml/Waxman100.gml", 0, "gpu", 76),
        ("virne-gml/Waxman100.gml", 0, "y", 0.7098160198040405),
        ("virne-gml/CSTNet.gml", (0, 3), "bandwidth", 10),
        ("sndlib-native/abilene.txt", ("IPLSng", "ATLAng"), "bandwidth", 2480),
        ("sndlib-xml/abilene.xml", "ATLAM5", "longitude", -84.3833),
        ("sndlib-xml/atlanta.xml", ("N1", "N6"), "bandwidth", 11_000),
        ("brite/cloudsim-topology.brite", (2, 1), "delay", 2.1),
    ],
)
def test_published_values(file, element, name, value):
    graph = read_file(NETWORKS / file).substrate
    assert (graph.edges if isinstance(element, tuple) else graph.nodes)[element][name] == value
