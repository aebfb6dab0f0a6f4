"""Digests and resuming on each version of Python, and from one version to another.

The second kind of test needs CANA_OTHER_PYTHON: another version's interpreter, with cana's
dependencies. `make test-pythons` sets it.
"""

import ast
import json
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import cana
from cana._plugins.shipping.pickling import pickled_source
from cana._plugins.shipping.syntax import tree_digest
from pipeline.cli import main
from pipeline.resuming import fingerprint
from tests.sweeps.running import results_without_times

STORED = Path(__file__).with_name("stored")

IMPORTS = "from dataclasses import *; from typing import *; import enum\n"
# Each has a 7 that the result depends on. The first line is the least minor version of Python 3.
CELLS = {
    "class": "11\nclass A:\n x: int = 7\n def f(self, y: int) -> int: self.a = self.b = y",
    "function": "11\ndef g(y: int = 7) -> list[int]: return y\nclass A: x = g()",
    "dataclass": "11\n@dataclass(frozen=True)\nclass A:\n x: int = 7",
    "slots": "11\n@dataclass(slots=True)\nclass A:\n x: int = 7\n y: 'A | None' = None",
    "tuple": "11\nclass A(NamedTuple):\n x: int = 7",
    "dict": "11\nclass D(TypedDict):\n x: int\ndef A(): return type('B', (), D(x=7))",
    "enum": "11\nclass E(enum.Enum):\n a: int = 7\nclass A: x, e = E.a.value, E.a",
    "protocol": "11\nclass P(Protocol):\n x: int\nclass A(P): x = 7",
    "inner": "11\ndef A():\n class B:\n  x: int = 7\n  y = 3\n  def f(s): s.a = s.b = 1\n return B",
    "generic": "12\nclass A[T: int]:\n x: T = 7\n def f[U](self, y: U) -> T: ...",
    "inner generic": "12\ndef A():\n class B[T]:\n  x: T = 7\n return B",
    "alias": "12\ntype N[T] = list[T]\nclass A:\n x: N[int] = 7\n def f(self) -> N: ...",
    "forward": "14\nclass A:\n x: Undefined = 7",
    "forward field": "14\n@dataclass\nclass A:\n x: int = 7\n y: A | None = None",
}


def source_of(cell, line):
    names = {"__name__": "__main__", "unrelated": line}
    code = IMPORTS + "\n" * line + cell + "\ndef mine(a: int = 0) -> int: return A().x"
    exec(compile(code, f"cell {line}", "exec"), names)
    return pickled_source("mine", names["mine"], [])


@pytest.mark.parametrize("kind", CELLS)
def test_a_digest_follows_a_cells_code_and_not_its_place(kind):
    least, _, cell = CELLS[kind].partition("\n")
    if sys.version_info < (3, int(least)):
        pytest.skip(f"needs Python 3.{least}")
    first, *moved = (source_of(cell, line) for line in (0, 4, 300))
    assert {one.pickled_digest for one in moved} == {first.pickled_digest}
    assert source_of(cell.replace("7", "8"), 0).pickled_digest != first.pickled_digest
    assert pickle.loads(first.pickled)[0]() == 7


def test_a_classs_annotations_count():
    cell = "class A:\n x: {} = 7"
    assert len({source_of(cell.format(kind), 0).pickled_digest for kind in ("int", "float")}) == 2


def test_a_source_has_the_digest_that_it_has_on_python_3_11():
    tree = ast.parse('def f(x, w=None): return f"{x!r:>{w}}"')
    assert tree_digest(tree) == "9d8c9b8463a75fde"
    tree.body[0].body[0].value.values[0].format_spec.values.append(ast.Constant(""))  # as 3.12.3
    assert tree_digest(tree) == "9d8c9b8463a75fde"


def idle(substrate, request, rng):
    return None


def nothing(substrate):
    return 0


@pytest.mark.parametrize(("first", "then"), [("3.11", "3.14"), ("3.13", "3.11"), ("3.12", "3.13")])
def test_another_python_is_named_as_the_cause(monkeypatch, tmp_path, first, then):
    words = ["scenario=small", "scenario.horizon=100", "ray=off", "tracking=off", "report=off"]
    monkeypatch.setattr(fingerprint, "PYTHON", first)
    cana.run_sweep([idle], [4], 1, words, tmp_path, metrics=[nothing])
    monkeypatch.setattr(fingerprint, "PYTHON", then)
    with pytest.raises(cana.InputError, match=f'Python version.*"{first}", now "{then}"') as error:
        cana.run_sweep([idle], [4], 2, words, tmp_path, metrics=[nothing])
    assert "source" not in str(error.value)


