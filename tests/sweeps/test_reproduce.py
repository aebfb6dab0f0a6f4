"""A folder keeps its users' code and data, and `cana reproduce` runs its trials again."""

import io
import json
import shutil
import sys
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from pathlib import Path

import networkx as nx
import pytest

import cana
from cana import stages
from pipeline.cli import main
from pipeline.resuming import comparing
from tests.sweeps.running import Run, sweep_here

STORED = Path(__file__).parent / "stored"
FILES = {
    "mine.py": '''
import importlib, os
from pathlib import Path
import yaml
import cana
from cana import stages
from kit import state

if mark := os.environ.get("MARK"):
    Path(mark).touch()
(Path(__file__).parent / "mine.log").write_text("loaded")

def place(substrate, request, rng, limit: Path = Path("few.txt")):
    state.calls += 1
    refused = [importlib.import_module("la" + "te").REFUSED, int(os.environ.get("REFUSE", 0))]
    if len(request.nodes) > int(limit.read_text()) or state.calls in refused:
        return None
    hosts = stages.greedy(substrate, request)
    return hosts, stages.shortest_paths(substrate, request, hosts)

@cana.run_metric
def calls(run):
    """How often it was asked."""
    return {"all": state.calls + int(os.environ.get("MORE", 0))}

@cana.run_metric
def slowest(run):
    return run.to_pandas().embed_seconds.max()
''',
    "draw.py": """
import os
import networkx as nx

def pairs(substrate, rate, rng):
    for number in range(6):
        graph = nx.path_graph(int(rng.integers(2, 5)))
        graph.graph.update(arrival=number, lifetime=9 + number * int(os.environ.get("LONG", 0)))
        nx.set_node_attributes(graph, 1.0, "cpu")
        nx.set_edge_attributes(graph, 1.0, "bandwidth")
        yield graph
""",
    "kit/state.py": "calls = 0",
    "late.py": "REFUSED = 5",
    "private.py": "PASSWORD = 'not for the folder'",
    "few.txt": "3",
    "many.txt": "9",
}
OWN = [
    *("algorithms=[g-sp,mine.py:place]", "--metric", "mine.py:calls", "--metric"),
    *("mine.py:slowest", "--workload", "draw.py:pairs", "rates=[2]", "trials=2", "-m"),
    *("algorithm.place.limit=few.txt,many.txt", "scenario.substrate.nodes=8", "tracking=off"),
    "report=off",
]


def command(*words):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        code = main(list(map(str, words)))
    return Run(code, out.getvalue(), err.getvalue())


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    home = tmp_path_factory.mktemp("made")
    for name, text in FILES.items():
        (home / name).parent.mkdir(exist_ok=True)
        (home / name).write_text(text)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(home)
        run = sweep_here(*OWN, "--out", "out")
    assert run.code == 0, run
    yield home
    shutil.rmtree(home)


@pytest.fixture
def home(made, tmp_path, monkeypatch):
    """The author's files, with the sweep in out/."""
    monkeypatch.chdir(shutil.copytree(made, tmp_path / "home"))
    return Path.cwd()


@pytest.fixture
def folder(made, tmp_path, monkeypatch):
    """The sweep alone: the files that made it are nowhere to be found."""
    shutil.copytree(made / "out", tmp_path / "moved")
    monkeypatch.chdir(tmp_path)
    away = made.rename(made.with_name("away"))
    yield Path("moved")
    away.rename(made)


