"""Find `pipeline`, even where a user's own `pipeline.py` has taken that name.

This is how `run_sweep`, `load_sweep` and `tune` get there, and nothing else in `cana` does.
"""

import sys
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

_FILE = Path(__file__).parents[1] / "pipeline" / "__init__.py"
_USUAL, _OTHER = "pipeline", "_cana_pipeline"


def import_pipeline(name: str | None = None) -> ModuleType:
    """A worker gives the `name` that its driver has it under, since pickles spell that out."""
    name = name or (_USUAL if _OTHER not in sys.modules and _is_ours() else _OTHER)
    if name not in sys.modules:
        spec = spec_from_file_location(name, _FILE)
        assert spec is not None and spec.loader is not None
        sys.modules[name] = module_from_spec(spec)
        spec.loader.exec_module(sys.modules[name])
    return sys.modules[name]


def _is_ours() -> bool:
    try:
        spec = find_spec(_USUAL)
    except ValueError:  # a module that was made by hand
        return False
    return bool(spec and spec.origin and Path(spec.origin).resolve() == _FILE.resolve())
