"""The compiler's cache and the interpreter, on a small package of their own."""

import importlib
import os
import pickle
import subprocess
import sys
import time
from itertools import count
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core import config, event

from cana._model.jit import policy, sources, store
from cana._simulation.clock import cpu_seconds

FILES = {
    "__init__": "",
    "constants": "STEP = 1\n",
    "callee": """
from cana._model.jit import kernel
from {package} import (
    constants,
)

STEP = constants.STEP

@kernel
def step(value):
    return value + STEP
""",
    "caller": """
import numpy as np
from cana._model.jit import jit, kernel
from {package}.callee import step

@jit
def walk(value):
    return step(value) + step(0) + step(1)

@jit
def tally(counts, rounds, rng):
    counts[0] += rng.random()
    for _ in range(rounds):
        for index in range(1, len(counts)):
            counts[index] += 1

@jit
def divide(a, b):
    return a / b

@jit
def pick(values, index):
    return values[index]

@jit
def allocate(n):
    return zeros(n)

@jit
def zeros(n):
    return np.zeros(n)

@jit
def allocate_in_a_kernel(n):
    return count_zeros(n)

@kernel
def count_zeros(n):
    return len(np.zeros(n))
""",
}
_numbers = count()


class Package:
    def __init__(self, root):
        self.name = f"jitted{next(_numbers)}"
        self.folder, self.cache = root / self.name, root / "cache"
        self.folder.mkdir()
        for name, text in FILES.items():
            (self.folder / f"{name}.py").write_text(text.format(package=self.name))

    def start(self):
        """Import it as a new process would."""
        for name in [name for name in sys.modules if name.partition(".")[0] == self.name]:
            del sys.modules[name]
        for remembered in (sources.digest_at_import, sources._read_once):
            remembered.cache_clear()
        store.folder_for.cache_clear()
        store._prune.cache_clear()
        importlib.invalidate_caches()
        return importlib.import_module(f"{self.name}.caller")

    def walk(self, value=1):
        """The answer in a new process, and whether it had to compile."""
        with event.install_recorder("numba:compile") as compiled:
            return self.start().walk(value), bool(compiled.buffer)

    def files(self):
        return sorted(self.cache.rglob("*.code"))


@pytest.fixture
def package(tmp_path, monkeypatch):
    package = Package(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(package.cache))
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), str(Path.cwd())]))
    yield package
    store.folder_for.cache_clear()


@pytest.fixture
def interpreting(monkeypatch):
    for name, value in vars(policy.State(preparing=policy.state.preparing)).items():
        if name != "preparing":
            monkeypatch.setattr(policy.state, name, value)


def test_compiles_once_and_a_constant_argument_adds_no_version(package):
    caller = package.start()
    with event.install_recorder("numba:compile") as compiled:
        assert caller.walk(1) == 5
    names = [one.data["dispatcher"].__name__ for _, one in compiled.buffer if one.is_start]
    assert names.count("step") == len(package.files()) == 1
    assert package.walk() == (5, False)
    assert package.walk(0.5) == (4.5, True)
    with pytest.raises(TypeError, match="only compiled code"):
        caller.step(1)


def test_an_edit_anywhere_below_is_compiled(package):
    assert package.walk() == (5, True)
    (package.folder / "constants.py").write_text("STEP = 2\n")
    assert package.walk() == (8, True)


def test_files_unused_for_a_month_are_deleted_when_the_cache_grows(package):
    def age(path, days):
        os.utime(path, (time.time() - days * 24 * 3600,) * 2)

    package.walk()
    (used,) = package.files()
    root = package.cache / "cana"
    old, recent = root / ("0" * 16) / "nested/old.nbi", root / ("1" * 16) / "recent.code"
    foreign = root / "notes/mine.txt"
    for path, days in {used: 31, old: 31, recent: 29, foreign: 400}.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        for each in (path, *path.relative_to(root).parents[:-1]):
            age(root / each, days)
    assert package.walk() == (5, False) and old.exists()
    assert package.walk(0.5) == (4.5, True)
    assert used.exists() and recent.exists() and foreign.exists()
    assert not old.parents[1].exists()


def test_code_edited_since_its_import_is_not_stored(package):
    caller = package.start()
    (package.folder / "constants.py").write_text("STEP = 2\n")
    assert caller.walk(1) == 5
    assert not package.files()


