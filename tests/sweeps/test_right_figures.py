"""Figures that are easy to get wrong without any error, each against its right value."""

import json
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import cana
from cana import stages
from pipeline.cli import main
from tests.algorithms.test_contract import graph
from tests.simulation.test_history import request

QUIET = ["ray=off", "tracking=off", "report=off"]
SMALL = [*QUIET, "scenario=small", "scenario.horizon=600"]
RESULT = "requests/algorithm=g-sp/rate=9/trial={}"
INPUTS = "inputs/variant=default/rate=9/trial={}"
UNIX = 1_700_000_000


def sweep(folder, seed=0):
    return cana.run_sweep(["g-sp"], [9], 2, SMALL, folder, seed=seed)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "trial", "parts"),
    [(1, 0, [RESULT, INPUTS]), (1, 0, [RESULT]), (1, 0, [INPUTS]), (0, 1, [INPUTS])],
)
def test_files_from_another_sweep_or_trial_never_count(tmp_path, capsys, seed, trial, parts):
    ours, theirs = tmp_path / "ours", tmp_path / "theirs"
    right = sweep(ours).trials.acceptance_ratio.tolist()
    assert sweep(theirs, seed).trials.acceptance_ratio[trial] != right[0]
    for part in parts:
        shutil.copytree(theirs / part.format(trial), ours / part.format(0), dirs_exist_ok=True)
    capsys.readouterr()
    assert main(["verify", str(ours)]) == 1
    assert "comes from another sweep or trial" in "".join(capsys.readouterr())
    if RESULT in parts:
        with pytest.raises(cana.InputError, match="comes from another sweep"):
            cana.load_sweep(ours).requests()
    assert sweep(ours).trials.acceptance_ratio.tolist() == right
    assert main(["verify", str(ours)]) == 0


@pytest.mark.slow
def test_a_table_from_another_sweep_is_passed_over_but_the_same_command_may_share(tmp_path):
    right = sweep(tmp_path / "ours").trials.acceptance_ratio.tolist()
    sweep(tmp_path / "theirs", seed=1)
    shutil.copy(tmp_path / "theirs/trials.parquet", tmp_path / "ours")
    assert cana.load_sweep(tmp_path / "ours").trials.acceptance_ratio.tolist() == right
    sweep(tmp_path / "twin")
    shutil.copytree(tmp_path / "twin/inputs", tmp_path / "ours/inputs", dirs_exist_ok=True)
    sweep(tmp_path / "ours")
    assert main(["verify", str(tmp_path / "ours")]) == 0


def used(substrate):
    return 1 - substrate.free_array.sum() / substrate.capacity_array.sum()


def trace(start):
    return [request(start + 10 * turn, 15) for turn in range(21)]


@pytest.mark.slow
def test_a_trace_in_unix_time_is_measured_from_its_first_arrival(tmp_path):
    substrate = graph(nx.cycle_graph(4), 9, 9)
    early, late = (cana.simulate(substrate, trace(t), "g-sp", metrics=[used]) for t in (0, UNIX))
    assert late.metrics["node_utilization"] == pytest.approx(2 * (19 * 15 + 10) / (36 * 200))
    for name in ("node_utilization", "link_utilization", "used"):
        assert late.metrics[name] == pytest.approx(early.metrics[name])
    assert "start at the first arrival" in repr(late) and "first arrival" not in repr(early)

    words = [*QUIET[:2], "scenario.failures.link_mttf=20", "scenario.failures.link_mttr=5"]
    inputs = {"substrate": substrate, "workload": trace(UNIX)}
    stored = cana.run_sweep(["g-sp"], None, 1, words, tmp_path / "late", **inputs)
    shifted = cana.run_sweep(
        ["g-sp"], None, 1, [*words, *QUIET], tmp_path / "early", **inputs | {"workload": trace(0)}
    )
    assert stored.trials.n_recovered[0] == shifted.trials.n_recovered[0] > 0
    assert stored.trials.link_utilization[0] == pytest.approx(shifted.trials.link_utilization[0])
    assert f"from the first arrival, at {UNIX}" in " ".join(stored.manifest["notes"])
    assert "Time since the first arrival" in (
        tmp_path / "late/figures/node-utilization-over-time.svg"
    ).read_text(encoding="utf-8")
    assert main(["verify", str(stored.path)]) == 0
    assert main(["export", str(stored.path), str(tmp_path / "export")]) == 0
    graphs = cana.read_substrate(tmp_path / "export"), cana.read_workload(tmp_path / "export")
    again = cana.simulate(*graphs, "g-sp").metrics
    assert again["link_utilization"] == stored.trials.link_utilization[0]


