"""Sorting for compiled code."""

import numpy as np

from cana._model.jit import jit
from cana._model.network import Floats, Ints


@jit
def descending_order(values: Floats) -> Ints:
    """A stable insertion sort: requests are small, and it compiles far faster than `argsort`."""
    order = np.empty(len(values), np.int64)
    for index in range(len(values)):
        slot = index
        while slot > 0 and values[order[slot - 1]] < values[index]:
            order[slot] = order[slot - 1]
            slot -= 1
        order[slot] = index
    return order
