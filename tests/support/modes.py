"""Ways to run a graph. Python mode calls the same kernels, and spends no time compiling graphs."""

import warnings

import pytensor
import pytensor.tensor as pt
import pytest

PYTHON = {"mode": "FAST_COMPILE"}
MODES = ["FAST_COMPILE", pytest.param("NUMBA", marks=pytest.mark.calibrate)]


def assert_stays_compiled(inputs, output):
    """PyTensor warns of object mode as it links a function, before any costly first call."""
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*object mode")
        pytensor.function(inputs, [output, *pt.grad(output.sum(), inputs)], mode="NUMBA")
