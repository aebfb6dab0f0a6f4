"""Arrival times: a renewal process, whose rate may follow a periodic profile.

A profile is a change of time. Arrivals are drawn at the plain rate in *operational time*, which
runs faster than the clock by the profile's factor, and are then mapped back to the clock.
"""

import numpy as np

from cana._model.network import Floats
from cana._scenarios.scenario import Scenario


def draw_arrivals(scenario: Scenario, rate: float, rng: np.random.Generator) -> Floats:
    """The times before the horizon. Gaps have a gamma distribution: by default, the exponential."""
    mean, variation = scenario.rate_period / rate, scenario.burstiness**2
    end = operational_horizon(scenario)
    blocks = [rng.gamma(1 / variation, mean * variation, 1024).cumsum()]
    while blocks[-1][-1] < end:
        blocks.append(blocks[-1][-1] + rng.gamma(1 / variation, mean * variation, 1024).cumsum())
    times = np.concatenate(blocks)
    if scenario.rate_profile:
        clock, operational = _cycle(scenario)
        cycles, rest = np.divmod(times, operational[-1])
        times = np.sort(cycles * clock[-1] + np.interp(rest, operational, clock))
    return times[times < scenario.horizon]


def operational_horizon(scenario: Scenario) -> float:
    """The time in which the plain rate gives as many arrivals as the horizon has."""
    if not scenario.rate_profile:
        return scenario.horizon
    clock, operational = _cycle(scenario)
    cycles, rest = divmod(scenario.horizon, clock[-1])
    return float(cycles * operational[-1] + np.interp(rest, clock, operational))


def _cycle(scenario: Scenario) -> tuple[Floats, Floats]:
    """The boundaries of one cycle's parts, by the clock and in operational time."""
    factors = np.array([0.0, *(scenario.rate_profile or ())])
    clock = np.linspace(0, scenario.rate_cycle or scenario.horizon, len(factors))
    return clock, factors.cumsum() * clock[1]
