"""deploy/slurm.sbatch, submitted unchanged to a real Slurm. These need `-m slurm`."""

import re
import shlex
import sys
from importlib.util import find_spec
from pathlib import Path

import psutil
import pytest

from tests.hosts.slurm import Slurm, why_no_slurm
from tests.hosts.study import OWN_TRIALS, SWEEP, hold, trials, wait_for_trial, write_study
from tests.manual.pages import blocks_left_to
from tests.sweeps.clusters import wait_for
from tests.sweeps.running import results_without_times

pytestmark = pytest.mark.slurm

MIB = 2**20
TWO_NODES = ["--nodes=2", "--cpus-per-task=1"]


@pytest.fixture
def slurm(network, one_process):
    if reason := why_no_slurm():
        pytest.fail(reason, pytrace=False)
    slurm = Slurm(network)
    write_study(slurm.work)
    return slurm


def hold_each_node(slurm, name="a"):
    return [hold(slurm.signals(node, name), 1) for node in slurm.nodes]


def first_trials(slurm, job, name="a"):
    return [wait_for_trial(slurm.signals(node, name), 1, job) for node in slurm.nodes]


def tokens_in_use():
    found = set()
    for process in psutil.Process().children(recursive=True):
        try:
            found.add(process.environ().get("RAY_AUTH_TOKEN"))
        except psutil.NoSuchProcess:
            continue
    return found - {None}


def test_two_jobs_share_two_nodes_and_each_keeps_to_its_allocation(slurm, one_process):
    odd = "a b; $(touch ran) 'c' *"
    waits = hold_each_node(slurm, "a") + hold_each_node(slurm, "b")
    first = slurm.submit([*TWO_NODES, "--mem=1900M"], *SWEEP, "--out", odd, name="a")
    second = slurm.submit([*TWO_NODES, "--mem-per-cpu=1700M"], *SWEEP, name="b")
    for job, name, memory in ((first, "a", 1900), (second, "b", 1700)):
        for seen in first_trials(slurm, job, name):
            assert (seen["cores"], seen["CPU"], seen["memory"]) == (1, 2, 2 * memory * MIB)

    tokens = tokens_in_use()
    assert len(tokens) == 2 and all(len(token) == 64 for token in tokens)
    public = "\n".join(line for node in slurm.nodes for line in node.processes())
    assert "raylet" in public
    assert "dashboard/dashboard.py" not in public  # the API server, which probes for a cloud
    public += slurm.login.run("scontrol --details show job")

    for file in waits:
        file.unlink()
    public += first.ends() + second.ends()
    assert not any(token in public for token in tokens)
    assert "error" not in first.communicate() + second.communicate()
    assert results_without_times(slurm.work / odd) == one_process
    assert results_without_times(slurm.work / f"outputs/slurm-{second.number}") == one_process
    assert not (slurm.work / "ran").exists() and not (slurm.work / "home/.ray").exists()
    wait_for(lambda: not slurm.leftovers())


def submit_the_manuals_job(slurm):
    """Slurm and cana take the last of a repeated option, so later ones make the job small."""
    [block] = blocks_left_to(__file__, "cluster")
    program, *words = shlex.split(block.replace("\\\n", ""))
    assert program == "sbatch"
    script = words.index("deploy/slurm.sbatch")
    options = [*words[:script], *TWO_NODES, "--mem=2000M", "--time=20"]
    return slurm.submit(options, *words[script + 1 :], *SWEEP, "--out=out")


def test_a_job_that_runs_out_of_time_resumes_when_submitted_again(slurm, one_process):
    waits = [hold(slurm.signals(node), 3) for node in slurm.nodes]
    job = submit_the_manuals_job(slurm)
    for node in slurm.nodes:
        wait_for_trial(slurm.signals(node), 3, job)
    wait_for(lambda: list(slurm.work.glob("out/requests/**/*.parquet")), job)
    # Only now, so that however slow the machine is, the limit falls in mid-sweep.
    slurm.login.run("scontrol update TimeLimit=1", f"JobId={job.number}")
    said = job.ends("TIMEOUT")
    assert "To resume, submit it again." in said and "Traceback" not in said
    wait_for(lambda: not slurm.leftovers())
    kept = {path: path.stat().st_mtime_ns for path in slurm.work.glob("out/requests/**/*.parquet")}

    for file in waits:
        file.unlink()
    said = submit_the_manuals_job(slurm).ends()
    assert f"Resuming: {len(kept)} stored already, {2 * OWN_TRIALS - len(kept)} to run" in said
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    assert results_without_times(slurm.work / "out") == one_process


