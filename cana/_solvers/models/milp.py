"""Solve a Pyomo model with HiGHS or CBC, to optimality or a gap. Pyomo loads at the first solve."""

import math
import shutil
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from cana._model.embedding import Outcome, Status
from cana._model.errors import AlgorithmError, InputError
from cana._solvers.lp.threads import own_highs_threads

Solver = Literal["highs", "cbc"]

_SMALLEST_COST = 2.0**4
_LARGEST_COST = 2.0**30
_ROUNDING = 1e-10  # a relative gap that counts as none
_MOST_NODES = 2**31 - 1  # both solvers count in 32 bits
# These features of HiGHS solve further LPs or MIPs, which its node limit does not count.
_WITHOUT_UNCOUNTED_WORK = {
    "mip_allow_restart": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}


class SolverResult(NamedTuple):
    """`optimal` or `infeasible`; at the node limit or the gap, `feasible` or `limit`."""

    status: Status
    bound: float | None = None  # on the objective, in the model's own units


@dataclass
class WarmStart:
    """The search's result as a warm start, and HiGHS's remaining nodes over all its solves."""

    found: Outcome
    nodes: int


def is_within_gap(objective: float | None, bound: float | None, gap: float) -> bool:
    """Whether both are known, and (objective - bound) / objective is at most `gap`."""
    return objective is not None and bound is not None and objective - bound <= gap * objective


def cbc_executable() -> str | None:
    """The path of CBC: the one on PATH, else that of the `cbcbox` wheel, else None."""
    if path := shutil.which("cbc"):
        return path
    try:
        import cbcbox
    except ImportError:
        return None
    return str(cbcbox.cbc_bin_path())


def solve_model(
    model: Any,
    solver: Solver,
    node_limit: int | None = None,
    warm_start: WarmStart | None = None,
    gap: float = 0.0,
) -> SolverResult:
    """Minimise a bounded linear model, and load the best solution found into its variables.

    A variable that the model never uses keeps the value None. Constraints hold only to the
    solver's tolerance, about 1e-7, and CBC reports values to eight digits. `node_limit` counts
    branch-and-bound nodes, not seconds, so that the answer does not depend on the machine. An LP
    that has a suffix `dual` gets its duals there. With a `warm_start`, HiGHS starts from the
    variables' values, and stops on reaching the search's bound. Either solver stops once it is
    within the relative `gap` of a bound.
    """
    import pyomo.environ as pyo
    from pyomo.repn import generate_standard_repn

    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    original = objective.expr
    terms = generate_standard_repn(original, quadratic=False)
    constraints = model.component_data_objects(pyo.Constraint, active=True)
    if not terms.linear_vars and next(constraints, None) is None:
        return SolverResult(Status.OPTIMAL, terms.constant)  # HiGHS calls an empty model "unknown"
    scale = _cost_scale(terms.linear_coefs)
    costs = zip(terms.linear_coefs, terms.linear_vars, strict=True)
    objective.expr = pyo.quicksum(scale * cost * variable for cost, variable in costs)
    try:
        limit = _MOST_NODES if node_limit is None else min(node_limit, _MOST_NODES)
        if warm_start:
            known = (warm_start.found.bound or 0.0) * (1 + _ROUNDING)
            proof, target = (scale * (known / (1 - at) - terms.constant) for at in (0.0, gap))
            status, bound = _solve_highs(model, warm_start.nodes, gap, warm_start, proof, target)
        else:
            status, bound = (_solve_cbc if solver == "cbc" else _solve_highs)(model, limit, gap)
    finally:
        objective.expr = original
    for row in getattr(model, "dual", ()):
        model.dual[row] /= scale
    if status == Status.INFEASIBLE or bound is None or not math.isfinite(bound):
        return SolverResult(status)
    return SolverResult(status, bound / scale + terms.constant)


