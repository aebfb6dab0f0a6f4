"""Propose candidates with Optuna's tree-structured Parzen estimator (TPE).

The sampler keeps nothing on disk. Given the same seed and scores it proposes the same candidates,
so a search resumes by starting over on its stored scores.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from .space import Range, Space

BATCH = 4  # candidates proposed at once; fixed, so that the number of workers has no effect
RANDOM_CANDIDATES = 8  # before TPE has enough scores to go by
DIGITS = 4  # a value is rounded to so many digits of its interval, so that a paper can state it


@contextmanager
def quiet_optuna() -> Iterator[None]:
    before = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(before)


class Sampler:
    def __init__(self, space: Space, seed: int) -> None:
        self._space = space
        self._seen: set[str] = set()
        self._distributions = {key: _distribution(one) for key, one in space.items()}
        self._tpe = optuna.samplers.TPESampler(
            seed=seed % 2**32, n_startup_trials=RANDOM_CANDIDATES, multivariate=True
        )
        self._random = optuna.samplers.RandomSampler(seed=(seed + 1) % 2**32)
        self._study = optuna.create_study(sampler=self._tpe, direction="maximize")
        self._asked: list[optuna.Trial] = []

    def ask(self, count: int) -> list[dict[str, Any]]:
        """So many new candidates, or fewer if the space has no more."""
        return [found for _ in range(count) if (found := self._new_candidate())]

    def tell(self, scores: Sequence[float | None]) -> None:
        """Higher is better. A failure counts as the worst score, so that TPE avoids its like."""
        for trial, score in zip(self._asked, scores, strict=True):
            self._study.tell(trial, -math.inf if score is None else score)
        self._asked = []

    def _new_candidate(self) -> dict[str, Any] | None:
        """A repeat would waste the budget, so random draws replace it."""
        size = math.prod(one.size for one in self._space.values()) if self._space else 0
        self._study.sampler = self._tpe
        while len(self._seen) < size:
            trial = self._study.ask(self._distributions)
            settings = {key: _value(one, trial.params[key]) for key, one in self._space.items()}
            if repr(settings) not in self._seen:
                self._seen.add(repr(settings))
                self._asked.append(trial)
                return settings
            self._study.tell(trial, state=optuna.trial.TrialState.FAIL)  # TPE ignores these.
            self._study.sampler = self._random
        return None


def _distribution(one: Range) -> BaseDistribution:
    """Listed values are drawn by their index, since Optuna takes no lists as values."""
    if one.is_interval:
        low, high = one.values
        kind = IntDistribution if isinstance(low, int) else FloatDistribution
        return kind(low, high, log=one.log)
    if one.is_ordered:
        return IntDistribution(0, len(one.values) - 1)
    return CategoricalDistribution(list(range(len(one.values))))


def _value(one: Range, drawn: Any) -> Any:
    if not one.is_interval:
        return one.values[drawn]
    low, high = one.values
    if isinstance(low, int):
        return drawn
    scale = min(drawn, high - low) if one.log else high - low
    return min(max(round(drawn, DIGITS - 1 - math.floor(math.log10(scale))), low), high)
