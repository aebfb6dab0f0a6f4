"""Resume, extend and refuse, in this process."""

import json
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import pyarrow.parquet as pq
import pytest
import yaml

import cana
from cana._scenarios import inputs
from pipeline.resuming import code, manifest
from pipeline.running import runner
from pipeline.storage.audit import audit_sweep
from pipeline.storage.stored import lock_folder, read_sweep
from tests.sweeps.running import results_without_times, sweep_here

TINY = [
    *("scenario=small", "scenario.horizon=400", "algorithms=[g-sp]", "rates=[2,5]", "trials=2"),
    *("tracking=off", "report=off"),
]
FRAGILE = """
import os
from cana import stages

def first(substrate, request, rng):
    if rng.random() < float(os.environ.get("FAILURE_ODDS", 0)):
        raise RuntimeError("no licence")
    return None
"""


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("resume")
    assert sweep_here(*TINY, "--out", folder).code == 0
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "out")


@pytest.fixture
def ran(monkeypatch):
    """The cells that have run."""
    cells, run_task = [], runner.run_task

    def spy(study, task, on_start):
        cells.append(task.cell)
        return run_task(study, task, on_start)

    monkeypatch.setattr(runner, "run_task", spy)
    return cells


def contents(folder, pattern="*"):
    files = (path for path in folder.rglob(pattern) if path.is_file() and path.name != ".lock")
    return {path.relative_to(folder): path.read_bytes() for path in files}


def manifest_of(folder):
    return json.loads((folder / "manifest.json").read_text())


def refusal(folder, *words):
    before = contents(folder)
    run = sweep_here(*words, "--out", folder)
    assert run.code == 2 and contents(folder) == before, run
    return run.err


def test_a_finished_sweep_runs_nothing(folder, ran):
    before = contents(folder, "*.parquet")
    run = sweep_here(*TINY, "workers=3", "tracking.experiment=other", "--out", folder)
    assert run.code == 0 and "4 stored already, 0 to run" in run.out
    assert ran == [] and contents(folder, "*.parquet") == before


def test_more_trials_rates_and_algorithms_extend_the_folder(folder, tmp_path, ran):
    more = [*TINY, "trials=3", "rates=[5,1,2]", "algorithms=[g-sp,nr-sp]"]
    assert sweep_here(*more, "--out", folder).code == 0
    assert len(ran) == 18 - 4
    assert sweep_here(*more, "--out", tmp_path / "whole").code == 0
    assert results_without_times(folder) == results_without_times(tmp_path / "whole")
    assert audit_sweep(folder).faults == []


def test_asking_for_less_loses_nothing(folder, ran):
    before = contents(folder / "requests")
    run = sweep_here(*TINY, "trials=1", "rates=[5]", "algorithms=[nr-sp]", "--out", folder)
    assert run.code == 0 and "3 unfinished trials" in run.out
    assert ran == [("nr-sp", "default", 5, 0)]
    assert before.items() < contents(folder / "requests").items()
    assert pq.read_table(folder / "trials.parquet").num_rows == 5
    assert manifest_of(folder)["trials"] == {"each": 2, "planned": 8, "finished": 5}
    config = yaml.safe_load((folder / "config.yaml").read_text())
    assert (config["algorithms"], config["rates"]) == (["g-sp", "nr-sp"], [2, 5])
    assert sweep_here("--config", folder / "config.yaml", "--out", folder).code == 0
    assert manifest_of(folder)["state"] == "complete" and len(ran) == 4


@pytest.mark.slow
@pytest.mark.parametrize("key", ["algorithm.g-sp.max_hops", "seed"])
def test_more_swept_values_extend_the_folder(key, tmp_path, ran):
    out, words = tmp_path / "out", [*TINY, "rates=[2]", "algorithms=[g-sp,nr-sp]"]
    assert sweep_here(*words, "-m", f"{key}=1,2", "--out", out).code == 0
    ran.clear()
    assert sweep_here(*words, f"{key}=2", "--out", out).code == 0
    assert ran == []
    assert sweep_here(*words, "-m", f"{key}=2,3", "--out", out).code == 0
    assert sweep_here(*words, f"{key}=4", "--out", out).code == 0
    assert {cell.variant[-2:] for cell in ran} == {"=3", "=4"}
    assert sweep_here(*words, "-m", f"{key}=1,2,3,4", "--out", tmp_path / "whole").code == 0
    assert results_without_times(out) == results_without_times(tmp_path / "whole")
    assert read_sweep(out).config == read_sweep(tmp_path / "whole").config
    assert "scenario.lifetime" in refusal(out, *words, "-m", f"{key}=5,6", "scenario.lifetime=9")


@pytest.mark.slow
def test_a_swept_scenario_is_known_by_its_settings(tmp_path, ran):
    words = [*TINY[1:], "rates=[2]", "trials=1"]
    assert sweep_here(*words, "-m", "scenario=small,medium", "--out", tmp_path).code == 0
    config = read_sweep(tmp_path).config
    assert sweep_here(*words, "scenario=small", "--out", tmp_path).code == 0
    assert len(ran) == 2 and read_sweep(tmp_path).config == config
    assert "sweep it with -m" in refusal(tmp_path, *words, "scenario=literal")


