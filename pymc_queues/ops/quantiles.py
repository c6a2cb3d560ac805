"""The gradient of a quantile that a kernel has found by search."""

from collections.abc import Callable

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_icdf_value
from pytensor.gradient import disconnected_grad
from pytensor.tensor import TensorVariable

type LogFunction = Callable[[TensorVariable], TensorVariable]


def differentiable_quantile(
    share: TensorVariable,
    search: LogFunction,
    logcdf: LogFunction,
    logp: LogFunction,
) -> TensorVariable:
    """`search` at `share`, with the gradient of the solution of F(time) = share."""
    inside = (share > 0) & (share < 1)
    safe = pt.switch(inside, share, 0.5).astype("float64")
    time = disconnected_grad(search(safe))
    excess = logcdf(time) - pt.log(safe)
    slope = disconnected_grad(pt.exp(pt.minimum(pt.log(safe) - logp(time), 700)))
    # A Newton step of length 0, which changes the gradient alone.
    time = time - slope * (excess - disconnected_grad(excess))
    return check_icdf_value(pt.switch(inside, time, pt.switch(share > 0, np.inf, 0.0)), share)
