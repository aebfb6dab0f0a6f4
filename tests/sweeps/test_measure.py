"""`cana measure` gives a folder the metrics that its sweep could have measured."""

import json
import os
import shlex
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

import cana
from pipeline.cli import main
from pipeline.storage import staging
from pipeline.sweeping.measuring import measure_sweep
from tests.sweeps.running import results_without_times, sweep_here

STORED = Path(__file__).with_name("stored")
TINY = [
    *("scenario=small", "scenario.horizon=1000", "rates=[8]", "trials=2"),
    *("algorithms=[g-sp,cana-clbf]", "tracking=off", "report=off"),
]
EVENTS = [
    *("migration=1", "scenario.failures.link_mttf=3000", "scenario.request.patience=50"),
    "scenario.request.changes=[{after: 40, scale: 1.5}]",
]
METRICS = '''
import os
from pathlib import Path

import cana

def free(substrate, factor=1.0):
    """Free CPU."""
    return factor * substrate.free_array.sum() + substrate.time

@cana.run_metric
def paid(run, prices: Path = "price.txt"):
    table = run.to_pandas()
    hops = [len(path) for one in run.results for paths in one.links.values() for path, _ in paths]
    return {
        "all": float(prices.read_text()) * table.revenue.sum(),
        "objective": table.objective.sum(),
        "reasons": table.reason.dropna().map(len).sum(),
        "hops": sum(hops),
        "changes": sum(one.time for one in run.history),
        "sizes": sum(map(len, run.workload)) + run.substrate.size("bandwidth"),
        "free": run.metrics.get("free"),
    }

@cana.run_metric
def counted(run):
    calls = int(os.environ.get("CALLS", 0)) + 1
    os.environ["CALLS"] = str(calls)
    if calls == 3:
        raise {"raise": ValueError("no luck"), "stop": KeyboardInterrupt()}[os.environ["THIRD"]]
    return len(run.results)
'''


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("measure") / "o"
    assert sweep_here(*TINY, "--out", folder).code == 0
    return folder


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch, swept):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CALLS", "0")
    Path("my.py").write_text(METRICS)
    Path("price.txt").write_text("2")
    shutil.copytree(swept, "o")


def measure(*words, folder="o"):
    return main(["measure", str(folder), *words])


def files(folder="o"):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def manifest(folder="o"):
    return json.loads(Path(folder, "manifest.json").read_text())


@pytest.mark.slow
@pytest.mark.parametrize("events", [[], EVENTS], ids=["plain", "events"])
def test_a_measured_folder_is_that_of_a_sweep_with_the_metrics(events):
    state = ["--metric", "my.py:free", "metric.free.factor=3"]
    of_run = ["--metric", "my.py:paid", "metric.paid.prices=price.txt"]
    assert sweep_here(*TINY, *events, *state, *of_run, "--out", "during").code == 0
    assert sweep_here(*TINY, *events, "--out", "after").code == 0
    assert measure(*state, folder="after") == measure(*of_run, folder="after") == 0
    assert results_without_times(Path("after")) == results_without_times(Path("during"))
    trials = cana.load_sweep("after").trials
    assert trials.paid_free.equals(trials.free) and trials.paid_all.min() > 0
    assert not events or (trials[["n_migrated", "n_recovered", "n_resized"]].sum() > 0).all()
    for key in ("own_metrics", "metrics", "fingerprints", "config", "undeclared"):
        assert manifest("after")[key] == manifest("during")[key]
    for file in ("config.yaml", "kept/index.json"):
        assert Path("after", file).read_text() == Path("during", file).read_text()
    assert main(["verify", "after"]) == 0


@pytest.mark.slow
def test_the_sweep_is_told_how_to_go_on_and_new_trials_get_the_metric():
    words = ["--metric", "my.py:paid", "metric.paid.prices=price.txt"]
    assert "cana measure o --metric" in sweep_here(*TINY, *words, "--out", "o").err
    assert measure(*words) == 0
    refusal = sweep_here(*TINY, "--out", "o").err
    advice = shlex.split(refusal.partition("Add to the command: ")[2].splitlines()[0])
    assert "4 stored already, 2 to run" in sweep_here(*TINY, "trials=3", "--out", "o", *advice).out
    assert "6 stored" in sweep_here("--config", "o/config.yaml", "--out", "o", "trials=4").out
    assert cana.load_sweep("o").trials.paid_all.count() == 8 and main(["verify", "o"]) == 0


def test_measuring_a_name_again_replaces_its_values_keys_and_settings(capsys):
    assert measure("--metric", "m=my.py:paid") == 0
    assert measure("--metric", "m=my.py:free", "metric.m.factor=2") == 0
    assert "will replace the stored ones" in capsys.readouterr().out
    assert [name for name in cana.load_sweep("o").trials if name.startswith("m")] == ["m"]
    words = ["--metric", "m=my.py:free", "metric.m.factor=2", "--out", "o"]
    assert "4 stored already" in sweep_here(*TINY, *words).out and main(["verify", "o"]) == 0


def test_a_function_in_memory_needs_no_algorithms_code():
    Path("mine.py").write_text("def refuse(substrate, request, rng):\n    return None\n")
    assert sweep_here(*TINY, "algorithms=[mine.py:refuse]", "--out", "own").code == 0
    Path("mine.py").unlink()
    measure_sweep("own", {"level": partial(lambda _, n: n, n=7)}, quiet=True)
    assert list(cana.load_sweep("own").trials.level) == [7, 7]


