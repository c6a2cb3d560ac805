"""How days resemble each other: by lying close together, by weekday, and by their load."""

import numpy as np
from scipy.linalg import helmert

from pymc_queues.arrays import Floats, Integers

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_SWING_DAYS, _WALK_DAYS, _ALIKE_WEEKDAYS = 7, 64, 3


def drift_covariance(numbers: Integers) -> Floats:
    """Swings of variance 1 that fade in a week, on a random walk that goes as far in two months.

    It holds only for differences between days, so the walk needs no start.
    """
    apart = abs(np.subtract.outer(numbers, numbers))
    return np.exp(-apart / _SWING_DAYS) - apart / (2 * _WALK_DAYS)


def drift_axes(numbers: Integers) -> tuple[Floats, Floats]:
    """Contrasts of the days, as columns, whose drifts are independent; and their variances."""
    contrasts = helmert(len(numbers))
    variances, turn = np.linalg.eigh(contrasts @ drift_covariance(numbers) @ contrasts.T)
    return contrasts.T @ turn, variances.clip(0)


def weekday_root() -> Floats:
    """A root of the correlations of the weekdays' effects: neighbours are alike."""
    week = len(WEEKDAYS)
    chords = week / np.pi * abs(np.sin(np.pi * np.subtract.outer(range(week), range(week)) / week))
    variances, axes = np.linalg.eigh(np.exp(-chords / _ALIKE_WEEKDAYS))
    return axes * np.sqrt(variances)


def log_load(calls: Floats, on_duty: Floats) -> Floats:
    """Of each day: its calls for each unit of time on duty. NaN if nobody is."""
    return np.log((calls + 0.5) / np.where(on_duty > 0, on_duty, np.nan))
