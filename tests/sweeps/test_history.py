"""A sweep with chains, shared hosts, failures and migration: stored, audited and exported."""

import json
import shutil

import pyarrow.parquet as pq
import pytest

import cana
from pipeline.cli import main
from tests.sweeps.running import TIMES, sweep_here
from tests.sweeps.test_verify import alter, faults

WORDS = [
    *("scenario=sfc", "scenario.horizon=1200", "scenario.substrate.network=sndlib/polska"),
    *("scenario.substrate.bandwidth=[20,40]", "scenario.failures.link_mttf=2000", "rates=[9]"),
    *("trials=2", "share_hosts=true", "algorithms=[cana-cf]", "tracking=off"),
    "scenario.substrate.cpu=[500,500]",
]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    out = tmp_path_factory.mktemp("history") / "sweep"
    run = sweep_here(*WORDS, "-m", "migration=0,2", "--out", out)
    assert run.code == 0, run.err
    return out, run.out


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original[0], tmp_path / "sweep")


def partition(folder):
    (file,) = folder.glob("requests/*/*/trial=0/*2*.parquet")
    return file


@pytest.mark.slow
def test_moves_stand_beside_the_acceptance_and_are_marked(original):
    folder, screen = original
    assert "moves" in screen and "migration is on" in screen
    assert "‡" in (folder / "report.html").read_text(encoding="utf-8")
    trials = cana.load_sweep(folder).trials
    assert ((trials.n_migrated > 0) == (trials.migration == 2)).all() and trials.n_recovered.all()
    assert main(["verify", str(folder)]) == 0


@pytest.mark.slow
def test_an_export_repeats_its_trial(folder, tmp_path):
    assert main(["export", str(folder), str(tmp_path / "out")]) == 0
    inputs = cana.read_substrate(tmp_path / "out"), cana.read_workload(tmp_path / "out")
    run = cana.simulate(*inputs, "cana-cf", share_hosts=True, migration=2)
    stored = cana.load_sweep(folder).trials.query("trial == 0 and migration == 2").iloc[0]
    assert all(
        stored[key] == pytest.approx(v) for key, v in run.metrics.items() if key not in TIMES
    )


def changes(rows, cause):
    return [(row, one) for row in rows for one in row["history"] if one["cause"] == cause]


@pytest.mark.slow
def test_a_history_that_uses_a_failed_link_is_caught(folder, capsys):
    def stay(rows):
        row, change = min(changes(rows, "recovered"), key=lambda pair: pair[1]["step"])
        before = [one for one in row["history"] if one["step"] < change["step"] and one["hosts"]]
        change.update(hosts=before[-1]["hosts"], paths=before[-1]["paths"])

    alter(partition(folder), stay)
    assert "breaks the rule 'failed-link'" in faults(folder, capsys)


@pytest.mark.slow
def test_a_history_that_overbooks_a_link_is_caught(folder, capsys):
    def stay(rows):
        for row, change in changes(rows, "moved"):
            before = [
                one for one in row["history"] if one["step"] < change["step"] and one["hosts"]
            ]
            change.update(hosts=before[-1]["hosts"], paths=before[-1]["paths"])

    alter(partition(folder), stay)
    assert "breaks the rule 'bandwidth'" in faults(folder, capsys)


@pytest.mark.slow
@pytest.mark.parametrize("cause", ["left", "lifted", "moved", "failed", "recovered"])
def test_a_history_with_a_gap_is_caught(folder, capsys, cause):
    def cut(rows):
        row, change = changes(rows, cause)[0]
        row["history"].remove(change)

    alter(partition(folder), cut)
    assert partition(folder).name in faults(folder, capsys)


@pytest.mark.slow
def test_more_moves_than_allowed_are_caught(folder, capsys):
    manifest = json.loads((folder / "manifest.json").read_text())
    for series in manifest["series"]:
        series["migration"] = 0
    (folder / "manifest.json").write_text(json.dumps(manifest))
    assert "but migration is 0" in faults(folder, capsys)


@pytest.mark.slow
def test_a_missing_history_is_caught(folder, capsys):
    file = partition(folder)
    pq.write_table(pq.ParquetFile(file).read().drop_columns("history"), file)
    assert "must have a history" in faults(folder, capsys)


def test_an_algorithm_that_cannot_keep_chains_stops_the_sweep_first(tmp_path):
    run = sweep_here(*WORDS, "algorithms=[g-sp,vne-mip]", "--out", tmp_path / "out")
    assert run.code == 2 and "vne-mip cannot honour an end-to-end delay bound" in run.err
    assert not (tmp_path / "out").exists()
