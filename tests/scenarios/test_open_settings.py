"""Classes, distributions, rate profiles and marked ends, from Python and from a sweep's config."""

import math
import re
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import cana
from cana._api.generate import open_scenario
from pipeline.settings.plan import load_plan

LOGNORMAL = {"dist": "lognorm", "s": 1, "scale": 8}


def requests(**settings):
    return cana.generate("small", **{"horizon": 10_000, **settings})[1]


def column(workload, name):
    return [request.graph.get(name) for request in workload]


def content(graph):
    return list(graph.nodes(data=True)), list(graph.edges(data=True))


def test_a_lifetime_follows_its_distribution_and_changes_nothing_else():
    drawn = requests(lifetime=LOGNORMAL)
    assert stats.kstest(column(drawn, "lifetime"), stats.lognorm(1, scale=8).cdf).pvalue > 0.01
    assert list(map(content, drawn)) == list(map(content, requests()))


def test_every_range_takes_a_distribution():
    three, half = {"dist": "randint", "low": 3, "high": 4}, {"dist": "uniform", "scale": 0.5}
    near_three = {"dist": "uniform", "loc": 2.6, "scale": 0.8}
    amounts = {"cpu": near_three, "bandwidth": three, "resources": {"gpu": three}}
    request = {"nodes": near_three, "radius": three, "radius_scale": 100, "hosts": three}
    request |= {"max_delay": half, "chain_delay": half, "processing_delay": half, "value": half}
    request |= {"shape": "chain", "restricted": 1, "patience": half}
    substrate, workload = cana.generate(
        "small", horizon=500, substrate=amounts | {"delay": half}, request=amounts | request
    )
    for graph in (substrate, *workload):
        assert {(node["cpu"], node["gpu"]) for node in graph.nodes.values()} == {(3, 3)}
        assert {link["bandwidth"] for link in graph.edges.values()} == {3}
    assert all(0 < link["delay"] < 0.5 for link in substrate.edges.values())
    for one in workload:
        assert [(len(n["hosts"]), n["radius"]) for n in one.nodes.values()] == [(3, 300)] * 3
        reals = one.graph["value"], one.graph["patience"], one.edges[0, 1]["max_delay"]
        assert all(0 < real < 0.5 for real in reals)


def test_classes_have_their_shares_and_their_own_settings():
    gold = {"share": 1, "value": 9, "lifetime": [5, 5], "request": {"nodes": [7, 7]}}
    gold |= {"shape": "service", "chain_delay": [9, 9], "resources": {"gpu": [2, 2]}}
    workload = requests(
        classes={"gold": gold, "bronze": {"share": 3, "cpu": [30, 30]}, "none": {"share": 0}},
        request={"patience": 4},
        substrate={"resources": {"gpu": [8, 8]}},
    )
    counts = Counter(column(workload, "class"))
    assert counts.keys() == {"gold", "bronze"}
    assert stats.binomtest(counts["gold"], len(workload), 0.25).pvalue > 0.01
    assert column(workload, "arrival") == column(requests(), "arrival")
    for one in workload:
        assert nx.is_connected(one)
        assert one.graph["patience"] == 4
        if one.graph["class"] == "gold":
            assert (len(one), one.graph["value"], one.graph["lifetime"]) == (7, 9, 5)
            assert [node for node in one if "hosts" in one.nodes[node]] == [0, 6]
            assert one.nodes[1]["gpu"] == 2
        else:
            assert {(node["cpu"], node["gpu"]) for node in one.nodes.values()} == {(30, 0)}
            assert "value" not in one.graph


def test_a_request_that_keeps_its_class_under_other_shares_stays_as_it_was():
    few, many = (
        requests(classes={"a": {"share": share, "nodes": [6, 9]}, "b": {"share": 1}})
        for share in (1, 2)
    )
    kept = [(a, b) for a, b in zip(few, many, strict=True) if a.graph["class"] == b.graph["class"]]
    assert 0.75 < len(kept) / len(few) < 0.9
    assert all(content(a) == content(b) and a.graph == b.graph for a, b in kept)


def test_a_request_makes_the_changes_that_it_lives_to_see():
    changes = [{"after": 500, "scale": 2}, {"after": 1500, "scale": 1}]
    for one in requests(request={"changes": changes}, horizon=2000):
        reached = [change for change in changes if change["after"] <= one.graph["lifetime"]]
        assert one.graph.get("changes", []) == reached


