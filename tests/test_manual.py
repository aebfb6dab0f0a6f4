"""The tutorial and the example notebook run as they stand."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import cana

ROOT = Path(__file__).parents[1]


@pytest.mark.long
def test_the_tutorial_runs_beside_files_with_common_names(tmp_path, monkeypatch):
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.S)
    ours = "import pipeline\nassert pipeline.MINE and cana.load_sweep(sweep.path).trials.size"
    (tmp_path / "study.py").write_text("\n".join([*blocks, ours]))
    (tmp_path / "pipeline.py").write_text("MINE = True")
    command = [sys.executable, "study.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "MLflow: run" in done.stdout and "Warning" not in done.stdout + done.stderr
    for name in ("embedding.png", "active_hosts.png", "outputs/tutorial/figures/active_hosts.png"):
        assert (tmp_path / name).read_bytes().startswith(b"\x89PNG")
    summary = cana.load_sweep(tmp_path / "outputs/tutorial").summary
    awake = summary.query("metric == 'active_hosts' and rate == 1").set_index("algorithm")
    assert awake.ci_high["consolidate"] < awake.ci_low["cana-clbf"]


def test_the_example_notebook_runs(tmp_path):
    shutil.copy(ROOT / "examples/energy.py", tmp_path)
    notebook = nbformat.read(ROOT / "examples/pricing.ipynb", 4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    shown = [set(output.data) - {"text/plain"} for output in outputs if "data" in output]
    html, picture = {"text/html"}, {"image/png"}
    assert shown == [html, html, picture, html, picture]
    assert len(cana.load_sweep(tmp_path / "outputs/pricing").trials) == 12


def test_the_metric_page_shows_the_example_as_it_is():
    example = (ROOT / "examples/energy.py").read_text().partition("\n")[2].strip()
    assert example in (ROOT / "docs/metrics.md").read_text()
