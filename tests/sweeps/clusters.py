"""A real Ray cluster on loopback, with one core."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from tests.systems import needs_posix

NODE = Path(__file__).with_name("cluster_node.py")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_for(condition, *processes, pause=0.05):
    """Gives up when one of the processes ends."""
    deadline = time.monotonic() + 240
    while not (value := condition()):
        for process in processes:
            assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(pause)
    return value


def kill_tree(process):
    if process.poll() is None:
        parent = psutil.Process(process.pid)
        for member in [parent, *parent.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                member.kill()
    process.wait()


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Cluster:
    def __init__(self, folder):
        self.folder, self.signals = folder, folder / "signals"
        self.port = free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.environment = os.environ | {
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "RAY_TMPDIR": str(folder),
            "RAY_health_check_initial_delay_ms": "0",
            "RAY_health_check_period_ms": "500",
        }
        self.forget()

    def forget(self):
        shutil.rmtree(self.signals, ignore_errors=True)
        self.signals.mkdir()

    @contextmanager
    def node(self, name):
        variables = {"CANA_TEST_NODE": name, "CANA_TEST_SIGNALS": str(self.signals)}
        log = self.folder / f"{name}.out"
        with log.open("w") as out:
            process = subprocess.Popen(
                [sys.executable, NODE, str(self.port)],
                cwd=self.folder,
                env=self.environment | variables,
                stdout=out,
                stderr=out,
            )
        try:
            wait_for(lambda: "runtime started" in log.read_text() or process.poll() is not None)
            assert process.poll() is None, log.read_text()
            yield process
        finally:
            kill_tree(process)

    @contextmanager
    def sweep(self, cwd, *words, python=(sys.executable, "-m", "pipeline"), **variables):
        with subprocess.Popen(
            [*python, "sweep", f"ray.address={self.address}", *words, "--out", "out"],
            cwd=cwd,
            env=self.environment | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        ) as process:
            try:
                yield process
            finally:
                kill_tree(process)

    def hold(self, node, number):
        """The node's trial of that number waits until the returned file is removed."""
        file = self.signals / f"hold-{node}-{number}"
        file.touch()
        return file

    def started(self, node):
        """What each trial on the node saw when it began."""
        log = self.signals / f"{node}.log"
        return list(map(json.loads, log.read_text().splitlines())) if log.exists() else []

    def wait_for_trial(self, node, number, sweep):
        return wait_for(lambda: self.started(node)[number - 1 :], sweep)[0]


@contextmanager
def running_cluster():
    needs_posix("signals and /tmp")
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:  # short enough for Ray's sockets
        cluster = Cluster(Path(folder))
        with cluster.node("head") as cluster.head:
            yield cluster
