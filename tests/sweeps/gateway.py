"""A real `mlflow server`, and a proxy that makes it slow, rate-limited or absent."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Event, Thread

from pipeline.base.privacy import mlflow_environment
from tests.systems import needs_posix


def until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.2)
    return found


@contextmanager
def mlflow_server(home):
    """Yields its port at once. It answers some seconds later."""
    needs_posix("process groups")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    mlflow_environment()
    command = [sys.executable, "-m", "mlflow", "server", "--host", "127.0.0.1", "--port", str(port)]
    command += ["--workers", "1", "--backend-store-uri", "sqlite:///server.db"]
    off = dict.fromkeys(["MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "MLFLOW_ENABLE_AI_GATEWAY"], "false")
    command += ["--uvicorn-opts", "--lifespan off"]  # or it would call on Docker
    with (
        (home / "log").open("w") as log,
        subprocess.Popen(
            command, cwd=home, env=os.environ | off, stdout=log, stderr=log, start_new_session=True
        ) as server,
    ):
        try:
            yield port
        finally:
            os.killpg(server.pid, signal.SIGKILL)


def answers(port):
    with suppress(OSError), closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request("GET", "/health")
        return connection.getresponse().status == 200


class Gateway(ThreadingHTTPServer):
    """Like MLflow's own log-in for a user who may edit, it refuses to delete runs or files."""

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.target, self.address = port, f"127.0.0.1:{self.server_port}"
        self.mode = "up"  # or down, hanging, or limited: slow, and refusing some requests
        self.losses = 0  # answers that it will yet lose, while limited
        self.requests, self.refused, self.closing = [], [], Event()

    def __enter__(self):
        Thread(target=self.serve_forever, args=[0.05], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """A client that was killed in mid-request."""


class _Relay(BaseHTTPRequestHandler):
    def relay(self):
        gateway, mode = self.server, self.server.mode
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        gateway.requests.append(self.path)
        turn = len(gateway.requests) % 7 if mode == "limited" else None
        if mode == "hanging" and self.path != "/health":
            gateway.closing.wait()
        elif self.command == "DELETE" or self.path.endswith("/delete"):
            self.refuse(403)
        elif turn == 0:
            self.refuse(429)
        elif mode != "down":
            time.sleep(0.02 if turn else 0)
            with closing(HTTPConnection("127.0.0.1", gateway.target)) as server:
                server.request(self.command, self.path, body, dict(self.headers))
                response = server.getresponse()
                content = response.read()
            if turn == 3 and gateway.losses:  # the server has done it, but the client never learns
                gateway.losses -= 1
            else:
                self.answer(response.status, content)

    do_GET = do_POST = do_PUT = do_DELETE = relay

    def refuse(self, status):
        self.server.refused.append(status)
        self.answer(status, b"refused")

    def answer(self, status, content):
        self.send_response(status)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass
