"""A user's metric: a function of the substrate's state, averaged over time, or of a whole run."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from numbers import Real
from reprlib import repr as brief
from typing import Any, NamedTuple, TypeVar

from cana._model.errors import AlgorithmError, InputError
from cana._model.network import Substrate
from cana._plugins.signature import is_marked, split_settings
from cana._plugins.tracebacks import describe
from cana._plugins.views import SubstrateInfo, SubstrateView
from cana._simulation import COUNTS, METRICS

Function = TypeVar("Function", bound=Callable[..., Any])

# A metric's name is also a column, a file and a key in MLflow, beside these. The set must not grow,
# or users' programs would break. So a user's metric replaces a newer built-in one of its name.
_TAKEN = {
    *(name for name, metric in METRICS.items() if metric.since <= 2),
    *COUNTS,
    *("algorithm", "variant", "rate", "trial", "outcomes", "differences"),
    *("seed", "substrate", "workload", "scenario", "solver", "budget", "ignore_delay", "reading"),
    *("share_hosts", "migration"),
}
_SUFFIX = re.compile(r"_(ci_low|ci_high|n|differences)$")
_LONGEST_NAME = 100  # bytes


def run_metric(function: Function) -> Function:
    """Declare a metric of a whole run, which is called once with the `cana.Run`.

    It returns a number, None, or a dictionary of those. Each key then becomes the metric NAME_KEY.
    """
    vars(function)["run_metric"] = True
    return function


class Metric(NamedTuple):
    name: str
    function: Callable[..., Any]
    keywords: Mapping[str, Any]

    @property
    def is_of_run(self) -> bool:
        return is_marked(self.function, "run_metric")

    def of_state(self, info: SubstrateInfo, substrate: Substrate, time: float) -> float | None:
        when = f" at time {time:g}"
        return self._number(self._call(SubstrateView(substrate, info, time), when), when)

    def of_run(self, run: object, taken: Collection[str]) -> dict[str, float | None]:
        """Its values by name. A key must not lead to one of the names that are `taken`."""
        answer = self._call(run, "")
        if not hasattr(answer, "items"):  # a pandas Series counts as a dictionary
            return {self.name: self._number(answer, "")}
        values, seen = {}, {name.casefold() for name in (*taken, *_TAKEN)}
        for key, value in answer.items():
            name = f"{self.name}_{key}"
            if name.casefold() in seen:
                raise AlgorithmError(
                    f"metric {self.name!r} returned the key {key!r}, but the name {name!r} is "
                    "taken in the results. Rename the metric or the key."
                )
            if not name.isprintable() or len(name.encode()) > _LONGEST_NAME:
                raise AlgorithmError(
                    f"metric {self.name!r} returned the key {brief(key)}, but NAME_KEY must be "
                    f"printable text of at most {_LONGEST_NAME} bytes."
                )
            seen.add(name.casefold())
            values[name] = self._number(value, f" for the key {key!r}")
        return values

    def _call(self, argument: object, when: str) -> Any:
        try:
            return self.function(argument, **self.keywords)
        except (Exception, SystemExit) as error:
            raise AlgorithmError(f"metric {self.name!r} failed{when}: {describe(error)}") from error

    def _number(self, value: Any, when: str) -> float | None:
        """None where the function gives None or NaN."""
        if value is None:
            return None
        if getattr(value, "ndim", None) == 0:  # a scalar of NumPy's or PyTorch's
            value = value.item()
        if not isinstance(value, Real) or math.isinf(value):
            raise AlgorithmError(
                f"metric {self.name!r} must return a finite number or None, but{when} "
                f"it returned {brief(value)}."
            )
        return None if math.isnan(value) else float(value)


def own_metric(name: str, function: Callable[..., Any], settings: Mapping[str, Any]) -> Metric:
    """Checks the settings, and does not call the function."""
    return Metric(name, function, split_settings("metric", name, function, settings)[0])


def check_metric_names(names: Iterable[str]) -> None:
    """Names that differ only in case clash too, since some file systems ignore case."""
    seen = set(_TAKEN)
    for name in names:
        if not (re.fullmatch(r"[^\W\d_]\w*", name) and len(name.encode()) <= _LONGEST_NAME):
            raise InputError(
                f"a metric cannot be named {name!r}. Give it a name of letters, digits and "
                f"underscores that starts with a letter, in at most {_LONGEST_NAME} bytes."
            )
        if name.casefold() in seen:
            _refuse(name)
        seen.add(name.casefold())
    for name in seen - _TAKEN:
        if _SUFFIX.search(name) and _SUFFIX.sub("", name) in seen:
            _refuse(name)


def _refuse(name: str) -> None:
    raise InputError(f"the name {name!r} is taken in the results. Give your metric another.")
