"""A user's metric: a function of the substrate's state, which is averaged over time."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from reprlib import repr as brief
from typing import Any, NamedTuple

from cana._model.errors import AlgorithmError, InputError
from cana._model.network import Substrate
from cana._plugins.signature import split_settings
from cana._plugins.tracebacks import describe
from cana._plugins.views import SubstrateInfo, SubstrateView
from cana._simulation import COUNTS, METRICS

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


class Metric(NamedTuple):
    name: str
    function: Callable[..., Any]
    keywords: Mapping[str, Any]

    def read(self, info: SubstrateInfo, substrate: Substrate, time: float) -> float | None:
        """None where the function gives None or NaN."""
        try:
            value = self.function(SubstrateView(substrate, info, time), **self.keywords)
        except (Exception, SystemExit) as error:
            cause = describe(error)
            raise AlgorithmError(
                f"metric {self.name!r} failed at time {time:g}: {cause}"
            ) from error
        if value is None:
            return None
        if getattr(value, "ndim", None) == 0:  # a scalar of NumPy's or PyTorch's
            value = value.item()
        if not isinstance(value, Real) or math.isinf(value):
            raise AlgorithmError(
                f"metric {self.name!r} must return a finite number or None, but at time {time:g} "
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
