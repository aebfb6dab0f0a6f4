"""Each stage on a case small enough to work out on paper."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest

import cana
from cana._algorithms.ranking import node_ranks

both_routes = pytest.mark.parametrize("solver", ["auto", "highs"])


def graph(cpu, links, **hosts):
    result = nx.Graph()
    result.add_nodes_from((name, {"cpu": c, "hosts": hosts.get(name)}) for name, c in cpu.items())
    result.add_edges_from((*ends, {"bandwidth": b}) for ends, b in links.items())
    return result


def test_greedy_gives_the_largest_demand_the_largest_h():
    # H: a = 10 * 5 = 50, b = 4 * 25 = 100, c = 9 * 20 = 180.
    substrate = graph({"a": 10, "b": 4, "c": 9}, {"ab": 5, "bc": 20})
    request = graph({"x": 1, "y": 3, "z": 2}, {})
    assert cana.embed(substrate, request, "g-sp").nodes == {"y": "c", "z": "b", "x": "a"}
    request.nodes["z"]["cpu"], request.nodes["y"]["cpu"] = 5, 6  # b is too small for z
    assert cana.embed(substrate, request, "g-sp").nodes == {"y": "c", "z": "a", "x": "b"}


def test_node_rank_reaches_its_fixed_point():
    # On a - b - c with H = 1, 2, 3: b = 0.05 + 0.85 (1 - b), a = 0.025 + 0.85 b / 4.
    ranks = node_ranks(np.array([[1.0], [1.0], [3.0]]), np.array([[0, 1], [1, 2]]), np.ones(2))
    b = 0.9 / 1.85
    assert ranks == pytest.approx([0.025 + 0.85 * b / 4, b, 0.075 + 0.85 * b * 3 / 4], abs=1e-4)


def test_node_rank_prefers_the_hub_where_greedy_does_not():
    substrate = graph({"a": 1, "b": 1, "c": 3}, {"ab": 1, "bc": 1})
    request = graph({"x": 1}, {})
    assert cana.embed(substrate, request, "g-sp").nodes == {"x": "c"}
    assert cana.embed(substrate, request, "nr-sp").nodes == {"x": "b"}


def vine_case():
    """y sits on m. Of x's 8 units, 6 fit on the link from the cheap host a, so x_a = 3/4."""
    substrate = graph({"a": 100, "b": 10, "m": 10}, {"am": 6, "bm": 8})
    return substrate, graph({"x": 10, "y": 1}, {"xy": 8}, x=["a", "b"], y=["m"])


@both_routes
def test_d_vine_takes_the_heaviest_share(solver):
    substrate, request = vine_case()
    substrate.add_edge("a", "b", bandwidth=2)  # too dear for the LP, but it lets a split fit
    assert cana.embed(substrate, request, "d-vine-mcf", solver).nodes == {"x": "a", "y": "m"}
    assert cana.embed(substrate, request, "d-vine-mcf", solver, alpha=0).nodes["x"] == "b"


def test_r_vine_draws_by_share_times_flow():
    # The weights are (3/4)^2 and (1/4)^2, and only b can be routed: 1 draw in 10.
    statuses = Counter(cana.embed(*vine_case(), "r-vine-sp", seed=s).status for s in range(1000))
    assert 70 < statuses["feasible"] < 130


@both_routes
@pytest.mark.parametrize("algorithm", ["d-vine-sp", "r-vine-sp"])
def test_vine_turns_to_h_without_weights(algorithm, solver):
    substrate = graph({"a": 10, "b": 4, "c": 9}, {"ab": 5, "bc": 20})
    assert cana.embed(substrate, graph({"x": 1}, {}), algorithm, solver).nodes == {"x": "c"}


def detour_case():
    links = {"sm": 10, "mt": 20, "mu": 20, "sx": 20, "xm": 20}
    substrate = graph(dict.fromkeys("smtux", 1), links)
    request = graph(dict.fromkeys("SUT", 1), {"SU": 4, "ST": 7}, S=["s"], T=["t"], U=["u"])
    return substrate, request


def test_shortest_paths_serve_the_widest_link_first():
    substrate, request = detour_case()
    links = cana.embed(substrate, request, "g-sp").links
    assert links == {("S", "T"): [(list("smt"), 7)], ("S", "U"): [(list("sxmu"), 4)]}
    request.edges["S", "U"]["max_delay"] = 2
    assert cana.embed(substrate, request, "g-sp").status == "rejected"


@both_routes
def test_the_flow_sends_only_the_excess_round_and_only_in_time(solver):
    substrate, request = detour_case()
    request.edges["S", "U"]["max_delay"] = 2.5  # a split would meet this on average
    links = cana.embed(substrate, request, "g-mcf", solver).links
    assert links["S", "U"] == [(list("smu"), pytest.approx(4))]
    flows = {"".join(path): flow for path, flow in links["S", "T"]}
    assert flows == pytest.approx({"smt": 6, "sxmt": 1})
