"""What docs/architecture.md says about adding a metric, an event or a policy. Its code is run."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from cana._algorithms.registry import SETTINGS, make_algorithm
from cana._algorithms.settings import CanaSettings
from cana._model.embedding import Algorithm, Feature
from cana._model.errors import AlgorithmError
from cana._simulation import Records, events, metrics_of
from cana._simulation.policy import Decision, one_at_a_time
from tests.manual.pages import blocks_left_to, text_of
from tests.simulation.helpers import on_a_and_b, pairs

ROOT = Path(__file__).parents[2]
MINE = Algorithm("mine", on_a_and_b)
NEW_METRIC, NEW_EVENT = blocks_left_to(__file__, "architecture")


WITH_A_NEW_METRIC = """
import sys
import cana
from cana._simulation import metrics
exec(sys.argv[1], vars(metrics))
from pipeline.cli import main

words = ["ray=off", "tracking=off", "report=off", "scenario=small", "scenario.horizon=500"]
new = cana.run_sweep(["g-sp"], [5], 2, words, "new")
assert new.summary.query("metric == 'request_size'")["mean"].item() >= 2
own = cana.run_sweep(["g-sp"], [5], 2, words, "own", metrics={"request_size": lambda view: -1})
assert own.summary.query("metric == 'request_size'")["mean"].item() == -1
for folder in ("version-1", "version-2"):
    assert "request_size" not in set(cana.load_sweep(folder).summary.metric)
for folder in ("version-1", "version-2", "new", "own"):
    assert main(["verify", folder]) == 0
assert main(["report", "new"]) == 0
"""


@pytest.mark.slow
def test_a_new_metric_is_one_declaration_and_older_folders_still_verify(tmp_path):
    shutil.copytree(ROOT / "tests/sweeps/stored", tmp_path, dirs_exist_ok=True)
    command = [sys.executable, "-c", WITH_A_NEW_METRIC, NEW_METRIC]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    new, own = (json.loads((tmp_path / f"{n}/manifest.json").read_text()) for n in ("new", "own"))
    assert set(new["metrics"]) - set(own["metrics"]) == {"request_size"}
    assert "Nodes in a request" in (tmp_path / "new/report.html").read_text(encoding="utf-8")


def test_a_new_kind_of_event_is_one_class():
    scope = dict(vars(events))
    exec(NEW_EVENT, scope)
    trial = pairs([(0, 100, 10, 1), (20, 100, 10, 1), (30, 100, 10, 1)])
    simulation = events.start(trial, MINE)
    simulation.schedule(scope["Cancellation"](0), 30.0, events.Priority.DEPARTURE)
    log = simulation.run(one_at_a_time(MINE, np.random.default_rng(0), trial))
    assert [(time, row, cause) for _, time, row, cause in log] == [
        *((0, 0, "accepted"), (20, 1, "refused"), (30, 0, "left")),
        *((30, 2, "accepted"), (130, 2, "left")),
    ]
    assert metrics_of(Records(trial, log))["node_utilization"] == 20 * 130 / (30 * 1000)


def test_a_policy_sees_a_whole_timetable_and_may_decide_in_any_order():
    batches = []

    def largest_first(ledger, pending):
        offers = sorted(pending, key=lambda offer: -offer.request.demand.sum())
        batches.append([offer.row for offer in offers])
        for offer in offers:
            yield Decision(offer, on_a_and_b(ledger.offered, offer.request, None))

    trial = pairs([(1, 5, 3, 1), (2, 5, 8, 1), (3, 5, 2, 1), (11, 5, 9, 1)], timetable=10)
    records = Records(trial, events.start(trial, MINE).run(largest_first))
    assert batches == [[1, 0, 2], [3]]
    assert records.accepted.tolist() == [False, True, True, True]


def test_decisions_that_each_fit_alone_are_validated_together():
    def all_at_once(ledger, pending):
        yield from [Decision(one, on_a_and_b(ledger.offered, one.request, None)) for one in pending]

    trial = pairs([(1, 5, 6, 1), (2, 5, 6, 1)], timetable=10)
    with pytest.raises(AlgorithmError, match=r"request 1.*which has 4 free"):
        events.start(trial, MINE).run(all_at_once)


def test_a_request_without_a_lifetime_leaves_before_the_next_of_its_batch():
    trial = pairs([(1, 0, 10, 1), (2, 5, 10, 1), (3, 5, 10, 1)], timetable=10)
    log = events.start(trial, MINE).run(one_at_a_time(MINE, None, trial))
    assert Records(trial, log).accepted.tolist() == [True, True, False]


def test_the_manual_lists_exactly_what_algorithms_do_not_support():
    page = text_of("chains")
    table = page.partition("| algorithm | cannot honour |\n| --- | --- |\n")[2].partition("\n\n")[0]
    declared = {}
    for name in SETTINGS:
        is_cana = issubclass(SETTINGS[name], CanaSettings)
        variants = [{"formulation": one} for one in ("path", "flow", "columns")]
        for settings in [{}, *([*variants, {"exclusive_candidates": True}] if is_cana else ())]:
            for feature, setting in make_algorithm(name, **settings).unsupported:
                who = f"CAN-A with `{setting}`" if is_cana else f"`{name}`"
                declared.setdefault(who, set()).add(feature)
    words = {"chains": Feature.CHAINS, "shared hosts": Feature.SHARED_HOSTS}
    rows = [line.strip("| ").split(" | ") for line in table.splitlines()]
    assert {who: {words[word] for word in what.split(", ")} for who, what in rows} == declared
