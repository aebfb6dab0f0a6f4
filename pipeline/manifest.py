"""What produced a sweep: the code, the libraries and the machine."""

import hashlib
import os
import platform
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import cana

LIBRARIES = (
    "highspy",
    "hydra-core",
    "mlflow",
    "networkx",
    "numba",
    "numpy",
    "pyarrow",
    "pyomo",
    "ray",
    "scipy",
    "topohub",
)


def provenance() -> dict[str, Any]:
    return {
        "code": {"version": cana.__version__, "sha256": _source_digest()},
        "libraries": {name: _version(name) for name in LIBRARIES},
        "machine": {
            "platform": platform.platform(),
            "processor": platform.machine(),
            "cores": os.cpu_count(),
            "python": platform.python_version(),
        },
    }


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def _version(distribution: str) -> str | None:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return None


def _source_digest() -> str:
    """Tells edited copies of one release apart, with or without git."""
    package = Path(cana.__file__).parent
    digest = hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        digest.update(path.relative_to(package).as_posix().encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()
