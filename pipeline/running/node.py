"""A cluster node for a shared machine: `ray start --block` with other defaults.

It keeps to the job's cores and memory, takes free ports and a folder of its own, and starts no API
server, which would probe the cloud providers' metadata addresses.
"""

import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from cana import InputError

from ..base.limits import memory_limit, memory_warning, usable_workers
from ..base.privacy import ray_environment
from .backends import OBJECT_STORE_BYTES, has_ray, too_long_for_ray
from .join import CONNECT_SECONDS, check_head
from .reaper import reaping
from .starting import start_in_attempts

POLL_SECONDS = 0.5
_ESSENTIAL_PROCESSES = ("gcs_server", "raylet")
_PREFIX = "cana-"


def serve_node(head: str | None) -> None:
    """Joins `head`, or becomes one. Prints the head's address once it is up, and never returns."""
    has_ray(needed_by="a node")
    ray_environment(local=False)
    os.environ.setdefault("RAY_py_gcs_connect_timeout_s", str(CONNECT_SECONDS))
    if head is None:
        _require_token()
    else:
        check_head(head, "--join")
    if note := memory_warning():
        print(f"cana: warning: {note}", file=sys.stderr)
    with _temp_folder() as folder, reaping() as started, ExitStack() as stack:
        # A worker that is killed in mid-trial cannot remove its copies of users' data itself.
        scratch = tempfile.TemporaryDirectory(prefix=_PREFIX, ignore_cleanup_errors=True)
        os.environ["TMPDIR"] = stack.enter_context(scratch)
        node = start_in_attempts(lambda: _start(head, folder), f"(logs: {folder})")
        stack.callback(node.kill_all_processes, check_alive=False, allow_graceful=False, wait=True)
        started()
        print(node.gcs_address, flush=True)
        while not (
            dead := [name for name, _ in node.dead_processes() if name in _ESSENTIAL_PROCESSES]
        ):
            time.sleep(POLL_SECONDS)
        raise ConnectionError(
            f"this node has left the cluster: its {dead[0]} ended (logs: {folder})"
        )


def _require_token() -> None:
    from ray._private.authentication.authentication_token_setup import ensure_token_if_auth_enabled
    from ray.exceptions import AuthenticationError

    try:
        ensure_token_if_auth_enabled(create_token_if_missing=False)
    except AuthenticationError as error:
        raise InputError(
            "a cluster needs a token. Set RAY_AUTH_TOKEN to the same long secret on every node."
        ) from error


@contextmanager
def _temp_folder() -> Iterator[Path]:
    """A temporary folder, which is kept after an error because it holds the logs."""
    base = Path(os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()).absolute()
    if too_long_for_ray(str(base / f"{_PREFIX}12345678")):
        base = Path("/tmp")
    folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=base))
    try:
        yield folder
    except KeyboardInterrupt:
        shutil.rmtree(folder, ignore_errors=True)
        raise


def _start(head: str | None, folder: Path) -> Any:
    from ray._private.node import Node
    from ray._private.parameter import RayParams
    from ray._private.services import canonicalize_bootstrap_address, get_node_ip_address

    address = head and canonicalize_bootstrap_address(head)
    settings = RayParams(  # the system picks each port that is not given
        gcs_address=address,
        node_ip_address=get_node_ip_address(address),
        num_cpus=usable_workers(),
        num_gpus=0,
        memory=memory_limit(),
        object_store_memory=OBJECT_STORE_BYTES,
        temp_dir=str(folder / "ray"),  # a subfolder, since Ray opens it to all users
        include_dashboard=False,
        no_monitor=True,
        dashboard_agent_listen_port=0,
    )
    return Node(settings, head=head is None, shutdown_at_exit=False)
