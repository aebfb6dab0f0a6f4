"""Find, create and open the MLflow store. MLflow is imported late, since that takes seconds."""

from __future__ import annotations

import logging
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path
from ssl import SSLError
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING
from urllib.error import HTTPError
from urllib.parse import quote, unquote, urlsplit
from urllib.request import urlopen

from ..base.privacy import mlflow_environment, without_password

if TYPE_CHECKING:
    from mlflow import MlflowClient

DEFAULT_DATABASE = Path("outputs/mlflow.db")

_SQLITE = "sqlite:///"
_DATABASE_SERVERS = ("postgresql", "mysql", "mssql")
_PROBE_SECONDS = 5
# Without this tag, MLflow's UI opens on its view for language models.
_EXPERIMENT_TAGS = {"mlflow.experimentKind": "custom_model_development"}


class TrackingError(Exception):
    """MLflow did not take the sweep. Its folder is unharmed."""

    @classmethod
    def at(cls, uri: str, cause: object) -> TrackingError:
        return cls(without_password(f"could not log to MLflow at {uri}: {cause}"))


@contextmanager
def tracking_errors(uri: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # each kind of store raises the errors of its own driver
        raise TrackingError.at(uri, error) from error


def sqlite_uri(database: Path) -> str:
    """Escaped, because a bare `?` or `%20` in the path would silently name another file."""
    return _SQLITE + quote(database.resolve().as_posix(), safe="/:")


def resolve_uri(uri: str | None) -> str:
    """The given store, else the environment's, else the default under the working directory."""
    uri = uri or os.environ.get("MLFLOW_TRACKING_URI") or sqlite_uri(DEFAULT_DATABASE)
    database = database_file(uri)
    return sqlite_uri(database) if database and "?" not in uri else uri


def is_server(uri: str) -> bool:
    return uri.startswith(("http://", "https://"))


def server_address(uri: str) -> str:
    """Without the user and password."""
    parts = urlsplit(uri)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path.rstrip('/')}"


def probe(uri: str) -> None:
    """Raise if a server does not answer. MLflow would retry it for minutes."""
    if is_server(uri):
        _probe_server(uri)
    elif uri.startswith(_DATABASE_SERVERS):
        from sqlalchemy import NullPool, create_engine

        limit = {} if uri.startswith("mssql") else {"connect_timeout": _PROBE_SECONDS}
        create_engine(uri, poolclass=NullPool, connect_args=limit).connect().close()


def connect(uri: str) -> MlflowClient:
    probe(uri)
    # A refused request is tried again for a quarter of a minute, or as the server asks.
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "4")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR", "1")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "30")
    mlflow_environment()
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    from mlflow import MlflowClient

    logging.getLogger("mlflow.store").setLevel(logging.WARNING)
    if database := database_file(uri):
        if not database.exists():
            _create(database)
        # MLflow retries a file that it cannot open for minutes too, so find that out here.
        with closing(sqlite3.connect(database)) as connection:
            connection.execute("PRAGMA schema_version")
    return MlflowClient(uri)


def open_experiment(client: MlflowClient, uri: str, name: str) -> str:
    """The id of the experiment, which is created if need be.

    A deleted experiment keeps its name, and restoring it would bring back its runs. So NAME-2
    takes its place, then NAME-3, and so on.
    """
    from mlflow.exceptions import MlflowException

    candidate, numbers = name, count(2)
    while experiment := client.get_experiment_by_name(candidate):
        if experiment.lifecycle_stage == "active":
            return str(experiment.experiment_id)
        candidate = f"{name}-{next(numbers)}"
    try:
        return client.create_experiment(candidate, _artifact_location(uri), _EXPERIMENT_TAGS)
    except MlflowException:
        if experiment := client.get_experiment_by_name(candidate):  # another sweep was quicker
            return str(experiment.experiment_id)
        raise


def _probe_server(uri: str, tries: int = 3) -> None:
    """Raise if nothing answers. Log-ins and certificates are left to MLflow, which knows them."""
    try:
        urlopen(f"{server_address(uri)}/health", timeout=_PROBE_SECONDS).close()
    except HTTPError as error:
        error.close()
    except OSError as error:
        cause = getattr(error, "reason", error)
        if isinstance(cause, ConnectionResetError) and tries > 1:  # one lost answer is no outage
            _probe_server(uri, tries - 1)
        elif isinstance(cause, OSError) and not isinstance(cause, SSLError):
            raise ConnectionError(f"the server does not answer ({cause})") from error


def database_file(uri: str) -> Path | None:
    """The file behind an SQLite URI."""
    path = unquote(uri.removeprefix(_SQLITE).partition("?")[0])
    return Path(path) if uri.startswith(_SQLITE) and path not in ("", ":memory:") else None


def _create(database: Path) -> None:
    """Build it under another name: an interrupted or concurrent migration ruins a database."""
    from mlflow import MlflowClient

    database.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=database.parent, prefix=".", ignore_cleanup_errors=True) as aside:
        draft = Path(aside, database.name)
        MlflowClient(sqlite_uri(draft))
        # If another sweep was quicker, its database stays. If the file system has no hard links,
        # MLflow builds the tables in place.
        with suppress(OSError):
            database.hardlink_to(draft)


def _artifact_location(uri: str) -> str | None:
    """Beside the database, in place of ./mlruns. A tracking server chooses for itself."""
    if not uri.startswith(("sqlite", *_DATABASE_SERVERS)):
        return None
    return ((database_file(uri) or DEFAULT_DATABASE).resolve().parent / "mlflow-artifacts").as_uri()
