"""Telling formats apart, and opening the public networks."""

import csv
import shutil
from pathlib import Path

import pytest

import cana
from cana._formats.readers import topohub
from cana._formats.reading import read_file
from tests.benchmarks.reading import texts

SAMPLES = Path(__file__).parent / "samples"
NETWORKS = Path(__file__).parents[3] / "shared" / "networks"


def test_a_format_is_detected_by_content(tmp_path):
    files = [path for path in SAMPLES.iterdir() if path.is_file()]
    assert files
    for path in files:
        renamed = shutil.copy(path, tmp_path / "misleading.dat")
        assert read_file(renamed).format == read_file(path).format, path


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("absent.gml", r"absent.gml: no such file or folder\.$"),
        ("Germany50", "Did you mean 'sndlib/germany50'"),
        ("sndlib/germny50", "Did you mean 'sndlib/germany50'"),
        ("x" * 300, "too long"),
        ("", "expected a path"),
        (None, "expected a path"),
    ],
)
def test_a_wrong_name_is_explained(name, message):
    with pytest.raises(cana.InputError, match=message):
        cana.read_substrate(name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" \n", "is empty"),
        ("\nDear colleague\n", "line 2: unknown format.*'Dear.*BRITE"),
    ],
)
def test_an_unknown_format_is_explained(tmp_path, text, message):
    (tmp_path / "net.gml").write_text(text)
    with pytest.raises(cana.InputError, match=message):
        cana.read_substrate(tmp_path / "net.gml")


def test_the_wrong_kind_of_input_is_explained(tmp_path):
    with pytest.raises(cana.InputError, match="this folder is not"):
        cana.read_workload(tmp_path)
    with pytest.raises(cana.InputError, match="found requests, but no substrate"):
        cana.read_substrate(SAMPLES / "node_link_workload.json")
    with pytest.raises(cana.InputError, match="found a substrate, but no request"):
        cana.read_workload("sndlib/polska")
    with pytest.raises(cana.InputError, match="Did you mean 'distance'"):
        cana.read_substrate("sndlib/polska", delays="distances")


@pytest.mark.skipif(not NETWORKS.is_dir(), reason="the public sample networks are absent")
def test_every_public_file_opens_with_its_true_counts():
    with (NETWORKS / "SOURCES.tsv").open(newline="") as table:
        rows = list(csv.DictReader(table, delimiter="\t", quoting=csv.QUOTE_NONE))
    assert rows
    for row in rows:
        contents = read_file(NETWORKS / row["file"])
        graph = contents.substrate or contents.requests[0]
        expected = int(row["nodes"]), int(row["links_distinct_undirected"])
        assert (len(graph), graph.number_of_edges()) == expected, row["file"]
        if parallel := int(row["parallel_links"]):
            assert any(f"Merged {parallel} " in note for note in contents.notes), row["file"]


@pytest.mark.slow
def test_every_topohub_topology_loads():
    assert len(topohub.catalogue()) > 700
    for name in topohub.catalogue():
        graph = cana.read_substrate(name)
        assert graph.number_of_edges(), name
        assert all({"cpu", "x", "y"} <= node.keys() for node in graph.nodes.values()), name


def test_topohub_positions_are_geographic_only_where_they_are_degrees():
    graph = cana.read_substrate("topozoo/Abilene", delays="distance")
    assert (len(graph), graph.number_of_edges()) == (11, 14)
    assert graph.edges["New York", "Chicago"]["delay"] == pytest.approx(1146 / 200, rel=0.01)
    assert not cana.read_substrate("gabriel/25/0").graph["geographic"]
    assert not cana.read_substrate("sndlib/atlanta").graph["geographic"]


@pytest.mark.slow
def test_a_format_is_detected_in_a_file_longer_than_any_sample(tmp_path):
    for name, lines in texts(2500):
        (tmp_path / "network").write_text("\n".join(lines))
        substrate = cana.read_substrate(tmp_path / "network")
        assert (len(substrate), substrate.size()) == (2500, 5000), name
