"""`cana/Embed-v0`, and policies as algorithms."""

import copy
import json
import subprocess
import sys
from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.wrappers import FilterObservation, FlattenObservation

import cana
import cana.gym
from tests.oracle import random_case
from tests.sweeps.running import SMALL, TIMES, sweep_here

SHORT = {"scenario": "small", "rate": 9, "horizon": 1500}
POLICY = """
import json
import cana.gym

def load(path):
    column = json.loads(path.read_text())
    return lambda seen, mask: ((1 + seen["hosts"][:, column]) * mask[:-1]).argmax()

learnt = cana.gym.as_algorithm(load, weights="column.json")
"""


def make(**settings):
    return gymnasium.make("cana/Embed-v0", **settings)


def nearest(seen, mask):
    return ((1 + seen["hosts"][:, 2] + seen["hosts"][:, 3] / 9) * mask[:-1]).argmax()


def play(env, act, **reset):
    """The metrics, and the sum of the rewards."""
    (seen, info), total, over = env.reset(**reset), 0.0, False
    while not over:
        assert seen in env.observation_space
        seen, reward, over, _, info = env.step(act(seen, info))
        total += reward
    return untimed(info["metrics"]), total


def by_nearest(seen, info):
    return nearest(seen, info["action_mask"])


def untimed(metrics):
    return {name: value for name, value in metrics.items() if name not in TIMES}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "settings",
    [
        SHORT,
        {"scenario": "virne", "rate": 16, "horizon": 100},
        {"substrate": "sndlib/abilene", "horizon": 500},
        {"substrate": "examples/backbone", "workload": "examples/workload.json"},
    ],
)
def test_it_passes_gymnasiums_check(settings):
    check_env(make(**settings).unwrapped)


@pytest.mark.parametrize("scenario", ["medium", "virne"])
@pytest.mark.parametrize("given", [False, True])
def test_replaying_nr_sps_hosts_gives_its_metrics(scenario, given):
    settings = {"scenario": scenario, "rate": 16, "horizon": 1500}
    substrate, workload = cana.generate(**settings, seed=3, trial=2)
    workload = workload[::-1] if given else workload
    run = cana.simulate(substrate, workload, "nr-sp")
    env = make(substrate=substrate, workload=workload) if given else make(**settings)
    hosts = env.unwrapped.hosts

    def replay(_, info):
        result = run.results[info["request"]]
        action = hosts.index(result.nodes[info["node"]]) if result.accepted else len(hosts)
        assert env.unwrapped.action_masks()[action]
        return action

    metrics, _ = play(env, replay, seed=3, options={"trial": 2})
    assert metrics == untimed(run.metrics) and 0 < metrics["acceptance_ratio"] < 1


def test_the_mask_allows_the_optimum_and_forbids_what_the_validator_would_refuse():
    forbidden = 0
    for seed in range(60):
        substrate, request = random_case(seed)
        request.graph.update(arrival=0, lifetime=1)
        best = cana.embed(substrate, request, "cana-cf")
        env = make(substrate=substrate, workload=[request]).unwrapped
        env.reset()
        for node in request if best.accepted else ():
            for action, allowed in enumerate(env.action_masks()[:-1]):
                if not allowed:
                    forbidden += 1
                    *_, over, _, info = copy.deepcopy(env).step(action)
                    assert over and info["metrics"]["n_rejected"] == 1
            action = env.hosts.index(best.nodes[node])
            assert env.action_masks()[action]
            env.step(action)
    assert forbidden > 50


def test_rewards_are_a_setting_or_a_function():
    settings = SHORT | {"warm_up": 0}
    metrics, count = play(make(**settings, reward="acceptance"), by_nearest, seed=0)
    assert count == metrics["n_feasible"] > 0
    assert play(make(**settings, reward="revenue"), by_nearest, seed=0)[1] == metrics["revenue"]
    assert play(make(**settings, reward=lambda s: s.cost), by_nearest, seed=0)[1] == metrics["cost"]
    assert count / 3 < play(make(**settings), by_nearest, seed=0)[1] < count


