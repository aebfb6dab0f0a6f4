"""A local sweep listens on loopback only, demands a token, and never tries to leave the machine.

The sweep runs in a network namespace that has nothing but loopback, so even a regression sends
nothing. strace records what each of its processes attempts.
"""

import ipaddress
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from pipeline.base.privacy import ray_environment, temporary_token

SWEEP = ["algorithms=[g-sp]", "rates=[2]", "trials=2", "scenario.horizon=1000", "workers=2"]
# A metric, so that it runs on a worker while Ray is up.
PROBE = """
import json, os, subprocess, sys
import psutil, ray

KNOCK = "import sys; from ray._raylet import GcsClient as G; G(sys.argv[1]).get_all_node_info()"

def probe(substrate):
    try:
        file = open(os.environ["FINDINGS"], "x")
    except FileExistsError:
        return 0
    stranger = subprocess.run(
        [sys.executable, "-c", KNOCK, ray.get_runtime_context().gcs_address],
        env=os.environ | {"RAY_AUTH_TOKEN": "0" * 64}, capture_output=True, text=True,
    )
    driver = next(one for one in psutil.Process().parents() if "pipeline" in one.cmdline())
    commands = [one.as_dict(["cmdline"])["cmdline"] for one in driver.children(recursive=True)]
    with file:
        json.dump([os.environ["RAY_AUTH_TOKEN"], stranger.stderr, str(commands)], file)
    return 0
"""
CALLS = "bind,listen,connect,sendto,sendmsg,sendmmsg"
ADDRESS = re.compile(
    r"sin6?_port=htons\((?P<port>\d+)\),[^}]*?"
    r'(?:inet_addr\(|inet_pton\(AF_INET6, )"(?P<host>[^"]+)"'
)


def addresses(trace, calls):
    """The host and port of each of these system calls that names one."""
    return {
        (found["host"], int(found["port"]))
        for line in trace.splitlines()
        if re.match(rf"\d+ +({calls})\(", line)
        for found in ADDRESS.finditer(line)
    }


def is_loopback(host):
    address = ipaddress.ip_address(host)
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def exposed(trace):
    return {(host, port) for host, port in addresses(trace, "bind") if not is_loopback(host)}


def outbound(trace):
    """Attempts to leave. A name server on loopback counts, since it passes the question on."""
    targets = addresses(trace, "connect|sendto|sendmsg|sendmmsg")
    return {(host, port) for host, port in targets if port == 53 or not is_loopback(host)}


def bare_environment():
    """Without the variables by which Ray and MLflow notice a test and turn their reports off."""
    kept = ("PATH", "HOME", "LANG", "LD_LIBRARY_PATH", "PYTHONPATH", "NUMBA_CACHE_DIR")
    return {name: os.environ[name] for name in kept if name in os.environ}


@pytest.fixture(scope="module")
def isolated():
    """The start of a command that runs, traced, where only loopback exists."""
    for program in ("unshare", "ip", "strace"):
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")
    as_root = [] if os.geteuid() == 0 else ["--map-root-user"]
    # This host name is not in /etc/hosts, so an attempt to resolve it shows in the trace.
    prepare = 'ip link set lo up; hostname cana-test; exec "$@"'
    command = ["unshare", "--net", "--uts", *as_root, "sh", "-ec", prepare, "-"]
    command += ["strace", "-f", "-qq", "--seccomp-bpf", "-e", f"trace={CALLS}", "-e", "signal=none"]
    probe = subprocess.run(
        [*command, "ip", "-o", "link", "show", "up"], capture_output=True, text=True
    )
    if probe.returncode:
        pytest.skip(f"cannot trace in a network namespace: {probe.stderr.strip()}")
    assert re.findall(r"^\d+: (\S+):", probe.stdout, re.MULTILINE) == ["lo"]
    return command


@pytest.fixture(scope="module")
def place(tmp_path_factory):
    """Holds the sweep's home folder, its working directory and a link to Ray's logs."""
    folder = tmp_path_factory.mktemp("privacy")
    for name in ("home", "work"):
        (folder / name).mkdir()
    with tempfile.TemporaryDirectory(dir="/tmp") as short:  # A socket's path is limited.
        (folder / "temp").symlink_to(short)
        yield folder