# What both Pythons run. The network's unplaced hub gets a position that `sum` would round.
ALGORITHM = """
import cana

def embed(substrate, request, rng, most: int = 4):
    assert f"{most:>{most}} {most!r:.2} {most=}", "Python 3.12 parses these anew"
    return cana.stages.cheapest(substrate, request) if len(request.nodes) <= most else None
"""
SCRIPT = """
import json, sys
import networkx as nx
import cana, mine

WORDS = ["scenario=small", "scenario.horizon=600", "ray=off", "tracking=off", "report=off"]

def in_memory(substrate, request, rng, most: int = 4):
    return mine.embed(substrate, request, rng, most)

def sweep(out, trials):
    network = nx.wheel_graph(11)
    for node in range(1, 11):
        network.nodes[node].update(x=0.1 * (node == 1) + 1.1, y=node / 0.3)
    cana.run_sweep(["g-sp", "mine.py:embed"], [4], trials, WORDS, out + "-drawn")
    cana.run_sweep(["g-sp"], [4], trials, WORDS, out + "-given", substrate=network)

def notebook(out, **more):
    cana.run_sweep([in_memory], [4], 1, WORDS, out, **more)

def search():
    words = [*WORDS, "most=2,3"]
    cana.tune([in_memory], words, "search", candidates=1, trials=1, test_trials=2, rates=[4])
"""


@pytest.fixture(scope="module")
def other_python():
    if not (python := os.environ.get("CANA_OTHER_PYTHON")):
        pytest.skip("CANA_OTHER_PYTHON names no second interpreter")
    version = "import sys; print('%d.%d' % sys.version_info[:2])"
    if subprocess.check_output([python, "-c", version], text=True).strip() == fingerprint.PYTHON:
        pytest.skip("CANA_OTHER_PYTHON is this version of Python")
    return str(Path(shutil.which(python)).absolute())


def run(python, folder, code):
    environment = os.environ | {"PYTHONPATH": str(Path(cana.__file__).parents[1])}
    command = [python, "-c", SCRIPT + code]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.fixture(scope="module")
def begun(other_python, tmp_path_factory):
    """Folders that the other Python made."""
    folder = tmp_path_factory.mktemp("pythons")
    (folder / "mine.py").write_text(ALGORITHM)
    done = run(other_python, folder, "sweep('part', 1); sweep('whole', 2); notebook('o'); search()")
    assert done.returncode == 0, done.stderr
    return folder


def test_a_folder_of_another_python_resumes_to_the_same_results(begun):
    done = run(sys.executable, begun, "sweep('part', 2)")
    assert done.returncode == 0, done.stderr
    assert "Resuming: 2 stored" in done.stdout and "Resuming: 1 stored" in done.stdout
    assert "Some trials were added with" in done.stdout
    for kind in ("drawn", "given"):
        part, whole = begun / f"part-{kind}", begun / f"whole-{kind}"
        assert main(["verify", str(part)]) == 0
        ours, theirs = map(results_without_times, (part, whole))
        ours.pop("summary.parquet"), theirs.pop("summary.parquet")  # It has means of times.
        assert ours == theirs


def test_a_notebooks_function_from_another_python_verifies_and_says_why_it_cannot_resume(begun):
    assert main(["verify", str(begun / "o")]) == 0
    code = """
for call in (lambda: notebook('o'), search):
    try:
        call()
    except cana.InputError as error:
        print(error)
notebook('new', config='o/config.yaml')
"""
    done = run(sys.executable, begun, code)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("the Python version") == 3
    assert "the source of" not in done.stdout and "the code" not in done.stdout


def test_both_pythons_draw_the_same_inputs_and_hash_source_files_alike(other_python, begun):
    code = """
from cana._scenarios.scenario import SCENARIOS
from pipeline.resuming.code import code_digests
from pipeline.resuming.fingerprint import _content_digest
found = code_digests("cana*") | code_digests("pipeline*")
for name in SCENARIOS:
    found[name] = _content_digest(cana.generate(name, horizon=1000, failures={"link_mttf": 900}))
print(json.dumps(found))
"""
    ours, theirs = (run(python, begun, code) for python in (sys.executable, other_python))
    assert ours.returncode == theirs.returncode == 0, ours.stderr + theirs.stderr
    assert json.loads(ours.stdout) == json.loads(theirs.stdout)


def test_the_folders_of_earlier_releases_verify_on_the_other_python(other_python, begun):
    folders = [str(shutil.copytree(one, begun / one.name)) for one in STORED.iterdir()]
    code = f"from pipeline.cli import main\nsys.exit(any(main(['verify', f]) for f in {folders}))"
    done = run(other_python, begun, code)
    assert done.returncode == 0, done.stdout + done.stderr