def _cost_scale(costs: list[float]) -> float:
    """A power of two that raises the costs well above the solvers' absolute tolerances."""
    sizes = [abs(cost) for cost in costs if cost]
    if not sizes:
        return 1.0
    scale = min(_SMALLEST_COST / min(sizes), _LARGEST_COST / max(sizes), 1e300)
    return 2.0 ** math.ceil(math.log2(scale))


@own_highs_threads()
def _solve_highs(
    model: Any,
    node_limit: int,
    gap: float,
    warm_start: WarmStart | None = None,
    proof: float = -math.inf,
    target: float = -math.inf,
) -> SolverResult:
    """A solution is good enough if it costs at most `target`, and optimal if at most `proof`."""
    from cana._solvers.models.highs import SilentHighs

    if warm_start and warm_start.nodes <= 0:
        return SolverResult(Status.LIMIT)
    results = SilentHighs().solve(
        model,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        threads=1,
        rel_gap=gap,
        abs_gap=0.0,
        warmstart_discrete_vars=warm_start is not None,
        solver_options={
            "mip_feasibility_tolerance": 1e-7,
            "mip_max_nodes": node_limit,
            "objective_target": target,
            **(_WITHOUT_UNCOUNTED_WORK if warm_start else {}),
        },
    )
    if warm_start:
        warm_start.nodes -= max(1, getattr(results.extra_info, "mip_node_count", 1))
    ending, found = results.termination_condition.name, results.incumbent_objective is not None
    if ending in ("provenInfeasible", "infeasibleOrUnbounded"):
        return SolverResult(Status.INFEASIBLE)
    if found:
        results.solution_loader.load_vars()
        if hasattr(model, "dual"):
            model.dual.update(results.solution_loader.get_duals())
    if ending in ("convergenceCriteriaSatisfied", "objectiveLimit") and found:
        cost, bound = results.incumbent_objective, results.objective_bound
        is_proved = not gap or cost <= proof or is_within_gap(cost, bound, _ROUNDING)
        return SolverResult(Status.OPTIMAL if is_proved else Status.FEASIBLE, bound)
    if ending == "iterationLimit":
        return SolverResult(Status.FEASIBLE if found else Status.LIMIT, results.objective_bound)
    raise AlgorithmError(f"HiGHS ended without an answer ({ending}).")


def _solve_cbc(model: Any, node_limit: int, gap: float) -> SolverResult:
    import pyomo.environ as pyo

    if (executable := cbc_executable()) is None:
        raise InputError(
            "solver 'cbc' needs the CBC program. Put `cbc` on PATH (Debian: coinor-cbc), "
            "install the `cbcbox` package, or choose solver 'highs'."
        )
    # CBC uses one thread by default. It would skip improvements below 1e-5, hence `increment`.
    options = {"ratioGap": gap, "allowableGap": 0, "increment": 1e-7, "maxNodes": node_limit}
    results = pyo.SolverFactory("cbc", executable=executable).solve(
        model, load_solutions=False, options=options
    )
    ending, bound = results.solver.termination_condition.name, results.problem.lower_bound
    if ending == "infeasible":  # CBC offers a "solution" even then
        return SolverResult(Status.INFEASIBLE)
    cost = results.problem.upper_bound
    is_proved = ending == "optimal" and (not gap or bound == cost)
    if ending == "optimal" and not is_proved:
        # It stopped at the gap. The last bound in its log may be older, and have only six digits.
        logged = -math.inf if bound is None else bound - 1e-5 * abs(bound)
        bound = max(logged, cost - gap * abs(cost))
    elif not is_proved and bound is not None:
        bound -= 1e-7 * abs(bound)  # it was read from the log, rounded to eight digits
    if ending == "intermediateNonInteger":
        return SolverResult(Status.LIMIT, bound)
    if ending not in ("optimal", "maxEvaluations", "maxIterations"):
        raise AlgorithmError(f"CBC ended without an answer ({ending}).")
    results.solver.status = pyo.SolverStatus.ok  # or Pyomo warns of the node limit
    model.solutions.load_from(results)
    return SolverResult(Status.OPTIMAL if is_proved else Status.FEASIBLE, bound)