def test_a_profile_multiplies_the_rate_in_each_part_of_the_cycle():
    times = np.array(column(requests(rate_profile=[0.5, 0, 3], rate_cycle=3000), "arrival"))
    low, none, high = np.bincount((times % 3000 // 1000).astype(int))
    assert none == 0
    assert abs(low - 100) < 3 * math.sqrt(100)  # The horizon holds this part four times.
    assert abs(high - 450) < 3 * math.sqrt(450)


@pytest.mark.parametrize("common", [False, True])
def test_a_common_substrate_differs_between_trials_but_not_between_rates(common):
    first, other_rate, other_trial = (
        content(cana.generate("small", rate, trial, horizon=10, common_substrate=common)[0])
        for rate, trial in ((2, 0), (5, 0), (2, 1))
    )
    assert (first == other_rate, first == other_trial) == (common, False)


def test_services_end_on_marked_hosts():
    network = nx.cycle_graph("abcdef")
    nx.set_node_attributes(network, {"a": "yes", "b": "no", "d": "yes"}, "gateway")
    nx.set_node_attributes(network, 50, "cpu")
    workload = requests(
        substrate=network, request={"shape": "service", "ends": "gateway"}, horizon=1000
    )
    ends = {(*one.nodes[0]["hosts"], *one.nodes[len(one) - 1]["hosts"]) for one in workload}
    assert ends == {("a", "d"), ("d", "a")}


def test_python_overrides_and_a_stored_config_give_one_scenario(tmp_path):
    overrides = [
        "scenario=slices",
        "scenario.horizon=600",
        "scenario.classes.gold.share=0.7",
        "scenario.classes.gold.value={dist: expon, scale: 3}",
        "scenario.classes.new={share: 1, request: {patience: inf}}",
        "scenario.request.cpu.dist=poisson",
        "scenario.request.cpu.mu=4",
        "scenario.lifetime={dist: lognorm, s: 1, scale: 8}",
    ]
    settings = {
        "horizon": 600,
        "classes.gold.share": 0.7,
        "classes": {"gold": {"value": {"dist": "expon", "scale": 3}}, "new.share": 1},
        "classes.new.patience": math.inf,
        "request": {"cpu": {"dist": "poisson", "mu": 4}},
        **{f"lifetime.{key}": value for key, value in LOGNORMAL.items()},
    }
    plan, file = load_plan(overrides), tmp_path / "config.yaml"
    file.write_text(plan.as_yaml())
    assert plan.config.scenario == open_scenario("slices", 5, settings, None, 0)[0]
    assert plan.config.scenario == load_plan([], file=file).config.scenario
    assert math.inf in column(cana.generate("slices", **settings)[1], "patience")


def test_shares_and_parameters_are_swept_and_stored(tmp_path):
    overrides = ["algorithms=[g-sp]", "scenario=slices", "scenario.lifetime={dist: expon}"]
    axes = ["scenario.classes.gold.share=0,1", "scenario.lifetime.scale=2,3"]
    plan, file = load_plan(overrides + axes, multirun=True), tmp_path / "config.yaml"
    file.write_text(plan.as_yaml())
    for one in (plan, load_plan([], file=file)):
        scenarios = [config.scenario for config in one.configs.values()]
        points = [(s.classes["gold"]["share"], s.lifetime["scale"]) for s in scenarios]
        assert points == [(0, 2), (0, 3), (1, 2), (1, 3)]


def test_one_class_for_all_requests(tmp_path):
    assert set(column(requests(request={"class": "gold"}, horizon=200), "class")) == {"gold"}
    plan, file = load_plan(["scenario.request.class=gold"]), tmp_path / "config.yaml"
    file.write_text(plan.as_yaml())
    assert load_plan([], file=file).config.scenario.request.class_ == "gold"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"classes.gold.share": -1}, "scenario.classes.gold.share must be"),
        ({"classes.gold.share": 0}, "scenario.classes needs a class whose share"),
        ({"classes.gold.value": 1}, "scenario.classes.gold needs a share"),
        ({"classes.a": {"share": 1, "cpu": [2, 1]}}, "scenario.classes.a.cpu must be"),
        ({"classes.a": {"share": 1, "valeu": 1}}, "Did you mean 'value'?"),
        ({"lifetime": {"dist": "lognrom"}}, "scenario.lifetime: unknown distribution 'lognrom'"),
        ({"lifetime": {"dist": "lognorm"}}, "scenario.lifetime: lognorm needs the parameter s"),
        ({"lifetime": {"dist": "expon", "mean": 2}}, "unknown expon parameter 'mean'"),
        ({"lifetime": {"dist": "expon", "scale": -2}}, "expon does not allow"),
        ({"request.cpu": {"dist": "norm", "loc": 2}}, "request.cpu: norm draws a negative number"),
        ({"request.patience": -1}, "scenario.request.patience must be"),
        ({"rate_profile": [0, 0]}, "scenario.rate_profile must be"),
        (
            {"lifetime": [5, 9], "request.changes": [{"after": 10, "scale": 2}]},
            "scenario.request.changes: 'changes' has a change after 10",
        ),
        (
            {"request.shape": "service", "request.ends": "gateway"},
            "scenario.request.ends: unknown host attribute 'gateway'",
        ),
    ],
)
def test_a_bad_setting_is_named_before_any_trial_is_drawn(settings, message):
    with pytest.raises(cana.InputError, match=re.escape(message)):
        open_scenario("small", 5, settings, None, 0)


@pytest.mark.parametrize(
    ("override", "lifetimes"),
    [
        ("scenario.lifetime={dist: expon}", [{"dist": "expon"}]),
        ("scenario.lifetime.dist=expon", [{"dist": "expon"}]),
        ("scenario.lifetime.s=2", [LOGNORMAL | {"s": 2}]),
        ("scenario.lifetime={dist: expon},5", [{"dist": "expon"}, 5]),
    ],
)
def test_an_override_replaces_or_changes_a_file_s_distribution(override, lifetimes, tmp_path):
    (file := tmp_path / "mine.yaml").write_text(f"scenario: {{lifetime: {LOGNORMAL}}}")
    plan = load_plan(["algorithms=[g-sp]", override], file=file, multirun=True)
    assert [config.scenario.lifetime for config in plan.configs.values()] == lifetimes


def test_another_scenario_drops_the_classes_of_a_stored_config(tmp_path):
    (file := tmp_path / "config.yaml").write_text(load_plan(["scenario=slices"]).as_yaml())
    assert "class_" not in file.read_text()
    assert load_plan(["scenario=small"], file=file).config.scenario.classes == {}
