"""`cana tune` and `cana.tune`."""

import io
import logging
import os
import subprocess
import sys
import time
from contextlib import redirect_stderr, redirect_stdout
from functools import partial

import pandas as pd
import pytest
from scipy import stats

import cana
from pipeline.cli import main
from pipeline.running.backends import InProcess
from pipeline.tracking.store import connect, sqlite_uri
from pipeline.tuning.evaluation import Candidate, Evaluation
from pipeline.tuning.objective import Objective
from pipeline.tuning.sampler import Sampler, quiet_optuna
from pipeline.tuning.space import split_ranges
from pipeline.tuning.verdict import judge
from tests.sweeps.running import Run, sweep_here

SCENARIO = ["scenario=small", "scenario.horizon=400", "rates=[6]", "trials=2", "report=off"]
TINY = [*SCENARIO, "ray=off", "tracking=off"]
FEW = ["--candidates", "4", "--test-trials", "4"]
SHY = "shyness=interval(0,0.5)"
MINE = '''
import cana
from cana import stages

def shy(substrate, request, rng, shyness=0.8, broken=False, label=None):
    """Refuses requests at random, so the best shyness is 0."""
    if broken:
        raise RuntimeError("=broken")
    if rng.random() < shyness:
        return None
    hosts = stages.greedy(substrate, request)
    paths = hosts and stages.shortest_paths(substrate, request, hosts)
    return paths and (hosts, paths)

@cana.run_metric
def counts(run):
    return {"refused": float((~run.to_pandas().accepted).sum())}
'''


def tune_here(*words):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        code = main(["tune", *map(str, words)])
    return Run(code, out.getvalue(), err.getvalue())


def files_of(folder):
    return [(folder / name).read_text() for name in ("candidates.csv", "summary.csv")]


@pytest.fixture(autouse=True)
def mine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    (tmp_path / "mine.py").write_text(MINE)


@pytest.mark.slow
def test_the_verdict_is_what_sweeps_give_on_other_trials(tmp_path, monkeypatch):
    run = tune_here("own=mine.py:shy", SHY, *TINY, "--candidates", "4", "--out", "tuned")
    assert (run.code, run.err) == (0, "")
    assert "Better: the winner beats the defaults" in run.out
    (verdict,) = pd.read_csv("tuned/summary.csv").itertuples()
    training = pd.read_csv("tuned/candidates.csv").training
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")

    def acceptance(out, *words):
        assert sweep_here("--config", "../tuned/best.yaml", *words, "--out", out).code == 0
        return cana.load_sweep(out).trials.acceptance_ratio

    tuned, default = acceptance("a"), acceptance("b", "algorithm.own.shyness=0.8")
    assert (verdict.tuned, verdict.default) == pytest.approx((tuned.mean(), default.mean()))
    interval = stats.ttest_rel(tuned, default).confidence_interval()
    assert (verdict.ci_low, verdict.ci_high, verdict.n) == pytest.approx((*interval, 10))
    assert acceptance("c", "seed=1000000", "trials=2").mean() == pytest.approx(training.max())
    rows = pd.read_json(tmp_path / "tuned/trials.jsonl", lines=True)
    assert (
        rows.groupby(["seed", "variant"])
        .trial.apply(frozenset)
        .groupby("seed")
        .nunique()
        .eq(1)
        .all()
    )


@pytest.mark.slow
def test_it_resumes_to_the_same_end_whatever_the_order_of_results(tmp_path, monkeypatch):
    words = ["mine.py:shy", SHY, *TINY, "--test-trials", "2", "--candidates"]
    assert tune_here(*words, 13, "--out", "whole").code == 0
    in_order, ran = InProcess.run, []

    def backwards(self, study, cells, task_of):
        ran.extend(cells)
        yield from reversed([*in_order(self, study, cells, task_of)])

    monkeypatch.setattr(InProcess, "run", backwards)
    tune_here(*words, 6, "--out", "parts")
    journal = tmp_path / "parts/trials.jsonl"
    lines = journal.read_text().splitlines(keepends=True)
    journal.write_text("".join(lines[:9]) + lines[9][:20])  # as a kill may leave it
    ran.clear()
    assert "Resuming: 9 trials" in tune_here(*words, 13, "--out", "parts").out
    assert files_of(tmp_path / "parts") == files_of(tmp_path / "whole")
    assert len(ran) == (1 + 13) * 2 + 2 * 2 - 9
    ran.clear()
    assert tune_here(*words, 13, "--out", "parts").code == 0 and not ran

    before = journal.read_bytes()
    assert "seed: was 0, now 1" in tune_here(*words, 13, "seed=1", "--out", "parts").err
    (tmp_path / "mine.py").write_text(MINE.replace("< shyness", "> shyness"))
    assert "the source of shy" in tune_here(*words, 13, "--out", "parts").err
    assert journal.read_bytes() == before


