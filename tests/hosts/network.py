"""Test hosts: each has its own network, processes, name, /tmp and home, and a cable to one switch.

No namespace has a name or a link to the machine's network. Each lives as long as a process that
reads a pipe from this one, so all vanish with the tests, however those end.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

import psutil

import cana
from cana._model.jit.store import folder_for
from tests.sweeps.clusters import wait_for

ROOT = Path(cana.__file__).resolve().parents[1]
PATH = f"{Path(sys.executable).parent}:/usr/sbin:/usr/bin:/sbin:/bin"
ADDRESSES = {name: f"10.77.0.{n}" for n, name in enumerate(("head", "alpha", "beta"), start=1)}
AS_ROOT = ["--map-root-user"] if sys.platform == "linux" and os.geteuid() else []
NAMESPACES = ["--net", "--mount", "--uts", "--ipc", "--pid"]

# $1 becomes /tmp, and each further pair is a folder and the place in $1 where it stays visible.
BOOT = """
tmp=$1; shift
while (($#)); do mkdir -p "$2"; mount --rbind "$1" "$2"; shift 2; done
mount --rbind "$tmp" /tmp
mount --bind /tmp/hosts /etc/hosts
mount -t tmpfs none /dev/shm
hostname "$(</tmp/hostname)"
ip link set lo up
echo up
cat
"""


def why_no_hosts():
    """None if hosts can be made here."""
    if sys.platform != "linux":
        return "test hosts need Linux"
    if missing := [
        name for name in ("unshare", "nsenter", "ip") if not shutil.which(name, path=PATH)
    ]:
        return f"test hosts need {', '.join(missing)}: install util-linux and iproute2"
    links = "ip link add switch type bridge; ip link add name one type veth peer name two"
    command = ["unshare", *AS_ROOT, *NAMESPACES, "--fork", "--mount-proc", "sh", "-ec", links]
    probe = subprocess.run(command, env={"PATH": PATH}, capture_output=True, text=True)
    return f"namespaces are refused: {probe.stderr.strip()}" if probe.returncode else None


def _enter(pid, *namespaces):
    user = ["--user", "--preserve-credentials"] if AS_ROOT else []
    return ["nsenter", f"--target={pid}", *user, *namespaces]


def _run(*command):
    done = subprocess.run(list(map(str, command)), env={"PATH": PATH}, capture_output=True)
    assert done.returncode == 0, done


@contextmanager
def _held(*command):
    with subprocess.Popen(
        list(map(str, command)), env={"PATH": PATH}, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as holder:
        assert holder.stdout.readline() == b"up\n"
        yield holder


class Command:
    """A shell's command line on a host."""

    def __init__(self, process, log):
        self.process, self.log = process, log

    def poll(self):
        return self.process.poll()

    def communicate(self):
        """What it has printed so far."""
        return self.log.read_text()

    def prints(self, text):
        wait_for(lambda: text in self.communicate(), self)

    def ends(self, code=0):
        wait_for(lambda: self.poll() is not None)
        assert self.poll() == code, self.communicate()
        return self.communicate()

    def signal(self, number):
        [inside] = psutil.Process(self.process.pid).children()
        inside.send_signal(number)


class Host:
    def __init__(self, network, name):
        self.network, self.name, self.address = network, name, ADDRESSES[name]
        self.tmp = Path(tempfile.mkdtemp(prefix=f"{name}-", dir=network.folder))
        self.home = self.tmp / f"home-{name}"
        self.home.mkdir()
        self.cache = self.home / ".cache/cana"
        self.environment = {
            "PATH": PATH,
            "LANG": "C.UTF-8",
            "HOME": self.inside(self.home),
            "PYTHONPATH": str(ROOT),
            "CANA_TEST_NODE": name,
            "CANA_TEST_SIGNALS": self.inside(self.home),
            **{key: value for key, value in os.environ.items() if key.startswith("OPENBLAS_")},
        }
        self._stack, self._numbers = ExitStack(), count()

    def inside(self, path):
        """What the host calls one of its files."""
        return str("/tmp" / path.relative_to(self.tmp))

    def boot(self, shared):
        (self.tmp / "hostname").write_text(self.name)
        names = {"localhost": "127.0.0.1"} | ADDRESSES
        (self.tmp / "hosts").write_text("".join(f"{ip} {name}\n" for name, ip in names.items()))
        installed = {ROOT, Path(sys.prefix).resolve(), Path(sys.base_prefix).resolve()}
        hidden = [path for path in sorted(installed | {*shared}) if path.is_relative_to("/tmp")]
        kept = [word for path in hidden for word in (path, self.tmp / path.relative_to("/tmp"))]
        unshare = ["unshare", *NAMESPACES, "--fork", "--kill-child", "--mount-proc"]
        boot = [*self.network.enter, *unshare, "bash", "-ec", BOOT, "boot", self.tmp, *kept]
        [self._init] = psutil.Process(self._stack.enter_context(_held(*boot)).pid).children()
        self._port = f"port{self._init.pid}"
        peer = ["peer", "name", "eth0", "netns", self._init.pid]
        self.network.ip("link", "add", self._port, "type", "veth", *peer)
        self.plug()
        cable = f"ip address add {self.address}/24 dev eth0; ip link set eth0 up"
        _run(*_enter(self._init.pid, "--net"), "sh", "-ec", cable)

    def seed_cache(self):
        """Copy this process's compiled code, so that the host need not compile it."""
        if ours := folder_for(""):
            with suppress(shutil.Error):  # another process may be moving its drafts
                shutil.copytree(ours, self.cache)

    def plug(self):
        self.network.ip("link", "set", self._port, "master", "switch", "up")

    def unplug(self):
        """Its packets vanish, and neither end is told."""
        self.network.ip("link", "set", self._port, "nomaster")

    def power_off(self):
        self._stack.close()

    def start(self, line, *words, **variables):
        """The words are added to the line as they are."""
        log = self.tmp / f"command-{next(self._numbers)}.log"
        shell = ["bash", "-c", f'cd; exec {line} "$@"', "bash", *map(str, words)]
        with log.open("w") as out:
            process = subprocess.Popen(
                [*_enter(self._init.pid, *NAMESPACES), *shell],
                env=self.environment | variables,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=out,
            )
        self.network.started.append(process)
        return Command(process, log)

    def run(self, line, *words, **variables):
        return self.start(line, *words, **variables).ends()

    def processes(self):
        """The command line of each."""
        listing = "for f in /proc/[0-9]*/cmdline; do tr '\\0\\n' '  ' <$f; echo; done 2>/dev/null"
        return self.run("bash -c", listing).splitlines()


class Network:
    def __init__(self, folder, switch):
        self.folder, self.enter = folder, _enter(switch.pid, "--net")
        self.hosts, self.started = [], []
        self.ip("link", "add", "switch", "up", "type", "bridge")

    def ip(self, *words):
        _run(*self.enter, "ip", *words)

    def host(self, name, shared=()):
        """`shared` are folders that it sees as this process does, like a network's file system."""
        self.hosts.append(host := Host(self, name))
        host.boot(shared)
        return host


@contextmanager
def private_network():
    with (
        tempfile.TemporaryDirectory(dir="/tmp") as folder,  # which each host's own /tmp hides
        _held("unshare", *AS_ROOT, "--net", "sh", "-c", "echo up; exec cat") as switch,
    ):
        network = Network(Path(folder), switch)
        try:
            yield network
        finally:
            for host in network.hosts:
                host.power_off()
            for process in network.started:
                process.wait()
