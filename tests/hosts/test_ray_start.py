"""Hosts that are started with the manual's commands. All but one need `-m cluster`."""

import re
import shutil
import signal
from pathlib import Path

import pytest

from tests.hosts.network import ROOT
from tests.hosts.study import OWN_TRIALS, SETTINGS, SWEEP, hold, trials, wait_for_trial, write_study
from tests.manual.pages import blocks_left_to
from tests.sweeps.clusters import wait_for
from tests.sweeps.running import results_without_times

START_HEAD, START_OTHER, START_SWEEP, NODE_HEAD, NODE_JOIN = blocks_left_to(__file__, "cluster")


def paste(host, block, *words, **variables):
    """Run a block of the manual, with the words added to its last command."""
    *before, last = block.splitlines()
    script = "\n".join([*before, f'exec {last} "$@"'])
    return host.start("bash -ec", script, "bash", *words, **variables)


def boot(network, name, seeded=True):
    """A host with the head's name and token, which the reader is told to set."""
    host = network.host(name)
    token = network.hosts[0].environment.get("RAY_AUTH_TOKEN", "")
    host.environment |= {"HEAD": "head", "RAY_AUTH_TOKEN": token}
    if seeded:
        host.seed_cache()
    return host


def start_head(network, cores):
    head = boot(network, "head")
    write_study(head.home)
    node = paste(head, START_HEAD, f"--num-cpus={cores}")
    node.prints("runtime started")
    head.environment["RAY_AUTH_TOKEN"] = re.search(r"token is (\w{64})", node.communicate())[1]
    return head


def join(host, cores=1):
    node = paste(host, START_OTHER, f"--num-cpus={cores}")
    node.prints("runtime started")
    return node


def start_sweep(host, *words, **variables):
    return paste(host, START_SWEEP, *SWEEP, *words, "--out", "out", **variables)


def results(host):
    return results_without_times(host.home / "out")


def stored(host):
    return len(list(host.home.glob("out/requests/**/*.parquet")))


@pytest.mark.slow
def test_code_and_weights_reach_a_host_that_sees_none_of_the_drivers_files(network, one_process):
    head, alpha = start_head(network, cores=0), boot(network, "alpha")
    sweep = start_sweep(head)
    join(alpha)
    assert "Warning" not in sweep.ends()
    assert results(head) == one_process
    assert [seen["sees_file"] for seen in trials(alpha.home)] == [False] * OWN_TRIALS
    alpha.start("ls -d", head.home, head.inside(head.home)).ends(2)
    assert alpha.run("ip -o route").split()[:3] == ["10.77.0.0/24", "dev", "eth0"]
    assert "default" not in alpha.run("ip route show table all")


@pytest.mark.cluster
def test_cana_node_makes_a_cluster_too(network, one_process):
    head, alpha = boot(network, "head"), boot(network, "alpha")
    write_study(head.home)
    for host in (head, alpha):
        host.environment |= {"RAY_AUTH_TOKEN": "7" * 64, "SLURM_CPUS_ON_NODE": "1"}
    first = paste(head, NODE_HEAD)
    address = wait_for(lambda: re.search(r"^([\d.]+:\d+)\n", first.communicate(), re.M), first)[1]
    second = paste(alpha, NODE_JOIN, ADDRESS=address)
    second.prints(address)
    head_waits = hold(head.home, 1)
    sweep = start_sweep(head, f"ray.address={address}")
    wait_for_trial(alpha.home, 1, sweep)
    head_waits.unlink()
    sweep.ends()
    assert results(head) == one_process
    for node in (second, first):
        node.signal(signal.SIGINT)
        node.ends()


@pytest.mark.cluster
def test_a_notebooks_function_runs_on_a_host_that_must_compile_first(network, one_process):
    head, alpha = start_head(network, cores=0), boot(network, "alpha", seeded=False)
    join(alpha)
    cell = (head.home / "mine.py").read_text()
    (head.home / "mine.py").unlink()
    cell = cell.replace("Path(__file__)", f"Path({head.inside(head.home)!r})")
    (head.home / "notebook.py").write_text(NOTEBOOK)
    call = (
        "import cana; cana.run_sweep([weighted, 'g-sp'], rates=[2, 6], trials=3, out='out', "
        f"overrides={[*SETTINGS, 'ray.address=auto']})"
    )
    head.run("python notebook.py", cell, call)
    assert results(head) == one_process
    assert [seen["sees_file"] for seen in trials(alpha.home)] == [False] * OWN_TRIALS
    assert any(path.is_file() for path in alpha.cache.rglob("*"))


