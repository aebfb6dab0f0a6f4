from urllib.parse import quote

import pyarrow.parquet as pq
import pytest
import yaml

import cana
from cana import InputError
from cana._seam import FileInputs
from pipeline.resuming.fingerprint import fingerprint_of
from pipeline.settings.axes import variant_name
from pipeline.settings.plan import grid_of, load_plan
from pipeline.storage.layout import Cell, requests_path, write_atomically
from tests.sweeps.running import TIMES, sweep_here

GAMMA = "algorithm.cana-cldf.gamma"
TINY = ["scenario.horizon=600", "rates=[3]", "trials=2", "tracking=off", "report=off"]
MINE = "def f(substrate, request, rng, depth, note='a'):\n    return None\n"


def plan_of(words, **more):
    return load_plan(words.split(), multirun=True, **more)


def labels(plan):
    return [series.label for series in plan.series]


def test_a_key_multiplies_only_the_algorithms_that_it_affects():
    plan = plan_of(f"algorithms=[cana-cldf,g-sp,g-mcf] {GAMMA}=1,2.5 solver=auto,highs trials=2")
    assert labels(plan) == [
        "cana-cldf (gamma=1,solver=auto)",
        "cana-cldf (gamma=1,solver=highs)",
        "cana-cldf (gamma=2.5,solver=auto)",
        "cana-cldf (gamma=2.5,solver=highs)",
        "g-sp",
        "g-mcf (solver=auto)",
        "g-mcf (solver=highs)",
    ]
    assert len(set(grid_of(plan))) == 7 * 3 * 2
    assert {series.inputs for series in plan.series} == {"default"}
    config = plan.configs["cana-cldf", "gamma=2.5,solver=highs"]
    assert (config.solver, config.algorithm["cana-cldf"].gamma) == ("highs", 2.5)
    assert plan.series[3].objective == [1, 1, 2.5, False]


def test_ignore_delay_and_budget_reach_those_that_follow_them():
    plan = plan_of(
        "algorithms=[cana-cf,g-sp,nr-sp] algorithm.nr-sp.ignore_delay=false "
        "ignore_delay=true,false budget=10,null"
    )
    assert [(series.label, series.ignore_delay) for series in plan.series] == [
        ("cana-cf (budget=10)", False),
        ("cana-cf (budget=null)", False),
        ("g-sp (ignore_delay=true)", True),
        ("g-sp (ignore_delay=false)", False),
        ("nr-sp", False),
    ]
    assert plan.configs["nr-sp", "default"].budget is None


def test_series_share_inputs_unless_a_key_changes_them():
    plan = plan_of("algorithms=[g-sp] scenario=small,medium algorithm.g-sp.max_hops=choice(2,3)")
    assert [s.inputs for s in plan.series] == ["scenario=small"] * 2 + ["scenario=medium"] * 2
    assert [c.scenario.substrate.nodes for c in plan.configs.values()] == [20, 20, 40, 40]


def test_ranges_pairs_and_lists():
    plan = plan_of(
        "algorithms=g-sp,nr-sp rates=range(2,5) scenario.warm_up=range(0.1,0.35,0.1) "
        "scenario.request.nodes=[2,3],[4,5]"
    )
    assert (plan.config.algorithms, plan.config.rates) == (("g-sp", "nr-sp"), (2, 3, 4))
    assert plan.values["scenario.warm_up"] == [0.1, 0.2, 0.3]
    assert plan.configs["nr-sp", "request.nodes=[4,5],warm_up=0.3"].scenario.request.nodes == (4, 5)


def test_a_name_depends_on_neither_order_nor_spelling_nor_the_other_values():
    first = plan_of(f"algorithms=[cana-cldf] {GAMMA}=1,10 seed=0,1")
    second = plan_of(f"algorithms=[g-sp,cana-cldf] seed=2,1 {GAMMA}=1e1,100")
    key = ("cana-cldf", "gamma=10,seed=1")
    assert first.configs[key] == second.configs[key]


def test_any_values_give_distinct_names_that_a_file_can_have(tmp_path):
    values = ["../..", "<b>=1+1 & 50%_é", "1", 1, "true", True, "", "é" * 900, "é" * 900 + "x"]
    names = [variant_name({"algorithm.a._x": value}, "a") for value in values]
    for name in names:
        write_atomically(tmp_path / requests_path(Cell("a", name, 2.0, 0)), b"")
    assert len(list(tmp_path.glob("requests/*/*/*/[!._]*.parquet"))) == len(values)
    assert max(len(quote(name, safe="")) for name in names) <= 180
    assert variant_name({"seed": 1, "algorithm.a.seed": 2}, "a") == "algorithm.a.seed=2,seed=1"


