"""The claims of the paper's Section V, paraphrased, each as a set of checks on our trials."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from cana._seam import Floats

from .studies import NotRunError, Studies, TrialValues
from .verdicts import Check, ClaimResult, judge

CF, CLBF, MIP = "cana-cf", "cana-clbf", "vne-mip"
CAN_A = (CF, "cana-ldf", CLBF, "cana-cldf")
STAGES = ("g", "nr", "d-vine", "r-vine")
HEURISTICS = tuple(f"{stage}-{route}" for stage in STAGES for route in ("sp", "mcf"))
WITH_LP = tuple(name for name in HEURISTICS if name not in ("g-sp", "nr-sp"))
SMALL_HEURISTICS = ("g-sp", "g-mcf", "d-vine-sp", "d-vine-mcf")

ACCEPTED, NODES, LINKS = "acceptance_ratio", "node_utilization", "link_utilization"
DELAY, EFFICIENCY = "link_delay", "revenue_cost_ratio"

# The tolerances that turn the paper's wording into ranges. The report prints `TOLERANCES`.
ROUNDING, ABOUT, LEVEL, FAR_LESS = 0.005, 0.05, 0.10, 0.5
ABOVE_ZERO = 1e-12
TOLERANCES = (
    f"A printed percentage allows {100 * ROUNDING:g} points for rounding. “About” is within "
    f"{100 * ABOUT:g} points, “level” and “flat” are within {LEVEL:.0%} of the value, and “far "
    f"less” is at most {FAR_LESS:g} times."
)


class Claim(NamedTuple):
    text: str
    figure: str
    checks: Callable[[Studies], Iterable[Check]]
    unit: str = "%"  # for display; with "%" and " points", values are multiplied by 100
    note: str = ""  # what a reader must know to weigh the verdict

    def judged(self, studies: Studies) -> ClaimResult:
        try:
            return judge(self.checks(studies))
        except NotRunError:
            return judge([])


def _in_range(
    metric: str,
    names: Sequence[str],
    low: float = -math.inf,
    high: float = math.inf,
    at: Sequence[float] = (),
    up_to: float = math.inf,
) -> Callable[[Studies], Iterator[Check]]:
    """Check that the metric of each algorithm in `names` lies in [low, high], rate by rate."""

    def checks(studies: Studies) -> Iterator[Check]:
        study = studies.medium
        for name, rate in product(names, at or study.rates):
            if rate <= up_to:
                yield Check(f"{name} at rate {rate:g}", study(metric, name, rate), low, high)

    return checks


def _lead_by(
    metrics: str,
    names: Sequence[str],
    others: Sequence[str],
    low: float = 0.0,
    high: float = math.inf,
    at: Sequence[float] = (),
    small: bool = False,
) -> Callable[[Studies], Iterator[Check]]:
    """Check that each of `names` minus each of `others` lies in [low, high], in each metric."""

    def checks(studies: Studies) -> Iterator[Check]:
        study = studies.small if small else studies.medium
        for metric, name, other, rate in product(metrics.split(), names, others, at or study.rates):
            if name != other:
                lead = study(metric, name, rate) - study(metric, other, rate)
                which = f", {metric}" if " " in metrics else ""
                yield Check(f"{name} − {other} at rate {rate:g}{which}", lead, low, high)

    return checks


def _splitting_raises_delay(studies: Studies) -> Iterator[Check]:
    for stage in STAGES:
        split, whole = (_over_rates(studies.medium, DELAY, f"{stage}-{r}") for r in ("mcf", "sp"))
        yield Check(f"{stage}-mcf − {stage}-sp over all rates", split - whole, ABOVE_ZERO)


def _levels_off(metric: str, studies: Studies) -> Iterator[Check]:
    study = studies.medium
    if max(study.rates) <= 6:
        raise NotRunError
    for name in CAN_A:
        level = study(metric, name, 6)
        rise = _ratio(study(metric, name, 2), level)
        yield Check(f"{name}, rate 2 over rate 6", rise, high=1 - LEVEL)
        for rate in (rate for rate in study.rates if rate > 6):
            share = _ratio(study(metric, name, rate), level)
            yield Check(f"{name}, rate {rate:g} over rate 6", share, 1 - LEVEL, 1 + LEVEL)


def _is_flat(metric: str, names: Sequence[str], studies: Studies) -> Iterator[Check]:
    study = studies.medium
    for name, rate in product(names, study.rates if len(study.rates) > 1 else ()):
        share = _ratio(study(metric, name, rate), _over_rates(study, metric, name))
        yield Check(f"{name}, rate {rate:g} over its mean", share, 1 - LEVEL, 1 + LEVEL)


def _time_in_range(studies: Studies) -> Iterator[Check]:
    times = {name: _times(studies.medium_times, name) for name in (*CAN_A, *WITH_LP)}
    fastest, *_, slowest = sorted(WITH_LP, key=lambda name: float(np.nanmean(times[name])))
    for name in CAN_A:
        yield Check(f"{name} over {slowest}", _ratio(times[name], times[slowest]), high=1)
        yield Check(f"{name} over {fastest}", _ratio(times[name], times[fastest]), low=1)


def _far_less_time(studies: Studies) -> Iterator[Check]:
    times = (_times(studies.small_times, name) for name in (CLBF, MIP))
    yield Check(f"{CLBF} over {MIP}", _ratio(*times), high=FAR_LESS)


def _times(study: TrialValues, name: str) -> Floats:
    return np.concatenate([study("embed_seconds", name, rate) for rate in study.rates])


def _over_rates(study: TrialValues, metric: str, name: str) -> Floats:
    return np.asarray(np.mean([study(metric, name, rate) for rate in study.rates], axis=0))


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Linearise a ratio of means, so that the values' mean and interval are the delta method's."""
    both = np.isfinite(numerator + denominator)
    if not denominator[both].sum() > 0:
        return np.full(len(numerator), np.nan)
    ratio = numerator[both].sum() / denominator[both].sum()
    return np.asarray(ratio + (numerator - ratio * denominator) / denominator[both].mean())