NOTEBOOK = """\
import sys
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_notebook

NotebookClient(new_notebook(cells=[new_code_cell(cell) for cell in sys.argv[1:]])).execute()
"""


@pytest.mark.cluster
def test_a_late_host_gets_work_and_its_death_costs_no_trial(network, one_process):
    head, alpha = start_head(network, cores=1), boot(network, "alpha")
    head_waits = hold(head.home, 1)
    hold(alpha.home, 2)
    sweep = start_sweep(head)
    wait_for_trial(head.home, 1, sweep)
    join(alpha)
    wait_for_trial(alpha.home, 2, sweep)
    alpha.unplug()  # so that the head does not even see a closed connection
    alpha.power_off()
    head_waits.unlink()
    sweep.ends()
    assert results(head) == one_process
    assert len(trials(head.home)) + len(trials(alpha.home)) > OWN_TRIALS


@pytest.mark.cluster
def test_a_link_that_drops_briefly_costs_nothing(network, one_process):
    head, alpha = start_head(network, cores=0), boot(network, "alpha")
    node, waits = join(alpha), hold(alpha.home, 2)
    sweep = start_sweep(head)
    wait_for_trial(alpha.home, 2, sweep)
    alpha.unplug()
    waits.unlink()  # its result has nowhere to go
    assert "timed out" in alpha.start("python -c", KNOCK).ends(1)
    alpha.plug()
    sweep.ends()
    assert results(head) == one_process
    assert len(trials(alpha.home)) == OWN_TRIALS and node.poll() is None


KNOCK = "import socket; socket.create_connection(('head', 6379), timeout=3)"


@pytest.mark.cluster
def test_a_host_that_was_cut_off_for_long_must_join_again(network, one_process):
    head, alpha = start_head(network, cores=0), boot(network, "alpha")
    node, waits = join(alpha), hold(alpha.home, 2)
    sweep = start_sweep(head)
    wait_for_trial(alpha.home, 2, sweep)
    alpha.unplug()
    waits.unlink()
    sweep.prints("The cluster has no cores")
    alpha.plug()
    node.ends(1)
    join(alpha)
    sweep.ends()
    assert results(head) == one_process
    assert len(trials(alpha.home)) > OWN_TRIALS


@pytest.mark.cluster
def test_a_driver_that_loses_the_head_stops_and_resumes(network, one_process):
    head, alpha = start_head(network, cores=0), boot(network, "alpha")
    write_study(alpha.home)
    node, waits = join(alpha), hold(alpha.home, 4)
    sweep = start_sweep(alpha)
    wait_for_trial(alpha.home, 4, sweep)
    wait_for(lambda: stored(alpha), sweep)
    head.unplug()
    head.power_off()
    said = sweep.ends(1)
    assert "lost the cluster's head" in said and "Traceback" not in said
    node.signal(signal.SIGTERM)
    wait_for(lambda: node.poll() is not None)
    waits.unlink()
    assert "Resuming" in alpha.run("cana sweep ray=off --out out", *SWEEP)
    assert results(alpha) == one_process


@pytest.mark.cluster
def test_strangers_are_refused_and_told_why(network):
    head, alpha = start_head(network, cores=1), boot(network, "alpha")
    write_study(alpha.home)
    wrong = {"RAY_AUTH_TOKEN": "0" * 64}
    assert "token" in paste(alpha, START_OTHER, **wrong).ends(1)
    for command, advice in (
        (start_sweep(head, **wrong), "needs its token"),
        (
            alpha.start("cana node --join head:6379", **wrong),
            "--join: the cluster at head:6379 needs",
        ),
        (start_sweep(alpha, "ray.address=head:6379"), "ray start --address=head:6379 --num-cpus=0"),
    ):
        said = command.ends(2)
        assert advice in said and "Traceback" not in said
    assert trials(head.home) == []


@pytest.mark.cluster
def test_a_late_host_with_other_code_is_refused(network):
    head, alpha = start_head(network, cores=1), boot(network, "alpha")
    other = Path(shutil.copytree(ROOT / "cana", alpha.home / "other/cana"))
    (other / "__init__.py").write_text("raise SystemExit('this must not even be imported')")
    alpha.environment["PYTHONPATH"] = alpha.inside(other.parent)
    hold(head.home, 1)
    sweep = start_sweep(head)
    wait_for_trial(head.home, 1, sweep)
    join(alpha)
    said = sweep.ends(2)
    assert "a worker on alpha differs" in said and "cana's code is" in said
    assert trials(alpha.home) == []