@pytest.mark.parametrize(
    ("options", "memory", "warns"),
    [(["--cpus-per-task=1"], 3000, False), (["--cpus-per-task=2"], 1500, True)],
    ids=["few cores", "little memory"],
)
def test_a_job_on_one_node_keeps_to_its_allocation(slurm, one_process, options, memory, warns):
    (slurm.work / ".venv").symlink_to(sys.prefix)  # and cana is not on PATH
    options = [*options, f"--mem={memory}M", "--nodelist=alpha"]
    said = slurm.submit(options, *SWEEP, "--out", "out", PATH="/usr/bin:/bin").ends()
    seen = trials(slurm.signals(slurm.nodes[0]))
    assert [(one["CPU"], one["memory"]) for one in seen] == [(1, memory * MIB)] * OWN_TRIALS
    assert ("enough for only 1 of 2 cores" in said) == warns
    assert results_without_times(slurm.work / "out") == one_process
    wait_for(lambda: not slurm.leftovers())


def test_a_node_gives_all_its_cores_however_they_were_asked_for(slurm):
    waits = hold_each_node(slurm)
    job = slurm.submit(["--nodes=2", "--ntasks-per-node=2", "--cpus-per-task=1"], *SWEEP)
    assert [(seen["cores"], seen["CPU"]) for seen in first_trials(slurm, job)] == [(2, 4)] * 2
    slurm.login.run("scancel", job.number)
    assert f"submit it again with --out outputs/slurm-{job.number}." in job.ends("CANCELLED")
    wait_for(lambda: not slurm.leftovers())
    assert all(file.exists() for file in waits)


def test_a_job_outlives_the_ray_on_its_other_node(slurm, one_process):
    waits = hold_each_node(slurm)
    job = slurm.submit(TWO_NODES, *SWEEP, "--out=out")
    first_trials(slurm, job)
    [raylet] = [
        process
        for process in psutil.Process().children(recursive=True)
        if f"--node_ip_address={slurm.nodes[1].address}" in process.cmdline()
        and process.name() == "raylet"
    ]
    raylet.kill()
    waits[0].unlink()
    assert "this node has left the cluster" in job.ends()
    assert results_without_times(slurm.work / "out") == one_process


@pytest.mark.parametrize(
    ("broken", "error"),
    [(0, "the cluster's head on alpha failed"), (1, "the node beta could not join")],
)
def test_a_ray_that_cannot_start_ends_the_job(slurm, broken, error):
    raylet = Path(find_spec("ray").origin).parent / "core/src/ray/raylet/raylet"
    slurm.nodes[broken].run("mount --bind /dev/null", raylet)  # which only that host sees
    job = slurm.submit(TWO_NODES, *SWEEP)
    said = job.ends("FAILED")
    assert error in said and "cana: error: Ray did not start" in said and "Traceback" not in said
    [logs] = re.findall(r"\(logs: /tmp/(cana-\w+)\)", said)
    wait_for(lambda: slurm.leftovers() == [slurm.nodes[broken].tmp / logs])


def test_mistakes_end_the_job_before_any_node_starts(slurm):
    job = slurm.submit(TWO_NODES, "trails=3")
    assert "trials" in job.ends("FAILED") and job.field("ExitCode") == "2:0"
    lost = slurm.submit(TWO_NODES, *SWEEP, PATH="/usr/bin:/bin")
    assert "cana is neither on PATH nor in" in lost.ends("FAILED")
    assert not slurm.leftovers()
