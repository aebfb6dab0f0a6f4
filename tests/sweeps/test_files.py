"""Sweeps on users' networks and workloads, and their export."""

import json
import shutil
import tarfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml

import cana
from pipeline.cli import main
from tests.sweeps.running import TIMES, sweep_here

SHARED = Path(__file__).resolve().parents[3] / "shared"
needs_samples = pytest.mark.skipif(not SHARED.is_dir(), reason="the public samples are absent")
QUIET = ("tracking=off", "report=off", "algorithms=[g-sp]")
SHORT = ("rates=[5]", "trials=1", "scenario.horizon=600", "scenario.request.nodes=[2,3]")
DISTANCE = "scenario.substrate.delay=distance"

ZOO = """graph [
  node [ id 0 label "West" Longitude 0.0 Latitude 0.0 Internal 1 ]
  node [ id 1 label "Middle" Longitude 1.0 Latitude 0.0 Internal 1 ]
  node [ id 2 label "East" Longitude 3.0 Latitude 0.0 Internal 1 ]
  edge [ source 0 target 1 LinkSpeedRaw 10000000000.0 ]
  edge [ source 1 target 2 LinkSpeedRaw 2500000000.0 ]
]
"""


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def pair_gml(amount, keys=""):
    nodes = " ".join(f'node [ id {n} label "{n}" cpu {amount} ]' for n in (0, 1))
    return f"graph [ {keys} {nodes} edge [ source 0 target 1 bw {amount} ] ]\n"


@pytest.fixture
def virne(tmp_path):
    """Each request fills the substrate. The second arrives as the first leaves, and is first."""
    times = [(1.0, 4.0), (5.0, 1.0), (8.0, 1.0)]
    events = [(1.0, 1, 0), (5.0, 1, 1), (5.0, 0, 0), (6.0, 0, 1), (8.0, 1, 2), (9.0, 0, 2)]
    rows = [{"id": n, "time": t, "type": k, "v_net_id": v} for n, (t, k, v) in enumerate(events)]
    requests = {
        f"v_nets/v_net-{n:05}.gml": pair_gml(10, f"id {n} arrival_time {at} lifetime {stay}")
        for n, (at, stay) in enumerate(times)
    }
    files = {"p_net.gml": pair_gml(10), "events.yaml": yaml.safe_dump(rows), **requests}
    return write(tmp_path / "set", files)


def swept(out, *words):
    run = sweep_here(*QUIET, *words, "--out", out)
    assert run.code == 0, run
    assert main(["verify", str(out)]) == 0
    return run


def stored(out, pattern):
    return pq.ParquetFile(min(out.glob(pattern))).read().to_pylist()


def metrics(out, trial=0):
    rows = [row for row in stored(out, "trials.parquet") if row["trial"] == trial]
    return [{k: v for k, v in row.items() if k not in (*TIMES, "rate", "trial")} for row in rows]


@pytest.mark.slow
def test_a_zoo_file_keeps_its_bandwidths_and_gets_delays_from_distance(tmp_path):
    out, file = tmp_path / "out", write(tmp_path, {"line.gml": ZOO}) / "line.gml"
    run = swept(out, *SHORT, DISTANCE, "--substrate", file, "report=on", "ignore_delay=true")
    links = stored(out, "inputs/**/links.parquet")
    assert [link["bandwidth"] for link in links] == [10_000, 2500]
    assert [link["delay"] for link in links] == pytest.approx([0.556, 1.112], abs=1e-3)
    manifest, page = (out / "manifest.json").read_text(), (out / "report.html").read_text("utf-8")
    for text in (run.out, manifest, page):
        assert "median bandwidth is 6250, on another scale" in text
        assert "cpu will be drawn from the scenario" in text
    assert "ignore_delay is on" not in page and 'id="ignore-delay"' in page
    assert str(tmp_path) not in manifest + page + (out / "config.yaml").read_text()
    again = sweep_here("--config", out / "config.yaml", "report=off", "--out", out)
    assert "1 stored already, 0 to run" in again.out


