import math
import random
from pathlib import Path

import pytest

from cana import InputError
from cana._formats.reading import read_file

SAMPLES = Path(__file__).parent / "samples"
NODES = "id,cpu,gpu\nKöln,1200,2\nBonn,8.5,0\n"
LINKS = "source,target,bandwidth,delay\nKöln,Bonn,2500,0.25\n"


def read(tmp_path, text, role=None):
    (tmp_path / "net.csv").write_text(text, encoding="utf-8")
    return read_file(tmp_path / "net.csv", role)


def assert_is_the_network(contents):
    graph = contents.substrate
    assert contents.resources == ("cpu", "gpu")
    assert dict(graph.nodes(data="cpu")) == {"Köln": 1200, "Bonn": 8.5}
    assert list(graph.edges(data=True)) == [("Köln", "Bonn", {"bandwidth": 2500, "delay": 0.25})]


@pytest.mark.parametrize(
    "text",
    [
        NODES + LINKS,
        "Nodes,,,,Links\nid,cpu,gpu,,source,target,bw,delay\nKöln,1200,2,,Köln,Bonn,2500,0.25\n"
        "Bonn,8.5,0\n",
        NODES.replace("id,", "Standort,") + "\n" + LINKS,
        f"Our lab\n\nLinks\n{LINKS}\nNodes,,\n{NODES},,\nTotal,1208.5,2\n\nAs of last May\n",
        "sep=;\n; Name ;Capacity;GPUs\n;Köln;1.200;2\n;Bonn;8,5;0\n;;;\n"
        ";From;To;BW [Gbit/s];Latency (µs)\n;köln;Bonn;2,5;250\n",
        "node\tcpu\tgpu\nKöln\t1,200\t2\nBonn\t8.5\t0\n"
        "src\tdst\tbw\tdelay_ms\nKöln\tBonn\t2.5 Gbps\t.25",
        NODES + "source,target,bandwidth,delay\n,,MB/s,ms\nKöln,Bonn,312.5,0.25\n",
        (NODES + LINKS).replace(",", "  "),
    ],
)
def test_a_network_however_it_was_typed(tmp_path, text):
    assert_is_the_network(read(tmp_path, text))


@pytest.mark.parametrize("names", [("nodes.csv", "links.csv"), ("lab_Nodes.csv", "lab_Edges.csv")])
def test_a_folder_or_either_sibling(tmp_path, names):
    (tmp_path / names[0]).write_text(NODES, encoding="cp1252")
    (tmp_path / names[1]).write_text(LINKS, encoding="utf-16")
    for name in ("", *names):
        contents = read_file(tmp_path / name)
        assert_is_the_network(contents)
        assert any("Windows-1252" in note for note in contents.notes)
    (tmp_path / "other_nodes.csv").write_text("id,cpu\nx,1\n")
    assert_is_the_network(read_file(tmp_path / names[1]))
    with pytest.raises(InputError, match="several node tables"):
        read_file(tmp_path)


def test_a_link_table_alone(tmp_path):
    contents = read(tmp_path, "u,v,bw,cost\n1,2,5,1\n2,a,5,1\nA,007,5,1\n")
    assert list(contents.substrate) == [1, 2, "a", "A", "007"]
    assert "cpu" in contents.substrate.graph["drawn"]
    assert "'cost'" in contents.warnings[1] and "'a' and 'A'" in contents.warnings[0]


def test_the_samples():
    contents = read_file(SAMPLES / "tables_substrate.csv")
    assert contents.resources == ("cpu", "gpu", "memory")
    link = contents.substrate["Köln"]["Bonn"]
    assert link["bandwidth"] == 10_000 and link["distance"] == pytest.approx(25.3, abs=0.2)
    shop, mail = read_file(SAMPLES / "tables_workload.csv").requests
    assert (mail.graph["arrival"], mail.graph["lifetime"]) == (12.5, 40)
    assert list(shop.nodes["web"]["hosts"]) == ["Köln", "Bonn"] and "hosts" not in shop.nodes["db"]
    assert shop["web"]["db"] == {"bandwidth": 20, "max_delay": 2}


def test_a_workload_with_merged_cells_and_a_table_of_times(tmp_path):
    (tmp_path / "nodes.csv").write_text(
        "request,id,cpu,FPGA (resource),hosts\n1,a,1,2,3 7\n,b,1,0,New York\n2,a,4,0\n"
    )
    (tmp_path / "links.csv").write_text("request,a,b,bw\n1,a,b,3\n")
    (tmp_path / "requests.csv").write_text("request,arrival (s),duration (min)\n1,9,2\n2,5,1\n")
    for path in (tmp_path, tmp_path / "links.csv"):
        contents = read_file(path)
        early, late = contents.requests
        assert contents.resources == ("cpu", "fpga")
        assert (len(early), late.graph["arrival"], late.graph["lifetime"]) == (1, 9, 120)
        assert [list(hosts) for _, hosts in late.nodes(data="hosts")] == [[3, 7], ["New York"]]


