"""Embed virtual networks in a substrate, and compare the algorithms that do so.

Names load on first use, so that `import cana` costs no Numba, Pyomo or networkx.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"
__all__ = [
    "AlgorithmError",
    "InputError",
    "InputWarning",
    "RequestView",
    "Result",
    "Run",
    "Status",
    "SubstrateView",
    "__version__",
    "batch",
    "embed",
    "generate",
    "hindsight",
    "load_sweep",
    "read_substrate",
    "read_workload",
    "run_metric",
    "run_sweep",
    "simulate",
    "splittable",
    "stages",
    "tune",
]

_HOMES = {
    "AlgorithmError": "cana._model.errors",
    "InputError": "cana._model.errors",
    "InputWarning": "cana._model.errors",
    "RequestView": "cana._plugins.views",
    "Result": "cana._api.result",
    "Run": "cana._api.run",
    "Status": "cana._model.embedding",
    "SubstrateView": "cana._plugins.views",
    "batch": "cana._plugins.own",
    "embed": "cana._api.embed",
    "generate": "cana._api.generate",
    "hindsight": "cana._api.hindsight",
    "read_substrate": "cana._formats.reading",
    "read_workload": "cana._formats.reading",
    "run_metric": "cana._plugins.metrics",
    "simulate": "cana._api.simulate",
    "splittable": "cana._plugins.own",
}

if TYPE_CHECKING:
    from cana import stages
    from cana._api.embed import embed
    from cana._api.generate import generate
    from cana._api.hindsight import hindsight
    from cana._api.result import Result
    from cana._api.run import Run
    from cana._api.simulate import simulate
    from cana._formats.reading import read_substrate, read_workload
    from cana._model.embedding import Status
    from cana._model.errors import AlgorithmError, InputError, InputWarning
    from cana._plugins.metrics import run_metric
    from cana._plugins.own import batch, splittable
    from cana._plugins.views import RequestView, SubstrateView
    from pipeline import load_sweep, run_sweep, tune
else:

    def __getattr__(name: str) -> object:
        if name == "stages":
            return _import_module("cana.stages")
        if name in ("load_sweep", "run_sweep", "tune"):
            return getattr(_import_module("cana._sweeps").import_pipeline(), name)
        if name not in _HOMES:
            raise AttributeError(f"module 'cana' has no attribute {name!r}")
        globals()[name] = value = getattr(_import_module(_HOMES[name]), name)
        return value

    def __dir__() -> list[str]:
        return list(__all__)
