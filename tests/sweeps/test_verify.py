import json
import shutil
import subprocess
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pipeline.cli import main
from tests.sweeps.running import SMALL, sweep_here

PARTITION = "requests/algorithm=cana-clbf/rate=6.5/trial=1/default.parquet"
INPUTS = "inputs/variant=default/rate=6.5/trial=1"


def swept(out, algorithms):
    words = [f"algorithms=[{algorithms}]", "ignore_delay=true"]
    assert sweep_here(*SMALL, *words, "--out", out).code == 0
    return out


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return swept(tmp_path_factory.mktemp("verify") / "sweep", "cana-clbf,g-sp,g-mcf")


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "sweep")


def alter(file, change):
    table = pq.ParquetFile(file).read()
    rows = table.to_pylist()
    change(rows)
    pq.write_table(pa.Table.from_pylist(rows, schema=table.schema), file)


def accepted(rows):
    return next(row for row in rows if row["hosts"])


def faults(folder, capsys):
    assert main(["verify", str(folder)]) == 1
    return capsys.readouterr().out


@pytest.mark.slow
def test_an_honest_sweep_passes_without_a_solver(tmp_path):
    folder = swept(tmp_path / "sweep", "cana-clbf,vne-mip,g-mcf")
    code = (
        "import sys; from pipeline.cli import main; assert main(['verify', sys.argv[1]]) == 0;"
        "assert not {'pyomo', 'highspy', 'ray', 'mlflow'} & set(sys.modules)"
    )
    run = subprocess.run([sys.executable, "-c", code, folder], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "12 trials" in run.stdout
    assert "ignore_delay was on" in run.stdout


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: accepted(rows)["hosts"].reverse(), "breaks the rule"),
        (lambda rows: accepted(rows)["paths"].pop(), "has no path"),
        (lambda rows: accepted(rows)["paths"][0].update(bandwidth=0.5), "carries a flow of 0.5"),
        (lambda rows: accepted(rows)["paths"][0]["hosts"].insert(1, 10**9), "does not exist"),
        (lambda rows: accepted(rows).update(hosts=None), "has no embedding"),
        (lambda rows: accepted(rows).update(status="great"), "is damaged"),
        (lambda rows: accepted(rows).update(cost=1.0), "cost of request"),
        (lambda rows: accepted(rows).update(objective=0.0), "objective of request"),
        (lambda rows: rows.pop(), "requests of"),
    ],
)
def test_an_altered_answer_is_caught(folder, capsys, change, message):
    alter(folder / PARTITION, change)
    out = faults(folder, capsys)
    assert out.startswith(PARTITION)
    assert message in out


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("trials.parquet", "acceptance_ratio"),
        ("trials.parquet", "link_utilization"),
        ("summary.parquet", "ci_high"),
    ],
)
def test_an_altered_metric_is_caught(folder, capsys, name, column):
    alter(folder / name, lambda rows: rows[0].update({column: rows[0][column] + 1e-6}))
    out = faults(folder, capsys)
    assert out.startswith(name)
    assert f"{column} is" in out


def test_an_altered_csv_is_caught(folder, capsys):
    file = folder / "summary.csv"
    file.write_text(file.read_text().replace("acceptance_ratio,", "acceptance_ratio,1", 1))
    assert faults(folder, capsys).startswith("summary.csv")


@pytest.mark.parametrize("name", [PARTITION, f"{INPUTS}/links.parquet", "trials.parquet"])
def test_a_missing_or_cut_file_is_caught(folder, capsys, name):
    (folder / name).write_bytes((folder / name).read_bytes()[:200])
    assert f"{name}: it is damaged" in faults(folder, capsys)
    (folder / name).unlink()
    assert f"{name}: it is missing" in faults(folder, capsys)


def test_altered_inputs_are_caught(folder, capsys):
    links = folder / INPUTS / "links.parquet"
    alter(links, lambda rows: [row.update(bandwidth=1.0) for row in rows])
    assert "breaks the rule 'bandwidth'" in faults(folder, capsys)
    alter(links, lambda rows: rows[0].update(target=10**9))
    assert "a node that does not exist" in faults(folder, capsys)


def test_trials_dropped_from_the_manifest_are_caught(folder, capsys):
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["trials"]["each"] = 1
    (folder / "manifest.json").write_text(json.dumps(manifest))
    assert f"{PARTITION}: the manifest does not list it" in faults(folder, capsys)


def test_a_folder_that_is_no_sweep_is_bad_input(tmp_path, capsys):
    assert main(["verify", str(tmp_path)]) == 2
    assert "it has no manifest.json" in capsys.readouterr().err
