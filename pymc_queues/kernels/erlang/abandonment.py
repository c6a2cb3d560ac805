"""The wait in an unmodulated Erlang-A queue, which has a closed form."""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel

_HUGE = 1e100


@kernel(_nrt=False)
def started_within(
    found: Floats, serving: float, abandon: float, t: float, only_served: bool
) -> float:
    """The sum over j of ``found[j]`` times P(a wait behind j others ends by `t`).

    `serving` is the rate of all servers together. With `only_served`, the wait must end in
    service. The time to reach a server is a sum of exponential times with rates
    ``serving + i * abandon``, so its survival function is a negative binomial sum up to j.
    """
    t = min(t, 1e15 / (serving + abandon))
    exposure = -np.expm1(-abandon * t) / abandon if abandon * t > 1e-100 else t
    # The terms are stored divided by exp(exponent), which alone may underflow.
    exponent = -(serving + abandon) * t
    term, waiting, scale, total = 1.0, 0.0, np.exp(exponent), 0.0
    for j in range(len(found)):
        waiting += term
        ended = max(1 - waiting * scale, 0.0)
        if only_served:
            total += found[j] * ended * serving / (serving + (j + 1) * abandon)
            term *= (serving + (j + 1) * abandon) * (exposure / (j + 1))
        else:
            total += found[j] * ended
            term *= (serving + j * abandon) * (exposure / (j + 1))
        if term > _HUGE:
            term, waiting, exponent = term / _HUGE, waiting / _HUGE, exponent + np.log(_HUGE)
            scale = np.exp(exponent)
        elif term < 1e-20 * waiting:
            term = 0.0
    return total
