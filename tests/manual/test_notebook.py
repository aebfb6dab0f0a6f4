"""The example notebook runs as it stands."""

import shutil

import nbformat
import pytest
from nbclient import NotebookClient

import cana
from tests.manual.pages import ROOT


@pytest.mark.slow
def test_the_example_notebook_runs(tmp_path):
    shutil.copy(ROOT / "examples/energy.py", tmp_path)
    notebook = nbformat.read(ROOT / "examples/pricing.ipynb", 4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    shown = [set(output.data) - {"text/plain"} for output in outputs if "data" in output]
    html, picture = {"text/html"}, {"image/png"}
    assert shown == [html, html, picture, html, picture]
    assert len(cana.load_sweep(tmp_path / "outputs/pricing").trials) == 12
