"""Plain Python and machine code give the same answers, to the last bit."""

import copy
import math
import os
import subprocess
import sys

import numpy as np
import pytest

from cana._algorithms.registry import SETTINGS, make_algorithm
from cana._model.jit.interpreter import interpret
from cana._model.jit.machine_code import MachineCode
from cana._scenarios.scenario import RequestSettings, Scenario, SubstrateSettings
from cana._scenarios.trial import generate_trial
from cana._simulation import simulate
from cana._solvers.lp.simplex import Sparse
from tests.benchmarks.start import ANSWER

# Thin links make paths clash and split. Beyond eight nodes, the search uses its beam.
SMALL = Scenario(
    SubstrateSettings(nodes=12, bandwidth=(10, 40)),
    RequestSettings(nodes=(2, 5), radius=(6, 12)),
    horizon=500.0,
)
LARGE = Scenario(
    SubstrateSettings(nodes=16), RequestSettings(nodes=(9, 9), radius=(20, 30)), horizon=100.0
)


def exactly(value):
    if isinstance(value, Sparse):  # the room beyond its entries is never written
        used = value.start.max()
        value = value.start, value.indices[:used], value.value[:used]
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, [repr(item) for item in value.ravel().tolist()]
    if isinstance(value, np.random.Generator):
        return value.bit_generator.state
    if isinstance(value, tuple | list):
        return type(value), [exactly(part) for part in value]
    return repr(value)


class BothWays:
    """Stands in for a dispatcher, and repeats each call in plain Python."""

    def __init__(self, dispatcher, called):
        self.dispatcher, self.called = dispatcher, called

    def __getattr__(self, name):
        return getattr(self.dispatcher, name)

    def __call__(self, *arguments):
        function, copies = self.dispatcher.py_func, copy.deepcopy(arguments)
        answer = self.dispatcher(*arguments)
        plain = interpret(function, copies, math.inf)
        assert exactly((plain, copies)) == exactly((answer, arguments)), function.__name__
        self.called.add(function.__module__)
        return answer


@pytest.fixture
def compared(monkeypatch):
    """Every call from Python runs both ways. Gives the modules of the functions called."""
    called = set()
    dispatcher = property(
        lambda code: BothWays(vars(code)["dispatcher"], called),
        lambda code, value: vars(code).update(dispatcher=value),
    )
    monkeypatch.setattr(MachineCode, "dispatcher", dispatcher, raising=False)
    return called


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "scenario"),
    [
        *(pytest.param(name, SMALL, id=name) for name in SETTINGS),
        pytest.param("cana-cldf", LARGE, id="beam"),
    ],
)
def test_a_trial(compared, name, scenario):
    algorithm = make_algorithm(name, "search", 20_000)
    simulate(generate_trial(scenario, 0, 5.0, 0), algorithm, np.random.default_rng(0))
    assert any(module.startswith(("cana._algorithms", "cana._solvers")) for module in compared)
    assert "cana._model.validator" in compared


def test_a_first_answer_compiles_nothing(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", ANSWER % 1]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert done.stdout.startswith("optimal, objective 48\n")
    assert not done.stderr
    assert not list(tmp_path.rglob("*.code"))
