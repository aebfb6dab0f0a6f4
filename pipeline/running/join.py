"""Join a running cluster, or say quickly why not. Left alone, Ray would retry for minutes."""

import ipaddress
import logging
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from urllib.parse import urlsplit

from cana import InputError

from ..base.privacy import on_loopback

CONNECT_SECONDS = 5
_SETTING = "ray.address"


def join_cluster(address: str, session: ExitStack) -> str:
    """Returns the head's HOST:PORT."""
    import ray
    from ray._private.services import find_node_ids

    if address == "auto":
        address = _local_address()
    if _is_loopback(_split(address, _SETTING)[0]):
        session.enter_context(on_loopback())
    nodes = check_head(address, _SETTING)
    if not nodes & set(find_node_ids()):
        raise InputError(
            f"ray.address: this machine is not a node of the cluster at {address}. Run cana on "
            f"one, or join first: ray start --address={address} --num-cpus=0"
        )
    with _as_input_error(address, _SETTING):
        ray.init(address=address, logging_level=logging.ERROR)
    return address


def check_head(address: str, setting: str) -> set[str]:
    """The ids of the cluster's nodes. An error names the `setting` that gave the address."""
    _split(address, setting)
    if reason := why_unreachable(address):
        raise InputError(
            f"{setting}: cannot reach {address}: {reason}. Is the cluster's head running there?"
        )
    from ray._common.usage.usage_lib import get_cluster_metadata
    from ray._private.authentication.authentication_token_setup import ensure_token_if_auth_enabled
    from ray._raylet import GcsClient  # type: ignore[attr-defined]

    with _as_input_error(address, setting):
        ensure_token_if_auth_enabled(create_token_if_missing=False)
        head = GcsClient(address=address)
        if theirs := get_cluster_metadata(head):
            _check_versions(address, setting, theirs)
        return {node.hex() for node in head.get_all_node_info(timeout=CONNECT_SECONDS)}


def why_unreachable(address: str) -> str | None:
    try:
        socket.create_connection(_split(address, _SETTING), CONNECT_SECONDS).close()
    except (OSError, UnicodeError) as error:
        return str(getattr(error, "strerror", None) or error)
    return None


@contextmanager
def _as_input_error(address: str, setting: str) -> Iterator[None]:
    import ray

    try:
        yield
    except ray.exceptions.AuthenticationError as error:
        raise InputError(
            f"{setting}: the cluster at {address} needs its token, and ours is wrong or missing. "
            "Set RAY_AUTH_TOKEN to the head's, or copy its ~/.ray/auth_token. For a cluster "
            "without a token, set RAY_AUTH_MODE=disabled."
        ) from error
    except (ray.exceptions.RayError, ConnectionError, RuntimeError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise InputError(
            f"{setting}: {address} does not answer as the head of a Ray {ray.__version__} "
            f"cluster. Give the port of `ray start --head`, by default 6379. Ray says: {cause}"
        ) from error


def _split(address: str, setting: str) -> tuple[str, int]:
    if "://" in address and setting == _SETTING:
        raise InputError(
            f"ray.address: {address!r} is for Ray's client or dashboard. Run cana on a node of "
            "the cluster, with ray.address=auto or the head's HOST:PORT."
        )
    try:
        parts = urlsplit(f"//{address}")
        if parts.hostname and parts.port and parts.netloc == address and "@" not in address:
            return parts.hostname, parts.port
    except ValueError:
        pass
    forms = "auto or HOST:PORT" if setting == _SETTING else "HOST:PORT"
    raise InputError(f"{setting} must be {forms}, such as head:6379, not {address!r}.")


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _local_address() -> str:
    from ray._private.services import get_ray_address_from_environment

    try:
        return str(get_ray_address_from_environment("auto", None))
    except ConnectionError as error:
        raise InputError(
            "ray.address=auto found no Ray on this machine. Start one with `ray start`, "
            "or drop ray.address and cana starts its own."
        ) from error


def _check_versions(address: str, setting: str, theirs: dict[str, Any]) -> None:
    from ray._private.utils import check_version_info, compute_version_info

    try:
        check_version_info(theirs, "")
    except RuntimeError as error:
        ray_version, python_version = compute_version_info()
        raise InputError(
            f"{setting}: the cluster at {address} runs Ray {theirs['ray_version']} on Python "
            f"{theirs['python_version']}, but this is Ray {ray_version} on Python "
            f"{python_version}. Install the same versions on every node."
        ) from error