def test_episodes_are_a_sweeps_trials_in_turn_and_a_policy_does_the_same_as_an_algorithm():
    def idle(substrate):
        return substrate.free_array.sum()

    env, algorithm = make(**SHORT, metrics=[idle], max_hops=2), cana.gym.as_algorithm(nearest)
    for trial, reset in enumerate([{"seed": 7}, {}]):
        graphs = cana.generate(**SHORT, seed=7, trial=trial)
        run = cana.simulate(*graphs, algorithm, metrics=[idle], max_hops=2)
        assert play(env, by_nearest, **reset)[0] == untimed(run.metrics)


@pytest.mark.parametrize("wrap", [lambda env: env, FlattenObservation])
def test_a_model_gets_the_observations_that_it_was_trained_on(wrap):
    inner = FilterObservation(make(**SHORT), ["links", "nodes"])
    env, first = wrap(inner), []

    def predict(seen, action_masks, deterministic):
        first.append(seen)
        return np.array(len(action_masks) - 1), None

    model = SimpleNamespace(observation_space=env.observation_space, predict=predict)
    space = inner.observation_space if env is not inner else None
    cana.simulate(*cana.generate(**SHORT), cana.gym.as_algorithm(model, observation_space=space))
    np.testing.assert_equal(first[0], env.reset(seed=0)[0])


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["sync", "async"])
def test_it_works_in_vector_environments(mode):
    extra = {"vector_kwargs": {"context": "spawn"}} if mode == "async" else {}
    envs = gymnasium.make_vec("cana.gym:cana/Embed-v0", 2, mode, **extra, **SHORT)
    try:
        (seen, info), ends = envs.reset(seed=4), {}
        while len(ends) < 2:
            masks = np.array(envs.call("action_masks"))
            assert (masks == info["action_mask"]).all()
            actions = [nearest({"hosts": seen["hosts"][n]}, masks[n]) for n in range(2)]
            seen, _, over, _, info = envs.step(actions)
            for n in over.nonzero()[0]:
                ends.setdefault(n, info["metrics"]["revenue"][n])
    finally:
        envs.close()
    assert ends == {n: play(make(**SHORT), by_nearest, seed=4 + n)[0]["revenue"] for n in range(2)}


def test_a_policys_weights_bind_its_sweep(tmp_path):
    (tmp_path / "mine.py").write_text(POLICY)
    (tmp_path / "column.json").write_text(json.dumps(2))
    words = [*SMALL, f"algorithms=[pl,{tmp_path}/mine.py:learnt]", "--out", tmp_path / "out"]
    run = sweep_here(*words)
    assert run.code == 0 and "Warning" not in run.out, run
    assert cana.load_sweep(tmp_path / "out").trials["acceptance_ratio"].min() > 0
    (tmp_path / "column.json").write_text(json.dumps(3))
    run = sweep_here(*words)
    assert run.code == 2 and "algorithm.learnt.weights" in run.err


def test_mistakes_are_named():
    env = make(**SHORT).unwrapped
    env.reset()
    model = cana.gym.as_algorithm(nearest, observation_space=env.observation_space)
    for mistake, cause in (
        (lambda: make(reward="revenu"), "Did you mean 'revenue'"),
        (lambda: make(horizont=5), "horizon"),
        (lambda: make(max_links=3).reset(), "a larger max_links"),
        (lambda: make(horizon=1e-9).reset(), "no request"),
        (lambda: env.step(21), "a whole number to 20"),
        (lambda: env.reset(options={"trail": 1}), "trial"),
        (lambda: cana.gym.as_algorithm("ppo.zip"), "must be a function"),
        (lambda: cana.simulate(*cana.generate(horizon=500), model), "made for 20 hosts"),
    ):
        with pytest.raises((cana.InputError, cana.AlgorithmError), match=cause):
            mistake()


@pytest.mark.slow
def test_without_gymnasium_the_extra_is_named():
    code = "import sys; sys.modules['gymnasium'] = None; import cana; cana.embed; import cana.gym"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "cana.gym needs gymnasium, which is cana's extra `rl`" in done.stderr