def write(folder, **files):
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    return folder


def summary(contents):
    return [
        (one.graph["arrival"], one.graph["lifetime"], dict(one.nodes(data="cpu")), one.size())
        for one in contents.requests
    ]


@pytest.mark.parametrize(
    ("key", "own_key", "node"),
    [
        ("sfc_id", "sfc_id", "vnf_id"),
        ("group", "id", "SITE_ID"),
        ("Auftrag", "Auftrag", "id"),
        ("id", "id", "node"),
        ("request", "Auftrag", "name"),
    ],
)
def test_tables_are_known_by_their_columns(tmp_path, key, own_key, node):
    write(
        tmp_path,
        a=f"{key},{node},reqCPU\n7,x,1\n7,y,2\n8,x,3\n",
        b=f"{key},from,to,bw_req\n7,x,y,5\n",
        c=f"{own_key},start_time,end_time\n7,-2,10\n8,3,\n",
        results="algorithm,score\nours,1\n",
    )
    (tmp_path / "plot.png").write_bytes(b"\0")
    contents = read_file(tmp_path)
    assert summary(contents) == [(0, 12, {"x": 1, "y": 2}, 1), (5, math.inf, {"x": 3}, 0)]
    (warning,) = contents.warnings
    assert "plot.png, results.csv" in warning


def test_times_beside_a_file_are_read_unless_they_may_be_another_workloads(tmp_path):
    nodes = "request,id,cpu\n1,a,1\n"
    write(tmp_path, a_nodes=nodes, arrivals="request,arrival,lifetime\n1,4,9\n")
    assert summary(read_file(tmp_path / "a_nodes.csv")) == [(4, 9, {"a": 1}, 0)]
    contents = read_file(write(tmp_path, b_nodes=nodes) / "a_nodes.csv")
    assert contents.requests[0].graph["arrival"] == 0 and "arrivals.csv" in contents.warnings[0]


def test_an_unknown_table_that_may_hold_the_times_is_not_passed_over(tmp_path):
    write(tmp_path, a="request,id,cpu\n7,x,1\n8,x,2\n", b="k,p,q\n7,0,1\n8,3,1\n")
    with pytest.raises(InputError, match=r"b\.csv, line 1: the headings 'k', 'p', 'q'"):
        read_file(tmp_path)
    assert len(read_file(tmp_path, use={"arrival": "none"}).requests) == 2


def test_a_substrate_and_its_workload_in_one_folder(tmp_path):
    write(tmp_path, nodes=NODES, links=LINKS, vms="job,vm,cpu,start,end\n1,a,2,0,5\n")
    contents = read_file(tmp_path)
    assert_is_the_network(contents)
    assert summary(contents) == [(0, 5, {"a": 2}, 0)]
    assert "vms.csv" in read_file(tmp_path, "substrate").warnings[0]


def test_a_substrates_groups_and_dates_make_no_requests(tmp_path):
    text = "id,cpu,slice,created\na,1,x,2020-01-01\nb,2,y,2021-01-01\nu,v,bw\na,b,1\n"
    for role in (None, "substrate"):
        assert dict(read(tmp_path, text, role).substrate.nodes(data="slice")) == {
            "a": "x",
            "b": "y",
        }


def test_a_row_for_each_virtual_machine(tmp_path):
    rows = "a,g,2024-03-01 08:00,1,2\nb,g,2024-03-01 08:00,1,3\nc,h,2024-03-01 08:01,2,4\n"
    start = 1_709_280_000
    contents = read(tmp_path, "vm_id,deployment_id,vmCreated,duration (h),vCPUs\n" + rows)
    assert summary(contents) == [
        (start, 3600, {"a": 2, "b": 3}, 0),
        (start + 60, 7200, {"c": 4}, 0),
    ]
    alone = read_file(tmp_path / "net.csv", use={"request": "vm_id"})
    assert [len(request) for request in alone.requests] == [1, 1, 1]
    for header in (
        "vm,time,duration,cores",
        "request,arrival,lifetime,cpu",
        "vm,vm_start,vm_end,cpu",
    ):
        first, second = read(tmp_path, f"{header}\n1,0,5,2\n2,3,6,4\n").requests
        assert (len(first), second.graph["arrival"], second.graph["name"]) == (1, 3, "2")


