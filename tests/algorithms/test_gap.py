"""`gap`: every exact method may stop near its bound, and then claims no more than it has proved."""

import math

import networkx as nx
import numpy as np
import pytest

import cana
from cana._algorithms import exact
from cana._model.embedding import Status
from tests.oracle import random_case


def dense_case(seed):
    """Small, but its LP relaxation is weak."""
    rng = np.random.default_rng(seed)
    substrate, request = nx.circular_ladder_graph(4), nx.complete_graph(4)
    for graph, low, high in ((substrate, 30, 60), (request, 1, 20)):
        for *_, amounts in graph.edges(data=True):
            amounts["bandwidth"] = rng.uniform(low, high)
        nx.set_node_attributes(graph, 1, "cpu")
    return substrate, request


@pytest.mark.parametrize(
    ("algorithm", "solver", "settings"),
    [
        ("cana-cf", "highs", {"formulation": "flow"}),
        ("cana-cf", "highs", {"formulation": "columns"}),
        ("cana-cf", "cbc", {"formulation": "flow"}),
        ("cana-cf", "auto", {"budget": 300}),
        ("vne-mip", "highs", {}),
    ],
)
def test_a_solver_stops_at_the_gap_with_a_true_bound(algorithm, solver, settings, request):
    if solver == "cbc":
        request.getfixturevalue("cbc")
    stopped = 0
    for case in map(dense_case, range(2)):
        optimum = cana.embed(*case, algorithm, "search", budget=10**7).objective
        result = cana.embed(*case, algorithm, solver, gap=0.4, **settings)
        assert result.bound <= optimum * (1 + 1e-7) and result.gap <= 0.4 + 1e-7
        if result.status == "optimal":
            assert result.objective == pytest.approx(optimum)
        stopped += result.status == "feasible"
    assert stopped


@pytest.mark.parametrize(("gap", "hands_over"), [(0.11, False), (0.09, True)])
def test_auto_hands_over_only_if_the_gap_is_not_met(gap, hands_over, monkeypatch):
    search, gaps = exact.search, []

    def a_tenth_short(*arguments):
        gaps.append(arguments[-1])
        found = search(*arguments[:-1])
        return found._replace(status=Status.FEASIBLE, bound=0.9 * found.objective)

    monkeypatch.setattr(exact, "search", a_tenth_short)
    handed, by_pyomo = [], exact.Exact._by_pyomo
    monkeypatch.setattr(
        exact.Exact, "_by_pyomo", lambda *given: handed.append(given) or by_pyomo(*given)
    )
    case = dense_case(0)[0], dense_case(0)[1].subgraph([0, 1]).copy()
    assert cana.embed(*case, "cana-cf", gap=gap).gap <= gap
    assert (gaps, bool(handed)) == ([gap], hands_over)


@pytest.mark.parametrize("gap", [-0.1, 1, 5, math.nan, "1%", True, [0.1]])
def test_a_bad_gap_is_named(gap):
    for algorithm in ("cana-cf", lambda substrate, request, rng: None):
        with pytest.raises(cana.InputError, match="gap must be a number from 0 to below 1"):
            cana.embed(*random_case(0), algorithm, gap=gap)


def test_a_function_keeps_a_setting_of_that_name():
    seen = []

    def mine(substrate, request, rng, gap=3):
        seen.append(gap)

    cana.embed(*random_case(0), mine)
    cana.embed(*random_case(0), mine, gap=7)
    assert seen == [3, 7]
