"""Common random numbers: independent streams that follow from (seed, rate, trial) alone."""

import struct
from collections.abc import Iterator

import numpy as np

from cana._model.errors import InputError

SUBSTRATE, WORKLOAD, ALGORITHM, FAILURES = range(4)
CLASSES, TERMS, CLASS_WORKLOAD = range(16, 19)
NO_RATE = 0.0  # marks a replay, since a generated workload's rate is positive

# Each attribute takes the next stream. So a longer horizon only adds requests, and a changed range
# leaves the other attributes as they were. Reordering the draws would change every result.
Streams = Iterator[np.random.Generator]


def streams_of(seed: int, rate: float, trial: int, purpose: int, name: str = "") -> Streams:
    """`name` gives a class of requests streams of its own."""
    if seed < 0 or trial < 0:
        raise InputError(f"seed and trial must be 0 or more, not {seed} and {trial}.")
    rate_bits = struct.unpack("<II", struct.pack("<d", rate))
    root = np.random.SeedSequence(seed, spawn_key=(*rate_bits, trial, purpose, *name.encode()))
    while True:
        yield np.random.Generator(np.random.PCG64(root.spawn(1)[0]))
