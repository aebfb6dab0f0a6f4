"""Attributes, waiting and resizing in the environment."""

import math
import pickle

import gymnasium
import networkx as nx
import pytest

import cana
import cana.gym
from tests.learning.test_environment import by_nearest, make, play


def single(cpu, **about):
    graph = nx.Graph(**about)
    graph.add_node("vm", cpu=cpu, role="db")
    return graph


def busy():
    """The first grows onto `large`, and later fails to grow. The second waits until it leaves."""
    substrate = nx.Graph()
    substrate.add_nodes_from([("small", {"cpu": 2, "price": 1}), ("large", {"cpu": 4, "price": 3})])
    substrate.add_edge("small", "large", bandwidth=1)
    changes = [{"after": 1, "scale": 2}, {"after": 3, "scale": 3}]
    workload = [
        single(2, arrival=0, lifetime=10, value=100, changes=changes, **{"class": "gold"}),
        single(3, arrival=2, lifetime=10, value=0.5, patience=math.inf, **{"class": 2}),
    ]
    return {"substrate": substrate, "workload": workload}


def first_fit(seen, info):
    return info["action_mask"].argmax()


def test_steps_info_and_views_describe_each_offer():
    steps, shown = [], []

    def reward(step):
        accepted, revenue, cost, _, _ = step
        assert env.request.demand("vm") == revenue and env.request.attrs == step.attrs
        assert vars(pickle.loads(pickle.dumps(step))) == vars(step)
        steps.append((step.occasion, accepted, cost, step.value, step.host_attrs))
        return step.node_attrs == {"role": "db"}

    def act(seen, info):
        shown.append((info["occasion"], info["attrs"]["class"], env.substrate.free("large")))
        return first_fit(seen, info)

    env = make(**busy(), reward=reward).unwrapped
    assert play(env, act)[1] == 5 and env.request is None
    assert steps == [
        ("arrival", True, 2, 100, {"price": 1}),
        ("resize", True, 4, 0, {"price": 3}),
        ("arrival", False, 0, 0.5, {}),
        ("resize", False, 0, 0, {}),
        ("retry", True, 3, 0.5, {"price": 3}),
    ]
    assert shown[1:3] == [("resize", "gold", 4), ("arrival", 2, 0)]


@pytest.mark.parametrize(
    ("reward", "total"), [("acceptance", 2), ("revenue", 5), ("revenue_cost", 2), ("value", 100.5)]
)
def test_a_request_earns_once_however_it_waits_or_grows(reward, total):
    assert play(make(**busy(), reward=reward), first_fit)[1] == total


@pytest.mark.parametrize("endless", [False, True])
def test_value_rewards_sum_to_the_metric_despite_drops(endless):
    substrate, workload = cana.generate(
        "small", 9, horizon=800, warm_up=0, failures={"host_mttf": 900}
    )
    for number, request in enumerate(workload[::2]):
        request.graph.update(value=number, patience=100)
        request.graph["changes"] = [{"after": request.graph["lifetime"] / 2, "scale": 2}]
        request.graph["lifetime"] += math.inf if endless else 0
    paid = cana.run_metric(lambda run: run.to_pandas().value.max())
    env = make(substrate=substrate, workload=workload, reward="value", metrics={"most": paid})
    metrics, total = play(env, by_nearest)
    assert total == pytest.approx(metrics["value"]) and metrics["most"] == number
    assert metrics["n_dropped"] > 0 and metrics["waiting_time"] > 0


def test_a_vector_environment_leaves_attributes_as_they_are():
    inputs = busy()
    later = inputs | {"workload": inputs["workload"][1:]}
    envs = gymnasium.vector.SyncVectorEnv([lambda: make(**later), lambda: make(**inputs)])
    assert [attrs["class"] for attrs in envs.reset()[1]["attrs"]] == [2, "gold"]