def test_capacities_can_be_redrawn(tmp_path):
    file = write(tmp_path, {"line.gml": ZOO}) / "line.gml"
    run = swept(tmp_path / "out", *SHORT, f"substrate='{file}'", "scenario.substrate.redraw=true")
    assert all(50 <= link["bandwidth"] <= 100 for link in stored(tmp_path, "out/**/links.parquet"))
    assert "another scale" not in run.out


def test_a_vineyard_workload_is_replayed_whole_and_unscaled(tmp_path):
    files = {
        "sub.txt": "2 1\n0 0 10\n300 400 10\n0 1 10 500\n",
        "r/req0.txt": "2 1 0 10 20 0 5\n0 0 8\n300 397 8\n0 1 8 600\n",
        "r/req1.txt": "2 1 0 15 20 0 5\n0 0 8\n300 397 8\n0 1 8 600\n",
        "r/req2.txt": "2 1 0 30 20 0 5\n0 0 8\n300 397 8\n0 1 8 600\n",
    }
    out = write(tmp_path, files) / "out"
    words = "--substrate", tmp_path / "sub.txt", "--workload", tmp_path / "r", "rates=[3]"
    assert "rates has no effect" in swept(out, *words).err
    (row,) = stored(out, "trials.parquet")
    assert (row["rate"], row["acceptance_ratio"], row["link_delay"]) == (None, 2 / 3, 500)
    assert row["node_utilization"] == pytest.approx(0.8 * 20 / 30)
    assert [one["time"] for one in stored(out, "requests/**/*.parquet")] == [10, 15, 30]
    assert stored(out, "inputs/**/hosts.parquet")[1]["y"] == 400


def test_a_workload_made_for_another_substrate_is_warned_of(tmp_path):
    files = {
        "sub.txt": "2 1\n0 0 10\n300 400 10\n0 1 10 500\n",
        "req0.txt": "2 1 0 10 20 0 5\n20 20 8\n23 24 8\n0 1 8 7\n",
    }
    words = "--substrate", write(tmp_path, files) / "sub.txt", "--workload", tmp_path / "req0.txt"
    assert "2 of 2 sampled virtual nodes have no host" in sweep_here(*words, "--dry-run").out


@pytest.mark.slow
def test_a_data_set_brings_its_substrate_and_its_event_order(tmp_path, virne):
    out = tmp_path / "out"
    swept(out, "--workload", virne, "report=on")
    statuses = [row["status"] for row in stored(out, "requests/**/*.parquet")]
    assert statuses == ["feasible", "rejected", "feasible"]
    assert main(["export", str(out), str(tmp_path / "export")]) == 0
    swept(tmp_path / "again", "--workload", tmp_path / "export")
    assert metrics(tmp_path / "again") == metrics(out)


@pytest.mark.slow
@pytest.mark.parametrize("file", ["p_net.gml", "v_nets/v_net-00001.gml"])
def test_a_file_may_move_but_not_change(tmp_path, virne, file):
    out = tmp_path / "out"
    swept(out, "--workload", virne)
    moved = shutil.copytree(virne, tmp_path / "elsewhere" / virne.name)
    assert "1 stored already, 1 to run" in swept(out, "--workload", moved, "trials=2").out
    (moved / file).write_text((moved / file).read_text().replace("bw 10", "bw 11"))
    run = sweep_here(*QUIET, "--workload", moved, "--out", out)
    assert run.code == 2 and "the content of" in run.err


@pytest.fixture(scope="module")
def constrained(tmp_path_factory):
    out = tmp_path_factory.mktemp("constrained") / "out"
    request = ("resources.gpu=[0,2]", "restricted=0.3", "shape=tree", "max_delay=[1.5,4]")
    words = [f"scenario.request.{setting}" for setting in request]
    words += ["scenario.substrate.resources.gpu=[0,6]", DISTANCE, "scenario=small", "seed=3"]
    swept(out, *SHORT, *words, "trials=2", "algorithms=[g-sp,r-vine-sp]")
    return out


