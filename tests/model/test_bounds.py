"""`make test-bounds` proves nothing unless Numba's bounds checks reach the kernels."""

import numpy as np
import pytest

from cana._model.jit import jit, kernel


@kernel
def item(values, index):
    return values[index]


@jit
def read(values, index):
    return item(values, index)


@pytest.mark.bounds
def test_a_compiled_kernel_checks_its_bounds():
    values = np.arange(9)[:3]  # so that an unchecked read stays in our own memory
    assert read(values, 2) == 2
    assert read.code.dispatcher.signatures, "plain Python answered"
    with pytest.raises(IndexError):
        read(values, 3)
