"""The compiled LPs against SciPy, HiGHS and Pyomo."""

from collections import Counter

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog
from scipy.sparse import csc_array

import cana
from cana._model.graphs import request_from_graph, substrate_from_graph
from cana._model.objective import Instance, Objective, prices_of
from cana._solvers.candidates import candidate_hosts
from cana._solvers.lp.forest import forest_shares
from cana._solvers.lp.simplex import NO_SOLUTION, SOLVED, Lp, Sparse, solve_lp
from cana._solvers.lp.vine import solve_by_highs, vine_lp, whole_lp_shares
from cana._solvers.models.milp import solve_model
from cana._solvers.models.vine import vine_model
from tests.oracle import cheapest_flow, random_case, split_optimum
from tests.solvers.test_search import assert_reaches


def test_simplex_agrees_with_scipy():
    rng, verdicts = np.random.default_rng(0), Counter()
    for _ in range(300):
        rows, columns = rng.integers(2, 9), rng.integers(1, 14)
        matrix = rng.choice([0, 0, 0, 1, 1, -1, 2.5], (rows, columns))
        cost, limit = rng.choice([0, 1, 1, 0.3], columns), rng.choice([0, 1, 2, 7.5], rows)
        equal, sparse = int(rng.integers(1, rows)), csc_array(matrix)
        packed = Sparse(sparse.indptr.astype("i8"), sparse.indices.astype("i8"), sparse.data)
        verdict, x, _ = solve_lp(Lp(cost, packed, limit, equal))
        best = linprog(cost, matrix[equal:], limit[equal:], matrix[:equal], limit[:equal]).fun
        assert verdict == (NO_SOLUTION if best is None else SOLVED)
        assert best is None or cost @ x == pytest.approx(best, abs=1e-9)
        verdicts[verdict] += 1
    assert min(verdicts.values()) > 50


def test_vine_relaxation_has_one_value_by_every_route():
    verdicts = set()
    for seed in range(40):
        graph, wanted = random_case(seed, hosts=(5, 9), nodes=(2, 5))
        substrate, names = substrate_from_graph(graph)
        request, _, _ = request_from_graph(wanted, substrate, names)
        candidates = candidate_hosts(substrate, request)
        if not candidates.any(axis=1).all():
            continue
        prices = prices_of(Objective(1.0, 2.0, 0.0, balance=True), substrate, request)
        lp = vine_lp(substrate, request, candidates, prices, True)
        model = vine_model(Instance(substrate, request, candidates, prices))
        verdict, x, _ = solve_lp(lp)
        verdicts.add(verdict)
        if solve_model(model, "highs").status == "infeasible":
            assert (verdict, solve_by_highs(lp)) == (NO_SOLUTION, None)
        else:
            best = pytest.approx(pyo.value(model.objective), rel=1e-6)
            assert (verdict, lp.cost @ x, lp.cost @ solve_by_highs(lp)) == (SOLVED, best, best)
    assert verdicts == {SOLVED, NO_SOLUTION}


def test_whole_placements_give_the_shares_of_the_whole_lp_or_no_answer():
    settled = Counter()
    for seed in range(400):
        graph, wanted = random_case(seed, hosts=(5, 12), nodes=(1, 6))
        substrate, names = substrate_from_graph(graph)
        request, *_ = request_from_graph(wanted, substrate, names, share_hosts=seed % 5 == 0)
        candidates = candidate_hosts(substrate, request)
        if not candidates.any(axis=1).all():
            continue
        objective = Objective(float(seed % 7 > 0), float(seed % 11 > 0), 0.0, balance=True)
        prices = prices_of(objective, substrate, request)
        shares, is_settled = forest_shares(substrate[:], request[:], candidates, prices[:])
        settled[is_settled] += 1
        if is_settled:
            whole = whole_lp_shares(substrate, request, candidates, prices)
            assert shares == pytest.approx(whole, abs=1e-8), seed
    assert min(settled.values()) > 40


@pytest.mark.slow
@pytest.mark.parametrize(("solver", "cases"), [("auto", 300), ("highs", 40)])
@pytest.mark.parametrize("max_hops", [None, 2])
def test_the_flow_stage_reaches_the_lp_over_all_paths(solver, cases, max_hops):
    seen = set()
    for seed in range(cases):
        substrate, request = random_case(seed, hosts=(5, 6), nodes=(3, 4))
        at = {node: host for host, node in enumerate(request)}
        for node, host in at.items():
            request.nodes[node].update(cpu=0, radius=None, hosts=[host])
        best = cheapest_flow(substrate, request, at, lambda _: 1, max_hops)
        result = cana.embed(substrate, request, "g-mcf", solver, max_hops=max_hops)
        flows = [flow for paths in result.links.values() for flow in paths]
        assert result.accepted == (best is not None)
        assert sum(b * (len(path) - 1) for path, b in flows) == pytest.approx(best or 0)
        seen.add(len(flows) > len(result.links) if result.accepted else None)
    assert seen == {True, False, None}  # split, whole and rejected


@pytest.mark.slow
def test_vne_mip_agrees_with_enumeration():
    for seed in range(60):
        substrate, request = random_case(seed, hosts=(3, 5), nodes=(2, 4))
        result = cana.embed(substrate, request, "vne-mip", "search")
        assert_reaches(result, split_optimum(substrate, request))
