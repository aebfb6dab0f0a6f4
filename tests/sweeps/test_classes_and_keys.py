"""Metrics whose names are known only once a trial has run: classes, and a run metric's keys."""

import csv
import shutil
from html import escape

import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from mlflow import MlflowClient

import cana
from cana._simulation import METRICS as BUILT_IN
from pipeline.report.curves import footnotes
from pipeline.report.metadata import measures_of
from pipeline.storage.columns import MOST_KEYS_SHOWN, Column, safe_names
from pipeline.storage.layout import Series
from pipeline.storage.stored import StoredSweep, read_sweep, tables_of
from pipeline.storage.tables import metadata_of, with_metadata
from pipeline.tracking.log import SweepLog
from tests.sweeps.tracked import cana_here

CLASSES = ["gold", "Gold", "gold_n", "../<b>=1+1 50% $x^{é"]
WORDS = ["ray=off", "tracking=off", "report=off", "scenario.timetable=0", "scenario.warm_up=0"]
METRICS = """
import cana

@cana.run_metric
def drawn(run):
    "Figures of the run."
    return {"a/b": len(run.workload), run.algorithm: 1}

@cana.run_metric
def n_resized(run):
    return {"mine": 7}

def Value(substrate):
    return 3
"""


def inputs():
    substrate = nx.path_graph(2)
    nx.set_node_attributes(substrate, 4, "cpu")
    nx.set_edge_attributes(substrate, 10, "bandwidth")
    workload = []
    for number in range(24):
        request = nx.Graph(arrival=number, lifetime=6.5, patience=4, cost=number, value=2)
        request.graph |= {"class": CLASSES[number % 4], "changes": [{"after": 1, "scale": 1.5}]}
        request.add_node(0, cpu=2 + number % 3)
        workload.append(request)
    return {"substrate": substrate, "workload": workload}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("classes")
    (folder / "mine.py").write_text(METRICS)
    metrics = [f"{folder / 'mine.py'}:{name}" for name in ("drawn", "n_resized", "Value")]

    def run(trials):
        names, out = ["cana-cf", "g-sp"], folder / "out"
        return cana.run_sweep(names, None, trials, WORDS, out, metrics=metrics, **inputs())

    run(1)
    return run(2)  # resumes


def test_each_class_and_key_has_a_column_and_a_summary(study):
    alone = cana.simulate(**inputs(), algorithm="g-sp").metrics
    row = study.trials.set_index("algorithm").loc["g-sp"].iloc[0]
    means = study.summary.set_index(["algorithm", "metric"])["mean"]
    for name in (f"acceptance_ratio_{name}" for name in CLASSES):
        assert row[name] == means["g-sp", name] == pytest.approx(alone[name])
        assert name in repr(study)
    assert row["drawn_a/b"] == 24
    assert study.trials["drawn_g-sp"].isna().tolist() == [True, True, False, False]
    assert "<b>=" not in study._repr_html_()
    assert study.plot("drawn_a/b").axes[0].get_xlabel() == "Drawn: a/b"


def test_a_users_metric_takes_a_new_built_in_ones_place(study):
    assert not {"drawn", "n_resized", "value"} & {*study.trials, *study.summary.metric}
    assert set(study.trials.Value) == {3}
    assert set(study.trials.n_resized_mine) == {7}


def test_requests_have_their_attributes(study):
    requests = study.requests(algorithm="g-sp")
    assert requests["class"].tolist() == CLASSES * 12
    assert requests["attrs.cost"].tolist() == [*range(24)] * 2


def test_verify_recomputes_classes(study, tmp_path):
    assert cana_here("verify", study.path).code == 0
    folder = shutil.copytree(study.path, tmp_path / "copy")
    trials = pq.read_table(folder / "trials.parquet")
    forged = trials.append_column("acceptance_ratio_tin", pa.array([1.0] * 4))
    pq.write_table(forged, folder / "trials.parquet")
    assert "acceptance_ratio_tin" in cana_here("verify", folder).out
    file = next(folder.glob("requests/**/*.parquet"))
    table = pq.ParquetFile(file).read()
    stamped = with_metadata(table.replace_schema_metadata(), "origin", metadata_of(table, "origin"))
    for name in ("acceptance_ratio_gold", "acceptance_ratio_lead"):
        row = metadata_of(table, "trial") | {name: 0.123}
        pq.write_table(with_metadata(stamped, "trial", row), file)
        assert f"{name} is 0.123" in cana_here("verify", folder).out