def test_a_gap_reaches_the_solvers_and_without_one_the_fingerprint_is_as_before():
    plan = plan_of("algorithms=[cana-cf,g-sp] gap=null,0.05")
    assert labels(plan) == ["cana-cf (gap=null)", "cana-cf (gap=0.05)", "g-sp"]
    without, loose, _ = plan.configs.values()
    assert loose.make_algorithm("cana-cf").run.gap == 0.05
    assert fingerprint_of(loose, FileInputs(None, None)).settings["gap"] == 0.05
    assert "gap" not in fingerprint_of(without, FileInputs(None, None)).settings


def test_a_metric_may_be_named_gap_unless_that_is_swept(tmp_path):
    (tmp_path / "mine.py").write_text("def gap(substrate):\n    return 1.0\n")
    words = f"algorithms=[cana-cf] metrics=[{tmp_path}/mine.py:gap]"
    assert plan_of(f"{words} gap=0.1").config.metrics == ("gap",)
    with pytest.raises(InputError, match="Rename your metric"):
        plan_of(f"{words} gap=0,0.1")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("seed=1,2", "Add -m"),
        ("seed=range(3)", "Add -m"),
        ("-m trials=1,2", "trials cannot be swept"),
        ("-m tracking=off,mlflow", "tracking cannot be swept"),
        ("-m algorithm.x._target_=a.f,b.f", "its own flag"),
        (f"-m {GAMMA}=1,2", "Add cana-cldf to algorithms"),
        ("-m algorithms=[g-sp] budget=1,2", "budget has no effect on g-sp"),
        ("-m algorithms=[g-sp] gap=0,0.1", "gap has no effect on g-sp"),
        ("gap=1", "gap: should be less than 1"),
        ("-m algorithm.cana-cf.alfa=1,2", "Did you mean 'alpha'?"),
        ("-m algorithm.cana-cf.alpha=1,-1", "alpha must be"),
        ("-m algorithm.cana-cf.alpha=1,1.0", "more than once"),
        ("-m algorithm.cana-cf.alpha=1,nan", "finite"),
        ("-m horizon=1,2", "Did you mean 'scenario.horizon'?"),
        ("-m seed.x=1,2", "single setting"),
        ("-m seed=1,2 seed=3", "given twice"),
        ("-m seed=range(0)", "no values"),
        ("-m seed=range(0,5,0)", "seed=range(0,5,0)"),
        ("-m seed=range(99999999999)", "more than 10,000"),
        ("-m seed=range(200) scenario.plane=range(1,200)", "the limit is 10,000"),
        ("-m seed=interval(0,1)", "a grid needs"),
        ("-m scenario=small,smal", "Did you mean 'small'?"),
        ("-m scenario=medium,literal scenario.request.radius_scale=2", "are the same here"),
        ("-m ignore_delay=true,3", "true or false"),
        ("-m seed=1,2 budget=${seed}", "write the value itself"),
        ("-m substrate=null,germany50 --dry-run", "sndlib/germany50"),
        ("experiment=mine.yaml", "--config mine.yaml"),
    ],
)
def test_a_bad_sweep_is_refused(words, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = sweep_here(*words.split())
    assert (run.code, run.out) == (2, "")
    assert message in run.err
    assert not list(tmp_path.iterdir())


def test_a_dry_run_prints_the_grid_and_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = f"-m algorithms=[cana-cldf,g-sp] {GAMMA}=1,10,100 --dry-run --out o"
    run = sweep_here(*words.split())
    assert run.code == 0 and "  cana-cldf (gamma=100)\n  g-sp\n" in run.out
    assert "4 series x 3 rates x 5 trials = 60 trials" in run.out
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_users_file_works_from_any_folder_and_so_does_its_stored_form(tmp_path, monkeypatch):
    study = tmp_path / "study"
    study.mkdir()
    (study / "mine.py").write_text(MINE)
    (study / "e.yaml").write_text(
        "defaults: [override /solver: search]\n"
        "algorithms: [g-sp, 'mine.py:f']\n"
        "scenario.horizon: 500\n"
        "sweep:\n"
        "  algorithm.f.depth: range(1,3)\n"
        "  scenario: [small, medium]\n"
        "  ignore_delay: [true, false]\n"
    )
    monkeypatch.chdir(tmp_path)
    plan = load_plan([], file=study.relative_to(tmp_path) / "e.yaml")
    assert len(plan.series) == 4 + 8
    config = plan.configs["f", "depth=2,ignore_delay=true,scenario=small"]
    assert config.algorithm["f"].values == {"depth": 2, "ignore_delay": True}
    assert (config.solver, config.scenario.horizon) == ("search", 500)

    stored = tmp_path / "out" / "config.yaml"
    write_atomically(stored, plan.as_yaml().encode())
    monkeypatch.chdir(stored.parent)
    again = load_plan([], file=stored)
    assert again.series == plan.series
    assert [c.as_data() for c in again.configs.values()] == [
        c.as_data() for c in plan.configs.values()
    ]
    narrowed = load_plan(["scenario=small", "ignore_delay=false", "algorithms=[g-sp]"], file=stored)
    assert labels(narrowed) == ["g-sp"] and "algorithm.f.depth" in narrowed.warnings[0]


def test_choices_on_the_command_line_beat_a_stored_config(tmp_path):
    stored = tmp_path / "config.yaml"
    stored.write_text(plan_of("algorithms=[g-sp] scenario.horizon=700").as_yaml())
    plan = plan_of("ray=off tracking=off ignore_delay=true scenario=small,literal", file=stored)
    assert not plan.config.ray.enabled and not plan.config.tracking.enabled
    assert all(series.ignore_delay for series in plan.series)
    small, literal = (config.scenario for config in plan.configs.values())
    assert (small.substrate.nodes, small.horizon, literal.request.radius_scale) == (20, 700, 1)


@pytest.mark.parametrize(
    "text", ["sweep: [seed]", "sweep: {trials: [1, 2]}", "defaults: [x]", "trails: 3", "a: &a [*a]"]
)
def test_an_error_names_the_file(text, tmp_path):
    (tmp_path / "e.yaml").write_text(text)
    run = sweep_here("--config", tmp_path / "e.yaml", "--dry-run")
    assert run.code == 2 and "e.yaml" in run.err


@pytest.mark.slow
def test_a_variant_equals_a_plain_sweep_and_its_stored_config_resumes(tmp_path):
    def rows(folder, variant):
        table = pq.read_table(folder / "trials.parquet").to_pylist()
        skipped = (*TIMES, "variant", "seed", "ignore_delay")
        chosen = [row for row in table if row["variant"] == variant]
        return [{k: v for k, v in row.items() if k not in skipped} for row in chosen]

    swept, plain = tmp_path / "swept", tmp_path / "plain"
    words = ["algorithms=[g-sp]", "scenario=small", *TINY]
    run = sweep_here(*words, "-m", "seed=1,2", "ignore_delay=false,true", "--out", swept)
    assert run.code == 0, run.err
    table = run.out[run.out.index("Means of") : run.out.index("Results, after")]
    assert "g-sp (ignore_delay=true,seed=2)" in table
    assert max(map(len, table.splitlines())) <= 80
    assert sweep_here(*words, "seed=2", "ignore_delay=true", "--out", plain).code == 0
    assert rows(swept, "ignore_delay=true,seed=2") == rows(plain, "default")
    assert rows(swept, "ignore_delay=true,seed=1") != rows(plain, "default")

    assert yaml.safe_load((swept / "config.yaml").read_text())["sweep"]["seed"] == [1, 2]
    times = {path: path.stat().st_mtime_ns for path in swept.glob("requests/**/*.parquet")}
    run = sweep_here("--config", swept / "config.yaml", "trials=3", "--out", swept)
    assert run.code == 0, run.err
    assert times == {path: path.stat().st_mtime_ns for path in times}
    assert len(rows(swept, "ignore_delay=false,seed=1")) == 3


@pytest.mark.parametrize("words", [[], ["scenario.horizon=20000"], ["experiment=rivals"]])
def test_only_a_default_horizon_is_set_beside_that_of_generate(words):
    out = sweep_here("algorithms=[g-sp]", "also=[]", *words, "--dry-run").out
    assert "to time 20,000" in out and ("cana.generate's is 50,000" in out) == (not words)
    run = cana.simulate(*cana.generate(rate=0.1), "g-sp")
    assert "The horizon is 50,000." in repr(run)
