import networkx as nx
import pytest

import cana
from tests.algorithms.test_contract import graph


@pytest.mark.parametrize(("bandwidth", "status"), [(1.9, "rejected"), (2.1, "feasible")])
def test_it_refuses_what_costs_more_than_it_earns(bandwidth, status):
    # Two units of CPU at sqrt(36 / 9) each cost 4, and the request earns 2 + its bandwidth.
    graphs = graph(nx.cycle_graph(4), 9, 9), graph(nx.path_graph(2), 1, bandwidth)
    result = cana.embed(*graphs, "scarcity", reserve=36)
    assert (result.status, result.objective, result.bound) == (status, None, None)
    assert result.accepted or "cost more than it earns" in result.reason


@pytest.mark.parametrize(("scarcity", "path"), [(1, [0, 1]), (33, [0, 2, 1])])
def test_it_goes_round_a_scarce_link(scarcity, path):
    substrate, request = graph(nx.cycle_graph(3), 90, 90), graph(nx.path_graph(2), 1, 1)
    substrate.edges[0, 1]["bandwidth"] = 2
    nx.set_node_attributes(request, {0: [0], 1: [1]}, "hosts")
    assert cana.embed(substrate, request, "scarcity", scarcity=scarcity).links[0, 1] == [(path, 1)]
