"""Workloads and substrates in JSON, in folders of graphs, and in text with counts."""

import json

import networkx as nx
import pytest

import cana
from cana._formats.reading import read_file


def graph(cpu=3, **about):
    nodes = [{"id": 0, "cpu": cpu}, {"id": 1, "cpu": 1}]
    return {"nodes": nodes, "links": [{"source": 0, "target": 1, "bw": 5}], **about}


def read(tmp_path, content, role=None, **use):
    (tmp_path / "file").write_text(content if isinstance(content, str) else json.dumps(content))
    return read_file(tmp_path / "file", role, use=use)


def summary(contents):
    """Each request's arrival, lifetime, cpu and bandwidth."""
    return [
        (
            one.graph["arrival"],
            one.graph["lifetime"],
            sum(cpu for _, cpu in one.nodes(data="cpu")),
            one.size("bandwidth"),
        )
        for one in contents.requests
    ]


FIRST, SECOND = graph(arrival=1, lifetime=9), graph(7, arrival=2, lifetime=8)
BOTH = [(1, 9, 4, 5), (2, 8, 8, 5)]
SPELT = [
    {
        "arrivalTime": arrival,
        "duration": lifetime,
        "numNodes": 2,
        "virtualNodes": [{"vnodeId": "a", "reqCPU": cpu}, {"vnodeId": "b", "reqCPU": 1}],
        "flows": [{"fromNode": "a", "toNode": "b", "reqBW": 5}],
    }
    for arrival, lifetime, cpu in ((1, 9, 3), (2, 8, 7))
]
CHAINS = [
    {"arrival": 1, "ttl": 9, "num_vnfs": 2, "sfc": ["a", "b"], "cpu": [3, 1], "bw_kbps": 5000},
    {"arrival": 2, "ttl": 8, "src": "X", "vnfs": [{"vnf": "a", "cores": 8}], "qos": {"bw": 5}},
]


@pytest.mark.parametrize("role", [None, "workload"])
@pytest.mark.parametrize(
    "content",
    [
        {"tenants": [FIRST, SECOND]},
        {"vnrs": {"a": FIRST, "b": SECOND}},
        {"a": FIRST, "b": SECOND},
        {"duration": 500, "workload": {"slices": [FIRST, SECOND]}},
        {"net": graph(90), "jobs": [FIRST, SECOND]},
        graph(90, jobs=[FIRST, SECOND]),
        {"jobs": SPELT},
        {"chains": CHAINS},
        {
            "catalogue": {"a": {"cpu": 4}, "b": {"cpu": 8}},
            "sfcs": [
                {"arrival": n, "ttl": 10 - n, "src": 1, "vnfs": [name], "bw": 5}
                for n, name in enumerate("ab", 1)
            ],
        },
        f"{json.dumps(FIRST)}\n{json.dumps(SECOND)}\n",
        {
            "requests": [{"id": n, "arrival": n, "lifetime": 10 - n} for n in (1, 2)],
            "nodes": [
                {"request": n, **node}
                for n, one in enumerate((FIRST, SECOND), 1)
                for node in one["nodes"]
            ],
            "links": [{"request": n, **FIRST["links"][0]} for n in (1, 2)],
        },
    ],
)
def test_requests_are_found_by_their_shape(tmp_path, content, role):
    assert summary(read(tmp_path, content, role)) == BOTH


@pytest.mark.parametrize(
    "content", [{"net": graph(90), "jobs": [FIRST]}, {"physicalNetwork": graph(90), "r": FIRST}]
)
def test_a_substrate_stands_beside_them(tmp_path, content):
    assert read(tmp_path, content, "substrate").substrate.nodes[0]["cpu"] == 90


def test_flat_objects_are_rows_of_a_table(tmp_path):
    rows = [
        {"request": request, "id": node, "arrival": request, "lifetime": 5, "spec": {"cpu": 1.125}}
        for node, request in enumerate((1, 1, 2))
    ]
    contents = read(tmp_path, {"vms": rows, "prices": [1, 2]}, "workload")
    assert summary(contents) == [(1, 5, 2.25, 0), (2, 5, 1.125, 0)]
    assert "'prices' was not used." in contents.warnings


