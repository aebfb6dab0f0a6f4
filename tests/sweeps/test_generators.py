"""Sweeps whose substrates and workloads come from the user's functions."""

import re
import shutil
import subprocess
import sys
from functools import partial

import networkx as nx
import pytest
import yaml

import cana
from pipeline.cli import main
from pipeline.storage.audit import audit_sweep
from pipeline.storage.layout import Cell
from pipeline.storage.replay import stored_trial
from pipeline.storage.stored import read_manifest, series_of
from tests.sweeps.running import results_without_times, sweep_here
from tests.sweeps.test_interruptions import partitions, stalled

QUIET = ["tracking=off", "report=off"]
WORDS = ["algorithms=[g-sp]", "rates=[2,5]", "trials=2", *QUIET]
STUDY = """
import glob, os, sys, time
import cana
import networkx as nx

def ring(rng, hosts=6):
    graph = nx.cycle_graph(hosts)
    for node in graph.nodes.values():
        node.update(cpu=rng.integers(5, 15), price=rng.random())
    return graph

def pairs(substrate, rate, rng, tip=1.0):
    stored = glob.glob("out/requests/*/*/*/*.parquet", root_dir=os.environ.get("STUDY", "."))
    if len(stored) >= int(os.environ.get("STALL_AT", 99)) and "ray" in sys.modules:
        open(os.path.join(os.environ["STUDY"], "stalled"), "w").close()
        time.sleep(600)
    for arrival in rng.exponential(100 / rate, 20).cumsum():
        request = nx.Graph(arrival=arrival, lifetime=200, tip=tip * substrate.nodes[0]["price"])
        request.add_nodes_from("ab", cpu=4)
        request.add_edge("a", "b", bandwidth=1)
        yield request

@cana.run_metric
def tips(run):
    return run.to_pandas().query("accepted").tip.sum()
"""


def grid(rng, side=3):
    graph = nx.grid_2d_graph(side, side)  # Its bandwidths are left to the scenario.
    for node in graph.nodes.values():
        node.update(cpu=rng.integers(50, 100), zone="north")
    graph.nodes[0, 0]["zone"] = "south"
    return graph


def southern(substrate, rate, rng, count=10):
    hosts = [host for host, zone in substrate.nodes(data="zone") if zone == "south"]
    substrate.clear()  # It is a copy.
    requests = []
    for arrival in rng.exponential(100 / rate, count).cumsum():
        requests.append(nx.Graph(arrival=arrival, lifetime=100))
        requests[-1].add_node(0, cpu=1, hosts=hosts or None)
    return requests


def run(folder, algorithms=("g-sp",), overrides=(), **inputs):
    options = {"rates": [2, 5], "trials": 2, "out": folder, "quiet": True} | inputs
    return cana.run_sweep(algorithms, overrides=["ray=off", *QUIET, *overrides], **options)


def stored(folder, rate=2.0, number=0, series=0):
    one = series_of(read_manifest(folder))[series]
    return stored_trial(folder, one, Cell(one.algorithm, one.variant, rate, number))


def amounts(trial):
    return trial.substrate.free.tolist(), trial.substrate.free_bandwidth.tolist()


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(STUDY)
    return [*WORDS, "--substrate", "mine.py:ring", "--workload", "mine.py:pairs"]


def test_users_functions_see_the_generated_ids_and_attributes(tmp_path):
    def corner(substrate, request, rng):
        assert substrate.node_attrs((0, 0))["zone"] == "south"
        return {0: (0, 0)}, {}

    sweep = run(tmp_path, [corner, "g-sp"], substrate=grid, workload=partial(southern, count=7))
    assert set(sweep.trials.n_requests) == {7} and set(sweep.trials.acceptance_ratio) == {1}
    assert len(sweep.trials) == 8 and audit_sweep(tmp_path).faults == []
    assert stored(tmp_path).workload.allowed.hosts.tolist() == [0] * 7
    config = yaml.safe_load((tmp_path / "config.yaml").read_text())
    assert config["generator"]["workload"]["count"] == 7


