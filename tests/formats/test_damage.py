"""However a sample is damaged, reading gives a valid network or our own error, and ends."""

import math
import os
import random
import re
import shutil
import signal
from functools import cache
from pathlib import Path

import networkx as nx
import pytest

from cana import InputError
from cana._formats.reading import read_file
from cana._model.graphs import request_from_graph, substrate_from_graph
from tests.systems import needs_posix

SAMPLES = sorted((Path(__file__).parent / "samples").iterdir())
ROUNDS = int(os.environ.get("DAMAGE_ROUNDS", "80"))
WORDS = [
    *b"-1 0 nan NaN inf -inf 1e999 1e308 0.5 1,5 999999999999 null true x [] {} [1] [[]]".split(),
    *b"""[ ] ( ) { } < > " ' , ; # & &x; \\ \xff \xc2\xb2 \x00""".split(),
    *(b"", b"\n", b"9" * 400, b"9" * 5000, b"[" * 3000, b"(" * 3000, b"<a>" * 3000),
]


def damaged(data, rng):
    lines = data.splitlines(keepends=True) or [b""]
    words = list(re.finditer(rb'"[^"\n]*"|[\w.+-]+', data))
    numbers = list(re.finditer(rb"[\d.]+", data))
    at, line, kind = rng.randrange(len(data) + 1), rng.randrange(len(lines)), rng.randrange(9)
    if kind < 4 and words and numbers:
        word = rng.choice(numbers if kind < 2 else words)
        other = rng.choice(words)[0] if kind == 3 else rng.choice(WORDS)
        return data[: word.start()] + other + data[word.end() :]
    if kind == 4:
        return data[:at]
    if kind == 5:
        return data[:at] + rng.choice(WORDS) + data[at + rng.randrange(3) :]
    if kind == 6:
        del lines[line]
    elif kind == 7:
        lines.insert(line, rng.choice(lines))
    else:
        lines.insert(rng.randrange(len(lines)), lines.pop(line))
    return b"".join(lines)


def check_valid(contents):
    """The checks of `cana.embed`, which share no code with the readers' rules."""
    assert contents.substrate is not None or contents.requests
    if contents.substrate is not None:
        substrate, _ = substrate_from_graph(contents.substrate, contents.resources)
        assert all(map(math.isfinite, substrate.position.flat))
    for request in contents.requests:
        hosts = [host for node in request.nodes.values() for host in node.get("hosts", ())]
        request_from_graph(request, anywhere(), list(dict.fromkeys(hosts)), contents.resources)
        assert 0 <= request.graph["arrival"] < math.inf and request.graph["lifetime"] >= 0
    arrivals = [request.graph["arrival"] for request in contents.requests]
    assert arrivals == sorted(arrivals)


@cache
def anywhere():
    graph = nx.Graph()
    graph.add_node(0, cpu=1, x=0, y=0)
    return substrate_from_graph(graph)[0]


@pytest.fixture
def watchdog():
    needs_posix("SIGALRM")
    previous = signal.signal(signal.SIGALRM, lambda *_: pytest.fail("reading hangs"))
    signal.alarm(ROUNDS)  # a second each, where a few milliseconds suffice
    yield
    signal.alarm(0)
    signal.signal(signal.SIGALRM, previous)


@pytest.mark.slow
@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)
def test_a_damaged_sample_gives_a_network_or_our_error(sample, tmp_path, watchdog):
    copy = tmp_path / sample.name
    (shutil.copytree if sample.is_dir() else shutil.copy)(sample, copy)
    files = sorted(path for path in tmp_path.rglob("*") if path.is_file())
    check_valid(read_file(copy))
    rng, refused = random.Random(sample.name), 0
    for _ in range(ROUNDS):
        file = rng.choice(files)
        whole = data = file.read_bytes()
        for _ in range(rng.choice((1, 1, 2, 3))):
            data = damaged(data, rng)
        file.write_bytes(data)  # and left so if the test fails
        try:
            contents = read_file(copy, rng.choice((None, None, "substrate", "workload")))
        except InputError as error:
            assert sample.name in str(error)
            refused += 1
        else:
            check_valid(contents)
        file.write_bytes(whole)
    assert refused