@pytest.fixture(scope="module")
def trace(isolated, place):
    work = place / "work"
    (work / "probe.py").write_text(PROBE)
    environment = bare_environment() | {
        "HOME": str(place / "home"),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache"),
        "TMPDIR": str((place / "temp").resolve()),
        "FINDINGS": str(place / "findings.json"),
    }
    sweep = ["timeout", "-k", "10", "300", sys.executable, "-m", "pipeline", "sweep", *SWEEP]
    done = subprocess.run(
        [*isolated, "-o", "trace", *sweep, "--metric", "probe.py:probe", "--out", "sweep"],
        cwd=work,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    (work / "screen.txt").write_text(done.stdout + done.stderr)
    assert list(Path(work, "outputs/mlflow-artifacts").rglob("summary.csv")), "MLflow did not run"
    text = (work / "trace").read_text()
    assert "raylet" in text, "Ray did not run"
    return text


@pytest.mark.slow
def test_a_sweep_listens_on_loopback_only(trace):
    assert addresses(trace, "bind")
    assert exposed(trace) == set()


@pytest.mark.slow
def test_a_sweep_attempts_no_outside_connection_and_no_name_lookup(trace):
    assert addresses(trace, "connect")
    assert outbound(trace) == set()
    assert "io.systemd.Resolve" not in trace


@pytest.mark.slow
@pytest.mark.usefixtures("trace")
def test_a_sweep_demands_a_token_that_it_neither_shows_nor_keeps(place):
    token, refusal, commands = json.loads((place / "findings.json").read_text())
    assert len(token) == 64 and "AuthenticationError" in refusal
    assert "raylet" in commands and token not in commands
    assert "token" not in (place / "work/screen.txt").read_text().replace(str(place), "")
    files = [one for name in ("work", "temp") for one in (place / name).rglob("*") if one.is_file()]
    assert {"raylet.out", "mlflow.db", "manifest.json"} <= {one.name for one in files}
    # The trace is ours, and has the start of each message to Ray.
    assert {one.name for one in files if token.encode() in one.read_bytes()} <= {"trace"}


@pytest.mark.slow
@pytest.mark.usefixtures("trace")
def test_a_sweep_writes_only_caches_into_the_home_folder(place):
    """The caches are elsewhere here. Matplotlib makes an empty folder for its settings."""
    assert {one.name for one in (place / "home").rglob("*")} <= {".config", "matplotlib"}


@pytest.mark.parametrize("given", [None, "RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"])
def test_each_start_has_a_new_token_unless_the_user_gives_one(monkeypatch, tmp_path, given):
    from ray._raylet import AuthenticationTokenLoader

    theirs, loader = "1" * 64, AuthenticationTokenLoader.instance()
    (file := tmp_path / "secret").write_text(theirs)
    file.chmod(0o600)
    monkeypatch.setenv("HOME", str(tmp_path))
    for name, value in {"RAY_AUTH_TOKEN": theirs, "RAY_AUTH_TOKEN_PATH": str(file)}.items():
        monkeypatch.setenv(name, value) if name == given else monkeypatch.delenv(name, False)
    before, tokens = dict(os.environ), set()
    for _ in range(2):
        with temporary_token():
            tokens.add(loader.get_raw_token(ignore_auth_mode=True))
        assert os.environ == before
    has_token = loader.has_token(ignore_auth_mode=True)
    loader.reset_cache()
    assert tokens == {theirs} if given else len(tokens) == 2
    assert has_token == bool(given)


def test_the_reader_of_traces_notices_each_kind_of_leak():
    v4 = '{{sa_family=AF_INET, sin_port=htons({1}), sin_addr=inet_addr("{0}")}}'.format
    v6 = (
        "{{sa_family=AF_INET6, sin6_port=htons({1}), sin6_flowinfo=htonl(0), "
        'inet_pton(AF_INET6, "{0}", &sin6_addr), sin6_scope_id=0}}'
    ).format
    text = f"""\
10  bind(3, {v4("0.0.0.0", 1)}, 16) = 0
10  bind(3, {v6("::", 2)}, 28 <unfinished ...>
10  bind(3, {v6("::ffff:127.0.0.1", 3)}, 28) = 0
11  connect(3, {v4("127.0.0.1", 3)}, 16) = 0
11  connect(3, {v4("127.0.0.53", 53)}, 16) = 0
11  connect(3, {v4("192.0.2.1", 80)}, 16) = -1 ENETUNREACH (Network is unreachable)
11  sendto(3, "x", 1, 0, {v6("2001:db8::1", 9)}, 28) = -1 ENETUNREACH (Network is unreachable)
"""
    assert exposed(text) == {("0.0.0.0", 1), ("::", 2)}
    assert outbound(text) == {("127.0.0.53", 53), ("192.0.2.1", 80), ("2001:db8::1", 9)}


@pytest.mark.parametrize(("local", "cluster_switch"), [(True, "0"), (False, None)])
def test_only_a_local_run_is_confined_and_none_reports_usage(monkeypatch, local, cluster_switch):
    monkeypatch.setattr(os, "environ", {"RAY_USAGE_STATS_ENABLED": "1"})
    ray_environment(local)
    assert os.environ["RAY_USAGE_STATS_ENABLED"] == "0"
    assert os.environ.get("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER") == cluster_switch