@pytest.mark.slow
@pytest.mark.parametrize(
    "inputs",
    [
        {"substrate": grid, "workload": southern},
        {"substrate": grid},
        {"workload": southern},
        {"substrate": nx.cycle_graph(5), "workload": southern},
    ],
)
def test_a_trials_substrate_is_the_same_at_every_rate(tmp_path, inputs):
    run(tmp_path, overrides=["scenario.horizon=500", "scenario.failures.link_mttf=300"], **inputs)
    first, faster, second = stored(tmp_path), stored(tmp_path, 5.0), stored(tmp_path, number=1)
    assert amounts(first) == amounts(faster) != amounts(second)
    assert len({trial.workload.arrival[0] for trial in (first, faster, second)}) == 3
    assert first.failures and audit_sweep(tmp_path).faults == []


def test_a_fixed_workload_is_replayed_on_each_generated_substrate(tmp_path):
    request = nx.Graph(arrival=1, lifetime=5)
    request.add_node(0, cpu=1, hosts=[(1, 1)])
    run(tmp_path, substrate=grid, workload=[request], rates=None)
    first, second = stored(tmp_path, None), stored(tmp_path, None, 1)
    assert amounts(first) != amounts(second) and first.workload.allowed.hosts.tolist() == [4]
    assert not series_of(read_manifest(tmp_path))[0].same_inputs
    request.nodes[0]["cpu"] = 2
    with pytest.raises(cana.InputError, match="the content of workload"):
        run(tmp_path, substrate=grid, workload=[request], rates=None)


def test_a_workload_may_be_empty_or_join_generated_ones(tmp_path):
    def joined(substrate, rate, rng):
        parts = [cana.generate("small", rate, trial, horizon=200)[1] for trial in (0, 1)]
        return [*parts[0], *parts[1]] if rate > 2 else []

    trials = run(tmp_path, workload=joined).trials
    assert ((trials.n_requests > 0) == (trials.rate > 2)).all() and len(trials) == 4


def test_simulate_says_how_to_join_two_generated_workloads():
    substrate, first = cana.generate("small", 2, horizon=500)
    both = first + cana.generate("small", 5, horizon=500)[1]
    with pytest.raises(cana.InputError, match=r"request\.graph\.pop\('schedule', None\)"):
        cana.simulate(substrate, both, "g-sp")
    for request in both:
        request.graph.pop("schedule", None)
    assert cana.simulate(substrate, both, "g-sp").metrics["n_requests"] == len(both)


@pytest.mark.slow
def test_settings_are_variants_of_the_inputs_and_extend_a_folder(study, tmp_path):
    out = tmp_path / "out"
    assert sweep_here(*study, "-m", "generator.workload.tip=1,2", "--out", out).code == 0
    assert sweep_here(*study, "generator.workload.tip=3", "--out", out).code == 0
    assert len(list(out.glob("inputs/*"))) == 3
    tips = [stored(out, series=one).workload.attributes.graphs["tip"][0] for one in range(3)]
    assert tips == [tips[0], 2 * tips[0], 3 * tips[0]]
    words = [*study, "generator.workload.tip=3", "generator.substrate.hosts=7", "--out", out]
    assert "generator.substrate.hosts: was absent, now 7" in sweep_here(*words).err
    (tmp_path / "mine.py").unlink()
    variant = ["--variant", "generator.workload.tip=2", "--rate", "2"]
    assert main(["verify", "out"]) == main(["export", "out", "trial", *variant]) == 0
    assert cana.read_workload("trial")[0].graph["tip"] == tips[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "timetable", "warm_up"),
    [({}, 0, 0), ({"scenario.timetable": 100}, 100, 0), ({"scenario.warm_up": 0.1}, 0, 0.1)],
)
def test_only_the_user_sets_a_timetable_or_warm_up(study, tmp_path, settings, timetable, warm_up):
    inputs = {"substrate": "mine.py:ring", "workload": "mine.py:pairs"}
    (tmp_path / "study").mkdir()
    shutil.move("mine.py", "study")
    (tmp_path / "study/my.yaml").write_text(yaml.safe_dump(inputs | settings))
    assert sweep_here(*WORDS, "--config", "study/my.yaml", "--out", "out").code == 0
    trial = stored(tmp_path / "out")
    last = trial.workload.arrival[-1]
    assert (trial.schedule.timetable, trial.schedule.horizon) == (timetable, last)
    assert trial.schedule.warm_up_end == warm_up * last
    assert sweep_here("--config", "out/config.yaml", "--out", "again").code == 0
    assert results_without_times(tmp_path / "again") == results_without_times(tmp_path / "out")
    assert sweep_here("--config", "out/config.yaml", "--out", "out").code == 0