def _link_utilization_claim(name: str, value: float) -> Claim:
    text = f"At rate 9, {name} uses about {value:.0%} of the links"
    return Claim(text, "11", _in_range(LINKS, [name], value - ABOUT, value + ABOUT, at=[9]))


POINTS, TIMES = " points", "×"
FITTED = "Fitted: we chose {} to match this claim, so agreement is no evidence for it."
ON_CANDIDATES = (
    "Time depends on the candidates that a reading leaves. Ours leaves many: it has radii times "
    "ten (unlike literal) and no exclusive candidates (unlike exclusive)."
)
CLAIMS = (
    Claim(
        "At rate 2, CAN-A accepts 100%",
        "8",
        _in_range(ACCEPTED, CAN_A, 1 - ROUNDING, at=[2]),
        note=FITTED.format("the radii"),
    ),
    Claim(
        "At rate 2, the heuristics accept 68-88%",
        "8",
        _in_range(ACCEPTED, HEURISTICS, 0.68 - ROUNDING, 0.88 + ROUNDING, at=[2]),
    ),
    Claim(
        "At rate 2, g-sp accepts least",
        "8",
        _lead_by(ACCEPTED, CAN_A + HEURISTICS, ["g-sp"], at=[2]),
        POINTS,
    ),
    Claim(
        "At rate 2, cana-clbf accepts most",
        "8",
        _lead_by(ACCEPTED, [CLBF], CAN_A + HEURISTICS, at=[2]),
        POINTS,
    ),
    Claim(
        "cana-cf leads the best heuristic by at least 10 points",
        "8",
        _lead_by(ACCEPTED, [CF], HEURISTICS, 0.10),
        POINTS,
    ),
    Claim(
        "At rate 2, CAN-A uses at most 34% of the nodes",
        "9",
        _in_range(NODES, CAN_A, high=0.34 + ROUNDING, at=[2]),
        note=FITTED.format("the radii and the timetable"),
    ),
    Claim(
        "At rate 2, the heuristics use at most 28% of the nodes",
        "9",
        _in_range(NODES, HEURISTICS, high=0.28 + ROUNDING, at=[2]),
    ),
    _link_utilization_claim(CLBF, 0.51),
    _link_utilization_claim("r-vine-sp", 0.72),
    _link_utilization_claim("d-vine-sp", 0.70),
    Claim("CAN-A's link delay lies between 1 and 2", "13", _in_range(DELAY, CAN_A, 1, 2), ""),
    Claim(
        "CAN-A's link delay is below every heuristic's",
        "13",
        _lead_by(DELAY, HEURISTICS, CAN_A, ABOVE_ZERO),
        "",
    ),
    Claim("Splitting raises link delay", "13", _splitting_raises_delay, ""),
    Claim("CAN-A's revenue/cost is above 60%", "14", _in_range(EFFICIENCY, CAN_A, 0.60)),
    Claim(
        "cana-clbf's revenue/cost is above 85% up to rate 5",
        "14",
        _in_range(EFFICIENCY, [CLBF], 0.85, up_to=5),
    ),
    Claim(
        "The heuristics' revenue/cost is about 50% or less",
        "14",
        _in_range(EFFICIENCY, HEURISTICS, high=0.50 + ABOUT),
    ),
    Claim(
        "cana-clbf has the best revenue/cost of the four",
        "14",
        _lead_by(EFFICIENCY, [CLBF], CAN_A),
        POINTS,
    ),
    Claim(
        "CAN-A's acceptance × node utilization rises, and is level from rate 6",
        "10",
        partial(_levels_off, "node_product"),
        TIMES,
    ),
    Claim(
        "CAN-A's acceptance × link utilization rises, and is level from rate 6",
        "12",
        partial(_levels_off, "link_product"),
        TIMES,
    ),
    Claim(
        "The heuristics' acceptance × node utilization is nearly flat",
        "10",
        partial(_is_flat, "node_product", HEURISTICS),
        TIMES,
    ),
    Claim(
        "The heuristics' acceptance × link utilization is nearly flat, g-sp aside",
        "12",
        partial(_is_flat, "link_product", HEURISTICS[1:]),
        TIMES,
    ),
    Claim(
        "On one solver, CAN-A's time is within the range of the heuristics that solve LPs",
        "15",
        _time_in_range,
        TIMES,
        ON_CANDIDATES,
    ),
    Claim(
        "On 20 nodes, cana-clbf accepts and uses about as much as vne-mip",
        "3-5",
        _lead_by(f"{ACCEPTED} {NODES} {LINKS}", [CLBF], [MIP], -ABOUT, ABOUT, small=True),
        POINTS,
    ),
    Claim(
        "On 20 nodes, cana-clbf takes far less time than vne-mip",
        "7",
        _far_less_time,
        TIMES,
        ON_CANDIDATES,
    ),
    Claim(
        "On 20 nodes, the heuristics accept at least 10 points less",
        "3",
        _lead_by(ACCEPTED, [CLBF, MIP], SMALL_HEURISTICS, 0.10, small=True),
        POINTS,
    ),
)
