"""`experiment=rivals`, and users' functions that have a rival's name."""

import pytest

import cana
from pipeline.cli import main
from pipeline.report import build_report
from pipeline.settings.plan import load_plan
from pipeline.storage.layout import Series
from tests.sweeps.made_up import made_up_sweep
from tests.sweeps.running import SMALL, sweep_here

MINE = """
def ga(substrate, request, rng, population: int = 7, elite: int = 1):
    assert (population, elite) == (7, 2)
"""


@pytest.mark.slow
def test_one_command_runs_all_three_settings(tmp_path, capsys):
    words = ["experiment=rivals", "trials=1", "scenario.horizon=400", "tracking=off", "report=off"]
    run = sweep_here(*words, "--out", tmp_path)
    assert run.code == 0, run
    for folder, rates in ((".", [2, 5, 9]), ("rivals-wx100", [16]), ("rivals-geant", [1.6])):
        trials = cana.load_sweep(tmp_path / folder).trials
        assert sorted(set(trials["rate"])) == rates and len(set(trials["algorithm"])) == 9
    assert main(["verify", str(tmp_path)]) == 0
    assert capsys.readouterr().out.count("Verified") == 3
    assert sweep_here(*words, "--out", tmp_path).out.count(", 0 to run") == 3


def test_other_inputs_leave_out_the_further_experiments():
    assert list(load_plan(["experiment=rivals"]).also) == ["rivals-wx100", "rivals-geant"]
    assert not load_plan(["experiment=rivals", "scenario=small"]).also
    assert not load_plan(["experiment=rivals"], substrate="sndlib/abilene").also


def test_tables_and_figures_say_which_baselines_are_strengthened(tmp_path):
    series = [Series("cana-cf"), Series("pl"), Series("ga"), Series("grc-sp")]
    result = {"acceptance_ratio": 0.5, "n_requests": 10}
    build_report(made_up_sweep(tmp_path, series, [2.0], 2, lambda *_: result))
    for name in ("report.html", "tables/acceptance_ratio.tex", "figures/acceptance_ratio.svg"):
        assert "Built-in ga, pl: strengthened" in (tmp_path / name).read_text(encoding="utf-8")


def test_a_users_function_keeps_its_name_and_its_own_defaults(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    words = [*SMALL, f"algorithms=[pl,{tmp_path}/mine.py:ga]", "algorithm.ga.elite=2"]
    assert sweep_here(*words, "--out", tmp_path / "out").code == 0
    again = sweep_here("--config", tmp_path / "out/config.yaml", "--out", tmp_path / "out")
    assert again.code == 0 and ", 0 to run" in again.out
    trials = cana.load_sweep(tmp_path / "out").trials.groupby("algorithm")["acceptance_ratio"].max()
    assert trials["ga"] == 0 < trials["pl"]
