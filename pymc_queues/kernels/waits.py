"""The definitions behind a service level. NumPy runs them on arrays, and kernels on one call."""

import numpy as np

from pymc_queues.arrays import Floats, Mask

RULES = ("offered", "answered", "without-short", "abandons-in-time")
OFFERED, ANSWERED, WITHOUT_SHORT, ABANDONS_IN_TIME = range(4)
_ROUNDING = 1 + 1e-6  # of a time that was converted between units


def time_in_queue(arrival: Floats, start: Floats, end: Floats) -> Floats:
    """The wait until service starts or, with no start, until `end`; NaN if it is censored."""
    return np.fmin(start, end) - arrival


def answered_in_time(wait: Floats, served: Mask, within: float) -> Mask:
    """Whether a call was served after a wait of at most `within`, allowing for rounded units."""
    return served & (wait <= within * _ROUNDING)


def counts_as_in_time(
    wait: Floats, served: Mask, abandoned: Mask, within: float, rule: int
) -> Mask:
    """Whether a call is in the numerator of the service level, under one of the RULES."""
    return (served | (abandoned & (rule == ABANDONS_IN_TIME))) & (wait <= within * _ROUNDING)


def counts_at_all(wait: Floats, served: Mask, abandoned: Mask, short: float, rule: int) -> Mask:
    """Whether a call is in the denominator. A short abandonment comes within the time `short`."""
    is_short = abandoned & (wait <= short * _ROUNDING) & (rule == WITHOUT_SHORT)
    return served | (np.logical_not(is_short) & (rule != ANSWERED))
