"""`run_sweep` from a notebook or a script."""

import subprocess
import sys
import threading
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hydra import compose, initialize

import cana
import pipeline
from cana import stages
from tests.sweeps.running import sweep_here
from tests.systems import needs_posix

WORDS = ["scenario=small", "scenario.horizon=400", "tracking=off", "report=off"]

SESSION = """
import functools, os, pickle, signal, sys
from pathlib import Path
import networkx as nx
import numpy as np
import cana, helpers

class Model:
    def __init__(self, limit):
        self.limit, self.tags, self.graph = limit, {"a", "b", "c"}, nx.path_graph("xyz")

class Saved:
    extra = 0

Path("saved.pkl").write_bytes(pickle.dumps(Saved()))
model, helpers.SLACK = Model(np.array([int(sys.argv[1])])), 1

@functools.cache
def load(path):
    return pickle.loads(path.read_bytes())

def mine(substrate, request, rng, saved: Path = Path("saved.pkl")):
    limit = model.limit[0] + helpers.slack() + load(saved).extra
    small = len(request.nodes) <= limit and "a" in {"a", "b", "c"}
    return cana.stages.cheapest(substrate, request) if small else None

def run(out, *more):
    return cana.run_sweep([mine], [4], 2, [*WORDS, *more], out).trials
"""
ON_RAY = """
def state():
    handlers = [signal.getsignal(number) for number in signal.Signals]
    return dict(os.environ), handlers, sys.excepthook, os.getcwd()

signal.signal(signal.SIGTERM, lambda *_: print("the caller's handler"))
before = state()
ours = run("ours", "workers=1")
assert state() == before, [(a, b) for a, b in zip(state(), before) if a != b]
os.kill(os.getpid(), signal.SIGTERM)

import ray
from pipeline.base import privacy
assert not ray.is_initialized() and ray._private.ray_constants.ENABLE_RAY_CLUSTER
privacy.ray_environment(local=True)
with privacy.on_loopback(), privacy.without_api_server():
    ray.init(address="local", num_cpus=1, include_dashboard=False, object_store_memory=2**27)
    kept, before = ray.put("kept"), state()
    theirs = run("theirs")
    assert state() == before and ray.get(kept) == "kept"
    assert ray.get(ray.remote(lambda: 7).remote()) == 7
    ray.shutdown()
direct = cana.simulate(*cana.generate("small", 4, horizon=400), mine).metrics["cost"]
assert ours.cost[0] == theirs.cost[0] == direct > 0
"""


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def session(code, limit=1):
    Path("helpers.py").write_text("SLACK = 0\ndef slack():\n    return SLACK")
    command = [sys.executable, "-c", f"WORDS = {WORDS}\n{code}", str(limit)]
    return subprocess.run(command, capture_output=True, text=True)


def run(*algorithms, words=(), **more):
    return pipeline.run_sweep(algorithms, overrides=[*WORDS, "ray=off", *words], **more)


def up_to(substrate, request, rng, nodes: int = 9, weights=None):
    return stages.cheapest(substrate, request) if len(request.nodes) <= nodes else None


@pytest.mark.slow
def test_it_leaves_the_process_and_the_callers_ray_as_it_found_them():
    needs_posix("signals")
    done = session(SESSION + ON_RAY)
    assert done.returncode == 0, done.stderr
    assert "the caller's handler" in done.stdout and "this process's own Ray" in done.stdout


@pytest.mark.slow
def test_a_function_in_memory_resumes_in_a_new_session_unless_it_changed(monkeypatch):
    monkeypatch.setenv("PYTHONHASHSEED", "1")
    assert session(SESSION + "run('o', 'ray=off')").returncode == 0
    monkeypatch.setenv("PYTHONHASHSEED", "2")
    again = "model.graph.degree\nrun('o', 'ray=off')\nmodel.limit += 1\nrun('o', 'ray=off')"
    done = session("\n\n# Moved down.\n" + SESSION + again)
    assert "Resuming: 2 stored" in done.stdout
    assert "InputError" in done.stderr and "the source of 'mine'" in done.stderr
    assert "Call run_sweep there" in sweep_here("--config", "o/config.yaml").err


