import math
from dataclasses import fields, replace
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import pdist

from cana._model.errors import InputError
from cana._scenarios.large_waxman import large_links, linked_share
from cana._scenarios.scenario import SCENARIOS, RequestSettings, Scenario, SubstrateSettings
from cana._scenarios.trial import algorithm_rng, generate_trial
from cana._scenarios.waxman import waxman_links

SHORT = Scenario(horizon=2000.0)


def arrays(trial):
    parts = (getattr(trial.workload, field.name) for field in fields(trial.workload))
    return [*trial.substrate, *(part for part in parts if part is not None)]


def same(one, other):
    equal = all(map(np.array_equal, arrays(one), arrays(other)))
    return equal and one.schedule == other.schedule


def is_connected_and_simple(nodes, ends):
    graph = nx.empty_graph(nodes)
    graph.add_edges_from(ends.tolist())
    simple = graph.number_of_edges() == len(ends) and not nx.number_of_selfloops(graph)
    return simple and len(graph) == nodes and nx.is_connected(graph)


def test_a_trial_depends_on_seed_rate_and_trial_alone():
    trial = generate_trial(SHORT, 0, 5, 0)
    assert same(trial, generate_trial(SHORT, 0, 5.0, 0))
    for key in [(1, 5, 0), (0, 5.000001, 0), (0, 5, 1)]:
        other = generate_trial(SHORT, *key)
        assert other.workload.lifetime[0] != trial.workload.lifetime[0]
        assert other.substrate.position[0, 0] != trial.substrate.position[0, 0]
        assert algorithm_rng(*key).random() != algorithm_rng(0, 5, 0).random()
    assert algorithm_rng(0, 5, 0).random() == algorithm_rng(0, 5.0, 0).random()


def test_a_longer_horizon_only_adds_requests():
    short, long = (generate_trial(s, 0, 5, 0) for s in (SHORT, Scenario()))
    for few, many in zip(arrays(short), arrays(long), strict=True):
        assert np.array_equal(few, many[: len(few)])


@pytest.mark.parametrize(
    ("name", "hosts", "most", "scale"),
    [("medium", 40, 8, 10), ("small", 20, 5, 10), ("literal", 40, 8, 1)],
)
def test_values_cover_their_ranges(name, hosts, most, scale):
    substrate, names, _, workload, schedule, *_ = generate_trial(SCENARIOS[name], 0, 5, 0)
    assert len(names) == hosts
    assert {*substrate.free[:, 0], *substrate.free_bandwidth} <= set(range(50, 101))
    assert set(np.diff(workload.node_start)) == set(range(2, most + 1))
    assert set(workload.demand[:, 0]) == set(workload.bandwidth) == set(range(1, 21))
    assert set(workload.max_delay) == {1, 2, 3, 4}
    assert set(workload.radius) == {scale * radius for radius in range(3, 9)}
    assert len(workload) == pytest.approx(2500, abs=200)
    assert workload.lifetime.mean() == pytest.approx(1000, rel=0.08)
    gaps = np.diff(workload.arrival)
    assert gaps.min() > 0 and gaps.std() == pytest.approx(20, rel=0.1)
    assert schedule == (100, "smallest-first", 5000, 50_000, 0, math.inf)


def test_graphs_are_connected_and_have_the_expected_number_of_links():
    trials = [generate_trial(SHORT, 0, 5, number) for number in range(60)]
    assert all(is_connected_and_simple(40, trial.substrate.ends) for trial in trials)
    requests = map(trials[0].workload.request, range(len(trials[0].workload)))
    assert all(is_connected_and_simple(len(r.demand), r.ends) for r in requests)
    assert np.mean([len(t.substrate.ends) for t in trials]) == pytest.approx(107, abs=4)
    sizes = np.concatenate([np.diff(trial.workload.link_start) for trial in trials])
    assert sizes.mean() == pytest.approx(4.07, abs=0.1)


