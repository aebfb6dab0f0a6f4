"""Embed virtual networks in a substrate, and compare the algorithms that do so.

Names load on first use, so that `import cana` costs no Numba, Pyomo or networkx.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"
__all__ = ["AlgorithmError", "InputError", "Result", "Status", "__version__", "embed"]

_HOMES = {
    "AlgorithmError": "cana._model.errors",
    "InputError": "cana._model.errors",
    "Result": "cana._api",
    "Status": "cana._model.embedding",
    "embed": "cana._api",
}

if TYPE_CHECKING:
    from cana._api import Result, embed
    from cana._model.embedding import Status
    from cana._model.errors import AlgorithmError, InputError
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'cana' has no attribute {name!r}")
        globals()[name] = value = getattr(_import_module(_HOMES[name]), name)
        return value

    def __dir__() -> list[str]:
        return list(__all__)
