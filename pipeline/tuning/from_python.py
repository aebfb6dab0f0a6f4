"""`tune`: the command `cana tune`, for a notebook or a script."""

from collections.abc import Iterable
from numbers import Integral
from pathlib import Path
from typing import Any

from cana import InputError
from cana._seam import named

from ..settings.own import from_function
from ..sweeping.display import plain_console
from ..sweeping.from_python import PathLike, arguments_of
from ..sweeping.functions import Function, Functions
from .run import run_search
from .verdict import Tuning


def tune(
    algorithms: Functions,
    overrides: Iterable[str],
    out: PathLike | None = None,
    *,
    metric: Function = "acceptance_ratio",
    direction: str | None = None,
    candidates: int = 24,
    trials: int | None = None,
    test_trials: int = 10,
    rates: Iterable[float] | None = None,
    metrics: Functions | None = None,
    seed: int | None = None,
    substrate: Any = None,
    workload: Any = None,
    config: PathLike | None = None,
    quiet: bool = False,
) -> Tuning:
    """Search each algorithm's settings, and judge the winner against its defaults on other trials.

    The arguments that are not listed here are those of `run_sweep`.

    Args:
        overrides: The ranges, such as "mutation=interval(0,1)", and any fixed settings.
        out: The folder to fill or resume. It gets best.yaml, a `config` for `run_sweep`.
        metric: What to optimise: a name, a function, or "file.py:function".
        direction: "max" or "min". Most built-in metrics have their own.
        candidates: How many settings to try for each algorithm, beside its defaults.
        trials: At each rate, to score each candidate.
        test_trials: At each rate, to judge the winner.
    """
    for name, count in {"candidates": candidates, "test_trials": test_trials}.items():
        if not isinstance(count, Integral):
            raise InputError(f"{name} must be a whole number, not {count!r}.")
    with arguments_of(
        algorithms, rates, trials, overrides, metrics, seed, substrate, workload, config
    ) as arguments:
        if not isinstance(metric, str):
            functions = named("metric", metric)
            if len(functions) != 1:
                raise InputError("a search optimises one metric. Give any others as `metrics`.")
            ((metric, function),) = functions.items()
            own = [*arguments.own, from_function("metric", metric, function)]
            arguments = arguments._replace(own=own)
        return run_search(
            arguments,
            None if out is None else Path(out).expanduser(),
            plain_console(quiet),
            lambda path: f"call tune again, with out={str(path)!r}",
            metric=metric,
            direction=direction,
            candidates=int(candidates),
            test_trials=int(test_trials),
        )
