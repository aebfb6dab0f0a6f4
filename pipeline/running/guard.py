"""The first code that a worker runs: it refuses to work with other code than the driver's.

This module is pickled with the tasks, and imports only the standard library, so it also runs on a
node that has another cana, or none.
"""

import hashlib
import pickle
import platform
import sys
from contextlib import suppress
from importlib import import_module, metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

# Another version may draw other numbers, or break ties in another way.
LIBRARIES = ("highspy", "networkx", "numba", "numpy", "pyomo", "scipy")
# What a worker uses of `pipeline`; it uses all of `cana`.
WORKER_MODULES = (
    "running/runner",
    "running/timeout",
    "running/worker",
    "storage/layout",
    "storage/tables",
    "settings/axes",
    "settings/config",
    "settings/own",
    "settings/plan",
    "settings/study",
)

NAMESPACE = b"cana"  # of Ray's key-value store, where each task says which trial it is running

_runners: dict[str, Any] = {}  # so that a worker checks and unpacks only once


def installation() -> dict[str, str]:
    """What must be the same on every node. Ray itself compares its own version and Python's."""
    found = {name: _version(name) for name in ("cana-vne", *LIBRARIES)}
    return found | {"cana's code": _code_digest()}


class Shared(NamedTuple):
    """The arguments that all tasks of a sweep share."""

    installation: dict[str, str]
    package: str  # the name under which the driver has `pipeline`
    user_folders: list[str]  # which Ray puts first on a worker's path
    key: str  # unique to the study
    study: list[Any]  # a reference to its pickle, in a list so that Ray does not fetch it each time


def user_folders() -> list[str]:
    """The working directory and the script's, unless cana itself is found there."""
    folders = {Path.cwd(), Path(sys.argv[0]).resolve().parent}
    return [str(folder) for folder in folders if folder / "cana" != _folder("cana")]


def run_guarded(shared: tuple[Any, ...], status_key: bytes, tasks: bytes, seconds: float) -> Any:
    """The outcomes of the tasks that start within `seconds`, or a text on how this node differs."""
    given, path = Shared(*shared), sys.path[:]
    sys.path.sort(key=given.user_folders.__contains__)  # last, so that they shadow no library
    try:
        return _run(given, status_key, tasks, seconds)
    finally:
        sys.path[:] = path  # the worker may belong to the user's own session


def _run(shared: Shared, status_key: bytes, tasks: bytes, seconds: float) -> Any:
    if shared.key not in _runners:
        found = installation()
        if differences := [
            f"{name} is {found[name]} there and {wanted} here"
            for name, wanted in shared.installation.items()
            if found[name] != wanted
        ]:
            return (
                f"a worker on {platform.node()} differs from this process: {'; '.join(differences)}"
            )
        import_module("cana._sweeps").import_pipeline(shared.package)
        while _runners:
            _runners.popitem()[1].close()
        study = pickle.loads(import_module("ray").get(shared.study[0]))
        _runners[shared.key] = import_module(".running.runner", shared.package).Runner(study)
    store = import_module("ray.experimental.internal_kv").internal_kv_get_gcs_client()
    node = import_module("ray").get_runtime_context().get_node_id()

    def on_start(index: int) -> None:
        with suppress(Exception):  # a trial must not fail for want of a status
            status = f"{index} {node} {platform.node()}".encode()
            store.internal_kv_put(status_key, status, True, NAMESPACE, 1)

    try:
        return _runners[shared.key].run_batch(pickle.loads(tasks), seconds, on_start)
    finally:
        with suppress(Exception):
            store.internal_kv_del(status_key, False, NAMESPACE, 1)


def _version(distribution: str) -> str:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return "missing"


def _code_digest() -> str:
    if (cana := _folder("cana")) is None:
        return "missing"
    pipeline = cana.with_name("pipeline")
    files = {path.relative_to(cana).as_posix(): path for path in cana.rglob("*.py")}
    files |= {f"../{name}": pipeline / f"{name}.py" for name in WORKER_MODULES}
    digest = hashlib.sha256()
    for name, path in sorted(files.items()):
        digest.update(name.encode() + b"\0" + (path.read_bytes() if path.is_file() else b""))
    return digest.hexdigest()[:12]


def _folder(package: str) -> Path | None:
    spec = find_spec(package)
    return Path(spec.origin).parent if spec and spec.origin else None