@pytest.mark.slow
def test_the_report_shows_names_as_text(study):
    assert cana_here("report", study.path).code == 0
    page = (study.path / "report.html").read_text()
    assert all(f"class {escape(name)} (%)" in page for name in CLASSES)
    assert "<b>" not in page
    assert "Figures of the run. A metric of your own, computed once from each whole run." in page
    assert all(f'id="{name}"' in page for name in ("waiting_time", "n_resize_refused", "refusals"))
    assert 'id="availability"' not in page
    files = list(study.path.glob("tables/acceptance_ratio_*.csv"))
    assert len({file.name.casefold() for file in files}) == len(CLASSES)
    found = {next(csv.DictReader(file.read_text().splitlines()))["metric"] for file in files}
    assert found == {f"acceptance_ratio_{name}" for name in CLASSES}
    assert all((study.path / "figures" / f"{file.stem}.pdf").exists() for file in files)


def made_up(path, values):
    """One trial for each dictionary of values, with the run metric `own`."""
    series = [Series("g-sp")]
    manifest = {
        "series": [one._asdict() for one in series],
        "rates": [1.0],
        "trials": {"each": len(values)},
        "metrics": list(BUILT_IN),
        "share_interval": "hall-beta",
        "own_metrics": {"own": {"meaning": "", "of_run": True}},
    }
    cell = {"algorithm": "g-sp", "variant": "default", "rate": 1.0, "n_requests": 1000}
    rows = [cell | {"trial": number} | one for number, one in enumerate(values)]
    return StoredSweep(path, {}, manifest, series, *tables_of(manifest, rows))


def test_the_order_of_trials_does_not_order_the_columns(tmp_path):
    values = [{"own_z": 1}] * 1100 + [{"own_a": 2, "acceptance_ratio_b": 1}]
    forwards, backwards = (made_up(tmp_path, one) for one in (values, values[::-1]))
    assert forwards.trials.column_names == backwards.trials.column_names
    assert forwards.summary == backwards.summary
    assert forwards.trials["own_a"].to_pylist()[-2:] == [None, 2]


def test_a_class_that_is_never_refused_has_the_bound_of_its_own_requests(tmp_path):
    sweep = made_up(tmp_path, [{"acceptance_ratio_gold": 1, "n_requests_gold": 10}] * 3)
    (row,) = (row for row in sweep.summary.to_pylist() if row["n"])
    assert (row["ci_low"], row["ci_high"]) == pytest.approx((0.025 ** (1 / 30), 1))


def test_a_topic_is_shown_only_if_something_happened(tmp_path):
    usual = {"revenue": 5, "value": 5, "waiting_time": 0, "n_resized": 0, "n_resize_refused": 0}
    for change, shown in [
        ({}, set()),
        ({"value": 4}, {"value"}),
        ({"n_resize_refused": 1}, {"n_resized", "n_resize_refused"}),
    ]:
        measures = measures_of(made_up(tmp_path, [usual, usual | change]))
        assert {one.metric for one in measures} == {"revenue", *shown}


def test_names_change_only_where_they_are_unsafe_or_clash():
    kept, changed = ["eMBB", "p99.9", "x", "é"], ["a b", "a/b", "..", "x_n", "x_ci_low", "Y", "y"]
    names = safe_names([Column("m", True, key) for key in (*kept, *changed)])
    assert [name for name, safe in names.items() if name == safe] == [f"m_{key}" for key in kept]
    assert len({safe.casefold() for safe in names.values()}) == len(names)


@pytest.mark.slow
def test_mlflow_gains_keys_while_a_sweep_runs(study, tmp_path):
    uri = f"sqlite:///{tmp_path / 'mlflow.db'}"
    values = [{"own_a": 1}, {"own_a": 3} | {f"own_<{n}>": n for n in range(20 * MOST_KEYS_SHOWN)}]
    log = SweepLog(made_up(tmp_path, values[:1]), uri, "live")
    log.update(made_up(tmp_path, values[:1]))
    tracked, client = log.finish(made_up(tmp_path, values)), MlflowClient(uri)
    points = "tags.`cana.kind` = 'point'"
    (point,) = client.search_runs([tracked.experiment_id], points)
    assert (point.data.metrics["own_a"], point.data.metrics["own_a_n"]) == (2, 2)
    assert sum(key.startswith("trials/own_") for key in point.data.metrics) == len(values[1])

    stored = read_sweep(study.path)
    tracked = SweepLog(stored, uri, "classes").finish(stored)
    (point,) = client.search_runs([tracked.experiment_id], f"{points} and params.algorithm='g-sp'")
    row = study.trials.iloc[-1]
    for name, key in safe_names(stored.metrics).items():
        if name.startswith("acceptance_ratio"):
            assert point.data.metrics[key] == pytest.approx(row[name])


def test_a_users_function_is_not_called_strengthened():
    manifest = {"own_algorithms": {"ga": {}}}
    assert footnotes([Series("ga")], manifest) == []
    assert footnotes([Series("ga"), Series("pso")], manifest)[0].startswith("Built-in pso:")
