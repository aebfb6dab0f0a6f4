"""Run the command as a user would, and read what it stored."""

import io
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

import pyarrow.parquet as pq

from pipeline.cli import main
from pipeline.settings.plan import load_plan

SMALL = [
    *("scenario=small", "scenario.horizon=1000", "rates=[2,6.5]", "trials=2"),
    *("algorithms=[cana-clbf,cana-cf,g-sp]", "tracking=off", "report=off"),
]
TIMES = ("embed_seconds", "execution_time")


class Run(NamedTuple):
    code: int
    out: str
    err: str


def load_config(overrides, file=None):
    return load_plan(overrides, file=file).config


def sweep_here(*words):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        code = main(["sweep", "ray=off", *map(str, words)])
    return Run(code, out.getvalue(), err.getvalue())


def start_sweep(cwd, *words):
    environment = {key: value for key, value in os.environ.items() if key != "MLFLOW_TRACKING_URI"}
    return subprocess.Popen(
        [sys.executable, "-m", "pipeline", "sweep", *map(str, words)],
        cwd=cwd,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def sweep_on_ray(cwd, *words):
    with start_sweep(cwd, *words) as process:
        try:
            out, err = process.communicate(timeout=600)
        finally:
            process.terminate()
    return Run(process.returncode, out, err)


def results_without_times(folder):
    """Every stored table's rows, by path."""
    tables = {}
    for path in folder.rglob("*.parquet"):
        tables[path.relative_to(folder).as_posix()] = [
            {key: value for key, value in row.items() if key not in TIMES}
            for row in pq.ParquetFile(path).read().to_pylist()
            if row.get("metric") not in TIMES
        ]
    return tables
