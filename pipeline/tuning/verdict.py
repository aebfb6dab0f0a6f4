"""Judge a search's winner against the defaults, on trials that had no part in choosing it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple

import pandas as pd

from ..storage.statistics import ROUNDING, Estimate, estimate
from .evaluation import Candidate, Evaluation
from .objective import Objective


class Verdict(NamedTuple):
    winner: Candidate
    default: float | None  # the means on the held-out trials
    tuned: float | None
    difference: Estimate  # tuned minus default
    word: str  # better, no better, worse or unknown
    reason: str

    def row(self) -> dict[str, Any]:
        difference = dict(
            zip(("difference", "ci_low", "ci_high", "n"), self.difference, strict=True)
        )
        means = {"default": self.default, "tuned": self.tuned}
        return {"algorithm": self.winner.algorithm, **means, **difference, "verdict": self.word}

    def __str__(self) -> str:
        winner = self.winner.variant if self.winner.settings else "the defaults"
        lines = [f"{self.winner.algorithm}: {winner}"]
        if self.winner.settings and self.difference.n > 1:
            centre, low, high, n = self.difference
            lines.append(
                f"{self.tuned:.5g} against the defaults' {self.default:.5g}: a difference of "
                f"{centre:+.3g} (95% interval {low:+.3g} to {high:+.3g}, {n} paired trials)."
            )
        return "\n  ".join([*lines, f"{self.word.capitalize()}: {self.reason}"])


@dataclass(frozen=True, repr=False)
class Tuning:
    """What `cana.tune` found. docs/tuning.md describes the two tables."""

    path: Path
    best: dict[str, dict[str, Any]]  # by algorithm; empty where the defaults won
    summary: pd.DataFrame
    candidates: pd.DataFrame
    _text: str

    def __repr__(self) -> str:
        return self._text


def winner_of(tried: Sequence[Evaluation], objective: Objective) -> Candidate:
    """The first of the best, so that the defaults, which come first, win a tie."""
    scored = [(objective.gain(m), one.candidate) for one in tried if (m := one.mean) is not None]
    return max(scored, key=lambda pair: pair[0], default=(0, tried[0].candidate))[1]


def judge(default: Evaluation, tuned: Evaluation, objective: Objective) -> Verdict:
    """Student's interval over trials. A trial's rates may share a substrate, so they count once."""
    by_trial = defaultdict(list)
    for (rate, trial), value in tuned.values.items() if not (default.error or tuned.error) else ():
        if (other := default.values.get((rate, trial))) is not None:
            by_trial[trial].append(
                value - other if abs(value - other) > ROUNDING * abs(value) else 0
            )
    difference = estimate(map(mean, by_trial.values()))
    if default.error or tuned.error:
        who = "the defaults" if default.error else "the winner"
        word, reason = (
            "unknown",
            f"{who} failed on a held-out trial: {default.error or tuned.error}",
        )
    elif not tuned.candidate.settings:
        word, reason = "no better", "no candidate beat the defaults on the training trials."
    elif difference.includes_zero is None:
        word, reason = "unknown", f"{objective.metric} has a value in too few trials."
    elif difference.includes_zero:
        word, reason = "no better", "these trials cannot tell the winner from the defaults."
    elif objective.gain(difference.mean or 0) > 0:
        word, reason = "better", "the winner beats the defaults on trials that it was not tuned on."
    else:
        word, reason = "worse", "the gain on the training trials did not hold. Keep the defaults."
    return Verdict(tuned.candidate, default.mean, tuned.mean, difference, word, reason)
