"""Users' functions in simulations and sweeps."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

import cana
from cana import stages
from cana._algorithms.registry import make_algorithm
from cana._api.trials import run_trial
from cana._plugins.own import own_algorithm
from cana._plugins.shipping.file_access import FileTracker
from cana._plugins.shipping.importer import MemoryImporter
from cana._plugins.shipping.source import read_source
from cana._scenarios.trial import generate_trial
from tests.sweeps.running import SMALL, load_config, results_without_times, sweep_here, sweep_on_ray

ROOT = Path(__file__).parents[2]
REJECT = "def f(substrate, request, rng, depth=1):\n    return None\n"


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["g-sp", "nr-mcf", "d-vine-sp", "r-vine-mcf"])
@pytest.mark.parametrize("rules", [{}, {"max_hops": 2, "ignore_delay": True}])
def test_the_stages_rebuild_the_built_in_heuristics(name, rules):
    @cana.splittable
    def mine(substrate, request, rng):
        if name.startswith("r-"):
            hosts = stages.r_vine(substrate, request, rng)
        else:
            place = {"g": stages.greedy, "n": stages.node_rank, "d": stages.d_vine}[name[0]]
            hosts = place(substrate, request)
        route = stages.shortest_paths if name.endswith("sp") else stages.multi_commodity_flow
        return hosts, route(substrate, request, hosts)

    trial = generate_trial(load_config(SMALL).scenario, 0, 6, 0)
    ours, theirs = (
        run_trial(trial, algorithm, 0, (6, 0))[0]
        for algorithm in (make_algorithm(name, **rules), own_algorithm("mine", mine, "auto", rules))
    )
    assert ours.accepted.any()
    assert np.array_equal(ours.log.embeddings.hosts, theirs.log.embeddings.hosts)
    for column in ("status", "cost", "delay_violations"):
        assert np.array_equal(getattr(ours, column), getattr(theirs, column))


@pytest.mark.slow
def test_the_how_tos_example_runs_on_ray(tmp_path):
    words = ["--config", ROOT / "examples/nearby.yaml"]
    words += [word for word in SMALL if not word.startswith("algorithms=")]
    run = sweep_on_ray(tmp_path, *words, "workers=2", "--out", "ray")
    assert run.code == 0, run
    assert sweep_here(*words, "--out", tmp_path / "here").code == 0
    results = results_without_times(tmp_path / "ray")
    assert results == results_without_times(tmp_path / "here")
    accepted = {
        row["algorithm"]: row["mean"]
        for row in results["summary.parquet"]
        if (row["metric"], row["rate"]) == ("acceptance_ratio", 2)
    }
    assert accepted["nearby"] > accepted["nearby without pull"] > 0


@pytest.mark.parametrize("target", ["mine.py:f", "mine.f"])
def test_the_source_is_sent_with_its_siblings(tmp_path, monkeypatch, target):
    def source_with(value):
        folder = tmp_path / str(value)
        files = {
            "mine.py": "import kit.a\ndef f():\n    from late import B\n    return kit.a.A + B",
            "kit/a.py": "from .b import A",
            "kit/b.py": f"A = {value}",
            "late.py": "import math\nB = math.floor(10.5)",
            "unused.py": "raise SystemExit",
        }
        write(folder, files)
        monkeypatch.chdir(folder)
        source = pickle.loads(pickle.dumps(read_source(target)))
        monkeypatch.chdir(tmp_path)
        shutil.rmtree(folder)
        return source

    one, two = source_with(1), source_with(2)
    first, second = (MemoryImporter().load(s, FileTracker(s.folder, {})) for s in (one, two))
    assert (first(), second()) == (11, 12)
    assert sorted(one.modules) == ["kit", "kit.a", "kit.b", "late", "mine"]
    assert source_with(1).digest() == one.digest() != two.digest()


def test_any_name_and_no_state_from_a_warm_up_or_another_trial(tmp_path, monkeypatch):
    code = """
