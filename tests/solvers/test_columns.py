"""Column generation, against enumeration."""

import networkx as nx
import pytest

import cana
from cana._algorithms import exact
from cana._model.embedding import Outcome, Status
from cana._solvers.columns import generation as column_generation
from tests.oracle import OBJECTIVES, optimum, random_case


@pytest.fixture(params=["from the search", "from nothing"])
def start(request, monkeypatch):
    if request.param == "from nothing":
        monkeypatch.setattr(exact, "search", lambda *_: Outcome(Status.LIMIT))


def answers(solver, seeds):
    for seed in seeds:
        case, algorithm = random_case(seed, (4, 6), (2, 4)), OBJECTIVES[seed % 4]
        hops = 2 if seed % 5 == 0 else None
        result = cana.embed(*case, algorithm, solver, formulation="columns", max_hops=hops)
        yield result, optimum(algorithm, *case, hops)


@pytest.mark.slow
def test_it_closes_the_gap_on_small_cases(start, solver):
    for result, best in answers(solver, range(60 if solver == "highs" else 24)):
        assert result.status == ("infeasible" if best is None else "optimal")
        assert result.objective == pytest.approx(best)


@pytest.mark.slow
@pytest.mark.parametrize("rounds", [1, 25])
def test_an_open_gap_has_a_true_bound(monkeypatch, start, rounds):
    monkeypatch.setattr(column_generation, "MAX_ENUMERATED_PATHS", 0)
    monkeypatch.setattr(column_generation, "MAX_ROUNDS", rounds)
    statuses = set()
    for result, best in answers("highs", range(50)):
        statuses.add(result.status)
        if result.status in ("optimal", "infeasible"):
            assert result.objective == pytest.approx(best)
        elif best is not None:
            assert result.bound <= best + 1e-9
    assert {"feasible", "optimal", "infeasible"} <= statuses


def test_it_proves_an_optimum_among_too_many_paths_to_list(start):
    substrate, request = nx.grid_2d_graph(12, 12), nx.path_graph(3)
    for graph in (substrate, request):
        nx.set_node_attributes(graph, 1, "cpu")
        nx.set_edge_attributes(graph, 1, "bandwidth")
    nx.set_node_attributes(request, {0: [(0, 0)], 2: [(3, 3)]}, "hosts")
    result = cana.embed(substrate, request, "cana-cf", "highs", formulation="columns")
    assert (result.status, result.objective) == ("optimal", 3 + 6)
