"""Run one sweep under the last release and under this tree, each in a process of its own."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import NamedTuple

import pandas as pd

RELEASE = "480f47b"
ROOT = Path(__file__).parents[2]
BARE = "ray=off", "tracking=off", "report=off"


class Measured(NamedTuple):
    requests: pd.DataFrame
    seconds: float  # CPU, of the whole command
    peak_mb: float


@contextmanager
def sides():
    """Yields a scratch folder, and each side's tree."""
    with TemporaryDirectory() as folder:
        old = Path(folder, "old")
        old.mkdir()
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=old, check=True)
        yield Path(folder), {"old": old, "new": ROOT}


def sweep(tree, folder, *words):
    out = Path(mkdtemp(dir=folder))
    command = [sys.executable, "-m", "pipeline", "sweep", *BARE, *map(str, words), "--out", out]
    environment = os.environ | {"PYTHONPATH": str(tree)}
    with subprocess.Popen(command, cwd=tree, env=environment, stdout=subprocess.DEVNULL) as child:
        _, status, usage = os.wait4(child.pid, 0)
    assert status == 0, command
    columns = ["status", "objective", "bound", "embed_seconds"]
    files = sorted(out.glob("requests/**/*.parquet"))
    requests = pd.concat(pd.read_parquet(file, columns=columns) for file in files)
    return Measured(requests, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
