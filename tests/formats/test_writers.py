"""Whatever networkx, pandas and NumPy write reads back as the same network, packed or not."""

import bz2
import gzip
import io
import json
import lzma
import random
import shutil
import subprocess
import sys
import zipfile
from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from cana import InputError
from cana._formats.reading import read_file

LINKS = ("bandwidth", "delay")
ALL = ("cpu", *LINKS)


def as_json(convert):
    return lambda graph, path: path.write_text(json.dumps(convert(graph)))


def frames(graph):
    return pd.DataFrame.from_dict(dict(graph.nodes.items()), "index"), nx.to_pandas_edgelist(graph)


def tables(graph, path, **options):
    path.mkdir()
    for name, frame in zip(("nodes", "edges"), frames(graph), strict=True):
        frame.to_csv(path / f"{name}.csv", **options)


def workbook(graph, path, matrix=False):
    nodes, links = frames(graph)
    links = nx.to_pandas_adjacency(graph, weight="bandwidth") if matrix else links
    with path.open("wb") as file, pd.ExcelWriter(file, engine="openpyxl") as book:
        pd.DataFrame({"Measured in May": []}).to_excel(book, sheet_name="About")
        nodes.to_excel(book, sheet_name="Sheet1")
        links.to_excel(book, sheet_name="Sheet2", startrow=1)


def pandas_matrix(graph, path, **options):
    nx.to_pandas_adjacency(graph, weight="bandwidth").to_csv(path, **options)


def numpy_matrix(graph, path, **options):
    np.savetxt(path, nx.to_numpy_array(graph, weight="bandwidth"), **options)


# Each writer, and the amounts that its format can hold.
WRITERS = {
    "gml": (nx.write_gml, ALL),
    "graphml": (nx.write_graphml, ALL),
    "gexf": (nx.write_gexf, ALL),
    "node-link": (as_json(nx.node_link_data), ALL),
    "adjacency": (as_json(nx.adjacency_data), ALL),
    "cytoscape": (as_json(nx.cytoscape_data), ALL),
    "tables": (tables, ALL),
    "tables-de": (partial(tables, sep=";", decimal=","), ALL),
    "workbook": (workbook, ALL),
    "workbook-matrix": (partial(workbook, matrix=True), ("cpu", "bandwidth")),
    "edges": (nx.write_edgelist, LINKS),
    "edges-comma": (partial(nx.write_edgelist, delimiter=","), LINKS),
    "edges-weighted": (partial(nx.write_edgelist, data=["bandwidth"]), ("bandwidth",)),
    "edges-bare": (partial(nx.write_edgelist, data=False), ()),
    "pandas-edges": (lambda graph, path: nx.to_pandas_edgelist(graph).to_csv(path), LINKS),
    "pandas-matrix": (pandas_matrix, ("bandwidth",)),
    "pandas-matrix-tabs": (partial(pandas_matrix, sep="\t", index=False), ("bandwidth",)),
    "numpy": (numpy_matrix, ("bandwidth",)),
    "numpy-comma": (partial(numpy_matrix, delimiter=",", fmt="%g"), ("bandwidth",)),
}


def network(seed, numbered):
    rng = random.Random(seed)
    graph = nx.gnp_random_graph(size := rng.randint(3, 9), 0.4, seed=seed)
    nx.add_path(graph, rng.sample(range(size), size))
    names = [range(size), "abcduvxyz", [f"Köln-{n}" for n in range(size)], "ABCDEFGHI"]
    graph = nx.relabel_nodes(graph, dict(enumerate(names[0 if numbered else seed % 4])))
    for name in ALL:
        for row in (graph.nodes if name == "cpu" else graph.edges).values():
            row[name] = rng.randint(2, 99) + rng.choice((0, 0.25, 0.5)) * (seed % 3 > 0)
    return graph


def packed(path, seed):
    compress = [None, gzip.compress, None, bz2.compress, None, lzma.compress][seed % 6]
    if compress and path.is_file():
        path.write_bytes(compress(path.read_bytes()))
    elif seed % 6:
        return shutil.make_archive(path, "zip" if seed % 6 < 4 else "gztar", path.parent, path.name)
    return path