@pytest.mark.slow
def test_failing_candidates_do_not_end_it_and_none_is_tried_twice():
    ranges = ["broken=choice(true,false)", "shyness=range(0,0.4,0.2)", "label=choice([1,2],a)"]
    run = tune_here("mine.py:shy", *ranges, *TINY, "--test-trials", "2", "--out", "tuned")
    assert run.code == 0 and "4 of 9 candidates failed" in run.out
    table = pd.read_csv("tuned/candidates.csv")
    assert table.error.str.contains("=broken").eq(True).sum() == 4
    assert not table.filter(like="algorithm.").duplicated().any()
    run = tune_here("mine.py:shy", SHY, "algorithm.shy.broken=true", *TINY, *FEW)
    assert run.code == 1 and "every candidate failed" in run.err


def test_algorithms_get_one_budget_and_a_setting_without_effect_is_no_better():
    ranges = ["ga.population=int(interval(2,9))", "g-sp.max_hops=int(interval(50,99))"]
    run = tune_here("ga,g-sp", *ranges, *TINY, *FEW, "--out", "tuned")
    assert "g-sp: the defaults\n  No better" in run.out
    assert pd.read_csv("tuned/candidates.csv").algorithm.value_counts().to_dict() == {
        "ga": 5,
        "g-sp": 5,
    }


@pytest.mark.slow
def test_from_python_with_functions_and_a_graph(capfd):
    space = {}
    exec(MINE, space)

    def shy(substrate, request, rng, shyness):
        return None if rng.random() < shyness else greedy(substrate, request, rng, 0)

    greedy, substrate = space["shy"], cana.generate("small", rate=1)[0]
    level, environment = logging.getLogger("optuna").level, dict(os.environ)
    found = cana.tune(
        partial(shy, shyness=0.9),
        [SHY, *TINY],
        "tuned",
        metrics=[space["counts"]],
        metric="counts_refused",
        direction="min",
        candidates=3,
        substrate=substrate,
        quiet=True,
    )
    assert capfd.readouterr() == ("", "")
    assert (logging.getLogger("optuna").level, os.environ) == (level, environment)
    best = found.candidates.loc[found.candidates.training.idxmin(), "algorithm.shy.shyness"]
    assert found.best == {"shy": {"shyness": best}}
    assert found.summary.verdict.item() == "better" and found.summary.ci_high.item() < 0
    sweep = cana.run_sweep([shy], metrics=[space["counts"]], config="tuned/best.yaml", quiet=True)
    assert sweep.trials.counts_refused.mean() == pytest.approx(found.summary.tuned.item())


def test_the_sampler_learns_and_keeps_to_a_log_scale():
    _, space = split_ranges(["x=tag(log,interval(1e-6,1))"])
    with quiet_optuna():
        sampler, drawn = Sampler(space, 0), []
        for _ in range(10):
            drawn += [one["x"] for one in sampler.ask(4)]
            sampler.tell([-max(x / 1e-5, 1e-5 / x) for x in drawn[-4:]])
    assert len(set(drawn)) == 40 and 1e-6 <= min(drawn) < max(drawn) <= 1
    assert sum(x < 1e-4 for x in drawn[20:]) > 13  # random draws would give about 7


