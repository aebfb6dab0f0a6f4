"""Saved views of MLflow's UI, so that a link opens on one sweep's table or charts."""

from __future__ import annotations

import base64
import json
import zlib
from typing import TYPE_CHECKING, Any

from pipeline.stored import StoredSweep
from pipeline.tracking_runs import curve_group, step_scale, sweep_run
from pipeline.tracking_sync import KIND_TAG, SWEEP_TAG

if TYPE_CHECKING:
    from mlflow import MlflowClient


def save_views(
    client: MlflowClient, experiment_id: str, sweep_id: str, run_id: str, sweep: StoredSweep
) -> None:
    pass
