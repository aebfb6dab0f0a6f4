"""A folder that a release wrote must open for ever. Never regenerate `stored/`: add to it."""

import json
import shutil
from pathlib import Path

import pytest

import cana
from pipeline import load_sweep
from pipeline.cli import main

VERSION_1 = Path(__file__).with_name("stored") / "version-1"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(VERSION_1, tmp_path / "sweep")


def test_version_1_passes_its_audit_and_gives_a_report(folder):
    assert main(["verify", str(folder)]) == 0
    assert main(["report", str(folder)]) == 0
    assert main(["export", str(folder), str(folder.with_name("out"))]) == 0
    assert "cana-cldf" in (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("tables_lost", [False, True])
def test_version_1_loads_whole(folder, tables_lost):
    if tables_lost:
        (folder / "trials.parquet").unlink()
    sweep = load_sweep(folder)
    assert list(sweep.trials.algorithm) == ["cana-cldf"] * 4 + ["g-mcf"] * 2
    assert list(sweep.trials["algorithm.cana-cldf.gamma"].fillna(0)) == [1, 1, 100, 100, 0, 0]
    assert set(sweep.summary.n) == {2} and sweep.trials.availability.isna().all()
    assert len(sweep.requests()) == sweep.trials.n_requests.sum()
    requests = sweep.requests(algorithm="g-mcf", rate=2.5, trial=0)
    assert (requests.status == "feasible").sum() == sweep.trials.n_feasible[4] > 0
    with pytest.raises(cana.InputError, match="no finished trial"):
        sweep.requests(rate=3)


@pytest.mark.slow
def test_version_2_opens_with_its_history(tmp_path):
    folder = shutil.copytree(VERSION_1.with_name("version-2"), tmp_path / "sweep")
    assert main(["verify", str(folder)]) == main(["report", str(folder)]) == 0
    sweep = load_sweep(folder)
    causes = [change["cause"] for changes in sweep.requests().history for change in changes]
    assert causes.count("moved") == sweep.trials.n_migrated.sum() > 0
    assert causes.count("recovered") == sweep.trials.n_recovered.sum() > 0
    assert main(["export", str(folder), str(tmp_path / "out")]) == 0
    assert cana.read_workload(tmp_path / "out")[0].graph["chains"]


@pytest.mark.slow
def test_version_3_opens_with_its_classes_waits_and_resizings(tmp_path):
    folder = shutil.copytree(VERSION_1.with_name("version-3"), tmp_path / "sweep")
    assert main(["verify", str(folder)]) == main(["report", str(folder)]) == 0
    sweep = load_sweep(folder)
    requests = sweep.requests()
    causes = [change["cause"] for changes in requests.history for change in changes]
    assert causes.count("resized") == sweep.trials.n_resized.sum() > 0
    assert set(requests["class"]) == {"gold", "bronze"} and sweep.trials.waiting_time.max() > 0
    assert {"acceptance_ratio_gold", "paid_gold", "value"} <= set(sweep.summary.metric)
    assert main(["export", str(folder), str(tmp_path / "out")]) == 0
    assert any("changes" in one.graph for one in cana.read_workload(tmp_path / "out"))


@pytest.mark.parametrize("command", ["verify", "report"])
def test_a_newer_version_is_refused_by_name(folder, capsys, command):
    (folder / "manifest.json").write_text(json.dumps({"format_version": 99}))
    assert main([command, str(folder)]) == 2
    assert "format version 99" in capsys.readouterr().err
