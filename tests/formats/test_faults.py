"""Files as people write them: each gives its right values, or an error with the real cause."""

import json
import pickle
from pathlib import Path

import networkx as nx
import pytest

import cana
from cana._formats.reading import read_file
from pipeline.cli import main
from tests.sweeps.running import sweep_here

FAULTS = Path(__file__).with_name("faults")
EXPECTED = json.loads((FAULTS / "expected.json").read_text())
REFUSED = {
    "inet.txt": "an Inet topology",
    "repetita.graph": "a Repetita topology",
    "trailing-comma.json": "line 2, .*a comma stands before a closing bracket",
}


def totals(graph):
    found = {"nodes": len(graph), "links": graph.size()}
    for name, rows in (("cpu", graph.nodes), ("bandwidth", graph.edges), ("delay", graph.edges)):
        values = [row[name] for row in rows.values() if name in row]
        found[name] = sum(values) if values and name not in graph.graph["drawn"] else None
    return found


def read(tmp_path, text, name="net.txt", role="substrate", **use):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return read_file(tmp_path / name, role, use=use)


def pair(node, link, **about):
    nodes, links = [{"id": 1, **node}, {"id": 2, **node}], [{"source": 1, "target": 2, **link}]
    return json.dumps({"graph": about, "nodes": nodes, "links": links})


@pytest.mark.parametrize("name", EXPECTED)
def test_each_kind_of_file(name):
    if name in REFUSED:
        with pytest.raises(cana.InputError, match=REFUSED[name]):
            read_file(FAULTS / name, "substrate")
    else:
        expected = {key: value for key, value in EXPECTED[name].items() if key != "may_refuse"}
        assert totals(read_file(FAULTS / name, "substrate").substrate) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("link", "about", "bandwidth", "delay"),
    [
        ({"bandwidthGbps": 2, "Latency (µs)": 500}, {}, 2000, 0.5),
        ({"bw_MBps": 2, "link.delay_s": "0.5"}, {}, 16, 500),
        ({"bw": {"value": 2, "unit": "Gbit/s"}, "delay": 3, "delay_unit": "s"}, {}, 2000, 3000),
        ({"bw": "10M", "delay": "2 ms"}, {"units": {"bandwidth": "Gbps", "latency": "s"}}, 10, 2),
        ({"bw": 10, "delay": 2}, {"units": {"bandwidth": "Gbps", "latency": "s"}}, 10_000, 2000),
        ({"LinkFwdCap": 9, "LinkBkwCap": 4, "delay_st": 1, "delay_ts": 2}, {}, 4, 2),
        ({"bandwidth": 1, "total_capacity": 7, "delay": 3, "delay_min": 1}, {}, 1, 3),
    ],
)
def test_names_and_units(tmp_path, link, about, bandwidth, delay):
    graph = read(tmp_path, pair({"cpu": 1}, link, **about)).substrate
    assert (graph[1][2]["bandwidth"], graph[1][2]["delay"]) == (bandwidth, delay)
    again = read(tmp_path, json.dumps(nx.node_link_data(graph))).substrate
    assert again[1][2] == graph[1][2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (pair({}, {"delay_ms": 1, "latency_us": 1}), "'delay_ms' and 'latency_us' differ.*--use"),
        (pair({}, {"delay": "3 hopps"}), "'hopps' is not a known unit"),
        (pair({"cpu": "500m"}, {}), "'m' follows it"),
        ('{"nodes": [{"id": 1}], "wires": [{"a": 1}]}', "found no links, but a list 'wires'"),
        ("a b 1\nb c 2\nNew York c 3\n", "line 3: expected 3 values"),
        ("*Vertices 2\n1 a\n2 b\n*Edges\n1 2\n", "a Pajek network"),
        ("<!DOCTYPE html>\n<html>", "a web page"),
        (",a,b,c\na,0,5,0\nb,5,0,7\nc,0,7,0\nTotal,5,12,7\n", "matrix, but 'Total' does not"),
        ("a,10,20\nb,30,40\n", "no header"),
    ],
)
def test_a_refusal_names_the_cause(tmp_path, text, cause):
    with pytest.raises(cana.InputError, match=cause):
        read(tmp_path, text, "net.csv")


