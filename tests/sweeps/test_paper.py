"""Both studies at a tiny size."""

import csv

import numpy as np
import pytest

from cana._algorithms.registry import make_algorithm
from cana._scenarios.scenario import Scenario
from cana._scenarios.trial import generate_trial
from cana._simulation import simulate
from cana._simulation.replay import snapshot
from pipeline.cli import main
from pipeline.paper.claims import CLAIMS
from pipeline.paper.run import READINGS
from pipeline.storage.decoding import outcomes_of
from pipeline.storage.layout import Cell, requests_path
from pipeline.storage.parts import read_table

TINY = ["rates=[2,6,9]", "trials=2", "scenario.horizon=600", "scenario.request.nodes=[2,3]"]
TINY += ["scenario.request.max_delay=[1,2]", "ray=off", "tracking=off", "report=off", "workers=1"]


pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("paper")
    assert main(["paper", *TINY, "--snapshots", "1", "--readings", "--out", str(out)]) == 0
    return out


def read_csv(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def test_it_draws_every_figure_and_judges_every_claim(folder):
    figures = {file.stem for file in folder.glob("figures/*.pdf")}
    beside = {f"figure-{number}-{route}" for number in ("07", "15") for route in ("flow", "auto")}
    assert figures == {f"figure-{number:02}" for number in range(3, 16)} | beside
    assert "solver=highs for every algorithm" in (folder / "figures/figure-15.svg").read_text()
    rows = read_csv(folder / "claims.csv")
    assert [row["claim"] for row in rows] == [claim.text for claim in CLAIMS]
    assert {row["verdict"] for row in rows} <= {"holds", "fails", "unclear"}
    assert set(READINGS) < set(rows[0])
    assert rows[0]["literal"] == "fails"
    assert main(["verify", str(folder)]) == 0


def test_every_reading_is_timed(folder):
    rows = read_csv(folder / "readings.csv")
    timed = [row for row in rows if row["figure"] in ("7", "15")]
    assert [row["reading"] for row in timed[::2]] == list(READINGS)
    assert {row["n"] for row in timed} == {"3"}
    assert len({row["mean"] for row in timed}) == len(timed)  # no reading borrows another's times


def test_verdicts_say_what_was_fitted_and_on_which_readings_they_depend(folder):
    rows = read_csv(folder / "claims.csv")
    assert [row["claim"] for row in rows if row["note"].startswith("Fitted")] == [
        "At rate 2, CAN-A accepts 100%",
        "At rate 2, CAN-A uses at most 34% of the nodes",
    ]
    assert [row["figure"] for row in rows if "exclusive candidates" in row["note"]] == ["15", "7"]
    assert any(row["depends_on"] for row in rows)
    page = (folder / "report.html").read_text(encoding="utf-8")
    for row in rows:
        assert row["note"] in page and row["depends_on"] in page
        for name in READINGS[1:]:
            assert (f"{row[name]} under {name}" in row["depends_on"]) == (row[name] != row["ours"])


def test_the_same_command_runs_nothing_twice(folder):
    def stamps():
        files = [*folder.glob("*/requests/**/*.parquet"), *folder.glob("*/timing/*.parquet")]
        return {file: file.stat().st_mtime_ns for file in files}

    before = stamps()
    assert main(["paper", *TINY, "--snapshots", "1", "--out", str(folder)]) == 0
    assert stamps() == before
    assert len(before) == (12 + 6) * 3 * 2 + 2 * 3


def test_a_part_of_the_grid_without_snapshots_still_gives_a_report(tmp_path):
    words = *TINY, "algorithms=[cana-cf]", "rates=[2,6]", "--snapshots", "0"
    assert main(["paper", *words, "--out", str(tmp_path)]) == 0
    rows = read_csv(tmp_path / "claims.csv")
    assert {row["verdict"] for row in rows} == {"not run"}


def test_a_snapshot_is_what_the_algorithm_saw(folder):
    base = Scenario().request
    request = type(base)(nodes=(2, 3), max_delay=(1, 2))
    trial = generate_trial(Scenario(request=request, horizon=600.0), 0, 9.0, 1)
    algorithm, seen = make_algorithm("cana-clbf"), {}

    def watch(substrate, request, rng, _moment=None):
        seen[request.position.tobytes()] = substrate.frozen()
        return algorithm.run(substrate, request, rng)

    simulate(trial, algorithm._replace(run=watch), np.random.default_rng(0))
    stored = requests_path(Cell("cana-clbf", "default", 9.0, 1))
    for index in (0, 20, len(trial.workload) - 1):
        found = snapshot(trial, outcomes_of(read_table(folder / "medium" / stored)), index)
        wanted = seen[trial.workload.request(index).position.tobytes()]
        assert np.array_equal(found.free, wanted.free)
        assert np.array_equal(found.free_bandwidth, wanted.free_bandwidth)
