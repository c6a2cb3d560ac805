"""The prior covariance of the effects of days: a drift over time, and weekdays."""

import numpy as np
from scipy.linalg import helmert

from pymc_queues.arrays import Floats, Integers

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_REVERSION_DAYS, _WALK_DAYS, _WEEKDAY_LENGTH_SCALE = 7, 64, 3


def drift_covariance(numbers: Integers) -> Floats:
    """An Ornstein-Uhlenbeck process of variance 1, plus a random walk as large after two months.

    It holds only for contrasts of the days, so the walk needs no starting value.
    """
    lag = abs(np.subtract.outer(numbers, numbers))
    return np.exp(-lag / _REVERSION_DAYS) - lag / (2 * _WALK_DAYS)


def drift_axes(numbers: Integers) -> tuple[Floats, Floats]:
    """Contrasts of the days, as columns, whose drifts are independent; and their variances."""
    contrasts = helmert(len(numbers))
    variances, rotation = np.linalg.eigh(contrasts @ drift_covariance(numbers) @ contrasts.T)
    return contrasts.T @ rotation, variances.clip(0)


def weekday_root() -> Floats:
    """A square root of the correlation matrix of the weekdays, which lie on a circle."""
    week = len(WEEKDAYS)
    chords = week / np.pi * abs(np.sin(np.pi * np.subtract.outer(range(week), range(week)) / week))
    variances, axes = np.linalg.eigh(np.exp(-chords / _WEEKDAY_LENGTH_SCALE))
    return axes * np.sqrt(variances)
