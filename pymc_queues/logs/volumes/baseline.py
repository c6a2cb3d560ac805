"""A rough, robust decomposition of a daily series, which needs no fit."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Integers, Mask

_LEVEL_DAYS, _WEEKDAY_WEEKS = 11, 13
_LEAST_SD, _MAD_TO_SD = 0.02, 1.48
# A shift is a lasting change of at least this much in the log, and in standard deviations.
_LEAST_SHIFT, _SHIFT_SDS, _SHIFT_DAYS, _LEAST_SHIFT_DAYS = 0.25, 5, 10, 5


class Baseline(NamedTuple):
    """For each day. `shift` is 0 except on the first day at a new level."""

    expected: Floats
    sd: Floats
    shift: Floats


def _running_median(values: pd.Series, window: int) -> pd.Series:
    return values.rolling(window, min_periods=1, center=True).median()


def baseline_of(values: Floats, weekday: Integers, ordinary: Mask) -> Baseline:
    """`values` are logs. Only the `ordinary` days count, by running medians."""
    every = pd.Series(values)
    series = every[ordinary] if ordinary.any() else every
    weekdays = weekday[series.index]
    level = _running_median(series - series.groupby(weekdays).transform("median"), _LEVEL_DAYS)
    weekly = (series - level).groupby(weekdays).transform(_running_median, _WEEKDAY_WEEKS)
    adjusted = series - weekly
    level = _running_median(adjusted, _LEVEL_DAYS)
    # A median follows its own days, so their distance from it would understate the noise.
    steps = adjusted.diff().abs().fillna(0)
    sd = max(_MAD_TO_SD * steps.median(), _LEAST_SD)
    by_weekday = _MAD_TO_SD * (adjusted - level).abs().groupby(weekdays).median()
    weekly = weekly.reindex(every.index).groupby(weekday).ffill().groupby(weekday).bfill()
    expected = level.reindex(every.index).ffill().bfill() + weekly
    return Baseline(
        expected.fillna(every).to_numpy(),
        np.fmax(by_weekday.reindex(weekday).to_numpy(), sd),
        _shifts(adjusted, sd).reindex(every.index, fill_value=0).to_numpy(),
    )


def _shifts(adjusted: pd.Series, sd: float) -> pd.Series:
    """Where the days after stay on the far side of those before, and the step is largest."""
    shifts, values = pd.Series(0.0, adjusted.index), adjusted.to_numpy()
    before = adjusted.rolling(_SHIFT_DAYS, _LEAST_SHIFT_DAYS).median().shift()
    after = adjusted[::-1].rolling(_SHIFT_DAYS, _LEAST_SHIFT_DAYS).median()[::-1]
    change = (after - before).to_numpy()
    for day in np.flatnonzero(abs(change) > max(_LEAST_SHIFT, _SHIFT_SDS * sd)):
        beyond = (values[day - 2 : day + _LEAST_SHIFT_DAYS] - before.iloc[day]) / change[day] > 0.5
        if not beyond[:2].any() and beyond[2:].all():
            shifts.iloc[day] = change[day]
    return shifts