def test_ids_go_by_the_vocabulary_the_links_or_the_user(tmp_path):
    def ids(key, ends, **use):
        nodes = [{key: number, "name": name} for number, name in enumerate("ab")]
        links = [dict(zip(("src", "dst"), ends, strict=True))]
        return list(read(tmp_path, {"nodes": nodes, "links": links}, **use).substrate)

    assert ids("node_id", (0, 1)) == ids("code", (0, 1), id="code") == [0, 1]
    assert ids("node_id", "ab") == ["a", "b"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"seed": 1, "runs": 2}, "found the keys 'seed', 'runs', but no list of nodes"),
        ({"train": [FIRST], "test": [SECOND]}, "'train' and 'test' may each be"),
        ({"parts": [graph()], "between": graph()["links"]}, "'between' belong to none"),
        ([{"vnfs": ["a", "b"], "total_cpu": 8}], "does not say what each function demands"),
        (f"// mine\n{json.dumps([FIRST])}", "JSON has no comments"),
        ({"nodes": [{"code": 1, "cpu": 1}]}, "--use id=code"),
        ("2 1\n0 9 4\n1 8 2\n0 1 5 6\n", r"line 2.*`id cpu memory`.*`x y cpu` \(ViNEYard\)"),
        ("2 1 5 70\n0 9\n1 8\n0 1 5\n", "`# nodes links arrival lifetime`"),
    ],
)
def test_a_refusal_says_what_was_found(tmp_path, content, cause):
    with pytest.raises(cana.InputError, match=cause):
        read(tmp_path, content)


@pytest.mark.parametrize(
    "text",
    [
        "2 1\n1 9\n2 8\n1 2 5\n",
        "2 1\n# id cpu memory\n1 9 4\n2 8 2\n# from to delay bw\n1 2 6 5\n",
        "# Nodes: <id> <mem> <CPU>\n# Links (u, v, bw_kbps)\n2 1\n1 4 9\n2 2 8\n1 2 5000\n",
        "2\n# n cpu\n2 8\n1 9\n1\n# i j delay bw\n1 2 6 5\n",
        "2\n1\n1 9\n2 8\n# link_id from to bw\n7 1 2 5\n",
        "2 1\nNODES\nsite_id cores\n1 9\n2 8\nLINKS\n1 2 5 6\n",
    ],
)
def test_counted_rows_may_begin_with_an_id(tmp_path, text):
    substrate = read(tmp_path, text).substrate
    assert dict(substrate.nodes(data="cpu")) == {1: 9, 2: 8}
    assert substrate.edges[1, 2]["bandwidth"] == 5


def test_a_comment_settles_a_dialect_or_a_header(tmp_path):
    assert read(tmp_path, "2 1\n# x y cpu\n0 9 4\n1 8 2\n0 1 5 6\n").format == "ViNEYard text"
    text = "# nodes links arrival duration\n2 1 1 9\n0 3\n1 1\n0 1 5\n"
    assert summary(read(tmp_path, text)) == BOTH[:1]


@pytest.mark.parametrize(
    "text",
    [
        "0;1.200;2,5;\n1.200;0;0;\n2,5;0;0;\n",
        "Bandwidths, in 2024;;\n0;1.200;2,5\n1.200;0;0\n2,5;0;0\n",
        "0\t1,200\t2.5\n1,200\t0\t0\n2.5\t0\t0\n",
        ";0;1;2\n0;0,0;1.200,0;2,5\n1;1.200,0;0;0\n2;2,5;0;0\n",
    ],
)
def test_a_matrix_shows_its_own_decimal_mark(tmp_path, text):
    assert read(tmp_path, text).substrate.size("bandwidth") == 1202.5


def write(folder, name, data):
    made = nx.node_link_graph(data, multigraph=False, edges="links")
    made.graph.update({key: data[key] for key in ("arrival", "lifetime") if key in data})
    (nx.write_gml if name.endswith(".gml") else nx.write_graphml)(made, folder / name)


def test_a_folder_has_a_graph_for_each_request(tmp_path):
    write(tmp_path, "r1.gml", FIRST)
    write(tmp_path, "r2.graphml", SECOND)
    write(tmp_path, "substrate.gml", graph(90))
    (tmp_path / "settings.json").write_text('{"seed": 1}')
    contents = read_file(tmp_path)
    assert (summary(contents), contents.substrate.nodes[0]["cpu"]) == (BOTH, 90)
    assert "Not read: settings.json." in contents.warnings
    (tmp_path / "substrate.gml").rename(tmp_path / "campus.gml")
    with pytest.raises(cana.InputError, match=r"campus\.gml has no arrival"):
        read_file(tmp_path)


def test_a_table_beside_the_graphs_gives_their_times(tmp_path):
    write(tmp_path, "vn01.gml", graph())
    write(tmp_path, "vn02.gml", graph(7))
    (tmp_path / "when.csv").write_text("vn_id,start,end\n2,2,10\n1,1,10\n")
    assert summary(read_file(tmp_path, "workload")) == BOTH
    (tmp_path / "when.csv").write_text("vn_id,start,end\n2,2,10\n3,1,10\n")
    with pytest.raises(cana.InputError, match="no column names each of the 2 graph files"):
        read_file(tmp_path)
    (tmp_path / "when.csv").rename(tmp_path / "when.yaml")
    with pytest.raises(cana.InputError, match=r"no arrival times, and when\.yaml"):
        read_file(tmp_path)
