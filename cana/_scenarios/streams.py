"""Common random numbers: independent streams that follow from (seed, rate, trial) alone."""

import struct
from collections.abc import Iterator

import numpy as np

from cana._model.errors import InputError
from cana._model.network import Floats

SUBSTRATE, WORKLOAD, ALGORITHM, FAILURES = range(4)
NO_RATE = 0.0  # marks a replay, since a generated workload's rate is positive

# Each attribute takes the next stream. So a longer horizon only adds requests, and a changed range
# leaves the other attributes as they were. Reordering the draws would change every result.
Streams = Iterator[np.random.Generator]


def streams_of(seed: int, rate: float, trial: int, purpose: int) -> Streams:
    if seed < 0 or trial < 0:
        raise InputError(f"seed and trial must be 0 or more, not {seed} and {trial}.")
    rate_bits = struct.unpack("<II", struct.pack("<d", rate))
    root = np.random.SeedSequence(seed, spawn_key=(*rate_bits, trial, purpose))
    while True:
        yield np.random.Generator(np.random.PCG64(root.spawn(1)[0]))


def draw(bounds: tuple[float, float] | None, count: int, rng: np.random.Generator) -> Floats:
    """Uniform whole numbers, or reals if an end is fractional. None gives infinities."""
    if bounds is None:
        return np.full(count, np.inf)
    low, high = bounds
    if low % 1 or high % 1:
        return rng.uniform(low, high, count)
    return rng.integers(int(low), int(high), count, endpoint=True).astype(np.float64)