BAD = """
import random
import networkx as nx

def raises(substrate, rate, rng, gold=0.5):
    yield 1 / gold
def number(rng): return 3
def negative(rng): return nx.Graph([(0, 1, {"bandwidth": -1})])
def one(substrate, rate, rng): return nx.Graph()
def timeless(substrate, rate, rng): return [nx.path_graph(2)]
def single(**more):
    request = nx.Graph(arrival=1, lifetime=1)
    request.graph.update(more)
    request.add_nodes_from("ab", cpu=1)
    request.add_edge("a", "b", bandwidth=1)
    return [request]
def unseeded(substrate, rate, rng): return single(arrival=random.random())
def chained(substrate, rate, rng): return single(chains=[{"nodes": ["a", "b"], "max_delay": 2}])
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("workload=bad.py:raises generator.workload.gold=0", r"gold=0.*Zero.*bad.py, line 6"),
        ("workload=bad.py:raises generator.workload.gould=0", "Did you mean 'gold'"),
        ("workload=bad.py:raises", "generator.workload .* request 0 must be a networkx Graph"),
        ("substrate=bad.py:number", "generator.substrate must return a networkx Graph, not 3"),
        ("substrate=bad.py:negative", "generator.substrate .*bandwidth"),
        ("workload=bad.py:one", "generator.workload .* not one graph"),
        ("workload=bad.py:timeless", "generator.workload .*request 0 .*arrival"),
        ("workload=bad.py:number", r"function of \(substrate, rate, rng\)"),
        ("workload=bad.py:unseeded", "generator.workload gave two different results"),
        ("workload=bad.py:chained algorithms=[vne-mip]", "vne-mip.*chain"),
        ("workload=bad.py", "names no function"),
        ("generator.workload.gold=1", "no effect unless a function"),
        ("generator.workloads.gold=1", "Did you mean 'workload'"),
        ("-m workload=bad.py:one,bad.py:raises", "cannot be swept over functions"),
    ],
)
def test_a_bad_generator_is_refused_before_the_sweep(tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bad.py").write_text(BAD)
    done = sweep_here(*QUIET, *words.split(), "--out", "out")
    assert done.code == 2 and re.search(message, done.err), done.err
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_generator_that_differs_between_processes_stops_the_sweep(study, tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(STUDY.replace("=200", "=int(os.environ['LIFETIME'])"))
    monkeypatch.setenv("LIFETIME", "200")
    assert sweep_here(*study, "--out", "out").code == 0
    assert sweep_here(*study, "algorithms=[nr-sp]", "--out", "out").code == 0
    before = partitions(tmp_path / "out")
    monkeypatch.setenv("LIFETIME", "300")
    done = sweep_here(*study, "algorithms=[grc-sp]", "--out", "out")
    assert done.code == 2 and "two different results" in done.err
    assert partitions(tmp_path / "out") == before


def test_a_capacity_from_a_distribution_makes_replays_differ(tmp_path):
    request = nx.Graph(arrival=1, lifetime=5)
    request.add_node(0, cpu=1)
    drawn = ["scenario.substrate.cpu={dist:uniform,loc:9,scale:90}"]
    drawn.append("scenario.substrate.bandwidth=[5,5]")
    run(tmp_path, overrides=drawn, substrate=nx.path_graph(2), workload=[request], rates=None)
    assert not series_of(read_manifest(tmp_path))[0].same_inputs


@pytest.mark.slow
def test_a_killed_sweep_on_ray_resumes_and_refuses_a_changed_generator(study, tmp_path):
    words = [*study, "--metric", "mine.py:tips", "trials=4"]
    command = [sys.executable, "-m", "pipeline", "sweep", *words, "workers=1", "--out", "out"]
    with stalled(command, tmp_path, 1) as (driver, _):
        driver.kill()
        driver.wait()
    before = partitions(tmp_path / "out")
    assert 0 < len(before) < 8
    subprocess.run(command, check=True, capture_output=True)
    assert before.items() < partitions(tmp_path / "out").items()
    assert sweep_here(*words, "--out", "whole").code == 0
    assert results_without_times(tmp_path / "out") == results_without_times(tmp_path / "whole")
    assert (cana.load_sweep("out").trials.tips > 0).all()

    (tmp_path / "mine.py").write_text(STUDY.replace("lifetime=200", "lifetime=300"))
    refused = sweep_here(*words, "--out", "out")
    assert refused.code == 2 and "the source of generator 'workload'" in refused.err
