"""The sweep setting `hindsight`."""

import networkx as nx
import pytest

import cana
from pipeline.cli import main
from pipeline.report.metadata import all_measures
from pipeline.report.sections import sections_of
from pipeline.running import worker
from pipeline.settings.plan import grid_of, load_plan
from pipeline.settings.study import study_of
from pipeline.storage.statistics import paired_differences
from pipeline.storage.stored import read_sweep
from pipeline.tracking.runs import child_runs
from tests.sweeps.running import sweep_here

QUIET = ["ray=off", "tracking=off", "report=off"]
TINY = ["scenario=small", "scenario.horizon=400", "rates=[3,9]", "trials=2", *QUIET[1:]]


@pytest.fixture
def computed(monkeypatch):
    """The `share_hosts` of each bound that is computed."""
    calls, bound_of = [], worker.bound_of

    def spy(trial, goal, share_hosts):
        calls.append(share_hosts)
        return bound_of(trial, goal, share_hosts=share_hosts)

    monkeypatch.setattr(worker, "bound_of", spy)
    return calls


def one_host(out, *overrides, terms=None, **options):
    """A long request blocks two short ones. At best, those two of the three are accepted."""
    substrate, requests = nx.Graph(), []
    substrate.add_node(0, cpu=10)
    for arrival, lifetime in [(0, 100), (10, 5), (20, 5)]:
        requests.append(nx.Graph(arrival=arrival, lifetime=lifetime, **(terms or {})))
        requests[-1].add_node(0, cpu=10)
    options |= {"substrate": substrate, "workload": requests, "quiet": True}
    return cana.run_sweep(["g-sp", "g-mcf"], overrides=[*QUIET, *overrides], out=out, **options)


@pytest.mark.parametrize(
    ("goal", "bound"), [("acceptance_ratio", 2 / 3), ("revenue", 20), ("value", 20)]
)
def test_the_bound_is_in_the_unit_of_its_goal(tmp_path, goal, bound):
    sweep = one_host(tmp_path, f"hindsight={goal}")
    assert list(sweep.trials.hindsight_bound) == pytest.approx([bound] * 2, rel=1e-3)
    assert list(sweep.trials[goal]) == pytest.approx([bound / 2] * 2)
    assert "hindsight_bound" in repr(sweep)
    assert sweep.plot(goal).axes[0].get_yticklabels()[0].get_text() == "hindsight bound"
    assert len(sweep.plot("cost").axes[0].get_yticklabels()) == 2


@pytest.mark.slow
def test_a_sweep_computes_each_bound_once_and_shows_it(tmp_path, computed, capsys):
    words = [*TINY, "hindsight=acceptance_ratio", "-m", "share_hosts=false,true", "--out", tmp_path]
    assert sweep_here("algorithms=[g-sp,nr-sp]", *words).code == 0
    run = sweep_here("algorithms=[g-sp,nr-sp,g-mcf]", *words)
    assert sorted(computed) == [False] * 4 + [True] * 4
    assert "Outside the rules of the hindsight bound: g-mcf" in run.out

    loaded = cana.load_sweep(tmp_path)
    within = loaded.trials.query("algorithm != 'g-mcf'")
    assert (within.hindsight_bound >= within.acceptance_ratio).all()
    figure = loaded.plot()
    bounds = ["hindsight bound (share_hosts=false)", "hindsight bound (share_hosts=true)"]
    assert [text.get_text() for text in figure.legends[0].get_texts()[:2]] == bounds
    assert "(split paths)" in figure.get_supxlabel().replace("\n", " ")

    sweep = read_sweep(tmp_path)
    differences = paired_differences(sweep.trials, sweep.series, ["hindsight_bound"])
    (section,) = sections_of(sweep, [all_measures(sweep)["hindsight_bound"]], differences)
    assert [label for label, _ in section.means.rows] == bounds
    assert section.measure.unit == "%"
    assert next(child_runs(sweep)).means["hindsight_bound_ci_high"] <= 1

    assert main(["verify", str(tmp_path)]) == 0
    assert "hindsight_bound is taken as stored" in capsys.readouterr().out


def test_verify_names_only_the_series_within_the_rules_that_pass_the_bound(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(worker, "bound_of", lambda *_, **__: 0.25)
    one_host(tmp_path, "hindsight=acceptance_ratio")
    assert main(["verify", str(tmp_path)]) == 1
    fault, verdict = capsys.readouterr().out.splitlines()
    assert "algorithm=g-sp" in fault and "but hindsight_bound is 0.25" in fault
    assert verdict.startswith("FAILED: 1 ")


def test_the_timeout_is_paused_for_the_bound(monkeypatch):
    events = []
    monkeypatch.setattr(worker, "bound_of", lambda *_, **__: events.append("bound") or 1.0)
    plan = load_plan([*TINY, "algorithms=[g-sp]", "hindsight=revenue"])
    worker.run_task(study_of(plan), worker.Task(grid_of(plan)[0], False), pause=events.append)
    assert events == [True, "bound", False]


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("scenario.failures.link_mttf=1e12", "scenario.failures.link_mttf is set"),
        ("scenario.request.patience=5", "scenario.request.patience is set"),
        ("scenario.request.changes=[{after:1,scale:2}]", "scenario.request.changes is set"),
        ("hindsight=acceptance", "acceptance_ratio"),
        ("hindsight=value,revenue", "cannot be swept"),
    ],
)
def test_settings_that_break_its_rules_are_refused_before_the_start(tmp_path, setting, cause):
    goal = [] if setting.startswith("hindsight") else ["hindsight=revenue"]
    run = sweep_here(*TINY, "-m", *goal, setting, "--out", tmp_path / "out")
    assert run.code == 2 and cause in run.err
    assert not (tmp_path / "out").exists()


def test_so_are_given_requests_that_wait(tmp_path):
    with pytest.raises(cana.InputError, match="'patience'"):
        one_host(tmp_path / "out", "hindsight=revenue", terms={"patience": 5})
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("goal", ["null", "revenue"])
def test_a_users_metric_of_that_name_keeps_it(tmp_path, computed, goal):
    def hindsight_bound(substrate):
        return 0.125

    sweep = one_host(tmp_path, f"hindsight={goal}", metrics=[hindsight_bound])
    assert list(sweep.trials.hindsight_bound) == [0.125] * 2
    assert not computed
    assert len(sweep.plot("hindsight_bound").axes[0].get_yticklabels()) == 2
    assert main(["verify", str(tmp_path)]) == 0
