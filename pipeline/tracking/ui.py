"""Serve MLflow's UI on loopback, in this process, so that no server outlives the command."""

from __future__ import annotations

import logging
import os
import socket
import warnings
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from cana import InputError

from ..base.privacy import without_password
from .store import (
    DEFAULT_DATABASE,
    connect,
    database_file,
    is_server,
    resolve_uri,
    server_address,
)
from .sync import KIND_TAG
from .views import links_to

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from starlette.types import ASGIApp, Receive, Scope, Send

USUAL_PORT = 5000

_HOST = "127.0.0.1"
# The browser then loads nothing from any other host, whatever MLflow's pages ask for.
_POLICY = "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:"


def show_ui(uri: str | None, port: int | None) -> None:
    """Returns after Ctrl-C, or at once if the store is a server, which has its own UI."""
    uri = resolve_uri(uri)
    if is_server(uri):
        address = server_address(uri)
        print(f"The tracking server has its own UI: {address}\n{_latest_sweep(uri, address)}")
        return
    if (database := database_file(uri)) and not database.exists():
        raise InputError(
            f"there is no MLflow store at {database}. Run `cana ui` where you ran the sweep, or "
            "name the store with --tracking-uri. `cana sweep` and `cana report DIR` create one."
        )
    with _listen(port) as listener:
        address = f"http://{_HOST}:{listener.getsockname()[1]}"
        print(f"Starting MLflow's UI for {without_password(uri)}", flush=True)
        _configure_server(uri)
        _serve(listener, f"MLflow's UI: {address}\n{_latest_sweep(uri, address)}")


def _listen(port: int | None) -> socket.socket:
    try:
        return socket.create_server((_HOST, USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return socket.create_server((_HOST, 0))
        cause = os.strerror(error.errno or 0)
        raise InputError(f"cannot use port {port}: {cause}. Give another --port.") from error


def _configure_server(uri: str) -> None:
    """As `mlflow ui` does for its workers. MLflow reads these when it is imported."""
    database = database_file(uri)
    artifacts = (database.parent if database else DEFAULT_DATABASE.parent) / "mlflow-artifacts"
    os.environ["_MLFLOW_SERVER_FILE_STORE"] = uri
    os.environ["_MLFLOW_SERVER_REGISTRY_STORE"] = uri
    os.environ["_MLFLOW_SERVER_ARTIFACT_ROOT"] = artifacts.resolve().as_uri()
    os.environ["MLFLOW_SERVER_ENABLE_JOB_EXECUTION"] = "false"
    os.environ["MLFLOW_ENABLE_AI_GATEWAY"] = "false"


def _latest_sweep(uri: str, address: str) -> str:
    try:
        return _describe_latest(connect(uri), address)
    except Exception as error:  # each kind of store raises the errors of its own driver
        raise InputError(without_password(f"cannot read MLflow's store {uri}: {error}")) from error


def _describe_latest(client: MlflowClient, address: str) -> str:
    """The sweep that was logged last, which may be an old one that was resumed."""
    experiments = [experiment.experiment_id for experiment in client.search_experiments()]
    query, order = f"tags.`{KIND_TAG}` = 'sweep'", ["attributes.end_time DESC"]
    runs = experiments and client.search_runs(experiments, query, max_results=1, order_by=order)
    if not runs:
        return "It holds no sweep yet. `cana report DIR` logs one."
    links = links_to(client, address, runs[0])
    lines = [f"  {name + ':':8}{link}" for name, link in links.items()]
    return "\n".join([f"The latest sweep is {runs[0].info.run_name}", *lines])


def _adapted(app: ASGIApp) -> ASGIApp:
    """MLflow's server, with our script in its page and without its assistant."""
    from mlflow.server import app as pages
    from starlette.responses import HTMLResponse, Response

    page = Path(str(pages.static_folder), "index.html").read_text(encoding="utf-8")
    script = Path(__file__).with_name("keep_view.js").read_text(encoding="utf-8")
    page = page.replace("</head>", f"<script>{script}</script></head>")

    async def adapted(scope: Scope, receive: Receive, send: Send) -> None:
        # The assistant talks to language models and runs commands. It has no switch.
        if "/mlflow/assistant" in scope["path"]:
            await Response(status_code=404)(scope, receive, send)
        elif scope["path"] == "/":
            await HTMLResponse(page)(scope, receive, send)
        else:
            await app(scope, receive, send)

    return adapted


def _serve(listener: socket.socket, greeting: str) -> None:
    import uvicorn

    with warnings.catch_warnings(action="ignore"):  # meant for MLflow's developers
        from mlflow.server.fastapi_app import app
    # Opening any artifact logs an error, although the UI then fetches it another way.
    logging.getLogger("mlflow.server.handlers").addFilter(
        lambda record: "Presigned download is not supported" not in record.getMessage()
    )

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            print(f"{greeting}\nCtrl-C stops it.", flush=True)

    config = uvicorn.Config(
        _adapted(app),
        log_level="warning",
        lifespan="off",  # it only tends MLflow's assistant and jobs, and would call on Docker
        headers=[("Content-Security-Policy", _POLICY)],
        timeout_graceful_shutdown=2,
    )
    with suppress(KeyboardInterrupt):  # the usual way to stop, so no error
        Server(config).run([listener])
