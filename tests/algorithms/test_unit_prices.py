"""CAN-A at prices that attributes of the substrate give."""

import networkx as nx
import numpy as np
import pytest

import cana
from cana import stages
from pipeline.cli import main
from tests.algorithms.test_contract import graph
from tests.simulation.test_history import request

QUIET = ["ray=off", "tracking=off", "report=off"]
NAMES = {"host_price": "rent", "link_price": "toll"}


def triangle():
    substrate = graph(nx.cycle_graph(3), 9, 9)
    nx.set_node_attributes(substrate, {0: 10, 1: 0.5}, "rent")  # host 2 has the price 1
    substrate.edges[1, 2]["toll"] = 7
    return substrate


@pytest.mark.parametrize("solver", ["search", "highs"])
def test_the_cheapest_hosts_are_joined_round_a_dear_link(solver):
    result = cana.embed(triangle(), request(0, 1, (4, 2), 1), "cana-cf", solver, **NAMES)
    assert (result.status, result.nodes) == ("optimal", {0: 1, 1: 2})
    assert result.links == {(0, 1): [([1, 0, 2], 1)]}
    assert result.objective == pytest.approx(4 * 0.5 + 2 * 1 + 2)


def test_a_run_costs_what_the_same_prices_cost_in_a_users_function():
    substrate, workload = cana.generate("small", rate=9, horizon=800)
    rng = np.random.default_rng(0)
    rent = {host: rng.uniform(1, 5) for host in substrate}
    toll = {link: rng.uniform(1, 5) for link in substrate.edges}
    nx.set_node_attributes(substrate, rent, "rent")
    nx.set_edge_attributes(substrate, toll, "toll")
    runs = [
        cana.simulate(substrate, workload, "cana-cf", **NAMES),
        cana.simulate(substrate, workload, lambda s, r, _: stages.cheapest(s, r, rent, toll)),
        cana.simulate(substrate, workload, "cana-cf"),
    ]
    named, own, plain = ([result.nodes for result in run.results] for run in runs)
    assert named == own != plain


def test_a_sweep_takes_the_names_as_settings_and_verifies(tmp_path):
    words = [*QUIET, "algorithm.cana-cf.host_price=null,rent", "algorithm.cana-cf.link_price=toll"]
    inputs = {"substrate": triangle(), "workload": [request(0, 1, (4, 2), 1)]}
    sweep = cana.run_sweep(["cana-cf"], None, 1, words, tmp_path / "a", **inputs)
    assert sweep.requests().objective.tolist() == [7, 6]
    assert main(["verify", str(sweep.path)]) == 0
    words = [*QUIET, "algorithm.cana-cf.host_price=rnet"]
    with pytest.raises(cana.InputError, match=r"cana-cf: host_price .*Did you mean 'rent'"):
        cana.run_sweep(["cana-cf"], None, 1, words, tmp_path / "b", **inputs)
    assert not (tmp_path / "b").exists()


@pytest.mark.parametrize("price", [-1, "high", float("nan"), float("inf"), True])
def test_a_bad_price_names_its_link(price):
    substrate = triangle()
    substrate.edges[0, 1]["toll"] = price
    with pytest.raises(cana.InputError, match=r"link_price: 'toll' of link \(0, 1\) must be"):
        cana.embed(substrate, request(0, 1), "cana-clbf", **NAMES)
