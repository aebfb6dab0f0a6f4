"""Trials from one long trace: windows of time, each brought to a rate by thinning or by speed.

Thinning keeps each request independently with one probability. A change of speed scales the gaps
between arrivals. Neither changes a lifetime, so the offered load is proportional to the rate.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import ROUND_DOWN, Context
from typing import NamedTuple

import numpy as np

from cana._model.errors import InputError
from cana._model.network import TOLERANCE
from cana._scenarios.scenario import Scenario
from cana._scenarios.streams import NO_RATE, WORKLOAD, streams_of
from cana._scenarios.trace import Trace


class _Window(NamedTuple):
    start: float  # on the trace's own clock
    end: float
    rows: range  # of the requests that arrive in it

    def rate(self, scenario: Scenario) -> float:
        return len(self.rows) * scenario.rate_period / (self.end - self.start)

    def __str__(self) -> str:
        return f"from time {self.start:.15g} to {self.end:.15g}"


def trial_part(
    trace: Trace, scenario: Scenario, seed: int, rate: float | None, trial: int
) -> Trace:
    """What one trial replays. Without a rate, its window keeps the rate that it has."""
    if not scenario.replay.is_set:
        return trace
    window = _trial_window(trace, scenario, trial)
    start, end, rows = window.start, window.end, np.arange(window.rows.start, window.rows.stop)
    by, rate = (scenario.replay.by, rate) if rate and scenario.replay.by else (None, NO_RATE)
    ratio = _ratio(window, scenario, rate) if by else 1.0
    if by == "thinning":
        rows = rows[next(streams_of(seed, rate, trial, WORKLOAD)).random(len(rows)) < ratio]
    workload = trace.workload.take(rows)
    if by == "speed":  # Departures now fall between other arrivals than in the file's order.
        arrival, end = start + (workload.arrival - start) / ratio, start + (end - start) / ratio
        workload = replace(workload, arrival=arrival, departs_after=None)
    warm_up_end = start + scenario.warm_up * (end - start)
    schedule = trace.schedule._replace(start=start, warm_up_end=warm_up_end, horizon=end)
    # As in an export, this rate and the trial's number seed the algorithm.
    return Trace(trace.resources, workload, schedule, (rate, 0))


def expected_size(trace: Trace, scenario: Scenario, rate: float | None) -> float:
    """The mean number of requests in trial 0."""
    if not scenario.replay.is_set:
        return len(trace.workload)
    window = _trial_window(trace, scenario, 0)
    is_thinned = scenario.replay.by == "thinning"
    return len(window.rows) * (rate / window.rate(scenario) if rate and is_thinned else 1.0)


def check_grid(trace: Trace, scenario: Scenario, rates: Sequence[float], trials: int) -> None:
    """Refuse a sweep in which some trial has no window, or cannot reach some rate."""
    _trial_window(trace, scenario, trials - 1)  # The last one's error says how many fit.
    count = trials if scenario.replay.length else 1
    windows = [_trial_window(trace, scenario, trial) for trial in range(count)]
    for rate in sorted(rates, reverse=True) if scenario.replay.by else ():
        _ratio(min(windows, key=lambda window: window.rate(scenario)), scenario, rate)


def window_notes(trace: Trace, scenario: Scenario) -> Iterator[str]:
    settings, whole = scenario.replay, _whole_window(trace, scenario)
    yield (
        f"{len(whole.rows):,} of its {len(trace.workload):,} requests arrive {whole}, which is "
        f"{whole.rate(scenario):.4g} in {scenario.rate_period:g} time units. Each trial starts on "
        f"an empty substrate, and its first {100 * scenario.warm_up:g}% is a warm-up."
    )
    if settings.length:
        yield (
            f"The trials replay successive windows of length {settings.length:.15g}, of which "
            f"{_count(whole, settings.length):,} fit. An interval covers the differences between "
            "windows, and is too narrow if neighbours are alike."
        )
    if settings.by == "thinning":
        covers = " An interval covers that choice within this one trace, and not other traces."
        note = "To reach its rate, each trial keeps a random share of the requests."
        yield note if settings.length else note + covers
    elif settings.by == "speed":
        yield "To reach each rate, the gaps between arrivals are scaled. Lifetimes are not."


def _whole_window(trace: Trace, scenario: Scenario) -> _Window:
    """`replay.window` counts from the trace's start, and ends with the trace at the latest."""
    arrival, origin, horizon = trace.workload.arrival, trace.schedule.start, trace.schedule.horizon
    if not len(arrival) or arrival[0] == arrival[-1]:
        raise InputError("scenario.replay needs times of arrival, but all requests arrive at once.")
    low, high = scenario.replay.window or (0.0, math.inf)
    if origin + low >= horizon:
        raise InputError(
            f"scenario.replay.window starts at {low:.15g}, but the workload lasts only "
            f"{horizon - origin:.15g}. A window counts from its start, at time {origin:.15g}."
        )
    return _window(trace, origin + low, origin + high, "Widen scenario.replay.window.")


def _trial_window(trace: Trace, scenario: Scenario, trial: int) -> _Window:
    """It does not depend on the number of trials, so a folder can gain more."""
    whole, length = _whole_window(trace, scenario), scenario.replay.length
    if length is None:
        return whole
    if trial >= (count := _count(whole, length)):
        longest = _rounded_down((whole.end - whole.start) / (trial + 1))
        fewer = f"trials={count} or " if count else ""
        raise InputError(
            f"{count:,} window(s) of length {length:.15g} fit {whole}, but {trial + 1:,} trial(s) "
            f"need one each. Set at most {fewer}scenario.replay.length={longest}."
        )
    start, end = (whole.start + number * length for number in (trial, trial + 1))
    end = whole.end if end > whole.end - TOLERANCE * length else end
    advice = f"That is the window of trial {trial}. Raise scenario.replay.length."
    return _window(trace, start, end, advice)


def _window(trace: Trace, start: float, end: float, advice: str) -> _Window:
    """An arrival at a window's end belongs to the next one, unless the trace ends there."""
    arrival, horizon = trace.workload.arrival, trace.schedule.horizon
    first, stop = arrival.searchsorted([start, end if end < horizon else math.inf]).tolist()
    window = _Window(start, min(end, horizon), range(first, stop))
    if not window.rows:
        raise InputError(f"no request arrives {window}. {advice}")
    return window


def _count(whole: _Window, length: float) -> int:
    return int(min((whole.end - whole.start) / length + TOLERANCE, 2**63))


def _ratio(window: _Window, scenario: Scenario, rate: float) -> float:
    """The wanted rate over the window's own."""
    own = window.rate(scenario)
    if scenario.replay.by == "thinning" and rate > own * (1 + TOLERANCE):
        raise InputError(
            f"thinning cannot reach rate {rate:g}: only {len(window.rows):,} request(s) arrive "
            f"{window}. The highest rate that works is {_rounded_down(own)}, in "
            f"{scenario.rate_period:g} time units. For more, set scenario.replay.by=speed."
        )
    if not 1e-6 < rate / own < 1e6:  # Beyond this, scaled times may be lost to rounding.
        raise InputError(f"rate {rate:g} is too far from the workload's own rate of {own:.4g}.")
    return rate / own


def _rounded_down(limit: float) -> str:
    """So that the value that a message suggests is within the limit."""
    return f"{Context(prec=4, rounding=ROUND_DOWN).create_decimal(repr(limit)).normalize():f}"