def test_a_metric_that_raises_leaves_the_folder_as_it_was(monkeypatch, capsys):
    monkeypatch.setenv("THIRD", "raise")
    before = files()
    assert measure("--metric", "my.py:counted") == 1
    error = capsys.readouterr().err
    assert "'counted' failed" in error and "no luck" in error and "my.py" in error
    assert files() == before and not Path("o/.staged").exists()


def test_an_interruption_keeps_the_folder_and_what_was_measured(monkeypatch):
    monkeypatch.setenv("THIRD", "stop")
    before = files()
    assert measure("--metric", "my.py:counted") == 130
    assert before.items() <= files().items() and main(["verify", "."]) == 0
    assert measure("--metric", "my.py:counted") == 0
    assert os.environ["CALLS"] == "5"  # two, the one that was stopped, and the other two
    trials = cana.load_sweep("o").trials
    assert list(trials.counted) == list(trials.n_requests) and not Path("o/.staged").exists()


@pytest.mark.slow
@pytest.mark.parametrize("moves", [0, 2, 7])
def test_the_next_command_finishes_a_change_that_was_cut_short(monkeypatch, moves):
    move, done = staging._move, []

    def failing(source, target):
        if len(done) == moves:
            raise OSError("the disk is gone")
        done.append(move(source, target))

    with monkeypatch.context() as patch:
        patch.setattr(staging, "_move", failing)
        assert measure("--metric", "my.py:free") == 1
    assert cana.load_sweep("o").trials.acceptance_ratio.count() == 4
    assert measure("--metric", "revenue") == main(["verify", "o"]) == 0
    assert cana.load_sweep("o").trials.free.count() == 4


@pytest.mark.slow
def test_a_kill_loses_nothing():
    Path("kill.py").write_text("import os\ndef free(substrate):\n    os._exit(9)\n")
    before = files()
    command = [sys.executable, "-m", "pipeline", "measure", "o", "--metric", "kill.py:free"]
    assert subprocess.run(command, capture_output=True, check=False).returncode == 9
    assert before.items() <= files().items()
    assert measure("--metric", "my.py:free") == main(["verify", "o"]) == 0


def test_an_unfinished_folder_is_measured_as_far_as_it_goes_but_a_damaged_one_is_not(capsys):
    Path("o/requests/algorithm=g-sp/rate=8/trial=1/default.parquet").unlink()
    assert measure("--metric", "my.py:free") == 2 and "cana verify" in capsys.readouterr().err
    Path("o/manifest.json").write_text(json.dumps(manifest() | {"state": "running"}))
    assert measure("--metric", "my.py:free") == 0
    assert "1 to run" in sweep_here(*TINY, "--metric", "my.py:free", "--out", "o").out
    assert cana.load_sweep("o").trials.free.count() == 4


@pytest.mark.parametrize("version", ["version-1", "version-2", "version-2-late", "version-3"])
def test_older_folders_gain_metrics_and_keep_their_figures(version, capsys):
    shutil.copytree(STORED / version, "old")
    before = cana.load_sweep("old").trials.dropna(axis="columns", how="all")
    words = ["--metric=spent=my.py:paid", "--metric=my.py:free", "--metric=time_weighted_revenue"]
    assert measure(*words, "ray=off", "tracking=off", "report=off", folder="old") == 0
    notes = capsys.readouterr().out
    assert ("no further attributes" in notes) == (version != "version-3") and "own words" in notes
    after = cana.load_sweep("old").trials
    assert after[before.columns].equals(before)
    assert (after[["spent_all", "free", "time_weighted_revenue"]] > 0).all(axis=None)
    assert manifest("old")["format_version"] == manifest(STORED / version)["format_version"]
    assert main(["verify", "old"]) == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--metric", "acceptance_ration"], "Did you mean 'acceptance_ratio'"),
        (["--metric", "my.py:fre"], "'free'"),
        (["--metric", "my.py:free", "metric.free.facter=2"], "'factor'"),
        (["--metric", "my.py:free", "metric.fre.factor=2"], "Did you mean 'free'"),
        (["--metric", "my.py:free", "worker=2"], "Did you mean 'workers'"),
        (["--metric", "my.py:free", "seed=2"], "no trial runs again"),
        (["--metric", "hindsight_bound"], "hindsight=GOAL"),
        (["--metric", "revenue=my.py:free"], "is taken"),
        (["--metric", "Value=my.py:free"], "is taken"),
        (["--metric", "paid_gold=my.py:free"], "is taken"),
        (["--metric", "acceptance_ratio_gold=my.py:free"], "is taken"),
    ],
)
def test_bad_input_changes_nothing(words, cause, capsys):
    shutil.copytree(STORED / "version-3", "old")
    before = files("old")
    assert measure(*words, folder="old") == 2 and cause in capsys.readouterr().err
    assert {path: v for path, v in files("old").items() if path.name != ".lock"} == before


@pytest.mark.slow
def test_the_report_has_the_metric():
    assert measure("--metric", "my.py:free", "report=on") == 0
    assert "Free CPU." in Path("o/report.html").read_text(encoding="utf-8")