def test_isolated_nodes_are_joined_by_their_minimum_spanning_tree():
    rng = np.random.default_rng(0)
    position = rng.uniform(0, 100, (30, 2))
    _, ends = waxman_links(position, np.array([0, 30]), 0, 0.3, 100, rng)
    complete = nx.Graph()
    for u, v in combinations(range(30), 2):
        complete.add_edge(u, v, weight=math.dist(position[u], position[v]))
    assert ends.tolist() == sorted(map(sorted, nx.minimum_spanning_tree(complete).edges))


# These are off by default, or count only with another setting; they have their own tests.
OPTIONAL = {"speed", "resources", "redraw", "shape", "link_probability", "restricted", "hosts"}
OPTIONAL |= {"network", "fat_tree", "chain_delay", "processing_delay", "round_trip", "failures"}
OPTIONAL |= {"ends", "class_", "value", "patience", "changes", "classes", "request_classes"}
OPTIONAL |= {"rate_profile", "rate_cycle", "common_substrate", "replay"}


def changed(value):
    if isinstance(value, tuple):
        return value[0], value[1] + 1
    return "arrival" if isinstance(value, str) else type(value)(value / 2)


def test_every_setting_changes_the_trial():
    base, variants = generate_trial(SHORT, 0, 5, 0), {}
    for name, value in vars(SHORT).items():
        if name in ("substrate", "request"):
            for inner, old in vars(value).items():
                if inner not in OPTIONAL:
                    variants[name, inner] = {name: replace(value, **{inner: changed(old)})}
        elif name not in OPTIONAL:
            variants[name] = {name: changed(value)}
    for name, change in variants.items():
        assert not same(base, generate_trial(replace(SHORT, **change), 0, 5, 0)), name


def test_single_nodes_absent_bounds_and_no_arrivals():
    scenario = Scenario(SubstrateSettings(nodes=1), RequestSettings(nodes=(1, 1), radius=None))
    trial = generate_trial(scenario, 0, 1, 0)
    assert trial.substrate.ends.shape == trial.workload.request(0).ends.shape == (0, 2)
    assert np.isinf(trial.workload.radius).all()
    assert len(generate_trial(SHORT, 0, 1e-9, 0).workload) == 0


@pytest.mark.parametrize("rate", [0, -1, math.nan, math.inf, 1e12])
def test_a_bad_rate_is_refused(rate):
    with pytest.raises(InputError, match="rate"):
        generate_trial(SHORT, 0, rate, 0)


@pytest.mark.parametrize(("alpha", "beta"), [(0.02, 0.3), (1.0, 0.01)])
def test_a_large_substrate_has_waxmans_links_at_each_length(alpha, beta):
    rng = np.random.default_rng(0)
    position, reach = rng.uniform(0, 100, (2500, 2)), beta * 100 * 2**0.5
    ends = large_links(position, alpha, reach, 100, rng)
    assert (ends[:, 0] < ends[:, 1]).all() and len(np.unique(ends, axis=0)) == len(ends)
    lengths, bins = pdist(position), reach * np.array([0, 0.5, 1, 2, 4, 1000])
    expected = np.histogram(lengths, bins, weights=alpha * np.exp(-lengths / reach))[0]
    found = np.histogram(np.hypot(*(position[ends[:, 0]] - position[ends[:, 1]]).T), bins)[0]
    assert (abs(found - expected) < 4 * expected**0.5 + 2).all()
    assert alpha * linked_share(beta) * len(lengths) == pytest.approx(expected.sum(), rel=0.03)


def test_a_large_substrate_is_joined_by_its_shortest_missing_links():
    rng = np.random.default_rng(0)
    position = rng.uniform(0, 100, (300, 2))
    tree = waxman_links(position, np.array([0, 300]), 0, 0.3, 100, rng)[1]
    assert large_links(position, 0, 1.0, 100, rng).tolist() == tree.tolist()
    settings = SubstrateSettings(nodes=20_000, waxman_alpha=0.0005)
    ends = generate_trial(Scenario(settings, horizon=100.0), 0, 1.0, 0).substrate.ends
    graph = nx.Graph(ends.tolist())
    assert len(graph) == 20_000 and nx.is_connected(graph)
    with pytest.raises(InputError, match=r"ten links a host, set .*waxman_alpha=0\.0015"):
        SubstrateSettings(nodes=20_000)
