"""Users' data, modules, libraries and metrics in a sweep."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import cana
from pipeline.cli import main
from tests.plugins.test_sweeps import ROOT, write
from tests.sweeps.running import SMALL, results_without_times, sweep_here

TINY = [*SMALL, "rates=[4]", "scenario.horizon=400"]
DECLARED = """
from __future__ import annotations
import pathlib
from cana import stages

def f(substrate, request, rng, weights: pathlib.Path | None = pathlib.Path("limit.txt")):
    text = (weights / "deep/limit.txt" if weights.is_dir() else weights).read_text()
    return stages.cheapest(substrate, request) if len(request.nodes) <= int(text) else None
"""
UNDECLARED = """
import importlib, json, pathlib
import numpy as np
from cana import stages
HERE = pathlib.Path(__file__).parent
{}
def f(substrate, request, rng, name: str = ""):
    {}
    with open(HERE / "log.txt", "a") as log:
        log.write("a request")
    (HERE / "log.txt").read_text()
    return stages.cheapest(substrate, request)
"""


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def sweep(*words, out="o"):
    return sweep_here(*TINY, *words, "--out", out)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "words"),
    [
        ("code/limit.txt", []),
        ("other.txt", ["algorithm.f.weights=other.txt"]),
        ("model/deep/limit.txt", ["algorithm.f.weights=model"]),
    ],
)
def test_declared_data_binds_the_folder_by_content_and_may_move(file, words, tmp_path, monkeypatch):
    write(tmp_path / "study", {"code/mine.py": DECLARED, file: "3"})
    monkeypatch.chdir("study")
    assert (run := sweep("algorithms=[code/mine.py:f]", *words)).code == 0, run
    assert "Warning" not in run.out and str(tmp_path) not in Path("o/config.yaml").read_text()
    monkeypatch.chdir(tmp_path)
    Path("study").rename("moved")
    again = ["--config", "moved/o/config.yaml", "--out", "moved/o"]
    assert "Resuming: 2 stored" in sweep_here(*again, "trials=3").out
    Path("moved", file).write_text("4")
    run = sweep_here(*again, "trials=4")
    assert run.code == 2 and "the content of algorithm.f.weights" in run.err


@pytest.mark.slow
def test_data_files_may_be_swept_and_a_missing_one_is_named(tmp_path):
    write(tmp_path, {"mine.py": DECLARED, "a.txt": "0", "b.txt": "9"})
    words = ["algorithms=[g-sp,mine.py:f]", "-m"]
    assert sweep(*words, "algorithm.f.weights=choice(a.txt)").code == 0
    assert sweep(*words, "algorithm.f.weights=a.txt,b.txt").code == 0
    means = cana.load_sweep("o").trials.groupby("variant").acceptance_ratio.mean()
    assert means["weights=a.txt"] == 0 < means["weights=b.txt"]
    run = sweep(*words, "algorithm.f.weights=c.txt", out="p")
    assert run.code == 2 and "weights: there is no file or folder" in run.err


def test_writes_to_declared_data_are_not_lost_in_silence(tmp_path):
    code = "from pathlib import Path\ndef f(s, r, g, log: Path = 'log'):\n    log.write_text('x')"
    write(tmp_path, {"mine.py": code, "log": "mine"})
    assert "writes to its setting 'log'" in sweep("algorithms=[mine.py:f]").out
    assert Path("log").read_text() == "mine"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "on_import", "on_call", "words"),
    [
        ("code/w.txt", "np.loadtxt(HERE / 'w.txt')", "", []),
        ("w.txt", "", "open('w.txt').close()", []),
        ("data/w.txt", "", "np.loadtxt(name)", ["algorithm.f.name=data/w.txt"]),
        ("code/w.onnx", "MODEL = 'w.onnx'", "", []),
        ("code/late.py", "", "importlib.import_module('la' + 'te')", []),
    ],
)
def test_an_undeclared_file_is_noticed(file, on_import, on_call, words, tmp_path):
    write(tmp_path, {"code/mine.py": UNDECLARED.format(on_import, on_call), file: "1"})
    words = ["algorithms=[code/mine.py:f]", *words]
    first = sweep(*words)
    assert first.code == 0 and first.out.count("does not declare") == (not file.endswith(".py"))
    [noticed] = json.loads(Path("o/manifest.json").read_text())["undeclared"]["algorithm.f"]
    assert Path("code", noticed).samefile(file)
    assert sweep(*words, "trials=3").code == 0
    Path(file).write_text("2")
    run = sweep(*words, "trials=4")
    assert run.code == 2 and f"{Path(file).name}, which algorithm 'f' reads" in run.err
    shutil.rmtree("o/requests/algorithm=f")
    assert sweep(*words).code == 0


def test_a_file_that_changes_in_mid_sweep_stops_it(tmp_path):
    change = "import subprocess; subprocess.run('echo 1 >> w.txt', shell=True)"
    code = UNDECLARED.format(f"open('w.txt').close(); {change}", "")
    write(tmp_path, {"mine.py": code, "w.txt": "1"})
    run = sweep("algorithms=[mine.py:f]")
    assert run.code == 2 and "w.txt, which algorithm 'f' reads, is not what" in run.err
    assert len(cana.load_sweep("o").trials) == 1


@pytest.mark.slow
def test_pickles_find_their_classes_on_ray_whatever_the_files_are_called(tmp_path):
    code = """
