"""With nothing compiled against afterwards: the default sweep, and a first answer."""

import os
import subprocess
import sys
from tempfile import TemporaryDirectory

from tests.benchmarks.common import print_table

SWEEP = ["-m", "pipeline", "sweep"]
ANSWER = """
import networkx as nx

import cana

substrate = nx.Graph()
substrate.add_nodes_from([("oslo", {"cpu": 50}), ("kiel", {"cpu": 5}), ("bonn", {"cpu": 20})])
nx.add_path(substrate, ["oslo", "kiel", "bonn"], bandwidth=10)
request = nx.Graph()
request.add_nodes_from([("web", {"cpu": 10}), ("db", {"cpu": 30})])
request.add_edge("web", "db", bandwidth=4, max_delay=2)
for _ in range(%d):
    print(cana.embed(substrate, request, algorithm="cana-cf"))
"""


def seconds_of(words, cache):
    """CPU and wall time. It runs in a new folder, so that every sweep sets up MLflow alike."""
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    with TemporaryDirectory() as folder:
        start = os.times()
        subprocess.run(
            [sys.executable, *words], check=True, capture_output=True, cwd=folder, env=environment
        )
        end = os.times()
    cpu = end.children_user + end.children_system - start.children_user - start.children_system
    return cpu, end.elapsed - start.elapsed


def row(name, cold, warm):
    cells = [name]
    for first, later in zip(cold, warm, strict=True):
        cells += [f"{first:.1f}", f"{later:.1f}", f"{first / later:.2f}"]
    return cells


def main():
    with TemporaryDirectory() as cache:
        first = seconds_of(["-c", ANSWER % 1], cache)
        cold, warm = seconds_of(SWEEP, cache), seconds_of(SWEEP, cache)
        seconds_of(["-c", ANSWER % 100], cache)  # compiles what only `embed` calls
        later = seconds_of(["-c", ANSWER % 1], cache)
    rows = [row("the default sweep", cold, warm), row("a script with one `embed`", first, later)]
    print_table(
        ["seconds", "cold CPU", "warm CPU", "ratio", "cold wall", "warm wall", "ratio"], rows
    )