def test_names_settings_axes_and_numpy_values(capsys):
    none = partial(up_to, nodes=0, weights=np.ones(2))
    sweep = run(
        "g-sp",
        {"<b> none": none},
        up_to,
        words=["algorithm.up_to.nodes=2,9"],
        rates=np.arange(3, 5),
        trials=np.int64(2),
        quiet=True,
    )
    means = sweep.trials.groupby(["algorithm", "variant"]).acceptance_ratio.mean()
    assert 0 == means["<b> none", "default"] < means["up_to", "nodes=2"] < means["up_to", "nodes=9"]
    assert sweep.config["algorithm"]["<b> none"]["nodes"] == 0 and capsys.readouterr().out == ""
    assert "16 of 16 trials" in repr(sweep) and "&lt;b&gt; none" in sweep._repr_html_()
    with pytest.raises(cana.InputError, match="Did you mean 'revenue'"):
        sweep.plot("revenu")


def test_graphs_are_kept_with_their_sweep():
    substrate = nx.grid_2d_graph(3, 3)
    nx.set_node_attributes(substrate, np.int64(9), "cpu")
    nx.set_node_attributes(substrate, object(), "mine")
    nx.set_edge_attributes(substrate, 9, "bandwidth")
    workload = [nx.Graph(arrival=time, lifetime=3) for time in range(8)]
    for request in workload:
        request.add_node("only", cpu=4, hosts=[(0, 0)])
    sweep = run("g-sp", substrate=substrate, workload=workload, out="o")
    direct = cana.simulate(substrate, workload, "g-sp").metrics["acceptance_ratio"]
    assert sweep.trials.acceptance_ratio[0] == direct == 0.75
    assert "Resuming: 1" in sweep_here("--config", "o/config.yaml", "--out", "o").out
    substrate.nodes[0, 0]["cpu"] = 20
    with pytest.raises(cana.InputError, match="the content of substrate"):
        run("g-sp", substrate=substrate, workload=workload, out="o")
    assert cana.read_substrate("o/given/substrate.json").nodes["(0, 0)"]["cpu"] == 9


def test_failures_warn_or_raise():
    with pytest.warns(RuntimeWarning, match="1 trial failed.*ZeroDivisionError"):
        sweep = run("g-sp", lambda *_: 1 / 0, rates=[4], trials=1)
    assert "1 of 2 trials; 1 failed" in repr(sweep)
    with pytest.raises(cana.AlgorithmError, match=r"test_from_python.py, line \d+"):
        run(lambda *_: 1 / 0, rates=[4], trials=1)


def test_it_runs_in_a_thread_and_under_the_callers_hydra():
    sweeps = []
    with initialize(config_path=None, version_base="1.3"):
        thread = threading.Thread(target=lambda: sweeps.append(run("g-sp", rates=[4], trials=1)))
        thread.start()
        thread.join()
        assert compose(overrides=["+mine=1"]) == {"mine": 1}
    assert len(sweeps[0].trials) == 1


def test_bad_input_is_refused_before_anything_starts():
    lock = threading.Lock()
    for arguments, message in [
        ({"algorithms": [lambda *_: lock]}, "cannot be sent to the workers.*through 'lock'"),
        ({"algorithms": [up_to, partial(up_to, nodes=1)]}, "Give the names in a dictionary"),
        ({"algorithms": [partial(up_to, nodes="1")]}, "nodes must be of type int"),
        ({"algorithms": [3]}, "must be a function"),
        ({"rates": [2], "overrides": ["rates=[3]"]}, "given twice"),
        ({"overrides": {"trials": 2}}, "list of texts"),
        ({"trials": 0}, "trials"),
    ]:
        with pytest.raises(cana.InputError, match=message):
            cana.run_sweep(**arguments)
    assert not Path("outputs").exists()
