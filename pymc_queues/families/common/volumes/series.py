"""The log of each day's calls, from the fitted counts and from any earlier ones."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.distributions.drifting_series import START_SD
from pymc_queues.logs.volumes.baseline import baseline_of
from pymc_queues.logs.volumes.calendar import CentreCalendar
from pymc_queues.logs.volumes.counts import CountTable
from pymc_queues.messages import DataWarning, warn

HISTORY = pd.Timedelta(days=5 * 365 + 2)  # on a series of fifteen years, more gained nothing
_MISMATCH = 0.1


class Totals(NamedTuple):
    """`exposure` is the share of a full day's calls that falls in the hours that were counted."""

    dates: pd.DatetimeIndex
    calls: Floats
    exposure: Floats

    def take(self, rows: Mask) -> "Totals":
        return Totals(*(column[rows] for column in self))  # type: ignore[index]

    def followed_by(self, later: "Totals") -> "Totals":
        calls, exposure = np.r_[self.calls, later.calls], np.r_[self.exposure, later.exposure]
        return Totals(self.dates.append(later.dates), calls, exposure)


class Series(NamedTuple):
    """By day: the `values`, their rough `expected` values and `noise`, and the variances of their
    Poisson noise and of the level's `jumps`."""

    dates: pd.DatetimeIndex
    values: Floats
    expected: Floats
    noise: Floats
    poisson: Floats
    jumps: Floats


def series_of(totals: Totals, weekday: Integers, calendar: CentreCalendar) -> Series:
    # With a half added, the log of a Poisson count is nearly unbiased.
    values = np.log((totals.calls + 0.5) / totals.exposure)
    baseline = baseline_of(values, weekday, calendar.is_ordinary(totals.dates))
    poisson = 1 / (np.exp(baseline.expected) * totals.exposure).clip(1.5)
    jumps = np.r_[START_SD, baseline.shift[1:]] ** 2
    return Series(totals.dates, values, baseline.expected, baseline.sd, poisson, jumps)


def with_history(table: CountTable, totals: Totals, earlier: CountTable) -> Totals:
    """`totals`, after the days of `earlier` that precede them, scaled to agree where both count."""
    ours, theirs = (
        x.usual_slots @ (x.profile * x.lengths) / x.lengths.sum() for x in (table, earlier)
    )
    other = Totals(
        earlier.dates, earlier.totals, earlier.exposure * (ours / theirs)[earlier.weekday]
    )
    (mine, rates), shared = (
        (pd.Series((x.calls + 0.5) / x.exposure, x.dates) for x in (totals, other)),
        totals.dates.intersection(other.dates),
    )
    ratio = (rates[shared] / mine[shared]).median() if len(shared) else 1.0
    if abs(np.log(ratio)) > _MISMATCH:
        warn(
            f"On the days that both have, the longer history counts {ratio:.2f} times the calls "
            "of the log, so its earlier days are scaled to match. Check that both are of the same "
            "queues.",
            DataWarning,
        )
    kept = (other.dates < totals.dates[0]) & (other.dates > totals.dates[-1] - HISTORY)
    kept &= np.isin(earlier.weekday, table.weekday)
    return other._replace(exposure=other.exposure * ratio).take(kept).followed_by(totals)