from cana import stages
calls = []
def f(substrate, request, rng):
    assert len(substrate.nodes) == 20
    calls.append(request)
    if len(calls) == 1:
        return {node: None for node in request.nodes}, None
    hosts = stages.greedy(substrate, request)
    return hosts, stages.shortest_paths(substrate, request, hosts) if len(calls) < 9 else None
"""
    write(tmp_path, {"mine.py": code})
    monkeypatch.chdir(tmp_path)
    name = "<b>=1+1 & 50%_é/../${x}[/b]"
    run = sweep_here(*SMALL, "algorithms=[mine.py:f]", f"--algorithm={name}=mine.f", "--out", "o")
    assert run.code == 0 and name in run.out, run
    assert set(pq.read_table("o/requests")["algorithm"].to_pylist()) == {"f", name}
    assert all(0 < n < 8 for n in pq.read_table("o/trials.parquet")["n_feasible"].to_pylist())
    manifest = json.loads(Path("o/manifest.json").read_text())
    assert manifest["own_algorithms"][name]["sha256"] == read_source("mine.f").digest()


def test_a_failure_names_the_users_line_and_counts_nothing(tmp_path, monkeypatch):
    write(tmp_path, {"mine.py": "def f(substrate, request, rng):\n    substrate.free('x')"})
    monkeypatch.chdir(tmp_path)
    run = sweep_here(*SMALL, "algorithms=[g-sp,mine.py:f]", "--out", "o")
    assert run.code == 1 and "algorithm 'f' failed on request" in run.out
    assert "no substrate node 'x'" in run.out and "mine.py, line 2" in run.out
    assert set(pq.read_table("o/trials.parquet")["algorithm"].to_pylist()) == {"g-sp"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--algorithm lost.py:f", "lost.py: No such file"),
        ("--algorithm lost.f", "no module 'lost'"),
        ("--algorithm mine.py", "names no function"),
        ("--algorithm mine.py:ff", "Did you mean 'f'?"),
        ("--algorithm syntax.py:f", "syntax.py, line 1"),
        ("--algorithm raises.py:f", "raises.py, line 2"),
        ("--algorithm g-sp=mine.f", "built-in"),
        ("--algorithm mine.f --algorithm raises.f", "two algorithms are named 'f'"),
        ("algorithms=[x] algorithm.x._target_=mine.f algorithm.x.dept=2", "Did you mean 'depth'?"),
        ("--config lost.yaml", "cannot read lost.yaml"),
        ("--config bad.yaml", "not valid YAML"),
        ("--config typo.yaml", "Did you mean 'trials'?"),
    ],
)
def test_bad_input_is_refused_before_anything_starts(words, message, tmp_path, monkeypatch):
    files = {"mine.py": REJECT, "syntax.py": "def f(:", "raises.py": "\nimport not_there"}
    write(tmp_path, files | {"bad.yaml": "a: [", "typo.yaml": "trails: 2"})
    monkeypatch.chdir(tmp_path)
    run = sweep_here(*words.split())
    assert (run.code, run.out) == (2, "") and message in run.err, run
    assert not Path("outputs").exists()


def test_overrides_beat_a_config_file(tmp_path):
    text = """
algorithms: [mine, g-sp]
algorithm: {mine: {_target_: "mine.py:f", depth: 2, max_hops: 3}}
scenario: {horizon: 1e3}
ray: off
trials: 7
ignore_delay: true
"""
    write(tmp_path, {"mine.py": REJECT, "c.yaml": text})
    overrides = ["trials=3", "algorithm.mine.depth=5", "scenario=small"]
    config = load_config(overrides, file=tmp_path / "c.yaml")
    assert (config.trials, config.scenario.horizon, config.ray.enabled) == (3, 1000, False)
    assert config.algorithm["mine"].values == {"depth": 5, "max_hops": 3, "ignore_delay": True}
    assert [config.make_algorithm(name).ignore_delay for name in config.algorithms] == [True, True]
