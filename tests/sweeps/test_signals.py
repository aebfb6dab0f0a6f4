"""A signal that lands in compiled code is an interrupt like any other, never a failure."""

import signal
import sys

import networkx as nx
import pytest

import cana
from tests.sweeps.running import SMALL, sweep_here
from tests.systems import needs_posix

# The compiled function signals its own process, so the signal always lands in compiled code.
SIGNALLING = """
import ctypes
import numba
import numpy as np

send = ctypes.CDLL(None)["raise"]
send.argtypes, send.restype = [ctypes.c_int], ctypes.c_int

@numba.njit
def search(number, hosts):
    send(number)
    return hosts, hosts

def signalling(substrate, request, rng, number=2):
    search(number, np.zeros(1))

def swallowing(substrate, request, rng, number=2):
    try:
        search(number, np.zeros(1))
    except Exception:
        return None
"""


@pytest.fixture(autouse=True)
def usual_handler():
    """A process that was started in the background ignores SIGINT."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(scope="module")
def signalling():
    needs_posix("signals")
    scope = {}
    exec(SIGNALLING, scope)
    scope["signalling"](None, None, None, number=0)  # compile it, with no signal
    return scope["signalling"]


def one_node():
    graph = nx.Graph(arrival=0, lifetime=1)
    graph.add_node(0, cpu=1)
    return graph


def test_ctrl_c_leaves_embed_and_simulate_as_a_keyboard_interrupt(signalling):
    with pytest.raises(KeyboardInterrupt):
        cana.embed(one_node(), one_node(), signalling)
    with pytest.raises(KeyboardInterrupt):
        cana.simulate(one_node(), [one_node()], signalling)


def test_the_callers_own_handler_may_exit(signalling):
    signal.signal(signal.SIGINT, lambda *_: sys.exit(7))
    with pytest.raises(SystemExit, match="7"):
        cana.embed(one_node(), one_node(), signalling)


def test_a_system_error_without_a_signal_is_the_algorithms():
    def broken(substrate, request, rng):
        raise SystemError("its own")

    with pytest.raises(cana.AlgorithmError, match="its own"):
        cana.simulate(one_node(), [one_node()], broken)


@pytest.mark.parametrize(
    ("name", "number"), [("signalling", signal.SIGTERM), ("swallowing", signal.SIGINT)]
)
def test_a_signal_stops_a_sweep_and_fails_no_trial(tmp_path, name, number):
    needs_posix("signals")
    file = tmp_path / "mine.py"
    file.write_text(SIGNALLING.replace("number=2", f"number={int(number)}"))
    run = sweep_here(*SMALL, "--algorithm", f"{file}:{name}", "--out", tmp_path / "out")
    assert (run.code, run.err.splitlines()[-1:]) == (130, ["cana: interrupted"])
    assert "trials are kept" in run.out
    assert "Failed" not in run.out
    assert not list((tmp_path / "out").glob(f"requests/*{name}/**/*.parquet"))
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