@pytest.mark.parametrize(
    ("words", "difference"),
    [
        (["seed=1"], "seed: was 0, now 1"),
        (["seed=1", "algorithms=[nr-sp]"], "seed: was 0, now 1"),
        (["solver=search"], 'solver: was "auto", now "search"'),
        (["scenario.request.cpu=[1,9]"], "scenario.request.cpu: was [1, 20], now [1, 9]"),
        (["algorithm.g-sp.max_hops=2"], "algorithm.g-sp.max_hops: was null, now 2"),
        (["--substrate", "sndlib/abilene"], 'substrate: was null, now "sndlib/abilene"'),
        (["-m", "seed=0,1"], "cannot gain an axis"),
    ],
)
def test_a_changed_setting_is_refused(folder, words, difference):
    assert difference in refusal(folder, *TINY, *words)


def test_a_changed_substrate_is_refused(tmp_path, monkeypatch):
    words = [*TINY, "--substrate", "sndlib/abilene"]
    assert sweep_here(*words, "--out", tmp_path).code == 0
    topology = inputs.topology_of(cana.read_substrate("sndlib/abilene"))
    monkeypatch.setattr(inputs, "topology_of", lambda _: replace(topology, ends=topology.ends[1:]))
    assert "the content of substrate sndlib/abilene: was" in refusal(tmp_path, *words)


@pytest.fixture
def sources(tmp_path, monkeypatch):
    """A copy of both packages, from which the digests are taken."""
    root, skipped = tmp_path / "sources", shutil.ignore_patterns("__pycache__")
    for package in ("cana", "pipeline"):
        shutil.copytree(code.ROOT / package, root / package, ignore=skipped)
    monkeypatch.setattr(code, "ROOT", root)
    return root


def append(file, line="x = 1"):
    file.write_text(f"{file.read_text()}{line}\n")


def test_only_code_that_can_affect_results_is_held_fixed(folder, sources):
    for name in ("cana/_formats/reading.py", "cana/gym.py", "pipeline/report/__init__.py"):
        append(sources / name)
    events = sources / "cana/_simulation/events.py"
    events.write_text(events.read_text().replace('"""', '# A comment.\n\n"""Reworded. ', 1))
    assert sweep_here(*TINY, "--out", folder).code == 0
    names = [
        "cana/_simulation/events.py",
        "cana/_algorithms/ranking.py",
        "cana/_scenarios/waxman.py",
        "pipeline/running/worker.py",
    ]
    for name in names:
        append(sources / name)
    error = refusal(folder, *TINY)
    assert all(f"the code in {name}: was" in error for name in names)


@pytest.mark.slow
def test_a_users_function_holds_all_of_the_library_fixed(folder, sources, tmp_path):
    (tmp_path / "mine.py").write_text(FRAGILE)
    words = [*TINY, "--algorithm", f"{tmp_path}/mine.py:first"]
    assert sweep_here(*words, "--out", folder).code == 0
    names = ["cana/_learning/policies.py", "cana/_api/embed.py", "cana/stages.py"]
    for name in names:
        append(sources / name)
    for command in (words, TINY):
        error = refusal(folder, *command)
        assert all(f"the code in {name}: was" in error for name in names)


@pytest.mark.parametrize(
    ("importer", "line"),
    [
        ("cana/_scenarios/waxman.py", "import cana._new.part"),
        ("cana/_scenarios/waxman.py", "def late():\n    from cana._new import part"),
        ("pipeline/running/worker.py", "from cana._seam import renamed"),
    ],
)
def test_a_new_module_is_digested_once_a_trial_imports_it(importer, line, sources):
    (sources / "cana/_new").mkdir()
    new = {"__init__.py": "", "part.py": "from .deeper import x", "deeper.py": "x = 1"}
    for name, text in new.items():
        (sources / "cana/_new" / name).write_text(text)
    append(sources / "cana/_seam.py", "from cana._new.part import x as renamed")
    before = code.code_digests(code.SHARED_CODE).keys()
    append(sources / importer, line)
    assert code.code_digests(code.SHARED_CODE).keys() - before == {f"cana/_new/{n}" for n in new}


def test_every_file_that_runs_in_a_trial_is_digested(tmp_path, monkeypatch):
    """This would catch a module that is imported by name, which the digest cannot follow."""
    executed, run_task = set(), runner.run_task

    def profiled(study, task, on_start):
        def start():  # Compilation is over by then, and would be slow under the profiler.
            on_start()
            sys.setprofile(lambda frame, *_: executed.add(frame.f_code.co_filename))

        try:
            return run_task(study, task, start)
        finally:
            sys.setprofile(None)

    monkeypatch.setattr(runner, "run_task", profiled)
    words = [*TINY, "rates=[5]", "trials=1", "algorithms=[cana-cf,g-sp]", "migration=1"]
    words += ["scenario.failures.link_mttf=500", "-m", "substrate=null,sndlib/abilene"]
    assert sweep_here(*words, "--out", tmp_path).code == 0
    packages = tuple(f"{code.ROOT / package}/" for package in ("cana", "pipeline"))
    ours = {Path(f).relative_to(code.ROOT).as_posix() for f in executed if f.startswith(packages)}
    assert {"cana/_simulation/events.py", "pipeline/running/worker.py"} <= ours
    assert ours <= manifest_of(tmp_path)["code"]["files"].keys()


