"""ViNE's relaxation in Pyomo, on cases worked out by hand."""

import numpy as np
import pyomo.environ as pyo
import pytest

from cana._model.graphs import request_from_graph, substrate_from_graph
from cana._model.objective import Instance, prices_of
from cana._solvers.candidates import candidate_hosts
from cana._solvers.models.milp import solve_model
from cana._solvers.models.vine import vine_model, vine_shares
from tests.solvers.test_pyomo_models import CF, network, pinned


def problem(substrate, request):
    free, hosts = substrate_from_graph(substrate)
    demands, _, _ = request_from_graph(request, free, hosts)
    return Instance(free, demands, candidate_hosts(free, demands), prices_of(CF, free, demands))


def test_a_narrow_link_pushes_part_of_a_node_further_away(solver):
    substrate = network(4, [(0, 1)], bandwidth=3)
    substrate.add_edges_from([(0, 2), (2, 3)], bandwidth=10)
    request = pinned([0, 1], [(0, 1)], bandwidth=4, max_delay=1)  # delay is not its concern
    request.nodes[1]["hosts"] = [1, 3]
    shares = vine_shares(problem(substrate, request), solver=solver)
    assert shares == pytest.approx(np.array([[1, 0, 0, 0], [0, 0.75, 0, 0.25]]))
    model = vine_model(problem(substrate, request))
    solve_model(model, solver)
    assert pyo.value(model.objective) == pytest.approx(2 + 3 * 1 + 1 * 2)


@pytest.mark.parametrize(("free", "fits"), [(8, True), (7, False), (0, False)])
def test_both_directions_share_a_link(solver, free, fits):
    substrate = network(4, [(0, 1), (2, 3)], bandwidth=10)
    substrate.add_edge(1, 2, bandwidth=free)
    request = pinned([0, 3, 2, 1], [(0, 1), (2, 3)], bandwidth=4)
    assert (vine_shares(problem(substrate, request), solver=solver) is not None) == fits


def test_a_link_without_bandwidth_needs_no_flow(solver):
    request = pinned([1, 0], [(0, 1)], bandwidth=0)
    shares = vine_shares(problem(network(2, []), request), solver=solver)
    assert shares.tolist() == [[0, 1], [1, 0]]


@pytest.mark.parametrize("asked", [pinned([0, 0], []), network(1, [], cpu=99)])
def test_too_few_hosts(solver, asked):
    assert vine_shares(problem(network(2, []), asked), solver=solver) is None
