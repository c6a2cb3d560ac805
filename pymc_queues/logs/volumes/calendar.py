"""What kind of day each date is for a centre: a working day, a holiday, a day beside one."""

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.logs.labels import printable
from pymc_queues.logs.volumes.counts import RECENT_WEEKS, CountTable
from pymc_queues.logs.volumes.holidays import MINOR, PUBLIC, UNNAMED

NEAR_HOLIDAY = ("day after", "after a long weekend", "second day after", "day before", "between")
MONTH_EDGE = ("first", "second", "last")  # working days
_QUIET_SHARE = 0.7  # of a working day's calls
_LONGEST_CLOSURE = 12  # days
_MARGIN = pd.Timedelta(days=35)


class CentreCalendar:
    """The holidays of a `holiday_table`, and what the `counts` show of weekdays and closures."""

    def __init__(self, counts: CountTable, holidays: pd.DataFrame) -> None:
        self.holidays, self._seen = holidays, counts.dates
        self.days_off = holidays.index[holidays["kind"] != MINOR]
        ordinary = ~counts.dates.isin(self.days_off)
        if not ordinary.any():
            raise ValueError("Every fitted day is in holidays. Fit some ordinary days too.")
        totals = pd.Series(counts.totals[ordinary] + 0.5).groupby(
            counts.dates.day_of_week[ordinary]
        )
        usual = totals.median().reindex(range(7))
        noise = 3 / np.sqrt(usual * totals.size())  # a small centre's weekdays differ by chance
        self.is_working: Mask = (
            usual * (1 + noise) > _QUIET_SHARE * usual.nlargest(4).median()
        ).to_numpy()

        span = pd.date_range(counts.dates[0], counts.dates[-1])
        was_open = pd.Series(span.isin(counts.dates), span)
        recent = was_open[was_open | ~span.isin(holidays.index)][-7 * RECENT_WEEKS :]
        self.open_share: Floats = (
            recent.groupby(recent.index.day_of_week).mean().reindex(range(7)).to_numpy()
        )
        # In a long gap in the counts, a holiday with no calls shows nothing.
        covered = was_open.rolling(_LONGEST_CLOSURE, 1).max() > 0
        covered &= was_open[::-1].rolling(_LONGEST_CLOSURE, 1).max() > 0
        covered &= self.open_share[span.day_of_week] >= 0.5
        past = holidays[holidays.index.isin(span[covered])]
        closed = ~was_open[past.index]
        self._closes = closed.groupby(self._labels(past)).last()
        self._closes_on_others = bool(closed[past["kind"] != MINOR].mean() > 0.5)

    def _labels(self, holidays: pd.DataFrame) -> pd.Series:
        """A holiday that falls on a weekend changes less, so it counts as another one."""
        weekend = ~self.is_working[pd.DatetimeIndex(holidays.index).day_of_week]
        names = holidays["name"]
        return names.mask(weekend & (holidays["kind"] != UNNAMED), names + " (weekend)")

    def labels(self, dates: pd.DatetimeIndex) -> pd.Series:
        """The label of each date's holiday, or NaN."""
        return self._labels(self.holidays).reindex(dates)

    def name_of(self, date: pd.Timestamp) -> str:
        name, kind = self.holidays.loc[date]
        return "named by you" if kind == UNNAMED else printable(name)

    def closed_for_holiday(self, dates: pd.DatetimeIndex) -> Mask:
        """As the last time; on a holiday that is new to it, as on most of the others."""
        public = dates.isin(self.days_off)
        before = self.labels(dates).map(self._closes)
        closed = before.where(before.notna(), public & self._closes_on_others).to_numpy(bool)
        past = (dates >= self._seen[0]) & (dates <= self._seen[-1])
        return np.where(past, dates.isin(self.holidays.index) & ~dates.isin(self._seen), closed)

    def is_open(self, dates: pd.DatetimeIndex) -> Mask:
        """A weekday counts as open if it was open in at least half of the recent weeks."""
        return (self.open_share[dates.day_of_week] >= 0.5) & ~self.closed_for_holiday(dates)

    def _around(self, dates: pd.DatetimeIndex) -> tuple[pd.DatetimeIndex, Mask, Mask]:
        """All days around `dates`, which of them are public holidays or closures, and which are
        working days. An open day that the user named may be a campaign, so it is no day off."""
        days = pd.date_range(dates.min() - _MARGIN, dates.max() + _MARGIN)
        off = days.isin(self.holidays.index[self.holidays["kind"] == PUBLIC])
        off |= self.closed_for_holiday(days)
        return days, off, self.is_working[days.day_of_week] & ~off

    def near_holiday(self, dates: pd.DatetimeIndex) -> Integers:
        """Each date's place in NEAR_HOLIDAY, or -1."""
        days, off, working = self._around(dates)
        lost = np.cumsum(off & self.is_working[days.day_of_week])[working]
        after = np.diff(lost, prepend=lost[0]) > 0
        holiday = pd.Series(np.where(off, np.arange(len(days)), np.nan))
        between = (holiday.bfill() - holiday.ffill() <= 7).to_numpy()[working]
        next_day = np.roll(off, 1)[working]
        kinds = [between, after & next_day, after, np.roll(after, -1), np.roll(after, 1)]
        place = np.full(len(days), -1)
        place[working] = np.select(kinds, [4, 0, 1, 3, 2], -1)
        return place[days.get_indexer(dates)]

    def month_edge(self, dates: pd.DatetimeIndex) -> Integers:
        """Each date's place in MONTH_EDGE, or -1."""
        days, _, working = self._around(dates)
        first = np.diff(days.month[working], prepend=days.month[working][0]) != 0
        place = np.full(len(days), -1)
        place[working] = np.select([first, np.roll(first, 1), np.roll(first, -1)], range(3), -1)
        return place[days.get_indexer(dates)]

    def is_ordinary(self, dates: pd.DatetimeIndex) -> Mask:
        """Whether a date is neither a holiday nor beside one."""
        return ~dates.isin(self.holidays.index) & (self.near_holiday(dates) < 0)
