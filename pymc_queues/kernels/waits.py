"""The definitions behind a service level. NumPy runs them on arrays, and kernels on one call."""

import numpy as np

from pymc_queues.arrays import Floats, Mask


def time_in_queue(arrival: Floats, start: Floats, end: Floats) -> Floats:
    """The wait until service starts or, with no start, until `end`; NaN if it is censored."""
    return np.fmin(start, end) - arrival


def answered_in_time(wait: Floats, served: Mask, within: float) -> Mask:
    """Whether a call was served after a wait of at most `within`, allowing for rounded units."""
    return served & (wait <= within * (1 + 1e-6))
