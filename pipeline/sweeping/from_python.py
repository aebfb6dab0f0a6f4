"""`run_sweep`: the command `cana sweep`, for a notebook or a script."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple

from cana import AlgorithmError, InputError
from cana._seam import as_file

from ..base.caller import restoring_globals
from ..settings.axes import key_of
from ..settings.own import UserFunction, from_function
from ..settings.plan import load_plan
from .display import plain_console, plural
from .functions import Functions, names_of
from .loaded import Sweep, load_sweep
from .run import run_plan

PathLike = str | os.PathLike[str]


class Arguments(NamedTuple):
    """A command's settings, as `load_plan` takes them."""

    overrides: Sequence[str]
    file: Path | None
    own: Sequence[UserFunction]
    flags: Mapping[str, Any]
    kept: Sequence[str] = ()  # the settings whose files are temporary


def run_sweep(
    algorithms: Functions | None = None,
    rates: Iterable[float] | None = None,
    trials: int | None = None,
    overrides: Iterable[str] = (),
    out: PathLike | None = None,
    *,
    metrics: Functions | None = None,
    seed: int | None = None,
    substrate: Any = None,
    workload: Any = None,
    config: PathLike | None = None,
    quiet: bool = False,
) -> Sweep:
    """Run what a folder lacks of a sweep, and return what `load_sweep` does.

    It uses this process's Ray session if there is one, and otherwise starts and stops its own.
    If some trials fail it warns, and if all do it raises `AlgorithmError`.
    The default horizon is 20,000, while that of `cana.generate` is 50,000 on `medium`.

    Args:
        algorithms: Built-in names, functions, or "file.py:function". A dictionary gives functions
            other names, and `functools.partial` gives them settings.
        rates: Arrivals in 100 time units.
        trials: For each algorithm and rate.
        overrides: As on the command line, such as "scenario.horizon=2000". One that lists values,
            such as "algorithm.mine.depth=1,2,4", is a further axis of the grid.
        out: The folder to fill or resume. By default, a new one under outputs/.
        metrics: Functions of the substrate view, given as `algorithms` are.
        substrate: A networkx graph, a file or a topohub name, in place of the scenario's. Or a
            function of `(rng)` that returns each trial's graph, given as an algorithm is.
        workload: A list of request graphs or a path, in place of the scenario's requests. Or a
            function of `(substrate, rate, rng)` that returns or yields each trial's.
        config: A YAML file of settings, to which all of the above are preferred.
        quiet: Print nothing.
    """
    with arguments_of(
        algorithms, rates, trials, overrides, metrics, seed, substrate, workload, config
    ) as (texts, file, own, flags, kept):
        plan = load_plan(texts, file=file, own=own, multirun=True, **flags)
        console = plain_console(quiet)
        for warning in plan.warnings:
            console.print(f"Warning: {warning}")
        path = None if out is None else Path(out).expanduser()
        outcome = run_plan(plan, path, console=console, from_python=True, kept=kept)
    sweep = load_sweep(outcome.path)
    if outcome.failures:
        cell, message, _ = outcome.failures[0]
        text = f"{plural(len(outcome.failures), 'trial')} failed. The first, {cell}: {message}"
        if sweep.trials.empty:
            raise AlgorithmError(text)
        warnings.warn(text, RuntimeWarning, stacklevel=2)
    return sweep


@contextmanager
def arguments_of(
    algorithms: Functions | None,
    rates: Iterable[float] | None,
    trials: int | None,
    overrides: Iterable[str],
    metrics: Functions | None,
    seed: int | None,
    substrate: Any,
    workload: Any,
    config: PathLike | None,
) -> Iterator[Arguments]:
    """Within the block, graphs are temporary files. After it, the caller's globals are restored."""
    texts = [overrides] if isinstance(overrides, str) else list(overrides)
    if not all(isinstance(text, str) for text in texts) or isinstance(overrides, Mapping):
        raise InputError("overrides must be a list of texts, such as ['scenario.horizon=2000'].")
    own: list[UserFunction] = []
    flags = {
        "algorithms": names_of("algorithm", algorithms, own),
        "metrics": names_of("metric", metrics, own),
        "rates": _plain(rates),
        "trials": _plain(trials),
        "seed": _plain(seed),
    }
    inputs = {"substrate": substrate, "workload": workload}
    for key, given in inputs.items():
        if callable(given):
            own.append(from_function("generator", key, given))
            inputs[key] = own[-1].target
    for key in map(key_of, texts):
        if (flags | inputs).get(key) is not None:
            raise InputError(f"{key} is given twice: as an argument, and among the overrides.")
    with (
        restoring_globals(),
        as_file("substrate", inputs["substrate"]) as network,
        as_file("workload", inputs["workload"]) as requests,
    ):
        flags |= {"substrate": network, "workload": requests}
        kept = [key for key, one in inputs.items() if not isinstance(one, str | os.PathLike | None)]
        yield Arguments(texts, None if config is None else Path(config), own, flags, kept)


def _plain(value: Any) -> Any:
    """NumPy's numbers and any sequence, as a config holds them."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return int(value) if isinstance(value, Integral) else float(value)
    is_list = isinstance(value, Iterable) and not isinstance(value, str)
    return [_plain(item) for item in value] if is_list else value
