"""The processes that compile while Ray starts."""

import io
import os
import sys

import psutil
import pytest
from rich.console import Console

from cana._model.jit import store
from cana._model.jit.policy import postponing
from cana._simulation.warm_up import COMMON_PARTS
from pipeline.running import compiling as module
from pipeline.running.compiling import compiling
from tests.model.test_jit import package  # noqa: F401


@pytest.fixture
def caller(package, monkeypatch):  # noqa: F811
    """Its functions stand for algorithms."""
    monkeypatch.setattr(module, "load", lambda call, _uses: call())
    return package.start()


def console():
    return Console(file=io.StringIO(), width=100)


@pytest.mark.slow
def test_compiles_in_other_processes_and_only_what_is_missing(caller, tmp_path, monkeypatch):
    here = tmp_path / "here"
    here.mkdir()
    (here / "numba.py").write_text("raise SystemExit('a file of the user')")
    monkeypatch.chdir(here)
    calls = [(lambda: caller.walk(1), COMMON_PARTS), (lambda: caller.divide(1, 2), COMMON_PARTS)]
    environment, children, first = dict(os.environ), psutil.Process().children(), console()
    with compiling(first, calls, None) as finish:
        finish()
        assert psutil.Process().children() == children
    assert "Compiled in" in first.file.getvalue()
    assert not caller.walk.code.dispatcher.signatures
    assert os.environ == environment

    with compiling(second := console(), calls, None) as finish:
        assert psutil.Process().children() == children
        finish()
    assert second.file.getvalue() == ""


def test_ctrl_c_ends_the_compilers(caller):
    children = psutil.Process().children()
    with (
        pytest.raises(KeyboardInterrupt),
        compiling(console(), [(lambda: caller.walk(1), COMMON_PARTS)], None),
    ):
        assert psutil.Process().children() != children
        raise KeyboardInterrupt
    assert psutil.Process().children() == children


@pytest.mark.slow
def test_a_compiler_ends_when_its_driver_is_gone(caller):
    with postponing() as missing:
        caller.walk(1)
    with store.claim(missing[0].path), module._compiler(missing) as compiler:
        compiler.stdin.close()
        assert compiler.wait(60) == 1


@pytest.mark.parametrize("program", ["/bin/false", "/no/such/python"])
def test_without_compilers_the_first_call_compiles(caller, monkeypatch, program):
    monkeypatch.setattr(sys, "executable", program)
    with compiling(console(), [(lambda: caller.walk(1), COMMON_PARTS)], None) as finish:
        finish()
    assert caller.walk(1) == 5
