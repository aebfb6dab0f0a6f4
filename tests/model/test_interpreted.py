"""Plain Python and machine code give the same answers, to the last bit."""

import copy
import math
import os
import subprocess
import sys

import numpy as np
import pytest

from cana._algorithms.registry import make_algorithm
from cana._model.jit.entry import Entry
from cana._model.jit.interpreter import interpret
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


@pytest.fixture
def compared(monkeypatch):
    """Every call from Python runs both ways. Gives the names of the functions called."""
    names = set()

    def call(entry, *arguments):
        copies = copy.deepcopy(arguments)
        plain = interpret(entry.py_func, copies, math.inf)
        answer = super(Entry, entry).__call__(*arguments)
        assert exactly((plain, copies)) == exactly((answer, arguments)), entry.__name__
        names.add(entry.__name__)
        return answer

    monkeypatch.setattr(Entry, "__call__", call, raising=False)
    return names


@pytest.mark.parametrize(
    ("name", "scenario", "entry"),
    [
        ("cana-clbf", SMALL, "in_rounds"),
        ("cana-cldf", LARGE, "in_rounds"),
        ("vne-mip", SMALL, "in_rounds"),
        ("g-sp", SMALL, "_shortest_paths"),
        ("nr-mcf", SMALL, "_flows"),
        ("r-vine-sp", SMALL, "solve_lp"),
    ],
)
def test_a_trial(compared, name, scenario, entry):
    algorithm = make_algorithm(name, "search", 20_000)
    simulate(generate_trial(scenario, 0, 5.0, 0), algorithm, np.random.default_rng(0))
    assert {entry, "_link_graphs", "_breaches", "_lease"} <= compared


def test_a_first_answer_compiles_nothing(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", ANSWER % 1]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert done.stdout.startswith("optimal, objective 48\n")
    assert not done.stderr
    assert not list(tmp_path.rglob("*.code"))
