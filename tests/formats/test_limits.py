"""Records are counted before they are parsed. A file at a limit opens, and one past it does not."""

import pytest

import cana
from cana._formats import reading
from cana._formats.syntax import limits
from tests.formats.sized import NETWORKS, WORKLOADS

NODES, LINKS, REQUESTS = 20, 50, 30


@pytest.fixture
def read(tmp_path, monkeypatch):
    for name, limit in (("NODES", NODES), ("LINKS", LINKS), ("REQUESTS", REQUESTS)):
        monkeypatch.setattr(limits, f"MAX_{name}", limit)

    def read_text(text):
        (tmp_path / "file").write_text(text)
        return reading.read_file(tmp_path / "file")

    return read_text


@pytest.mark.parametrize("name", NETWORKS)
def test_a_network_at_the_limits_opens(read, name):
    graph = read(NETWORKS[name](NODES, LINKS)).substrate
    assert (len(graph), graph.number_of_edges()) == (NODES, LINKS)


@pytest.mark.parametrize("name", NETWORKS)
@pytest.mark.parametrize(
    ("nodes", "links", "cause"),
    [(NODES + 1, LINKS, "20 (rows of )?nodes"), (NODES, LINKS + 1, "50 (rows of )?links")],
)
def test_one_record_more_is_refused_before_the_rules(read, monkeypatch, name, nodes, links, cause):
    monkeypatch.delattr(reading, "interpret")  # which counts again, after parsing
    with pytest.raises(cana.InputError, match=f"file: more than {cause}, which is the limit"):
        read(NETWORKS[name](nodes, links))


@pytest.mark.parametrize("name", WORKLOADS)
def test_requests_are_limited_too(read, name):
    with pytest.raises(cana.InputError, match=r"file: more than (30 requests|20 rows)"):
        read(WORKLOADS[name](REQUESTS + 1))


def test_the_limit_on_nodes_is_for_each_network(read):
    assert len(read(WORKLOADS["JSON"](REQUESTS)).requests) == REQUESTS


def test_a_matrix_is_counted_by_its_entries(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_COLUMNS", 5)
    with pytest.raises(cana.InputError, match="more than 50 links"):
        read(("1 " * 12 + "\n") * 12)
    ring = [["1" if abs(u - v) == 1 else "0" for u in range(12)] for v in range(12)]
    assert read("\n".join(map(" ".join, ring))).substrate.number_of_edges() == 11


@pytest.mark.parametrize(
    ("start", "record"),
    [('{"nodes": [?', "{},"), ("graph [ ? ", "node [ ]"), ("<graphml><?>", "<node/>")],
)
def test_the_count_comes_before_the_parser_finds_the_first_fault(tmp_path, start, record):
    (tmp_path / "file").write_text(start + record * 1_000_001)
    with pytest.raises(cana.InputError, match="more than 1,000,000 nodes"):
        cana.read_substrate(tmp_path / "file")