@pytest.mark.parametrize(
    ("gains", "direction", "word"),
    [
        ([1, 2, 1, 2], "max", "better"),
        ([1, 2, 1, 2], "min", "worse"),
        ([3, -1, 2, -1], "max", "no better"),
        ([0, 0], "min", "no better"),
        ([1], "max", "unknown"),
    ],
)
def test_verdicts(gains, direction, word):
    default = {(rate, n): 100.0 * n for n in range(len(gains)) for rate in (2, 5)}
    tuned = {key: value + gains[key[1]] for key, value in default.items()}
    pair = (
        Evaluation(Candidate("a"), default, None),
        Evaluation(Candidate("a", {"k": 1}), tuned, None),
    )
    verdict = judge(*pair, Objective("value", direction))
    assert (verdict.word, verdict.difference.n) == (word, len(gains))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("ga", "nothing to search"),
        ("mutation=interval(0,1)", "name the algorithm first"),
        ("gaa mutation=interval(0,1)", "Did you mean 'ga'?"),
        ("ga mutatoin=interval(0,1)", "Did you mean 'mutation'?"),
        ("ga ag.mutation=interval(0,1)", "Did you mean 'ga'?"),
        ("mine.py:shy shines=interval(0,1)", "Did you mean 'shyness'?"),
        ("ga mutation=intreval(0,1)", "Did you mean 'interval'?"),
        ("ga mutation=interval(1)", "cannot read this range"),
        ("ga mutation=interval(1,0)", "Did you mean interval(0,1)?"),
        ("ga mutation=interval(-1,1)", "from 0 up"),
        ("ga mutation=tag(lgo,interval(1,2))", "Did you mean 'log'?"),
        ("ga mutation=tag(log,interval(0,1))", "above 0"),
        ("ga population=interval(2,9)", "Did you mean int(interval(2,9))?"),
        ("ga,sa mutation=interval(0,1)", "write ALGORITHM.mutation"),
        ("ga,sa migration=range(0,3)", "one at a time"),
        ("ga scenario.lifetime=interval(1,9)", "must meet the same trials"),
        ("ga locality=1,2 --metric aceptance", "Did you mean 'acceptance_ratio'?"),
        ("ga locality=1,2 --metric mine.py:counts", "Give the direction"),
        ("ga locality=1,2 --direction maximize", "max, min"),
        ("ga locality=1,2 --test-trials 1", "at least 2"),
    ],
)
def test_bad_input_is_explained_and_leaves_no_folder(words, message, tmp_path):
    run = tune_here(*words.split(), *TINY, "--out", "tuned")
    assert run.code == 2 and message in run.err
    assert not (tmp_path / "tuned").exists()


@pytest.mark.slow
def test_a_mistyped_key_of_a_metric_can_be_corrected_in_the_same_folder():
    words = ["g-sp", "max_hops=1,2", "metrics=[mine.py:counts]", *TINY, *FEW, "--out", "tuned"]
    run = tune_here(*words, "--direction", "min", "--metric", "counts_refsed")
    assert run.code == 2 and "Did you mean 'counts_refused'?" in run.err
    assert tune_here(*words, "--direction", "min", "--metric", "counts_refused").code == 0


def test_a_replay_leaves_no_trial_to_hold_out():
    substrate, workload = cana.generate("small", horizon=400)
    with pytest.raises(cana.InputError, match="none can be held out"):
        cana.tune("g-sp", ["max_hops=1,2", *TINY], substrate=substrate, workload=workload)


@pytest.mark.slow
def test_on_ray_and_mlflow_after_a_kill_it_ends_as_in_one_process(tmp_path):
    words = ["mine.py:shy", SHY, "--candidates", "12", "--test-trials", "3"]
    assert tune_here(*words, *TINY, "--out", "here").code == 0
    command = [sys.executable, "-m", "pipeline", "tune", *words, *SCENARIO, "--out", "ray"]
    journal = tmp_path / "ray/trials.jsonl"
    with subprocess.Popen([*command, "workers=1"], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and not (
            journal.exists() and journal.read_text().count("\n") > 11
        ):
            time.sleep(0.01)
        process.kill()
    assert not (tmp_path / "ray/best.yaml").exists()
    done = subprocess.run([*command, "workers=2"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Starting Ray") == 1 and "Resuming" in done.stdout
    assert files_of(tmp_path / "ray") == files_of(tmp_path / "here")

    client = connect(sqlite_uri(tmp_path / "outputs/mlflow.db"))
    runs = client.search_runs([one.experiment_id for one in client.search_experiments()])
    assert {run.info.status for run in runs} == {"FINISHED"}
    (search,), candidates, (winner,) = (
        [run for run in runs if run.data.tags["cana.kind"] == kind]
        for kind in ("search", "candidate", "winner")
    )
    logged = sorted(run.data.metrics["training"] for run in candidates)
    assert logged == pytest.approx(sorted(pd.read_csv("ray/candidates.csv").training))
    difference = pd.read_csv("ray/summary.csv").difference.item()
    assert winner.data.metrics["held_out/difference"] == pytest.approx(difference)
    assert "best.yaml" in [file.path for file in client.list_artifacts(search.info.run_id)]