def test_a_moved_folder_reproduces_and_stays_as_it_was(folder):
    (folder / "config.yaml").write_text("seed: 7")
    before = contents(folder)
    run = command("reproduce", folder)
    assert run.code == 0, run
    assert run.out.startswith("This will run the code that moved keeps: algorithm 'place', ")
    assert "depend on the measured times: slowest.\nReproduced 6 trials" in run.out
    assert contents(folder) == before
    kept = {path.name for path in (folder / "kept").rglob("*.*")}
    assert kept == {Path(name).name for name in FILES} - {"private.py"} | {
        "__init__.py",
        "index.json",
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variable", "expected"),
    [
        ("REFUSE", 'trial 0: its results:\n  first at request 1: status was "feasible", now "rej'),
        ("MORE", "g-sp at rate 2, trial 0: its results:\n  calls_all was 0.0, now 2.0\n"),
        ("LONG", "drawn differently: first at request 1: lifetime was 9.0, now 11.0"),
    ],
)
def test_each_difference_is_named(folder, monkeypatch, variable, expected):
    monkeypatch.setenv(variable, "2")
    real = comparing.library_version
    monkeypatch.setattr(comparing, "library_version", lambda n: "99" if n == "PyYAML" else real(n))
    run = command("reproduce", folder, "--trials", 1)
    assert run.code == 1 and expected in run.out and "trial 1" not in run.out, run
    assert f"may be the cause:\n  PyYAML was {real('PyYAML')}, now 99\n" in run.out
    assert ("On the stored inputs, the results agree." in run.out) == (variable == "LONG")


@pytest.mark.parametrize("name", ["state.py", "late.py", "many.txt", "index.json"])
@pytest.mark.parametrize("is_deleted", [False, True])
def test_edited_or_missing_code_is_noticed_before_it_runs(folder, monkeypatch, name, is_deleted):
    monkeypatch.setenv("MARK", "ran")
    for file in (folder / "kept").rglob(name):
        file.unlink() if is_deleted else file.write_text(file.read_text() + "0")
    run = command("reproduce", folder)
    if (name, is_deleted) == ("index.json", True):
        assert "has no stored code for algorithm 'place'" in run.err
    else:
        verified = command("verify", folder)
        assert name in run.err and name in verified.out and verified.code == 1
    assert run.code == 2 and not Path("ran").exists()


def test_resuming_repairs_the_copy(home):
    before = contents(home / "out/kept")
    for name in ("index.json", "late.py", "few.txt"):
        next((home / "out/kept").rglob(name)).write_text("damaged")
    assert sweep_here(*OWN, "--out", "out").code == 0
    assert contents(home / "out/kept") == before


def test_a_metric_measured_later_from_the_edited_file_is_reproduced(home):
    more = "def size(substrate, of: Path = 'few.txt'):\n    return of.stat().st_size"
    (home / "mine.py").write_text(FILES["mine.py"] + more)
    assert command("measure", "out", "--metric", "mine.py:size", "ray=off").code == 0
    for name in FILES:
        (home / name).unlink()
    run = command("reproduce", "out", "--trials", 1)
    assert run.code == 0 and "metric 'size'" in run.out, run


def test_comments_may_change_but_code_may_not(home):
    edit(home / "mine.py", "How often it was asked.", "The number of calls.")
    for name in ("mine.py", "draw.py", "late.py", "kit/state.py"):
        (home / name).write_text(f"# A comment.\n{(home / name).read_text()}")
    run = sweep_here("--config", "out/config.yaml", "trials=3", "--out", "out")
    assert (run.code, run.err) == (0, ""), run
    assert cana.load_sweep("out").manifest["own_metrics"]["calls"]["meaning"] == (
        "The number of calls."
    )
    assert all("# A comment." in file.read_text() for file in home.glob("out/kept/**/mine.py"))
    assert command("verify", "out").code == 0

    edit(home / "kit/state.py", "0", "1")
    edit(home / "late.py", "5", "4")
    edit(home / "few.txt", "3", "2")
    run = sweep_here("--config", "out/config.yaml", "--out", "out")
    assert run.code == 2 and "the source of 'place', in module kit.state" in run.err
    for what in ("the code of algorithm 'place'", "algorithm.place.limit", "'place' reads,"):
        assert f"{what} has changed since the sweep in out" in run.err


