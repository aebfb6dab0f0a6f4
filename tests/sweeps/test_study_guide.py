"""docs/study.md runs as it stands, on real Ray and MLflow."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from mlflow import MlflowClient

import cana

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/study.md").read_text("utf-8")


def run(command, folder):
    environment = {key: value for key, value in os.environ.items() if key != "MLFLOW_TRACKING_URI"}
    words = [sys.executable, "-m", *shlex.split(command)]
    done = subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    return done.stdout


@pytest.mark.long
def test_a_study_is_swept_measured_tuned_tabled_moved_and_reproduced(tmp_path):
    blocks = "".join(re.findall(r"```sh\n(.*?)```", PAGE, re.S))
    sweep, measure, tune, tuned_sweep, table, *checks = blocks.replace("\\\n", "").splitlines()
    author, reader = tmp_path / "author", tmp_path / "reader"
    author.mkdir()
    (author / "study.yaml").write_text(re.search(r"```yaml\n(.*?)```", PAGE, re.S)[1])
    for name in ("nearby.py", "energy.py"):
        shutil.copy(ROOT / "examples" / name, author)

    store = re.search(r"MLflow: run \w+ in (\S+)", run(sweep, author))[1]
    assert "energy" not in cana.load_sweep(author / "first").trials
    run(measure, author)
    first = cana.load_sweep(author / "first").trials
    assert (author / "first/figures/energy.png").exists()
    client = MlflowClient(store)
    runs = client.search_runs([one.experiment_id for one in client.search_experiments()])
    assert sum("energy" in one.data.metrics for one in runs) == 3 * 2  # algorithms x rates

    run(tune, author)
    verdicts = pd.read_csv(author / "tuned/summary.csv")
    assert list(verdicts.algorithm) == ["ga", "nearby"] and (verdicts.n == 4).all()
    # The first sweep has shown Ray and the report, so this one saves their time.
    run(f"{tuned_sweep} ray=off report=off tracking=off", author)
    final = cana.load_sweep(author / "final").trials
    measured, swept = (t.query("algorithm == 'cana-cf'").energy.tolist() for t in (first, final))
    assert measured == swept and len(swept) == 8

    run(table, author)
    latex = (author / "table.tex").read_text()
    assert all(word in latex for word in ("nearby", "bf", "Holm"))

    reader.mkdir()
    shutil.move(author / "final", reader)
    shutil.rmtree(author)
    verified, reproduced = (run(command, reader) for command in checks)
    assert "24" in verified and "24" in reproduced and "nearby" in reproduced
