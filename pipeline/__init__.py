"""Sweeps: config, grid, Ray, Parquet, statistics, MLflow and the command line.

Only `run_sweep`, `load_sweep` and `tune` are public, here and in `cana`. Every module in this
package is private, and imports the others relatively: `cana._sweeps` may load it by another name.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

__all__ = ["load_sweep", "run_sweep", "tune"]

_HOMES = {
    "load_sweep": ".sweeping.loaded",
    "run_sweep": ".sweeping.from_python",
    "tune": ".tuning.from_python",
}

if TYPE_CHECKING:
    from .sweeping.from_python import run_sweep
    from .sweeping.loaded import load_sweep
    from .tuning.from_python import tune
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_import_module(_HOMES[name], __name__), name)  # pandas is slow to import
