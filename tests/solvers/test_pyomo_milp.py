import subprocess
import sys

import pyomo.environ as pyo
import pytest

from cana import InputError
from cana._solvers.models import milp


def covering(domain, need):
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1], domain=domain, bounds=(0, 2))
    model.need = pyo.Constraint(expr=model.x[0] + model.x[1] >= need)
    model.cost = pyo.Objective(expr=1e-9 * (3 * model.x[0] + 2 * model.x[1] + 1))
    return model


@pytest.mark.parametrize(("domain", "first"), [(pyo.Reals, 0.5), (pyo.Integers, 1)])
def test_tiny_costs_are_minimised_quietly(solver, domain, first, capfd):
    model = covering(domain, 2.5)
    status, bound = milp.solve_model(model, solver)
    assert (status, model.x[0].value, model.x[1].value) == ("optimal", first, 2)
    assert [1e9 * bound, 1e9 * model.cost()] == pytest.approx([3 * first + 5] * 2)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
def test_an_infeasible_model_loads_nothing(solver, domain):
    model = covering(domain, 5)
    assert milp.solve_model(model, solver) == ("infeasible", None)
    assert model.x[0].value is None


def test_an_empty_model_is_optimal(solver):
    model = pyo.ConcreteModel()
    model.cost = pyo.Objective(expr=3)
    assert milp.solve_model(model, solver) == ("optimal", 3)


def test_a_missing_cbc_is_explained(monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setitem(sys.modules, "cbcbox", None)
    with pytest.raises(InputError, match="coinor-cbc"):
        milp.solve_model(covering(pyo.Reals, 1), "cbc")


def test_looking_for_cbc_does_not_load_pyomo():
    code = "import sys, cana._solvers.models.milp as m; m.cbc_executable()\n"
    code += "print('pyomo' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