@pytest.mark.slow
@pytest.mark.parametrize("ids", [[0, 1, 2], [7, "b", (1, 2)], list(np.arange(3) + 5)])
def test_a_sweep_gives_users_the_graphs_own_ids_and_text_still_finds_them(tmp_path, ids):
    substrate = nx.relabel_nodes(graph(nx.cycle_graph(3), 9, 9), dict(enumerate(ids)))
    first, second = ids[:2]

    def priced(view):
        return sum({first: 10.0, second: 1.0}.get(host, 0) * view.free(host) for host in view.nodes)

    def by_text(view):
        u, v = str(first), str(second)
        assert u in view.nodes and view.nodes.index(v) == 1 and second in view.neighbours(u)
        return view.free(u) + view.bandwidth(u, v) + view.bandwidth(second, u)

    def pinned(view, wanted, rng):
        hosts = {0: str(first), 1: second}
        return hosts, stages.shortest_paths(view, wanted, hosts)

    workload = [request(0, 5), request(10, 5)]
    inputs = {"substrate": substrate, "workload": workload, "metrics": [priced, by_text]}
    row = cana.run_sweep([pinned], None, 1, QUIET, tmp_path / "a", **inputs).trials.iloc[0]
    assert (row.acceptance_ratio, row.priced, row.by_text) == (1, 11 * 8.5, 8.5 + 2 * 6.5)
    assert main(["export", str(tmp_path / "a"), str(tmp_path / "export")]) == 0
    inputs = {"workload": tmp_path / "export", "metrics": [priced]}
    again = cana.run_sweep([pinned], None, 1, QUIET, tmp_path / "b", **inputs)
    assert again.trials.priced[0] == row.priced


@pytest.mark.parametrize(("bound", "first"), [(0.5, 1), (1, 0)])
def test_a_late_link_counts_once_however_often_it_is_embedded(bound, first):
    wanted = request(0, 100, hosts=(0, 1))
    wanted.edges[0, 1]["max_delay"] = bound
    failures = [{"time": 10, "link": (0, 1)}, {"time": 20, "link": (0, 2)}]
    substrate = graph(nx.complete_graph(4), 9, 9)
    run = cana.simulate(substrate, [wanted], "g-sp", failures=failures, ignore_delay=True)
    assert run.metrics["n_recovered"] >= 1 and run.metrics["delay_violations"] == 1
    assert run.results[0].delay_violations == first
    assert run.history[2].result.delay_violations == 1


def test_an_older_folder_keeps_its_count_of_late_links(tmp_path):
    stored = shutil.copytree(
        Path(__file__).with_name("stored") / "version-2-late", tmp_path / "sweep"
    )
    assert json.loads((stored / "manifest.json").read_text())["format_version"] == 2
    assert cana.load_sweep(stored).trials.delay_violations.tolist() == [3]
    assert main(["verify", str(stored)]) == 0


@pytest.mark.slow
def test_availability_does_not_credit_time_without_failures(tmp_path):
    """A request on the only link is dropped when that fails, on average after 100 of its 1000."""
    substrate, workload = graph(nx.path_graph(2), 50, 50), [request(0, 1000, hosts=(0, 1))]
    settings = {"substrate": substrate, "horizon": 10, "failures": {"link_mttf": 100}}
    drawn, requests = cana.generate("small", rate=50, **settings)
    last_departure = max(one.graph["arrival"] + one.graph["lifetime"] for one in requests)
    times = [one["time"] for one in drawn.graph["failures"]]
    assert times[0] > 10 and last_departure - 1000 < times[-1] < last_departure + 100

    words = [*QUIET, "scenario.failures.link_mttf=100"]
    inputs = {"substrate": substrate, "workload": workload}
    served = cana.run_sweep(["g-sp"], None, 60, words, tmp_path, **inputs).trials.availability
    assert served.mean() == pytest.approx(100 / 1000, abs=3 * 0.1 / 60**0.5)


def test_a_huge_lifetime_counts_only_as_far_as_failures_were_drawn(tmp_path):
    inputs = {"substrate": graph(nx.path_graph(2), 9, 9), "workload": [request(0, 1e15)]}
    words = [*QUIET, "scenario.failures.link_mttf=100", "scenario.failures.link_mttr=100"]
    sweep = cana.run_sweep(["g-sp"], None, 1, words, tmp_path, **inputs)
    dropped = sweep.requests().history[0][-1]["time"]
    assert sweep.trials.availability[0] == pytest.approx(dropped / (1 + 10_000 * 200))
