"""Time and peak memory of reading each main format, as a network grows tenfold."""

import gc
import json
import time
import tracemalloc
from pathlib import Path
from tempfile import TemporaryDirectory

import networkx as nx

from cana._formats.reading import read_file
from tests.benchmarks.common import print_table

SIZES = (1_000, 10_000)


def texts(size):
    """One network in each format, with two links for each node."""
    nodes = [(n, n % 100, n // 100 % 80) for n in range(size)]
    links = [(n, (n + step) % size) for n in range(size) for step in (1, 7)]
    graph = nx.Graph()
    graph.add_nodes_from((n, {"cpu": 50, "x": x, "y": y}) for n, x, y in nodes)
    graph.add_edges_from(links, bandwidth=80)
    yield "GML", nx.generate_gml(graph)
    yield "GraphML", nx.generate_graphml(graph)
    yield "node-link JSON", [json.dumps(nx.node_link_data(graph), indent=1)]
    yield "CSV", [
        "id,cpu,x,y", *(f"{n},50,{x},{y}" for n, x, y in nodes),
        "", "source,target,bandwidth", *(f"{u},{v},80" for u, v in links),
    ]  # fmt: skip
    yield "ViNEYard", [
        f"{size} {len(links)}", *(f"{x} {y} 50" for _, x, y in nodes),
        *(f"{u} {v} 80 1" for u, v in links),
    ]  # fmt: skip
    yield "SNDlib native", [
        "?SNDlib native format; type: network; version: 1.0",
        "NODES (", *(f"N{n} ( {x}.5 {y}.5 )" for n, x, y in nodes), ")",
        "LINKS (", *(f"L{u}_{v} ( N{u} N{v} ) 80 0 0 0 ( )" for u, v in links), ")",
    ]  # fmt: skip
    yield "BRITE", [
        f"Topology: ( {size} Nodes, {len(links)} Edges )",
        f"Nodes: ( {size} )", *(f"{n} {x} {y} 4 4 -1 RT_NODE" for n, x, y in nodes),
        f"Edges: ( {len(links)} )",
        *(f"{i} {u} {v} 1 1 80 -1 -1 E_RT U" for i, (u, v) in enumerate(links)),
    ]  # fmt: skip


def measure(path, size):
    """CPU seconds, and the peak MB of a second run, which tracing slows."""
    gc.collect()
    start = time.process_time()
    assert len(read_file(path, "substrate").substrate) == size
    seconds = time.process_time() - start
    tracemalloc.start()
    read_file(path, "substrate")
    peak = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    return seconds, peak


def row(name, path, networks):
    runs = []
    for size in SIZES:
        path.write_text("\n".join(networks[size][name]) + "\n")
        runs.append(measure(path, size))
    cells = [name]
    for small, large in zip(*runs, strict=True):
        cells += [f"{small:.2f}", f"{large:.2f}", f"{large / small:.1f}"]
    return cells


def main():
    read_file("sndlib/polska")  # whatever loads on first use
    networks = {size: dict(texts(size)) for size in SIZES}
    seconds, peaks = ([f"{unit}, {size:,} nodes" for size in SIZES] for unit in ("s", "MB"))
    header = ["format", *seconds, "ratio", *peaks, "ratio"]
    with TemporaryDirectory() as folder:
        path = Path(folder, "network")
        print_table(header, [row(name, path, networks) for name in networks[SIZES[0]]])
