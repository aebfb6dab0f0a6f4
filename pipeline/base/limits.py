"""The cores and memory that this process may use, which in a job are fewer than the machine's.

Ray sees a container's limits, but not CPU affinity, a nested cgroup, or what Slurm allocated.
"""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

MIB = 2**20
WORKER_BYTES = 384 * MIB  # a worker at its peak, on the paper's trials
RESERVED_BYTES = 1024 * MIB  # for the driver and Ray's own processes

_SELF = Path("/proc/self")


def usable_workers() -> int:
    """One for each usable core, or as many as fit within a memory limit."""
    cores, memory = usable_cores(), memory_limit()
    if memory is None:
        return cores
    return max(1, min(cores, (memory - RESERVED_BYTES) // WORKER_BYTES))


def memory_warning() -> str | None:
    """A sentence for the user, if cores stay idle for lack of memory."""
    cores, workers = usable_cores(), usable_workers()
    if workers == cores:
        return None
    return (
        f"The memory limit of {(memory_limit() or 0) // MIB:,} MiB is enough for only {workers} "
        f"of {cores} cores. All would need {(RESERVED_BYTES + cores * WORKER_BYTES) // MIB:,} MiB."
    )


def usable_cores() -> int:
    counts = [os.cpu_count() or 1]
    if sys.platform == "linux":
        counts = [len(os.sched_getaffinity(0))]
    if allocated := _variable("SLURM_CPUS_ON_NODE"):  # not every site binds a job to its cores
        counts.append(allocated)
    for group in _cgroups("cpu"):
        match _numbers(group, "cpu.max") or _numbers(
            group, "cpu.cfs_quota_us", "cpu.cfs_period_us"
        ):
            case [quota, period]:
                counts.append(max(1, quota // period))
    return min(counts)


def memory_limit() -> int | None:
    """In bytes. None if the whole machine's memory may be used."""
    limits = []
    if allocated := _variable("SLURM_CPUS_ON_NODE"):  # unset in salloc's shell on a login node
        limits.append(MIB * _variable("SLURM_MEM_PER_NODE"))
        limits.append(MIB * _variable("SLURM_MEM_PER_CPU") * allocated)
    for group in _cgroups("memory"):
        limits += _numbers(group, "memory.max") + _numbers(group, "memory.limit_in_bytes")
    machine = psutil.virtual_memory().total
    return min((limit for limit in limits if 0 < limit < machine), default=None)


def _variable(name: str) -> int:
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else 0


def _numbers(group: Path, *files: str) -> list[int]:
    """Empty if a file is absent or sets no limit, which is spelt max or -1."""
    with suppress(OSError, ValueError):
        numbers = [int(word) for file in files for word in (group / file).read_bytes().split()]
        if all(number > 0 for number in numbers):
            return numbers
    return []


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of our cgroup and those above it, in versions 1 and 2. Each may set a limit."""
    with suppress(OSError, ValueError):
        paths = {}
        for line in _lines("cgroup"):
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                paths["cgroup" if controllers else "cgroup2"] = Path(path)
        for line in _lines("mountinfo"):
            mount, _, system = line.partition(" - ")
            kind, *_, options = system.split(" ")
            if kind in paths and (kind == "cgroup2" or controller in options.split(",")):
                root, point = map(_unescaped, mount.split(" ")[3:5])  # a container sees a subtree
                if paths[kind].is_relative_to(root):
                    below = paths[kind].relative_to(root)
                    if ".." not in below.parts:  # or we are outside our cgroup namespace
                        yield from (point / folder for folder in (below, *below.parents))


def _lines(name: str) -> list[str]:
    return os.fsdecode((_SELF / name).read_bytes()).splitlines()


def _unescaped(path: str) -> Path:
    return Path(re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), path))
