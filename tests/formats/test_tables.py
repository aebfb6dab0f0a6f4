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
        ("id,cpu,arrival\na,1,0\nb,1,5\n", "line 3: arrival is 5"),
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