@pytest.mark.parametrize("protocol", range(6))
def test_a_pickle_is_never_loaded(tmp_path, protocol):
    (tmp_path / "net.gpickle").write_bytes(pickle.dumps(nx.path_graph(3), protocol))
    with pytest.raises(cana.InputError, match="a Python pickle, which cana never loads"):
        cana.read_substrate(tmp_path / "net.gpickle")


@pytest.mark.parametrize(
    ("text", "links", "bandwidth"),
    [
        ("a b\nb c\n", 2, None),
        ("x y\na b\nb x\n", 3, None),
        ("a,b\n1,2\n2,3\n", 2, None),
        ("n1 n2\n1 2\n2 3\n", 2, None),
        ("3 2\n0 1 5\n1 2 7\n", 2, 12),
        ("0 1 2\n1 2 3\n2 3 4\n", 3, 9),
        ("0 1 5\n1 0 5\n", 1, 5),
        ("u,v,bw\n0,1,5\n1,0,5\n", 1, 5),
        ("0 1 1\n1 0 0\n1 0 0\n", 2, None),
        ("Links\n\n;A;B;C\nA;;2,5;\nB;;;4\nC\n", 2, 6.5),
        ("A,B,C\n0,5,0\n5,0,7\n0,7,0\n", 2, 12),
    ],
)
def test_what_looks_alike_is_told_apart(tmp_path, text, links, bandwidth):
    found = totals(read(tmp_path, text).substrate)
    assert (found["links"], found["bandwidth"]) == (links, bandwidth)


@pytest.mark.parametrize(
    "text",
    [
        pair({"IPT": "1200", "cost": {"cpu": 3}}, {"w": 2}),
        "id;IPT;cost.cpu\n1;1.200;3\n2;1200,0;3\nfrom;to;w\n1;2;2\n",
        "graph [ node [ id 1 IPT 1200 cost [ cpu 3 ] ] node [ id 2 IPT 1200 ]"
        " edge [ source 1 target 2 w 2 ] ]",
    ],
)
def test_the_user_says_which_attribute_is_which(tmp_path, capsys, text):
    contents, file = read(tmp_path, text), tmp_path / "net.txt"
    assert any("It may be 'IPT' or 'cost.cpu'" in one for one in contents.warnings)
    assert not any("gives no" in note for note in contents.notes)
    with pytest.warns(cana.InputWarning):
        graph = cana.read_substrate(file, cpu="ipt", bandwidth="w (Gbit/s)")
    assert totals(graph) == {"nodes": 2, "links": 1, "cpu": 2400, "bandwidth": 2000, "delay": None}
    with pytest.raises(cana.InputError, match=r"cpu=IPTT: .*Did you mean 'IPT'"):
        cana.read_substrate(file, cpu="IPTT")
    assert main(["inspect", str(file), "--use", "cpu=IPT"]) == 0
    assert "cpu           1,200\n" in capsys.readouterr().out


@pytest.mark.slow
def test_a_sweep_keeps_the_choice(tmp_path):
    (file := tmp_path / "net.json").write_text(pair({"IPT": 1200}, {"bw": 50}))
    words = ["algorithms=[g-sp]", "rates=[1]", "trials=1", "scenario.horizon=300", "report=off"]
    words += ["tracking=off", "--substrate", file, "--out", tmp_path / "out"]
    assert "unknown node attribute 'MIPS'" in sweep_here(*words, "--use", "cpu=MIPS").err
    assert sweep_here(*words, "--use", "cpu=IPT").code == 0
    assert "Resuming" in sweep_here(*words, "use.cpu=IPT").out
    assert main(["export", str(tmp_path / "out"), str(tmp_path / "trial")]) == 0
    assert totals(cana.read_substrate(tmp_path / "trial"))["cpu"] == 2400