def test_an_export_replays_to_the_same_inputs_and_metrics(tmp_path, constrained, capsys):
    target, out = tmp_path / "export", tmp_path / "out"
    assert main(["export", str(constrained), str(target), "--rate", "5", "--trial", "1"]) == 0
    assert "seed=3" in capsys.readouterr().out
    swept(out, "--workload", target, "algorithms=[g-sp,r-vine-sp]", "seed=3")
    assert metrics(out) == metrics(constrained, 1)
    assert all(0 < row["acceptance_ratio"] < 1 for row in metrics(out))
    for table in ("hosts", "links", "requests"):
        original = stored(constrained, f"inputs/**/trial=1/{table}.parquet")
        assert stored(out, f"inputs/**/{table}.parquet") == original
    assert set(cana.read_substrate(target / "substrate.json").nodes[0]) == {"cpu", "gpu", "x", "y"}
    assert len(cana.read_workload(target / "workload.json")) == len(original)
    assert main(["export", str(out), str(target)]) == 0  # refused if one byte differed


def test_verify_holds_embeddings_to_the_allowed_hosts(tmp_path, constrained, capsys):
    folder = shutil.copytree(constrained, tmp_path / "copy")
    file = min(folder.glob("inputs/**/requests.parquet"))
    table = pq.ParquetFile(file).read()
    rows = table.to_pylist()
    for row in rows:
        row["nodes"][0]["hosts"] = []
    pq.write_table(pa.Table.from_pylist(rows, table.schema), file)
    assert main(["verify", str(folder)]) == 1
    assert "allowed" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["--rate", "4"], "one of the rates"), (["--trial", "2"], "0 to 1"), ([], "exists")],
)
def test_a_bad_export_is_refused_and_overwrites_nothing(
    tmp_path, constrained, capsys, words, cause
):
    write(tmp_path, {"workload.json": "mine"})
    assert main(["export", str(constrained), str(tmp_path), *words]) == 2
    assert cause in capsys.readouterr().err
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


@pytest.mark.slow
@needs_samples
def test_a_public_virne_data_set(tmp_path):
    with tarfile.open(SHARED / "virne" / "geant.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    swept(tmp_path / "out", "--workload", tmp_path / "geant", "algorithms=[g-sp,nr-sp]")
    for row in metrics(tmp_path / "out"):
        assert row["n_requests"] == 1000 and 0 < row["acceptance_ratio"] < 1


@needs_samples
@pytest.mark.parametrize(
    "words",
    [
        (
            *SHORT,
            DISTANCE,
            "scenario.request.max_delay=[10,40]",
            "--substrate=networks/zoo-gml/Geant2012.gml",
        ),
        (
            "--substrate=networks/vineyard/sub100-570.txt",
            "--workload=networks/vineyard/newr-2000-0-20-0-25",
            "ignore_delay=true",  # as ViNEYard does
        ),
    ],
    ids=["zoo", "vineyard"],
)
def test_public_samples(tmp_path, monkeypatch, words):
    monkeypatch.chdir(SHARED)
    swept(tmp_path, *words, "algorithms=[g-sp,nr-sp]")
    assert all(row["acceptance_ratio"] > 0 for row in metrics(tmp_path))
    assert json.loads((tmp_path / "manifest.json").read_text())["state"] == "complete"


@pytest.mark.slow
@pytest.mark.parametrize(("name", "rate", "hosts"), [("wx100", 16, 100), ("geant", 1.6, 37)])
def test_virnes_settings_run_as_generated_scenarios(tmp_path, name, rate, hosts):
    words = f"experiment=virne-{name}", "algorithms=[cana-cf]", "trials=1"
    swept(tmp_path, *words, f"scenario.horizon={2000 / rate}")
    assert len(stored(tmp_path, "inputs/**/hosts.parquet")) == hosts
    (row,) = metrics(tmp_path)
    assert 0.5 < row["weighted_revenue_cost_ratio"] <= 1
