"""A sample of a sweep's stored trials, replayed to show why its means are what they are."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from cana import AlgorithmError
from cana._seam import Obstacle, TimeSeries, Trial, time_series_of

from ..settings.nested import flatten
from ..storage.layout import Cell, Series
from ..storage.parts import DAMAGE, read_result
from ..storage.replay import replay_table, rules_of, stored_trial
from ..storage.stored import StoredSweep
from .curves import label_of, rate_text
from .metadata import missing_trials, rates_of

MOST_SERIES = 24
_MOST_TRIALS, _ENOUGH_REQUESTS = 10, 5_000  # of a series
_MOST_REQUESTS = 500_000  # of all series together
_MOST_EXPLAINED = 120  # refusals of a series
_EFFORT = 1_000_000  # the limit on explained refusals × hosts × virtual links
_SETTLED = 0.9  # a trial has settled once its load is this share of the later load
_FEWEST_TO_JUDGE = 10  # requests


class Sample(NamedTuple):
    """The first trials of one series at one rate."""

    series: Series
    trial: Trial  # the first one's inputs
    trials: list[TimeSeries]

    @property
    def refused(self) -> int:
        return sum(one.refused for one in self.trials)

    @property
    def obstacles(self) -> Counter[Obstacle]:
        """Each trial's sample is weighted by that trial's number of refusals."""
        total: Counter[Obstacle] = Counter()
        for one in self.trials:
            each = one.refused / (one.obstacles.total() or 1)
            total.update({obstacle: each * n for obstacle, n in one.obstacles.items()})
        return total


class Review(NamedTuple):
    rate: float | None
    samples: list[Sample]
    left_out: dict[str, list[str]]  # labels, by the reason
    unsettled: str | None  # a warning

    @property
    def lacks_warm_up(self) -> bool:
        return bool(self.samples) and not any(_has_warm_up(one.trial) for one in self.samples)


def review_of(sweep: StoredSweep) -> Review:
    """Samples the highest rate that has results. The lowest settles last, so it is checked too."""
    present = set(pc.unique(sweep.trials["rate"]).to_pylist())
    rates = [rate for rate in rates_of(sweep) if rate in present] or [None]
    samples, left_out = _samples(sweep, sweep.series, rates[-1], explains=True)
    unsettled = _unsettled(sweep, samples, rates[-1])
    if len(rates) > 1 and not unsettled:
        filling = [sample.series for sample in samples if _warm_up_is_short(sample.trial)]
        lowest, _ = _samples(sweep, filling, rates[0], explains=False)
        unsettled = _unsettled(sweep, lowest, rates[0])
    return Review(rates[-1], samples, left_out, unsettled)


def _samples(
    sweep: StoredSweep, series: Sequence[Series], rate: float | None, explains: bool
) -> tuple[list[Sample], dict[str, list[str]]]:
    """The samples, and the labels of the series without one, by the reason."""
    samples: list[Sample] = []
    left_out: dict[str, list[str]] = {}
    allowance, missing = _MOST_REQUESTS, missing_trials(sweep)
    for one in series:
        cells, requests = _first_cells(sweep, one, rate)
        if not cells:
            errors = [error for cell, error in missing if cell[:3] == (*one[:2], rate)]
            reason = _why_no_trial(errors, sweep.manifest["trials"]["each"])
        elif len(samples) == MOST_SERIES:
            reason = f"only {MOST_SERIES} algorithms are replayed"
        elif requests > allowance:
            reason = f"only {_MOST_REQUESTS:,} requests are replayed in all"
        else:
            allowance -= requests
            replayed = [_replayed(sweep, one, cell, len(cells), explains) for cell in cells]
            if found := [pair for pair in replayed if pair]:
                samples.append(Sample(one, found[0][0], [one for _, one in found]))
                continue
            reason = "the stored files are lost or damaged (cana verify names them)"
        left_out.setdefault(reason, []).append(label_of(one))
    return samples, left_out


def _why_no_trial(errors: Sequence[str | None], planned: int) -> str:
    """`errors` has an entry for each missing trial, which is None unless it failed."""
    if len(errors) < planned:
        return "the first trials have no requests"
    failed = sum(error is not None for error in errors)
    if failed == planned:
        return "every trial failed"
    return f"no trial has finished ({failed:,} failed)" if failed else "no trial has finished"


def _first_cells(sweep: StoredSweep, series: Series, rate: float | None) -> tuple[list[Cell], int]:
    at_rate = pc.field("rate").is_null() if rate is None else pc.field("rate") == rate
    own = (pc.field("algorithm") == series.algorithm) & (pc.field("variant") == series.variant)
    rows = sweep.trials.filter(own & at_rate).sort_by("trial")[:_MOST_TRIALS]
    cells, requests = [], 0
    for row in rows.select(["trial", "n_requests"]).to_pylist():
        if row["n_requests"] and (requests < _ENOUGH_REQUESTS):
            cells.append(Cell(series.algorithm, series.variant, rate, row["trial"]))
            requests += row["n_requests"]
    return cells, requests


def _replayed(
    sweep: StoredSweep, series: Series, cell: Cell, trials: int, explains: bool
) -> tuple[Trial, TimeSeries] | None:
    """None if its files are lost or wrong, which `cana verify` explains."""
    try:
        trial = stored_trial(sweep.path, series, cell)
        table = read_result(sweep.path, series, cell)
        effort = len(trial.substrate.free) * (1 + len(trial.workload.ends) / len(trial.workload))
        explained = max(2, int(min(_MOST_EXPLAINED, _EFFORT / effort)) // trials) * explains
        records = replay_table(trial, series._replace(objective=None), table)
        rules = rules_of(series)
        if series.algorithm in sweep.manifest.get("own_algorithms", ()):
            rules = rules._replace(name="")  # it may have taken a built-in name
        return trial, time_series_of(records, rules, explained)
    except (*DAMAGE, AlgorithmError):
        return None


def _has_warm_up(trial: Trial) -> bool:
    """Without one, as in Virne, a trial is measured from empty, and estimates no steady state."""
    return trial.schedule.warm_up_end > trial.schedule.start


def _warm_up_is_short(trial: Trial) -> bool:
    """Whether, by the lifetimes alone, the load is still building up just after a warm-up.

    Without refusals, it reaches E[min(lifetime, t)] / E[lifetime] of its final level by time t.
    """
    if not _has_warm_up(trial):
        return False
    schedule = trial.schedule
    warm_up, measured = (
        schedule.warm_up_end - schedule.start,
        schedule.horizon - schedule.warm_up_end,
    )
    lifetime = trial.workload.lifetime.clip(max=1e100)
    reached = np.minimum(lifetime, warm_up + measured / 20).sum()
    return len(lifetime) >= _FEWEST_TO_JUDGE and bool(reached < _SETTLED * lifetime.sum())


def _unsettled(sweep: StoredSweep, samples: Sequence[Sample], rate: float | None) -> str | None:
    """A warning, if the measured load is still rising too: a full substrate settles sooner."""
    for series, trial, trials in samples:
        load = np.mean([one.node_utilization for one in trials], axis=0)
        counted = load[trials[0].times > trial.schedule.warm_up_end - trial.schedule.start]
        if len(counted) < 2 or not _warm_up_is_short(trial):
            continue
        early, late = (
            counted[: max(1, len(counted) // 10)].mean(),
            counted[len(counted) // 2 :].mean(),
        )
        if early < _SETTLED * late:
            where = "" if rate is None else f" at rate {rate_text(rate)}"
            return (
                f"The trials have not settled when the measurement starts, at time "
                f"{trial.schedule.warm_up_end:,.10g}: under {label_of(series)}{where}, node "
                f"utilization is {early:.0%} just after, and {late:.0%} later. "
                + _advice(sweep, series)
            )
    return None


def _advice(sweep: StoredSweep, series: Series) -> str:
    """Names only the settings that act on this kind of workload."""
    settings = {**dict(flatten(sweep.config)), **series.settings}
    if "workload" in sweep.manifest.get("own_generators", ()):
        change = "Raise scenario.warm_up or your generator's span of time"
    elif not settings.get("workload"):
        change = "Raise scenario.warm_up or scenario.horizon"
    elif any(value for key, value in settings.items() if key.startswith("scenario.replay.")):
        change = "Raise scenario.warm_up"
    else:
        change = "This workload brings its own warm-up. Make it again with a longer one"
    return f"{change} to measure the steady state."