@pytest.fixture
def from_notebook(tmp_path, monkeypatch):
    """A pickled algorithm and a metric from a file, on a substrate file that is gone."""

    def mine(substrate, request, rng, weights: Path):
        hosts = stages.greedy(substrate, request)
        if rng.random() < json.loads((weights / "manifest.json").read_text()) and nx:
            return hosts, stages.shortest_paths(substrate, request, hosts)
        return None

    monkeypatch.chdir(tmp_path)
    Path("home/model").mkdir(parents=True)
    Path("home/model/manifest.json").write_text("0.6")
    Path("home/one.py").write_text("open('ran', 'w').close()\ndef one(substrate):\n    return 1")
    substrate, workload = cana.generate("small", rate=5, horizon=200)
    nx.write_gml(nx.relabel_nodes(substrate, "h{}".format), "home/net.gml")
    algorithms = {"my method": partial(mine, weights="home/model")}
    overrides = ["ray=off", "tracking=off", "report=off"]
    inputs = {"substrate": "home/net.gml", "workload": workload, "metrics": "home/one.py:one"}
    cana.run_sweep(algorithms, None, 2, overrides, "home/out", **inputs, quiet=True)
    Path("home/out").rename("moved")
    shutil.rmtree("home")
    Path("ran").unlink()
    return Path("moved")


@pytest.mark.slow
def test_only_reproducing_runs_or_unpickles_a_folders_code(from_notebook):
    folder, unpickled, is_watching = from_notebook, [], [True]

    def watch(event, arguments):
        # A function's pickle needs cloudpickle. Numba's cache, which is unpickled too, does not.
        if event == "pickle.find_class" and is_watching and arguments[0].startswith("cloudpickle"):
            unpickled.append(arguments)

    sys.addaudithook(watch)
    try:
        sweep = cana.load_sweep(folder)
        assert len(sweep.trials) and len(sweep.summary) and len(sweep.requests())
        for words in (["verify", "."], ["status", folder], ["report", folder]):
            assert command(*words).code == 0
        assert command("export", folder, "exported").code == 0
        assert not unpickled and not Path("ran").exists()
        run = command("reproduce", folder)
        assert unpickled and Path("ran").exists()
    finally:
        is_watching.clear()  # A hook cannot be removed.
    assert run.code == 0 and "taken as stored" in run.out and "Reproduced 2 trials" in run.out


def test_a_pickle_records_its_libraries_and_its_python(from_notebook):
    file = from_notebook / "kept/index.json"
    libraries = json.loads(file.read_text())["algorithm.my method"]["libraries"]
    assert libraries == {"networkx": nx.__version__}
    edit(file, '"python": "3.', '"python": "2.')
    run = command("reproduce", from_notebook)
    assert run.code == 2 and "bytecode of Python 2." in run.err


@pytest.mark.parametrize("version", ["1", "2-late"])
def test_earlier_folders_of_built_in_algorithms_need_no_code(version):
    run = command("reproduce", STORED / f"version-{version}", "ray=off", "--trials", 1)
    assert "needs none" in run.out.splitlines()[0]
    assert run.code == 0 and "cana's code differs" in run.out, run


@pytest.mark.slow
def test_inputs_that_an_earlier_release_drew_differently_are_run_as_stored():
    run = command("reproduce", STORED / "version-2", "ray=off", "--trials", 1)
    assert run.code == 1 and "drawn differently: first at host 0: failures was" in run.out
    assert "On the stored inputs, the results agree." in run.out


def test_a_folder_without_stored_code_says_so_and_runs_the_rest():
    run = command("reproduce", STORED / "version-3", "ray=off", "--trials", 1)
    assert run.code == 2 and "no stored code for metric 'paid'" in run.err
    assert "2 trials" in run.out


def test_a_damaged_result_is_not_passed_over(folder):
    next(folder.glob("requests/algorithm=g-sp/*/trial=0/*")).write_text("damaged")
    (folder / "trials.parquet").unlink()
    run = command("reproduce", folder, "--trials", 1)
    assert run.code == 1 and "trial 0: its stored files are damaged" in run.out


@pytest.mark.parametrize("words", [["seed=1"], ["ray.address=auto"], ["--trials", 0]])
def test_the_folder_decides_the_settings(folder, words):
    run = command("reproduce", folder, *words)
    assert (run.code, run.out) == (2, "") and words[0] in run.err