@pytest.mark.parametrize(
    "text",
    [
        "src,dst,vnfs,cpu,bw (Gbit/s),arrival,lifetime\nA,B,fw|nat,2|3,0.5,1,9\n",
        'id,ingress,egress,chain,cpu,rate,start,end\n1,A,B,"fw,nat","2,3",500,1,10\n',
        "sfc;from;to;vnfs;cpu;bw_gbps\n1;A;B;fw-nat;2 3;0,5\n\nsfc;arrival;ttl\n1;1;9\n",
        "src,dst,vnfs,bw,arrival,ttl\nA,B,fw>nat,500,1,9\n\nvnf,cpu_req\nnat,3\nfw,2\nids,7\n",
    ],
)
def test_a_row_for_each_chain(tmp_path, text):
    contents = read(tmp_path, text)
    assert summary(contents) == [(1, 9, {"ingress": 0, "fw": 2, "nat": 3, "egress": 0}, 3)]
    (chain,) = contents.requests
    assert chain.size("bandwidth") == 1500 and list(chain.nodes["egress"]["hosts"]) == ["B"]


def test_use_sets_every_role(tmp_path):
    write(tmp_path, a="p,q,r,w,z\n1,x,2,3,4\n1,y,5,3,4\n", b="p,e,f,g,h\n1,x,y,6,-1\n")
    roles = ("request", "id", "cpu", "arrival", "lifetime", "source", "target", "bandwidth")
    contents = read_file(
        tmp_path, use=dict(zip(roles, "pqrwzefg", strict=True)) | {"max_delay": "h (s)"}
    )
    assert summary(contents) == [(3, 4, {"x": 2, "y": 5}, 1)]
    assert contents.requests[0]["x"]["y"].get("max_delay", math.inf) == math.inf


def test_a_decimal_mark_inferred_from_other_numbers_is_reported(tmp_path):
    contents = read(tmp_path, "from;to;bw\n1;2;1.234\n2;3;0,5\n")
    assert contents.substrate[1][2]["bandwidth"] == 1234
    assert "line 2" in contents.warnings[0] and "thousands" in contents.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id;cpu\na;1.234\n", "line 2, column 'cpu': 1.234 is ambiguous"),
        ('id,cpu\na,"1,234"\n', "line 2, column 'cpu': 1,234 is ambiguous"),
        ("id,cpu\na,1,5\n", "line 2: 3 cells"),
        ("id,cpu\na,-1\n", "line 2: .*cpu"),
        ("id,cpu\na,NaN\n", "line 2: .*cpu"),
        ("id,cpu\na,1\nb,\n", "line 3: .*no 'cpu' demand"),
        ("id,cpu\na,2k\n", "line 2, .*'k' follows"),
        ('id,cpu\n"a,1\nb,2\n', "line 2: a quotation mark"),
        ("id,cpu,capacity\na,1,2\n", "line 1: 'cpu' and 'capacity'"),
        ("u,v,bw (MB/S)\n1,2,3\n", "line 1: .*bits or bytes"),
        ("u,v,bw (lanes)\n1,2,3\n", "line 1: 'lanes' is not a known unit"),
        ("id,cpu,arrival\na,1,0\nb,1,5\nu,v,bw\na,b,1\n", "line 3: arrival is 5"),
        ("vm,job,start,cpu\na,1,0,1\nb,1,5,1\n", "line 3: arrival is 5.*--use request=vm"),
        ("vm,lot,start,cpu\na,x,0,1\nb,x,0,1\nc,y,5,1\n", "line 1: .*--use request=lot"),
        ("request,arrival,num_vms,cpu\n1,0,3,2\n", "line 1: 'num_vms' seems to count"),
        ("request,arrival,lifetime\n1,0,3\n", "line 1: found a table of requests"),
        ("wer,wieviel\na,1\n", "line 1: the headings 'wer', 'wieviel' name no nodes"),
        ("id,cpu,source,target,bw\na,1,a,b,2\nb,1\n", "line 1: .*Leave an empty column"),
        ("request,id,cpu\n1,a,1\nu,v,bw\na,a,1\n", "line 3: .*`request` column"),
    ],
)
def test_an_error_names_the_file_the_line_and_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=f"net.csv, {message}"):
        read(tmp_path, text, "workload")


def test_shuffled_cells_give_a_network_or_our_error(tmp_path):
    rng = random.Random(0)
    words = ["id", "cpu", "request", "arrival", "u", "v", "bw", "hosts", "Total"]
    words += ["1", "2", "1,5", "1.000", "a", "-", "#", '"', "ms", ""]
    lines = (SAMPLES / "tables_workload.csv").read_text(encoding="utf-8").splitlines()
    opened = 0
    for _ in range(400):
        rows = [line.split(",") for line in lines]
        for row in rng.choices(rows, k=rng.randint(1, 4)):
            row[rng.randrange(len(row))] = rng.choice(words)
        try:
            contents = read(tmp_path, "\n".join(map(",".join, rows)))
        except InputError:
            continue
        opened += 1
        assert all(cpu >= 0 for r in contents.requests for _, cpu in r.nodes(data="cpu"))
    assert 0 < opened < 400
