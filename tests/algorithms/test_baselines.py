"""What sets the newer baselines apart. test_contract.py has what they share with the rest."""

import networkx as nx
import numpy as np
import pytest

import cana
from cana._algorithms.ranking import global_capacities
from cana._algorithms.registry import make_algorithm
from cana._model.graphs import request_from_graph, substrate_from_graph
from tests.algorithms.test_contract import graph
from tests.oracle import random_case

SEARCHES = ["mcts", "pso", "ga", "sa"]


def load_of(result):
    return sum(flow * (len(path) - 1) for [(path, flow)] in result.links.values())


def test_grc_solves_its_equation():
    network, rng = nx.gnm_random_graph(12, 30, seed=1), np.random.default_rng(0)
    cpu, bandwidth = rng.uniform(1, 9, (12, 1)), rng.uniform(1, 9, 30)
    nx.set_edge_attributes(network, dict(zip(network.edges, bandwidth, strict=True)), "weight")
    links = nx.to_numpy_array(network)
    exact = np.linalg.solve(np.eye(12) - 0.85 * links / links.sum(axis=0), 0.15 * cpu / cpu.sum())
    ours = global_capacities(cpu, np.array(network.edges), bandwidth)
    assert ours == pytest.approx(exact[:, 0], abs=1e-4)


@pytest.mark.parametrize("algorithm", ["grc-sp", "rw-bfs", "pl", *SEARCHES])
def test_all_but_grc_look_at_delay_while_they_choose_hosts(algorithm):
    substrate, request = graph(nx.cycle_graph(8), 5, 9), graph(nx.path_graph(2), 1, 1)
    nx.set_node_attributes(substrate, {0: 9000, 4: 9000}, "cpu")
    request.edges[0, 1]["max_delay"] = 1
    assert cana.embed(substrate, request, algorithm).accepted == (algorithm != "grc-sp")


def test_rw_bfs_backs_out_of_a_dead_end_within_its_budget():
    substrate, request = graph(nx.path_graph(6), 5, 9), graph(nx.path_graph(2), 1, 1)
    substrate.nodes[1]["cpu"], request.nodes[0]["cpu"] = 90, 2
    request.nodes[1]["hosts"], request.edges[0, 1]["max_delay"] = [5], 1
    assert cana.embed(substrate, request, "rw-bfs").nodes == {0: 4, 1: 5}
    assert not cana.embed(substrate, request, "rw-bfs", backtracks=0).accepted


@pytest.mark.parametrize(
    ("algorithm", "least"),
    [
        ("mcts", {"simulations": 1}),
        ("pso", {"particles": 1, "iterations": 1}),
        ("ga", {"population": 1, "generations": 1}),
        ("sa", {"runs": 1, "moves": 1}),
    ],
)
def test_a_search_gains_from_its_budget_and_comes_near_the_optimum(algorithm, least):
    optimal = {"least": 0, "default": 0}
    cases = [random_case(seed, nodes=(3, 5)) for seed in range(150)]
    optima = [(case, best) for case in cases if (best := cana.embed(*case, "cana-cf")).accepted]
    for case, best in optima:
        for budget, settings in (("least", least), ("default", {})):
            result = cana.embed(*case, algorithm, **settings)
            optimal[budget] += result.accepted and load_of(result) <= load_of(best) + 1e-9
    assert optimal["least"] < optimal["default"] and optimal["default"] > 0.85 * len(optima) > 20


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", SEARCHES)
def test_the_seed_decides_a_search(algorithm):
    graphs = cana.generate("virne", rate=16, horizon=100)
    runs = [cana.simulate(*graphs, algorithm, seed=seed).results for seed in (1, 1, 2)]
    assert runs[0] == runs[1] != runs[2]


@pytest.mark.parametrize(
    ("algorithm", "setting"),
    [
        ("mcts", {"simulations": 0}),
        ("mcts", {"exploration": -1}),
        ("pso", {"particles": 2.5}),
        ("pso", {"iterations": None}),
        ("ga", {"mutation": 1.5}),
        ("ga", {"population": 10**9}),
        ("sa", {"moves": 0}),
        ("sa", {"temperature": -1}),
        ("rw-bfs", {"backtracks": True}),
    ],
)
def test_a_bad_setting_is_named(algorithm, setting):
    with pytest.raises(cana.InputError, match=f"{next(iter(setting))} must be"):
        cana.embed(*random_case(0), algorithm, **setting)


def test_annealing_climbs_out_of_local_optima():
    substrate, request = graph(nx.grid_2d_graph(6, 6), 5, 99), graph(nx.grid_2d_graph(4, 4), 1, 1)

    def total(temperature):
        settings = {"runs": 1, "moves": 2000, "temperature": temperature, "locality": 0}
        return sum(
            load_of(cana.embed(substrate, request, "sa", seed=seed, **settings))
            for seed in range(10)
        )

    assert total(1) < total(0)


def test_annealing_packs_neighbours_onto_shared_hosts():
    substrate, request = graph(nx.cycle_graph(9), 4, 99), graph(nx.ring_of_cliques(3, 4), 1, 1)
    assert load_of(cana.embed(substrate, request, "sa", share_hosts=True)) == 4


def test_mcts_bounds_its_rollouts_on_a_large_request():
    """A rollout draws a number for each node that it places, so the draws measure the work."""

    def draws(nodes):
        substrate = graph(nx.cycle_graph(nodes + 1), 5, 999)
        free, hosts = substrate_from_graph(substrate, ["cpu"])
        request = graph(nx.cycle_graph(nodes), 1, 1)  # so no rollout reaches the lower bound
        demands = request_from_graph(request, free, hosts, ["cpu"], False, substrate)[0]
        rng = np.random.default_rng(0)
        assert make_algorithm("mcts", simulations=2).run(free, demands, rng, None).embedding
        return np.random.default_rng(0).random(10**5).tolist().index(rng.random())

    assert draws(50) == 2 * sum(range(1, 51))  # a tree for each node
    assert draws(200) < 1.2 * draws(50)
