"""cana needs nothing that only Linux has.

On Linux, the commands here run as if on Windows or macOS: see portability/sitecustomize.py. On
those systems they run as they are.
"""

import json
import ntpath
import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from cana._plugins.shipping import file_access
from cana._plugins.shipping.source import split_target
from pipeline.base import system
from pipeline.storage.layout import write_atomically
from tests.conftest import require
from tests.sweeps.clusters import is_gone, wait_for
from tests.sweeps.running import results_without_times, sweep_here

ROOT = Path(__file__).parents[1]
TINY = ["scenario=small", "scenario.horizon=200", "rates=[5]", "trials=1", "algorithms=[g-sp]"]
QUIET = ["tracking=off", "report=off"]
MINE = """import os, subprocess, sys
def λ(*_):
    print("λ refuses")
def spin(*_):
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    with open("ids", "w", encoding="ascii") as note:
        note.write(f"{os.getpid()} {child.pid}.")
    sum(range(10**18))  # compiled code, which heeds no signal and lets no thread run
"""


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(MINE, encoding="utf-8")


def start(platform, *words, **variables):
    """Python, with a console and a locale that know only ASCII."""
    variables |= {"PYTHONUTF8": "0", "PYTHONIOENCODING": "ascii", "MLFLOW_TRACKING_URI": ""}
    if sys.platform == "linux":
        variables |= {
            "PYTHONPATH": str(ROOT / "tests" / "portability"),
            "CANA_TEST_SYSTEM": platform,
            "PYTHONWARNDEFAULTENCODING": "1",
            "PYTHONWARNINGS": "ignore::EncodingWarning",  # in libraries
            "PYTHONCOERCECLOCALE": "0",
            "LC_ALL": "C",
        }
    return subprocess.Popen(
        [sys.executable, *words],
        env=os.environ | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def run_script(platform, text, **variables):
    """Its output. In it, `cana` runs a command, so that several share one import."""
    prelude = "from pipeline.cli import main\ndef cana(*words): return main(words)\n"
    script = f"{prelude}if __name__ == '__main__':\n{textwrap.indent(textwrap.dedent(text), ' ')}"
    Path("script.py").write_text(script, encoding="utf-8")
    with start(platform, "script.py", **variables) as process:
        try:
            out, _ = process.communicate(timeout=900)
        finally:
            process.kill()
    assert process.returncode == 0 and "Traceback (most recent" not in out, out
    return out


def spinning():
    """The ids of the trial that spins, and of its own child."""
    text = Path("ids").read_text() if Path("ids").exists() else ""
    return text.endswith(".") and [int(word) for word in text[:-1].split()]


def test_on_windows_a_sweep_times_out_resumes_and_verifies():
    words = [*TINY, *QUIET, "--algorithm=mine.py:λ", "--out", "a b"]
    out = run_script(
        "win32",
        f"""
        from cana import run_sweep  # first, since a command makes the console forgiving
        run_sweep({{"π": lambda *_: None}}, overrides={[*TINY[:-1], *QUIET, "ray=off"]})
        words = ["sweep", "ray=off", *{words}]
        assert cana(*words, "--algorithm=mine.py:spin", "trial_timeout=2") == 1
        assert cana(*words, "trials=2") == 0
        assert cana("verify", "a b") == cana("status", "a b") == 0
        """,
    )
    assert "it ran longer than trial_timeout=2 s, and was at " in out and "mine.py, line 8" in out
    assert out.index(r"\u03bb refuses") < out.index("To try the failed trials again")
    assert r"\u03c0" in out and all(map(is_gone, spinning()))
    assert sweep_here(*words, "trials=2", "--out", "plain").code == 0
    assert results_without_times(Path("a b")) == results_without_times(Path("plain"))


@pytest.mark.slow
def test_a_trial_in_compiled_code_ends_with_a_sweep_that_is_killed():
    words = [*TINY, *QUIET, "ray=off", "algorithms=[mine.py:spin]", "trial_timeout=1e300"]
    with start("win32", "-m", "cana", "sweep", *words) as sweep:
        try:
            wait_for(spinning, sweep)
            started = psutil.Process(sweep.pid).children(recursive=True)
        finally:
            sweep.kill()
    assert set(spinning()) < {process.pid for process in started}
    assert wait_for(lambda: all(is_gone(process.pid) for process in started))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only there is Ray hidden")
def test_without_ray_a_sweep_says_so_and_runs_in_one_process():
    out = run_script(
        "darwin",
        f"""
        words = ["sweep", *{[*TINY, *QUIET]}]
        assert cana(*words, "--out", "o") == cana("reproduce", "o") == 0
        assert cana(*words, "ray.address=auto") == cana("node", "--head") == 2
        """,
        CANA_TEST_WITHOUT="ray",
    )
    assert out.count("Ray is not installed, so the trials run one by one") == 2
    assert "ray.address needs Ray" in out and "a node needs Ray" in out


@pytest.mark.slow
@pytest.mark.parametrize("platform", ["win32", "darwin"])
def test_a_whole_sweep_on_ray_with_its_report_and_tracking(platform, tmp_path):
    (temporary := tmp_path / ("t" * 50)).mkdir()  # as long as that of macOS
    words = [*TINY, "algorithms=[g-sp,cana-cf]", "--algorithm=mine.py:λ", "trials=2", "--out", "o"]
    # cana allows a long one on Windows, which the Ray of Linux would not.
    variables = {"TMPDIR": str(temporary)} if platform == "darwin" else {}
    out = run_script(
        platform,
        f"""
        assert cana("sweep", *{words}, "trial_timeout=60", "workers=1") == 0
        assert cana("verify", "o") == cana("table", "o", "--out", "table.tex") == 0
        assert cana("export", "o", "an export", "--trial", "0") == 0
        """,
        **variables,
    )
    assert "Starting Ray" in out and "Report: " in out and "MLflow: run " in out
    assert json.loads(Path("o/manifest.json").read_bytes())["state"] == "complete"


@pytest.mark.slow
def test_on_windows_a_stopped_sweep_is_marked_as_killed():
    words = [*TINY, "report=off", "ray=off", "algorithms=[stop.py:stop]", "--out", "o"]
    Path("stop.py").write_text(
        textwrap.dedent("""
        import sqlite3, time
        def statuses():
            try:
                store = sqlite3.connect("file:outputs/mlflow.db?mode=ro", uri=True)
                return {status for (status,) in store.execute("select status from runs")}
            except sqlite3.Error:
                return set()
        def stop(*_):
            while not statuses():
                time.sleep(0.2)
            raise KeyboardInterrupt
        """)
    )
    run_script(
        "win32",
        f"""
        from pipeline.tracking import tracker
        from stop import statuses
        tracker.STOP_SECONDS = 120  # the machine may be busy
        assert cana("sweep", *{words}) == 130
        assert statuses() == {{"KILLED"}}, statuses()
        """,
    )


@pytest.mark.parametrize("names", [("Mine", "mine"), ("mine", "mine.")])
def test_names_that_a_disk_confuses_overwrite_nothing(names):
    first, second = (f"--algorithm={name}=mine.py:λ" for name in names)
    assert sweep_here(*TINY, *QUIET, first, "--out", "o").code == 0
    if not Path("o/MANIFEST.JSON").exists():
        assert sweep_here(*TINY, *QUIET, first, second, "--out", "both").code == 0
        Path("o/.LOCK").touch()  # which a disk that ignores case finds anyway
    before = results_without_times(Path("o")), Path("o/manifest.json").read_bytes()
    run = sweep_here(*TINY, *QUIET, second, "--out", "o")
    assert run.code == 2 and "{!r} and {!r} would share their files".format(*names) in run.err
    assert (results_without_times(Path("o")), Path("o/manifest.json").read_bytes()) == before


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(system, "sys", SimpleNamespace(platform="win32"))


def test_a_file_is_replaced_once_its_reader_has_closed_it(windows, monkeypatch):
    refusals = [PermissionError(13, "Access is denied")] * 2

    def replace(source, target):
        if refusals:
            raise refusals.pop()
        os.replace(source, target)  # noqa: PTH105

    monkeypatch.setattr(system, "os", SimpleNamespace(replace=replace))
    write_atomically(Path("mine.py"), b"new")
    assert Path("mine.py").read_bytes() == b"new" and not refusals


def test_a_command_is_quoted_for_windows(windows):
    words = ["cana", "report", r"outputs\a", r"C:\My files\b"]
    assert system.shell_command(words) == r'cana report outputs\a "C:\My files\b"'


def test_paths_with_a_drive(monkeypatch):
    assert split_target(r"C:\x\mine.py:embed") == (r"C:\x\mine.py", "embed")
    monkeypatch.setattr(file_access, "os", SimpleNamespace(path=ntpath))
    assert file_access.relative_path(Path("D:/data/a.csv"), Path("C:/code")) == "D:/data/a.csv"


def test_the_workflow_passes_actionlint():
    command = [require("actionlint", shutil.which("actionlint")), ".github/workflows/test.yml"]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