import pickle, sys
from pathlib import Path
import highspy
from cana import stages

class Own:
    limit = 1

def f(substrate, request, rng, model: Path = Path("model.pkl")):
    import pipeline
    own, net, step = pickle.loads(model.read_bytes())
    assert type(own) is Own and type(step) is pipeline.Step
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 2)
    highs.addVariable(1, 2, 1)
    assert highs.run() == highspy.HighsStatus.kOk
    small = len(request.nodes) <= own.limit + net.limit
    return stages.cheapest(substrate, request) if small else None

if __name__ == "__main__":
    models = Own(), __import__("nets.small").small.Net(), __import__("pipeline").Step()
    Path("model.pkl").write_bytes(pickle.dumps(models))
"""
    files = {"mine.py": code, "nets/__init__.py": "", "nets/small.py": "class Net: limit = 1"}
    write(tmp_path, files | {"pipeline.py": "class Step: ..."})
    subprocess.run([sys.executable, "mine.py"], check=True)
    write(tmp_path, dict.fromkeys(["networkx.py", "pyomo.py", "statistics.py"], "1 / 0"))
    words = [*TINY, "scenario.horizon=150", "algorithms=[mine.py:f,g-mcf]", "solver=highs"]
    command = [sys.executable, "-P", "-m", "cana", "sweep", *words, "workers=1", "--out", "ray"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done
    assert sweep_here(*words, "--out", "here").code == 0
    assert results_without_times(Path("ray")) == results_without_times(Path("here"))
    assert cana.load_sweep("ray").trials.query("algorithm == 'f'").n_feasible.sum() > 0
    assert not {"mine", "nets"} & sys.modules.keys() and not hasattr(
        sys.modules["pipeline"], "Step"
    )


def test_two_folders_modules_of_one_name_never_meet(tmp_path):
    code = "def f(*_):\n    import helpers, pickle\n    return pickle.loads(b'chelpers\\nV\\n.')"
    files = {"a/random.py": code, "a/helpers.py": "V = 1", "b/m.py": code, "b/helpers.py": "V = 2"}
    write(tmp_path, files)
    assert sweep("algorithms=[g-sp]", "--metric=a=a/random.py:f", "--metric=b=b/m.py:f").code == 0
    trials = cana.load_sweep("o").trials
    assert (list(trials.a), list(trials.b)) == (pytest.approx([1, 1]), pytest.approx([2, 2]))


def test_a_metric_is_stored_reported_and_audited_without_its_code(tmp_path, capsys):
    shutil.copy(ROOT / "examples/energy.py", tmp_path)
    words = ["algorithms=[g-sp,cana-cf]", "--metric", "energy.py:energy", "metric.energy.idle=50"]
    assert "energy" in (run := sweep(*words)).out and run.code == 0
    assert "Resuming: 4" in sweep_here("--config", "o/config.yaml", "--out", "o", "trials=3").out
    for change, cause in ((["metric.energy.idle=5"], "metric.energy.idle"), (None, "same metrics")):
        assert cause in sweep(*(words + change if change else words[:1])).err
    Path("energy.py").write_text(Path("energy.py").read_text().replace("1 -", "2 -"))
    assert "the source of metric 'energy'" in sweep(*words).err
    Path("energy.py").unlink()
    assert main(["verify", "o"]) == 0
    assert "Not recomputed, since that takes your own code: energy." in capsys.readouterr().out
    row = cana.load_sweep("o").summary.query("metric == 'energy'").iloc[0]
    assert 50 < row.ci_low < row["mean"] < row.ci_high and row.n == 3
    table = Path("o/summary.csv")
    table.write_text(table.read_text().replace(repr(float(row["mean"])), "1.0"))
    assert main(["verify", "o"]) == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("metrics=[energy]", "metric 'energy' names no function"),
        ("metric.energy.idle=1", "metric 'energy' names no function"),
        ("--metric m.py:f metric.f.x=1", "unknown f setting 'x'"),
        ("--metric cost=m.py:f", "'cost' is taken"),
        ("--metric m.py:g", "must be a function of (substrate)"),
        ("-m metrics=a.f,b.f", "metrics cannot be swept"),
    ],
)
def test_a_bad_metric_is_refused_before_anything_starts(words, message, tmp_path):
    write(tmp_path, {"m.py": "def f(substrate): ...\ndef g(): ..."})
    run = sweep(*words.split())
    assert run.code == 2 and message in run.err and not Path("o").exists(), run


def test_an_export_opens_as_a_substrate_and_a_workload():
    assert sweep("algorithms=[cana-cf]").code == 0 and main(["export", "o", "trial"]) == 0
    run = cana.simulate(cana.read_substrate("trial"), cana.read_workload("trial"), "cana-cf")
    assert run.metrics["cost"] == cana.load_sweep("o").trials.cost[0]
    assert main(["inspect", "trial"]) == 0
    with pytest.raises(cana.InputError, match="`cana export` writes"):
        cana.read_substrate("o")