@pytest.mark.slow
def test_an_own_algorithm_may_move_but_not_change(folder, tmp_path, ran):
    first, moved = tmp_path / "mine.py", tmp_path / "moved/mine.py"
    first.write_text(FRAGILE)
    assert sweep_here(*TINY, "--algorithm", f"{first}:first", "--out", folder).code == 0
    moved.parent.mkdir()
    first.rename(moved)
    words = [*TINY, "--algorithm", f"{moved}:first"]
    assert sweep_here(*words, "--out", folder).code == 0 and len(ran) == 4
    moved.write_text(FRAGILE.replace("licence", "luck"))
    assert "the source of 'first', in module mine: was" in refusal(folder, *words)
    shutil.rmtree(folder / "requests/algorithm=first")
    assert sweep_here(*words, "--out", folder).code == 0 and len(ran) == 8


@pytest.mark.slow
def test_a_failed_trial_is_counted_out_and_redone(tmp_path, monkeypatch, ran):
    (tmp_path / "mine.py").write_text(FRAGILE)
    out, words = tmp_path / "out", [*TINY, "trials=5", "--algorithm", f"{tmp_path}/mine.py:first"]
    assert sweep_here(*words, "--out", tmp_path / "whole").code == 0
    with monkeypatch.context() as patch:
        patch.setenv("FAILURE_ODDS", "0.05")
        run = sweep_here(*words, "--out", out)
    failed = {tuple(entry.values())[:4] for entry in manifest_of(out)["failures"]}
    assert run.code == 1 and "no licence" in run.out and 0 < len(failed) < 10
    summary = pq.read_table(out / "summary.parquet").to_pylist()
    assert sum(row["n"] for row in summary if row["metric"] == "revenue") == 20 - len(failed)
    assert sweep_here(*TINY, "--out", out).code == 0
    assert len(manifest_of(out)["failures"]) == len(failed)
    ran.clear()
    assert sweep_here(*words, "--out", out).code == 0
    assert set(ran) == failed and manifest_of(out)["failures"] == []
    assert results_without_times(out) == results_without_times(tmp_path / "whole")


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[pq.read_metadata(path).row_group(0).column(0).total_compressed_size] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    "harm", [flip_a_bit, lambda path: path.unlink(), lambda path: path.write_bytes(b"PAR1")]
)
def test_damaged_and_missing_files_are_redone(harm, folder, original, ran):
    harm(folder / "requests/algorithm=g-sp/rate=2/trial=1/default.parquet")
    harm(folder / "inputs/variant=default/rate=5/trial=0/links.parquet")
    harm(folder / "trials.parquet")
    (folder / "config.yaml").write_text("[")
    (folder / "requests/algorithm=g-sp/rate=5/trial=1/.default.parquet.draft").write_text("PAR")
    run = sweep_here(*TINY, "--out", folder)
    assert run.code == 0 and "Damaged" in run.out
    assert sorted(cell[2:] for cell in ran) == [(2, 1), (5, 0)]
    assert contents(folder).keys() == contents(original).keys()
    assert results_without_times(folder) == results_without_times(original)
    assert audit_sweep(folder).faults == []


def test_inputs_without_results_are_not_reused(folder, tmp_path):
    shutil.rmtree(folder / "requests")
    for out in (folder, tmp_path / "new"):
        assert sweep_here(*TINY, "seed=1", "--out", out).code == 0
    assert results_without_times(folder) == results_without_times(tmp_path / "new")


@pytest.mark.parametrize(
    ("name", "cause"), [("thesis.tex", "is not empty"), ("manifest.json", "is damaged")]
)
def test_a_strange_folder_is_left_alone(name, cause, tmp_path):
    (tmp_path / name).write_text("{}")
    assert cause in refusal(tmp_path, *TINY)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_kill_before_the_first_manifest_leaves_a_usable_folder(tmp_path):
    for name in (".lock", ".manifest.json.draft"):
        (tmp_path / name).touch()
    assert sweep_here(*TINY, "--out", tmp_path).code == 0


def test_a_busy_folder_is_refused(folder):
    with lock_folder(folder):
        assert "is busy" in refusal(folder, *TINY, "trials=3")


def test_another_machine_is_noted(folder, monkeypatch):
    monkeypatch.setattr(manifest.platform, "machine", lambda: "abacus")
    run = sweep_here(*TINY, "trials=3", "--out", folder)
    [note] = manifest_of(folder)["notes"]
    assert "processor abacus" in note and note in run.out


@pytest.mark.slow
def test_the_results_outlive_a_failing_report(folder):
    (folder / "figures").write_text("in the way")
    (folder / "report.html").mkdir()
    run = sweep_here(*TINY[:-1], "trials=3", "--out", folder)
    assert run.code == 1 and "the report failed" in run.out
    assert audit_sweep(folder)[:2] == ([], 6)
