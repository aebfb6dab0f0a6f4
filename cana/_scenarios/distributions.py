"""Settings from which values are drawn: a number, a range `[low, high]` or a SciPy distribution.

They stay plain data, as a config file holds them. SciPy is imported only for a distribution.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from cana._model.checks import is_amount, is_whole
from cana._model.errors import InputError, unknown_name
from cana._model.network import Floats

DIST = "dist"  # the key that names a distribution; the other keys are its parameters
MAX_AMOUNT = 10**15  # whole numbers up to here are exact as floats
_NEGLIGIBLE = 1e-6  # the chance of a draw out of bounds that is left for the draw to report

Distribution = dict[str, Any]
WholeRange = tuple[int, int] | Distribution
Range = tuple[float, float] | Distribution
Drawn = float | Range


@dataclass(frozen=True)
class Quantity:
    """A setting's value, with its name after `scenario.` and the values that it may give."""

    name: str
    given: Any
    whole: bool = False
    single: bool = False  # whether one number may stand for a range
    least: int = 0
    most: int = MAX_AMOUNT

    def check(self) -> None:
        if isinstance(self.given, Mapping):
            self._check_distribution()
        elif not (self._is_range() or (self.single and is_amount(self.given))):
            number = "a finite number of 0 or more, or " if self.single else ""
            kind = "whole numbers" if self.whole else "numbers"
            pair = f"[low, high], {kind} with {self.least} <= low <= high <= {self.most:g}"
            raise invalid(self.name, f"{number}{pair}, or a distribution", self.given)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """A range gives whole numbers, or reals if an end is fractional. None gives infinities."""
        if isinstance(self.given, Mapping):
            return self._sample(count, rng)
        if not isinstance(self.given, tuple | list):
            return np.full(count, np.inf if self.given is None else float(self.given))
        low, high = self.given
        if low % 1 or high % 1:
            return rng.uniform(low, high, count)
        return rng.integers(int(low), int(high), count, endpoint=True).astype(np.float64)

    def quantile(self, share: float) -> float:
        """Before any rounding. 0 and 1 give the least and the greatest value."""
        if isinstance(self.given, Mapping):
            return max(float(self.least), float(self._frozen().ppf(share)))
        low, high = self.given if isinstance(self.given, tuple | list) else [self.given] * 2
        return float(low + share * (high - low))

    def _is_range(self) -> bool:
        pair = self.given
        return (
            isinstance(pair, tuple | list)
            and len(pair) == 2
            and all(is_whole(end, self.least) if self.whole else is_amount(end) for end in pair)
            and pair[0] <= pair[1] <= self.most
        )

    def _check_distribution(self) -> None:
        frozen = self._frozen()
        for chance, what in (
            (frozen.cdf(-1e-300), "a negative number"),
            (frozen.sf(self.most), f"more than {self.most:g}"),
        ):
            if chance > _NEGLIGIBLE:
                raise self._error(
                    f"{self.given[DIST]} draws {what} with probability {chance:.2g}. Change its "
                    "parameters, or choose a distribution with bounds, such as truncnorm."
                )

    def _sample(self, count: int, rng: np.random.Generator) -> Floats:
        values = np.asarray(self._frozen().rvs(size=count, random_state=rng), np.float64)
        for value in values[~((values >= 0) & (values <= self.most))]:
            cause = "negative" if value < 0 else f"not from 0 to {self.most:g}"
            raise self._error(f"{self.given[DIST]} drew {value:g}, which is {cause}.")
        return np.maximum(np.rint(values), self.least) if self.whole else values

    def _frozen(self) -> Any:
        """SciPy's distribution with these parameters."""
        from scipy import stats

        parameters = dict(self.given)
        if not isinstance(name := parameters.pop(DIST, None), str):
            wanted = "a distribution with a name, such as {dist: lognorm, s: 1, scale: 8}"
            raise invalid(self.name, wanted, self.given)
        kinds = stats.rv_continuous | stats.rv_discrete
        if not isinstance(family := vars(stats).get(name), kinds):
            known = [key for key, one in vars(stats).items() if isinstance(one, kinds)]
            raise self._error(f"{unknown_name('distribution', name, known)} See scipy.stats.")
        shapes = (family.shapes or "").replace(",", " ").split()
        optional = ["loc", "scale"] if isinstance(family, stats.rv_continuous) else ["loc"]
        for key, value in parameters.items():
            if key not in shapes + optional:
                raise self._error(str(unknown_name(f"{name} parameter", key, shapes + optional)))
            if isinstance(value, bool) or not (isinstance(value, Real) and math.isfinite(value)):
                raise invalid(f"{self.name}.{key}", "a finite number", value)
        if lacking := [key for key in shapes if key not in parameters]:
            raise self._error(f"{name} needs the parameter {' and '.join(lacking)}.")
        with np.errstate(all="ignore"):
            frozen = family(**parameters)
            if np.isnan(frozen.support()).any():
                raise self._error(f"scipy.stats.{name} does not allow the values {parameters}.")
        return frozen

    def _error(self, cause: str) -> InputError:
        return InputError(f"scenario.{self.name}: {cause}")


def is_distribution(value: object) -> bool:
    return isinstance(value, Mapping) and DIST in value


def invalid(name: str, wanted: str, value: object) -> InputError:
    shown = list(value) if isinstance(value, tuple) else value  # as a config writes it
    return InputError(f"scenario.{name} must be {wanted}, not {shown!r}.")
