"""Trials with the same inputs and the same results are one observation."""

import csv

import pytest

import cana
from pipeline.report import build_report
from pipeline.storage.audit import audit_sweep
from pipeline.storage.layout import Series
from pipeline.storage.stored import read_sweep
from pipeline.tracking.runs import child_runs
from tests.sweeps.made_up import made_up_sweep

WORDS = "Identical replays are one observation"


def replay(path, algorithms, *overrides):
    substrate, workload = cana.generate("small", rate=5, horizon=1000)
    words = [*overrides, "ray=off", "tracking=off", "report=off"]
    given = {"substrate": substrate, "workload": workload, "out": path}
    return cana.run_sweep(algorithms, trials=3, overrides=words, quiet=True, **given)


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    return replay(tmp_path_factory.mktemp("replays") / "sweep", ["g-sp", "cana-cf", "r-vine-sp"])


def test_only_what_merely_repeats_has_one_observation_and_no_interval(sweep):
    summary = sweep.summary[sweep.summary.n > 0]
    is_time = summary.metric.isin(["embed_seconds", "execution_time"])
    repeats = (summary.algorithm != "r-vine-sp") & ~is_time
    assert set(summary.n[repeats]) == {1} and summary.ci_low[repeats].isna().all()
    assert set(summary.n[~repeats]) == {3} and summary.ci_low[~repeats].notna().all()
    assert audit_sweep(sweep.path).faults == []


def test_the_terminal_the_notebook_the_figure_and_mlflow_say_so(sweep):
    assert WORDS in repr(sweep) and WORDS in sweep._repr_html_()
    rows = [line.split() for line in repr(sweep).splitlines() if line.lstrip().startswith("- ")]
    assert {row[1]: row[2] for row in rows} == {"g-sp": "1", "cana-cf": "1", "r-vine-sp": "3"}
    note = " ".join(sweep.plot().get_supxlabel().split())
    assert WORDS in note and "of 3 trials" not in note
    assert WORDS not in sweep.plot("embed_seconds").get_supxlabel()
    runs = child_runs(read_sweep(sweep.path))
    assert {run.name for run in runs if WORDS in run.tags.get("cana.replays", "")} == {
        "g-sp",
        "cana-cf",
    }


def test_the_report_says_so_and_pairs_two_replays_once(tmp_path):
    series = [Series(name, same_inputs=True) for name in "abc"]

    def result(one, _, trial):
        return {"revenue": {"a": 10, "b": 12, "c": 20 + trial}[one.algorithm]}

    assert WORDS in build_report(made_up_sweep(tmp_path, series, [None], 3, result)).read_text(
        "utf-8"
    )
    for name in ("revenue.tex", "revenue_differences.tex"):
        assert WORDS in (tmp_path / "tables" / name).read_text("utf-8")
    rows = csv.DictReader((tmp_path / "tables/differences.csv").read_text("utf-8").splitlines())
    found = {
        row["algorithm"] + row["minus_algorithm"]: (row["n"], bool(row["ci_low"])) for row in rows
    }
    assert found == {"ba": ("1", False), "ca": ("3", True), "cb": ("3", True)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("override", "n"),
    [
        ("failures.link_mttf=1e15", 3),
        ("failures.host_mttf=1e15", 3),
        ("substrate.delay=[0.001,0.002]", 3),
        ("substrate.redraw=true", 3),
        ("substrate.delay=[1,1]", 1),
        ("failures.listed=[{time:500,host:0}]", 1),
    ],
)
def test_trials_that_draw_anything_are_independent_even_if_equal(tmp_path, override, n):
    sweep = replay(tmp_path / "sweep", ["g-sp"], f"scenario.{override}")
    assert sweep.summary.set_index("metric").n["delay_violations"] == n
    assert any("same inputs" in note for note in sweep.manifest["notes"]) == (n == 1)
