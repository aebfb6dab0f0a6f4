"""Every page of the manual runs from top to bottom, once. reader.py has the rules.

A function here that is marked `@follows` runs its page itself, and checks what the page claims.
"""

import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest

import cana
from pipeline.storage.audit import audit_sweep
from tests.manual.pages import PAGES, ROOT, blocks_of
from tests.manual.reader import FULL_SIZE
from tests.sweeps.test_generators import stored

FOLLOWERS = {}


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(path, id=name, marks=() if name == "README" else pytest.mark.slow)
        for name, path in PAGES.items()
    ],
)
def test_page(page, reader):
    if page in FOLLOWERS:
        FOLLOWERS[page](reader)
    reader.run()


@pytest.mark.parametrize(
    ("name", "example"),
    [
        ("metrics", "energy.py"),
        ("own-inputs", "daily.py"),
        *(("own-algorithm", one) for one in ("nearby.py", "nearby.yaml", "together.py")),
    ],
)
def test_a_page_shows_an_example_as_it_is(name, example):
    code = (ROOT / "examples" / example).read_text().partition("\n")[2].strip()
    assert any(code in block.code for block in blocks_of(PAGES[name]))


def follows(name):
    return lambda function: FOLLOWERS.setdefault(PAGES[name], function)


def is_picture(path):
    return path.read_bytes().startswith(b"\x89PNG")


@follows("own-algorithm")
def a_batch_algorithm_accepts_some(reader):
    reader.run(through="workload, together")
    assert 0 < reader.names["run"].metrics["acceptance_ratio"] < 1


@follows("own-inputs")
def a_generators_setting_changes_the_classes_but_not_the_arrivals(reader):
    reader.run(through="def slices")
    reader.added["sweep"] = ["algorithms=[g-sp]", "rates=[2,5]"]  # The generator ignores horizons.
    printed = reader.run(through="generator.workload.gold=")
    assert "Warning" not in printed
    folder = reader.folder / re.search(r"Results, after .*: (\S+)", printed)[1]
    assert audit_sweep(folder).faults == []
    few, many = (stored(folder, series=one).workload for one in (0, 1))
    assert few.arrival.tolist() == many.arrival.tolist()
    counts = [one.attributes.graphs["class"].count("gold") for one in (few, many)]
    assert 0 < counts[0] < counts[1]


@follows("requests")
def patience_helps_gold(reader):
    reader.run(through="cana.simulate")
    metrics = reader.names["run"].metrics
    assert metrics["acceptance_ratio_gold"] > metrics["acceptance_ratio"] and metrics["n_resized"]

    reader.run(through='cana.generate("slices"')
    metrics = reader.names["run"].metrics
    gold, silver, bronze = (metrics[f"acceptance_ratio_{n}"] for n in ("gold", "silver", "bronze"))
    assert gold < silver < bronze

    reader.limits = FULL_SIZE._replace(rates=(8.0,))
    reader.run(through="gold.png")
    assert is_picture(reader.folder / "gold.png")
    summary = reader.names["sweep"].summary.query("metric == 'acceptance_ratio_gold' and rate == 8")
    by_variant = summary.set_index("variant")
    impatient, patient = (by_variant.loc[f"classes.gold.patience={time}"] for time in (0, 200))
    assert impatient.ci_high < patient.ci_low


@follows("study")
def a_study_is_swept_measured_tuned_tabled_moved_and_reproduced(reader):
    from mlflow import MlflowClient

    folder = reader.folder
    reader.limits = None  # as typed: on Ray, with MLflow and a report
    store = re.search(r"MLflow: run \w+ in (\S+)", reader.run(through="cana sweep"))[1]
    assert "energy" not in cana.load_sweep(folder / "first").trials

    reader.limits = FULL_SIZE
    reader.run(through="cana measure")
    first = cana.load_sweep(folder / "first").trials
    assert is_picture(folder / "first/figures/energy.png")
    client = MlflowClient(store)
    runs = client.search_runs([one.experiment_id for one in client.search_experiments()])
    assert sum("energy" in one.data.metrics for one in runs) == 3 * 2  # algorithms x rates

    reader.run(through="cana tune")
    verdicts = pd.read_csv(folder / "tuned/summary.csv")
    assert list(verdicts.algorithm) == ["ga", "nearby"] and (verdicts.n == 4).all()

    reader.run(through="cana table")
    final = cana.load_sweep(folder / "final").trials
    measured, swept = (t.query("algorithm == 'cana-cf'").energy.tolist() for t in (first, final))
    assert measured == swept and len(swept) == 8
    latex = (folder / "table.tex").read_text()
    assert all(word in latex for word in ("nearby", "bf", "Holm"))

    # Someone else has only that folder, at another place, and a process that never saw our files.
    published = folder.with_name("published")
    published.mkdir()
    shutil.move(folder / "final", published)
    reader.move_to(published)
    shutil.rmtree(folder)
    reader.limits = None
    printed = reader.run(through="cana reproduce")
    assert re.search("Verified .* 24 trials", printed) and "Reproduced 24" in printed
    assert "nearby" in printed


@follows("tutorial")
def the_tutorial_runs_as_a_script_beside_files_with_common_names(reader):
    """As typed: on Ray, with MLflow and a report."""
    shown = [one.code for one in reader.waiting if one.language == "text"]
    blocks, reader.waiting = [one for one in reader.waiting if one.language != "text"], []
    assert all((one.language, one.options) == ("python", {}) for one in blocks)
    ours = "import pipeline\nassert pipeline.MINE and cana.load_sweep(sweep.path).trials.size"
    folder = reader.folder
    (folder / "study.py").write_text("\n".join([*(one.code for one in blocks), ours]))
    (folder / "pipeline.py").write_text("MINE = True")
    done = subprocess.run([sys.executable, "study.py"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert [text for text in shown if text not in done.stdout] == []
    assert "MLflow: run" in done.stdout and "Warning" not in done.stdout + done.stderr
    for name in ("embedding.png", "active_hosts.png", "outputs/tutorial/figures/active_hosts.png"):
        assert is_picture(folder / name)
    summary = cana.load_sweep(folder / "outputs/tutorial").summary
    awake = summary.query("metric == 'active_hosts' and rate == 1").set_index("algorithm")
    assert awake.ci_high["consolidate"] < awake.ci_low["cana-clbf"]