@pytest.mark.parametrize("writer", WRITERS)
def test_a_network_reads_back(tmp_path, writer):
    write, amounts = WRITERS[writer]
    for seed in range(25):
        graph, path = network(seed, writer.startswith("numpy")), tmp_path / str(seed)
        write(graph, path)
        read = read_file(packed(path, seed), "substrate").substrate
        assert set(read) == set(graph), seed
        assert set(map(frozenset, read.edges)) == set(map(frozenset, graph.edges)), seed
        assert set(read.graph["drawn"]) - {"position"} == {"cpu", "bandwidth"} - set(amounts)
        for name in amounts:
            ours, theirs = ((one.nodes if name == "cpu" else one.edges) for one in (graph, read))
            assert all(theirs[key][name] == row[name] for key, row in ours.items()), seed


@pytest.mark.slow
@pytest.mark.parametrize("writer", [name for name, (_, held) in WRITERS.items() if "delay" in held])
def test_no_unknown_number_passes_without_a_warning(tmp_path, writer):
    write, amounts = WRITERS[writer]
    words = ["cost", "type", "weight", "size", "load", "cpu_price", "used_bw", "tier", "Jitter_ms"]
    for seed in range(30):
        rng, graph = random.Random(seed), network(seed, False)
        name = rng.choice([*words, "".join(rng.choices("jkqwz", k=4))])
        owners = [graph.edges.values(), graph.nodes.values(), [graph.graph]]
        reach = 1 if "cpu" not in amounts else 2 if writer[0] in "tw" or writer == "gexf" else 3
        value = rng.choice(
            [0, 7, -2.5, "12", "3 W", {"limit": 4}][
                : 6 if reach == 3 and writer != "graphml" else 5
            ]
        )
        if writer == "gexf" and name in ("type", "weight"):  # these are the format's own
            name, value = "weight", 7
        rng.choice(list(rng.choice(owners[:reach])))[name] = value
        write(graph, tmp_path / str(seed))
        warnings = read_file(tmp_path / str(seed), "substrate").warnings
        assert any(f"'{name}" in warning for warning in warnings), (seed, name)


def zeros(path, member):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/workbook.xml", "")
        with archive.open(member, "w") as stream:
            for _ in range(300):
                stream.write(bytes(2**20))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_what_expands_past_the_limit_is_refused_within_a_memory_cap(tmp_path):
    (tmp_path / "net.gz").write_bytes(gzip.compress(bytes(2**20)) * 5000)
    (tmp_path / "twice.gz").write_bytes(gzip.compress((tmp_path / "net.gz").read_bytes()))
    zeros(tmp_path / "book.xlsx", "xl/worksheets/sheet1.xml")
    with zipfile.ZipFile(tmp_path / "outer.zip", "w") as archive:
        archive.write(tmp_path / "book.xlsx", "book.xlsx")
    code = """if True:
        import resource, sys, cana, cana._formats.reading
        size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (size + 2**26,) * 2)
        for file in sys.argv[1:]:
            try: cana.read_substrate(file)
            except cana.InputError as error: print(error)
    """
    done = subprocess.run([sys.executable, "-c", code, *tmp_path.iterdir()], capture_output=True)
    assert done.stdout.count(b"bytes when unpacked, which is the limit") == 4, done


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b'<row r="3"', b'<row r="999999999999"', "more than 1,048,576 rows"),
        (b'r="B2"', b'r="XFD2"', "more than 1,000 columns"),
        (b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet', "never expanded"),
        (b"</row>", b'<c r="C1"><f>1+1</f><v/></c></row>', "cell C1 .* no saved result"),
        (b"</row>", b"</rows>", "damaged"),
    ],
)
def test_a_workbook_that_cannot_be_trusted(tmp_path, old, new, cause):
    frames(network(0, True))[0].to_excel(data := io.BytesIO())
    with zipfile.ZipFile(data) as book, zipfile.ZipFile(tmp_path / "a.xlsx", "w") as changed:
        for name in book.namelist():
            changed.writestr(name, book.read(name).replace(old, new, 1))
    with pytest.raises(InputError, match=cause):
        read_file(tmp_path / "a.xlsx")
