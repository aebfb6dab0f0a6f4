"""A job's cores and memory, from real affinity, made-up cgroups and Slurm's variables."""

import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from pipeline.base import limits
from pipeline.base.limits import MIB, memory_limit, memory_warning, usable_cores, usable_workers
from tests.systems import needs_posix

GIB = 1024 * MIB
CORES, MEMORY = 64, 256 * GIB
V1_UNLIMITED = 2**63 - 4096


class Machine:
    """What /proc/self says of cgroups, and the folders that it points to."""

    def __init__(self, folder):
        self.folder = folder
        self.append("mountinfo", "20 1 8:1 / / rw,relatime shared:1 - ext4 /dev/sda1 rw")

    def append(self, name, line):
        with (self.folder / name).open("ab") as file:
            file.write(os.fsencode(line + "\n"))

    def mount(self, path, controllers="", root="/", name=None):
        """Put the process into the cgroup `path`. With controllers, that is version 1."""
        point = self.folder / (name or controllers or "unified")
        point.mkdir()
        escaped = str(point).replace(" ", r"\040")
        system = f"cgroup cgroup rw,{controllers}" if controllers else "cgroup2 cgroup2 rw"
        self.append("cgroup", f"{3 if controllers else 0}:{controllers}:{path}")
        self.append("mountinfo", f"30 20 0:26 {root} {escaped} rw,nosuid shared:4 - {system}")
        return point


def write(group, files):
    group.mkdir(parents=True, exist_ok=True)
    for name, value in files.items():
        (group / name).write_text(f"{value}\n")


def v1_quota(quota):
    return {"cpu.cfs_quota_us": quota, "cpu.cfs_period_us": 100_000}


@pytest.fixture(autouse=True)
def slurm(monkeypatch):
    """Sets Slurm's variables, and hides those of a job that runs these tests."""
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)

    def allocate(**variables):
        for name, value in variables.items():
            monkeypatch.setenv(f"SLURM_{name}", str(value))

    return allocate


@pytest.fixture(autouse=True)
def machine(monkeypatch, tmp_path):
    needs_posix("the paths of cgroups")
    monkeypatch.setattr(limits, "_SELF", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(CORES)), raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: CORES)
    monkeypatch.setattr(limits.psutil, "virtual_memory", lambda: SimpleNamespace(total=MEMORY))
    return Machine(tmp_path)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has CPU affinity")
def test_real_affinity(tmp_path):
    code = """
import os, pathlib, sys
from pipeline.base import limits

limits._SELF = pathlib.Path(sys.argv[1])  # the real cgroup may have a quota
allowed = os.sched_getaffinity(0)
assert limits.usable_cores() == len(allowed)
os.sched_setaffinity(0, {min(allowed)})
assert limits.usable_cores() == limits.usable_workers() == 1
"""
    root = Path(__file__).parents[2]
    subprocess.run([sys.executable, "-c", code, tmp_path], cwd=root, check=True, timeout=120)


def test_without_cgroups_the_machine_is_ours():
    assert (usable_cores(), usable_workers()) == (CORES, CORES)
    assert memory_limit() is None
    assert memory_warning() is None


@pytest.mark.parametrize(
    ("quota", "cores"),
    [(400_000, 4), (250_000, 2), (50_000, 1), (100_000_000, CORES), (None, CORES)],
)
@pytest.mark.parametrize("version", [1, 2])
def test_a_quota_counts_whole_cores(machine, version, quota, cores):
    if version == 1:
        write(machine.mount("/job", "cpu,cpuacct") / "job", v1_quota(quota or -1))
    else:
        write(machine.mount("/job") / "job", {"cpu.max": f"{quota or 'max'} 100000"})
    assert usable_cores() == cores


@pytest.mark.parametrize(
    ("controllers", "file", "value", "limit"),
    [
        ("", "memory.max", 4 * GIB, 4 * GIB),
        ("", "memory.max", "max", None),
        ("", "memory.max", 2 * MEMORY, None),
        ("memory", "memory.limit_in_bytes", 4 * GIB, 4 * GIB),
        ("memory", "memory.limit_in_bytes", V1_UNLIMITED, None),
    ],
)
def test_a_cgroups_memory(machine, controllers, file, value, limit):
    write(machine.mount("/job", controllers) / "job", {file: value})
    assert memory_limit() == limit