def test_another_processor_or_setting_gets_another_file(package, monkeypatch):
    package.walk()
    monkeypatch.setattr(config, "CPU_NAME", "another")
    assert package.walk() == (5, True)
    monkeypatch.setattr(config, "BOUNDSCHECK", True)
    assert package.walk() == (5, True)
    assert len(package.files()) == 3


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-99], lambda b: b[:-1] + b"?"])
def test_a_damaged_file_is_replaced(package, damage):
    package.walk()
    (file,) = package.files()
    file.write_bytes(damage(file.read_bytes()))
    assert package.walk() == (5, True)
    assert package.walk() == (5, False)


def test_runs_without_a_cache(package, monkeypatch):
    package.cache.write_text("not a folder")
    monkeypatch.setenv("XDG_CACHE_HOME", str(package.cache))
    assert package.walk() == package.walk() == (5, True)


@pytest.mark.slow
def test_of_processes_that_start_together_one_compiles(package):
    script = f"""
from numba.core import event
from cana._model.jit.policy import stop_interpreting
from {package.name}.caller import walk
stop_interpreting()
with event.install_recorder("numba:compile") as compiled:
    print(walk(1), bool(compiled.buffer))
"""
    command = [sys.executable, "-c", script]
    processes = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(3)]
    answers = sorted(process.communicate()[0].strip() for process in processes)
    assert answers == ["5 False", "5 False", "5 True"]


def test_a_suspended_process_holds_nobody_for_ever(package, monkeypatch):
    with policy.postponing() as missing:
        package.start().walk(1)
    monkeypatch.setattr(store, "PATIENCE", 0.1)
    with store.claim(missing[0].path):
        missing[0].compile(wait=False)
        assert not missing[0].is_stored()
        assert package.walk() == (5, True)


def test_postponed_code_can_be_compiled_from_a_pickle(package):
    with policy.postponing() as missing:
        assert package.start().walk(1) == 5
    assert not package.files()
    message = pickle.dumps(missing)
    package.start()
    pickle.loads(message)[0].compile()
    assert package.walk() == (5, False)


def test_compiling_is_off_the_clock(package):
    walk = package.start().walk
    before, start = cpu_seconds(), time.process_time()
    walk(1)
    assert cpu_seconds() - before < (time.process_time() - start) / 2


def test_a_few_calls_are_interpreted_and_then_all_is_compiled(package, interpreting, capsys):
    caller = package.start()
    assert caller.divide(1.0, 2.0) == 0.5
    assert {caller.walk(1) for _ in range(policy.MOST_CALLS)} == {5}
    assert not package.files()
    assert capsys.readouterr().err == ""
    assert caller.walk(1) == 5
    assert len(package.files()) == 2
    assert caller.walk(0.5) == 4.5
    assert len(capsys.readouterr().err.splitlines()) == 1


@pytest.mark.parametrize(
    ("is_large", "seconds_ago", "notices"), [(True, 60, 1), (False, 60, 0), (True, 0, 0)]
)
def test_a_later_compilation_is_announced_if_it_is_long(
    is_large, seconds_ago, notices, package, monkeypatch, capsys
):
    caller = package.start()
    monkeypatch.setattr(policy.state, "announced", time.monotonic() - seconds_ago)
    if is_large:
        monkeypatch.setattr(policy, "_LARGE", 1)
    assert caller.divide(1.0, 2.0) == 0.5
    assert capsys.readouterr().err.count("compiling") == notices


def test_a_long_call_starts_again_compiled_on_the_arguments_as_they_were(package, interpreting):
    policy.state.seconds_left = 0.01
    counts, rng = np.zeros(3), np.random.default_rng(0)
    package.start().tally(counts, 10**7, rng)
    assert counts.tolist() == [np.random.default_rng(0).random(), 10**7, 10**7]
    assert package.files()


def test_what_only_python_refuses_is_compiled(package, interpreting):
    assert package.start().divide(1.0, 0.0) == np.inf


def test_plain_python_reports_an_index_out_of_bounds(package, interpreting):
    with pytest.raises(IndexError):
        package.start().pick(np.zeros(9)[:3], 3)
    assert not package.files()


def test_other_argument_types_are_never_cast_to_those_compiled(package):
    walk = package.start().walk
    assert [walk(1), walk(0.5), walk(1)] == [5, 4.5, 5]
    assert type(walk(1)) is int


def test_only_kernels_do_without_reference_counts(package):
    caller = package.start()
    assert caller.allocate(3).tolist() == [0, 0, 0]
    for _ in range(2):  # a failed compilation leaves nothing behind
        with pytest.raises(numba.TypingError, match="zeros"):
            caller.allocate_in_a_kernel(3)


def test_other_numba_code_can_call_a_function_that_was_loaded_from_disk(package):
    package.walk()
    walk = package.start().walk
    assert walk(1) == numba.njit(lambda value: walk(value))(1) == 5
