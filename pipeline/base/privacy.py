"""Keep Ray and MLflow on this machine: by default both reach outside it."""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from .caller import patched

# Despite its name, this decides on Linux too whether Ray binds to loopback or to the LAN.
_RAY_CLUSTER_SWITCH = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"
_RAY_TOKEN, _RAY_TOKEN_FILE = "RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"


def ray_environment(local: bool) -> None:
    """Turn off Ray's usage reports and, for a local run, confine it to loopback.

    Call this before importing Ray, which reads the variables once. A driver that joins a cluster
    (`local=False`) must be reachable from the other nodes, so its address is left to Ray.
    """
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    os.environ["RAY_USAGE_STATS_REPORT_URL"] = "disabled:"
    # Under `uv run`, Ray would otherwise have every worker install the project again.
    os.environ["RAY_ENABLE_UV_RUN_RUNTIME_ENV"] = "0"
    # Otherwise a stray call after the shutdown would start a new Ray, with Ray's own defaults.
    os.environ["RAY_ENABLE_AUTO_CONNECT"] = "0"
    if local:
        os.environ[_RAY_CLUSTER_SWITCH] = "0"


def on_loopback() -> AbstractContextManager[None]:
    """After Ray's import: keep it from swapping a loopback address for this machine's LAN one."""
    from ray._private import ray_constants

    return patched(ray_constants, "ENABLE_RAY_CLUSTER", False)


def without_api_server() -> AbstractContextManager[None]:
    """Within this block, `ray.init` starts no API server.

    That server probes the cloud providers' metadata addresses even with usage reports and the
    dashboard off. Ray has no switch for it, so we replace the private method that starts it.
    """
    from ray._private.node import Node

    return patched(Node, "start_api_server", lambda *args, **kwargs: None)


@contextmanager
def temporary_token() -> Iterator[None]:
    """A Ray that starts within this block has a new token, unless the environment gives one.

    Left alone, Ray would make a token itself, print that it did, and keep it in the home folder.
    """
    from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

    before = os.environ.get(_RAY_TOKEN)
    if not (before or os.environ.get(_RAY_TOKEN_FILE)):
        os.environ[_RAY_TOKEN] = secrets.token_hex(32)  # Ray's processes inherit it.
    loader = AuthenticationTokenLoader.instance()  # It keeps the first token that it finds.
    loader.reset_cache()
    try:
        yield
    finally:
        if before is None:
            os.environ.pop(_RAY_TOKEN, None)
        else:
            os.environ[_RAY_TOKEN] = before
        loader.reset_cache()


def without_password(text: str) -> str:
    """Hide the password of each URI in the text, whether it follows the user or is a parameter."""
    text = re.sub(r"(://[^/:\s]*):(?:\S*|[^/\n]*)@", r"\1:***@", text)
    return re.sub(r"(?i)([?&;](?:password|passwd|pwd)=)[^&;\s]*", r"\1***", text)


def mlflow_environment() -> None:
    """Turn off MLflow's telemetry and downloads. Call this before importing MLflow."""
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    os.environ["MLFLOW_MODEL_CATALOG_URI"] = ""
    os.environ["MLFLOW_DISABLE_AGENT_HINT"] = "1"
