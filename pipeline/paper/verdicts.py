"""Judge a claim from its checks, each of which is a mean over trials and a claimed range."""

import math
from collections.abc import Iterable, Mapping
from enum import StrEnum
from typing import NamedTuple

from cana._seam import Floats

from ..storage.statistics import Estimate, estimate

RULE = (
    "A claim is a set of checks, such as one for each algorithm and rate. A check holds if our 95% "
    "interval lies within the claimed range, fails if it lies wholly outside, and is otherwise "
    "unclear. A claim holds if all its checks do, and fails if any does. Ours is the check that is "
    "furthest from holding. Differences are paired by trial, and intervals are not corrected for "
    "the number of checks."
)


class Verdict(StrEnum):
    FAILS = "fails"
    UNCLEAR = "unclear"
    HOLDS = "holds"
    NOT_RUN = "not run"


class Check(NamedTuple):
    subject: str
    values: Floats  # one for each trial; NaN where there is none
    low: float = -math.inf
    high: float = math.inf


class ClaimResult(NamedTuple):
    verdict: Verdict
    subject: str = ""  # of the check that is furthest from holding
    measured: Estimate = Estimate(None, None, None, 0)
    holding: int = 0  # how many of the checks hold
    checks: int = 0


def judge(checks: Iterable[Check]) -> ClaimResult:
    judged = [_judge(check) for check in checks]
    if not judged:
        return ClaimResult(Verdict.NOT_RUN)
    verdict, _, subject, measured = min(
        judged, key=lambda one: (list(Verdict).index(one[0]), one[1])
    )
    holding = sum(one[0] is Verdict.HOLDS for one in judged)
    return ClaimResult(verdict, subject, measured, holding, len(judged))


def dependence(verdicts: Mapping[str, str]) -> str:
    """Say under which readings a verdict is not that of `ours`, which has the same sample size."""
    ours = verdicts.get("ours")
    changes = [f"{word} under {name}" for name, word in verdicts.items() if word != ours]
    return f"By reading: {ours} under ours, but {', '.join(changes)}." if changes else ""


def _judge(check: Check) -> tuple[Verdict, float, str, Estimate]:
    """The verdict, the margin by which the mean is inside the range, the subject and the mean."""
    measured = estimate(check.values.tolist())
    margin = (
        math.inf
        if measured.mean is None
        else min(measured.mean - check.low, check.high - measured.mean)
    )
    verdict = Verdict.UNCLEAR
    if measured.ci_low is not None and measured.ci_high is not None:
        if check.low <= measured.ci_low and measured.ci_high <= check.high:
            verdict = Verdict.HOLDS
        elif measured.ci_high < check.low or measured.ci_low > check.high:
            verdict = Verdict.FAILS
    return verdict, margin, check.subject, measured
