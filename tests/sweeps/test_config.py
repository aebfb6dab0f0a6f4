from pathlib import Path

import pytest
import yaml

from cana._algorithms.registry import SETTINGS, SOLVERS
from cana._scenarios.scenario import SCENARIOS
from pipeline.base.privacy import without_password
from pipeline.settings.compose import GROUPS, compose_config, config_folder, options_of
from pipeline.settings.plan import load_plan
from tests.sweeps.running import load_config, sweep_here


def test_a_bare_sweep_is_the_quick_comparison():
    config = load_config([])
    assert config.algorithms == ("cana-clbf", "cana-cf", "g-sp", "cana-bid", "ga")
    assert (config.rates, config.trials, config.seed) == ((2, 5, 9), 5, 0)
    assert (config.solver, config.scenario.horizon) == ("auto", 20_000)
    assert config.scenario.substrate == SCENARIOS["medium"].substrate


@pytest.mark.slow
@pytest.mark.parametrize(
    ("group", "option"), [(group, option) for group in GROUPS for option in options_of(group)]
)
def test_every_config_composes(group, option, request):
    if option == "cbc":
        request.getfixturevalue("cbc")
    config = load_config([f"{group}={option}"])
    is_default = option in ("quick", "medium", "auto", "local", "mlflow")
    assert (config == load_config([])) == is_default


@pytest.mark.slow
def test_the_files_agree_with_the_library():
    assert {path.name for path in config_folder().glob("*/")} == {"algorithm", *GROUPS}
    assert options_of("solver") == sorted(SOLVERS)
    assert options_of("scenario") == sorted(SCENARIOS)
    for name, scenario in SCENARIOS.items():
        assert load_config(["experiment=paper-medium", f"scenario={name}"]).scenario == scenario
    assert compose_config([])["algorithm"] == {
        name: vars(settings()) for name, settings in SETTINGS.items()
    }


def test_overrides_beat_the_experiment():
    config = load_config(
        [
            "scenario.horizon=1e4",
            "experiment=paper-small",
            "algorithm.cana-cldf.gamma=2.5",
            "scenario.request.radius=null",
            "+seed=7",
            "rates=0.5",
            "algorithms=cana-cldf",
        ]
    )
    assert (config.scenario.horizon, config.scenario.substrate.nodes) == (10_000, 20)
    assert (config.trials, config.seed, config.rates) == (30, 7, (0.5,))
    assert config.scenario.request.radius is None
    assert config.make_algorithm(*config.algorithms).run.settings.gamma == 2.5


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("trails=4", "unknown key 'trails'. Did you mean 'trials'?"),
        ("+trails=4", "Did you mean 'trials'?"),
        ("solvr=cbc", "Did you mean 'solver'?"),
        ("experimnt=quick", "Did you mean 'experiment'?"),
        ("horizon=100", "Did you mean 'scenario.horizon'?"),
        ("gamma=1", "Did you mean 'algorithm.cana-cldf.gamma'?"),
        ("scenario.horizn=100", "Did you mean 'horizon'?"),
        ("scenario.request.radiuss=[1,2]", "Did you mean 'radius'?"),
        ("algorithm.cana-cldf.gama=1", "Did you mean 'gamma'?"),
        ("algorithm.cana-clfd.gamma=1", "algorithm.cana-clfd: unknown key"),
        ("algorithm.g-sp.alpha=1", "Choose from: max_hops"),
        ("ignore_delay=1", "ignore_delay must be true or false"),
        ("algorithm.cana-cf.ignore_delay=true", "unknown key"),
        ("algorithms=[cana-cf,gsp]", "unknown algorithm 'gsp'. Did you mean 'g-sp'?"),
        ("algorithm=g-sp", "algorithms=[g-sp]"),
        ("solver=higs", "Did you mean 'highs'?"),
        ("scenario=smal", "Did you mean 'small'?"),
        ("scenario.order=largest", "Did you mean 'largest-first'?"),
        ("algorithm.cana-cf.formulation=flows", "Did you mean 'flow'?"),
        ("trials=abc", 'trials: should be a valid integer, not "abc"'),
        ("trials=true", "trials: should be a valid integer, not true"),
        ("trials=2.5", "trials: should be a valid integer"),
        ("trials=0", "trials: should be greater than or equal to 1"),
        ("seed=-1", "seed: should be greater"),
        ("workers=0", "workers: should be greater"),
        ("budget=0", "budget: should be greater"),
        ("rates=[2,0]", "rates: should be greater than 0"),
        ("rates=[nan]", "rates: should be a finite number"),
        ("rates=[]", "rates is empty"),
        ("rates=[2,2.0]", "rates lists 2.0 more than once"),
        ("rates=[1e9]", "requests a trial"),
        ("rates=2,5", "rates=[2,5]"),
        ("scenario.horizon=-1", "error: scenario.horizon must be"),
        ("scenario.request.cpu=[9,1]", "error: scenario.request.cpu must be"),
        ("scenario.request.cpu=[9]", "scenario.request.cpu: should be [low, high]"),
        ("scenario.request=3", "scenario.request is a group of settings"),
        ("algorithm.cana-cf.beta=-1", "algorithm.cana-cf: beta must be"),
        ("trials", "KEY=VALUE"),
        ("rates=[2,", "KEY=VALUE"),
        ("~trials", "cannot be removed"),
        ("seed=${nothing}", "nothing"),
        ("--substrate germany50", "Did you mean 'sndlib/germany50'?"),
    ],
)
def test_bad_input_is_refused_before_anything_starts(words, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = sweep_here(*words.split())
    assert (run.code, run.out) == (2, "")
    assert message in run.err
    assert not list(tmp_path.iterdir())


def test_a_setting_of_an_algorithm_that_does_not_run_gets_a_warning():
    run = sweep_here("algorithm.cana-cldf.gamma=1", "--show-config", "trials=3")
    assert "algorithm.cana-cldf.gamma=1 has no effect" in run.err
    assert (run.code, yaml.safe_load(run.out)["trials"]) == (0, 3)


def test_a_password_is_not_stored():
    plan = load_plan(["tracking.uri='postgresql://ann:s3cret@localhost/runs'"])
    assert "s3cret" in plan.config.tracking.uri
    assert "uri: postgresql://ann:***@localhost/runs" in plan.as_yaml()


def test_the_manual_names_every_key():
    def keys(data, prefix=""):
        for key, value in data.items():
            yield from keys(value, f"{prefix}{key}.") if isinstance(value, dict) else [prefix + key]

    docs = Path(__file__).parents[2] / "docs"
    manual = (docs / "sweeps.md").read_text(encoding="utf-8")
    manual += (docs / "scenarios.md").read_text(encoding="utf-8").replace(" `", " `scenario.")
    data = compose_config([])
    settings = {key for values in data.pop("algorithm").values() for key in values}
    assert [key for key in (*keys(data), *settings) if f"`{key}`" not in manual] == []


@pytest.mark.parametrize(
    "uri", ["https://ann:{}@host/x", "mysql://a@b.c:{}@host", "postgresql://host/x?password={}&a=1"]
)
def test_a_password_is_hidden_wherever_it_stands(uri):
    assert without_password(uri.format("s3/cr@t")) == uri.format("***")