@pytest.mark.parametrize("tightest", [".", "job", "job/step"])
@pytest.mark.parametrize("version", [1, 2])
def test_the_least_of_nested_limits_holds(machine, version, tightest):
    if version == 1:
        cpu, memory = machine.mount("/job/step", "cpu"), machine.mount("/job/step", "memory")
    else:
        cpu = memory = machine.mount("/job/step")
    # Neither a neighbour's limit nor a child's is ours.
    sizes = {".": 8, "job": 8, "job/step": 8, "job/other": 1, "job/step/child": 1, tightest: 3}
    for folder, size in sizes.items():
        if version == 1:
            write(cpu / folder, v1_quota(size * 100_000))
            write(memory / folder, {"memory.limit_in_bytes": size * GIB})
        else:
            write(cpu / folder, {"cpu.max": f"{size * 50_000} 50000", "memory.max": size * GIB})
    assert (usable_cores(), memory_limit()) == (3, 3 * GIB)


def test_each_controller_has_its_own_path_and_version(machine):
    write(machine.mount("/a", "cpu,cpuacct") / "a", v1_quota(500_000))
    write(machine.mount("/b", "cpuset") / "a", v1_quota(100_000))
    write(machine.mount("/c") / "c", {"memory.max": 6 * GIB})
    assert (usable_cores(), memory_limit()) == (5, 6 * GIB)


def test_a_container_sees_a_subtree(machine):
    point = machine.mount("/docker/one/job", "memory", root="/docker/one")
    write(point / "job", {"memory.limit_in_bytes": 2 * GIB})
    assert memory_limit() == 2 * GIB


@pytest.mark.parametrize(("path", "root"), [("/ours", "/theirs"), ("/../ours", "/")])
def test_a_mount_that_does_not_hold_our_cgroup_is_ignored(machine, path, root):
    write(machine.mount(path, root=root), {"cpu.max": "100000 100000", "memory.max": GIB})
    assert (usable_cores(), memory_limit()) == (CORES, None)


def test_paths_with_spaces_and_colons(machine):
    write(machine.mount("/a b:c", name="my groups") / "a b:c", {"memory.max": 2 * GIB})
    assert memory_limit() == 2 * GIB


@pytest.mark.parametrize("text", ["", "lots", "0 0", "100000 0"])
def test_an_unreadable_limit_leaves_the_others(machine, text):
    point = machine.mount("/job")
    write(point, {"cpu.max": "400000 100000", "memory.max": 4 * GIB})
    write(point / "job", {"cpu.max": text, "memory.max": text})
    assert (usable_cores(), memory_limit()) == (4, 4 * GIB)


@pytest.mark.parametrize(
    ("variables", "cores", "memory"),
    [
        ({"CPUS_ON_NODE": 4}, 4, None),
        ({"CPUS_ON_NODE": 2 * CORES}, CORES, None),
        ({"CPUS_ON_NODE": 4, "MEM_PER_NODE": 8192}, 4, 8 * GIB),
        ({"CPUS_ON_NODE": 4, "MEM_PER_CPU": 512}, 4, 2 * GIB),
        ({"CPUS_ON_NODE": 4, "MEM_PER_NODE": 0}, 4, None),  # --mem=0 asks for all of it
        ({"MEM_PER_NODE": 8192}, CORES, None),  # salloc's shell on a login node
        ({"CPUS_ON_NODE": "4(x2)"}, CORES, None),
        ({"CPUS_ON_NODE": 4, "MEM_PER_NODE": ""}, 4, None),
    ],
)
def test_slurms_variables(slurm, variables, cores, memory):
    slurm(**variables)
    assert (usable_cores(), memory_limit()) == (cores, memory)


def test_the_lesser_of_slurm_and_the_cgroup_holds(machine, slurm):
    slurm(CPUS_ON_NODE=4, MEM_PER_NODE=8192)
    write(machine.mount("/"), {"cpu.max": "800000 100000", "memory.max": 4 * GIB})
    assert (usable_cores(), memory_limit()) == (4, 4 * GIB)


@pytest.mark.parametrize(("mib", "workers"), [(100, 1), (1792, 2), (4095, 7), (4096, 8), (9999, 8)])
def test_only_the_workers_that_fit_start(slurm, mib, workers):
    slurm(CPUS_ON_NODE=8, MEM_PER_NODE=mib)
    assert usable_workers() == workers
    assert (memory_warning() is None) == (workers == 8)


def test_the_warning_says_what_would_be_enough(slurm):
    slurm(CPUS_ON_NODE=8, MEM_PER_NODE=2048)
    assert memory_warning() == (
        "The memory limit of 2,048 MiB is enough for only 2 of 8 cores. All would need 4,096 MiB."
    )
