"""The day's calls so far, and those in progress that an export lacks."""

from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.logs import windows
from pymc_queues.logs.volumes.counts import MISSED_CALLS
from pymc_queues.messages import DataWarning, warn
from pymc_queues.planning.intraday.calls import Export, LoggedCalls

_RECENT, _LEAST_RECENT = 900.0, 20  # the seconds, or else the calls, that show the present waits
_SOJOURNS = 2000
_LONGEST_CALL = 10  # in mean talk times, beyond which hardly a call is still in progress
_FEW = 0.15  # of the calls that should be in progress
_STALE = 3  # times the longest finished call, beyond which a missing end is a gap in the record
_SURELY_WAITING = 5  # expected callers, with whom an export that has none must have left them out


class Present(NamedTuple):
    """The calls that have arrived and not ended."""

    talking: LoggedCalls
    waiting: LoggedCalls


class Morning:
    """What is known of one day up to the time `until`, which is `now` unless the export is old.

    The simulation of the rest begins at `since`: at `until`, or at the opening if the export has
    only arrivals. Of the calls that it has `seen`, the `decided` were answered or missed, and the
    `finished` have ended.
    """

    def __init__(
        self,
        export: Export,
        day: Calendar,
        usual: tuple[Calendar, Floats],
        now: float,
        mean_talk: float,
    ) -> None:
        """`usual` has the calls that were forecast, with their intervals."""
        self._day, self._usual, self._mean_talk = day, usual, mean_talk
        calls, opens = export.calls, day.start[0]
        calls = calls.take(windows.contain(np.c_[day.start, day.end], calls.arrival, closed=False))
        self.until = self._last_covered(export, calls, max(now, opens))
        self.since = self.until if export.has_outcomes else opens
        self.has_outcomes, self.is_report = export.has_outcomes, export.is_report

        calls = self._without_stale_gaps(calls)
        # A few rows with no end, or with one just after `until`, do not make an export complete.
        few = _FEW * self._calls_between(self.until - mean_talk, self.until)
        is_log = export.has_outcomes and not export.is_report
        self.lacks_talking = (
            is_log and self.until > opens and sum(~(calls.end <= self.until)) <= few
        )
        start = np.where(calls.start <= self.until, calls.start, np.nan)
        self.seen = calls = calls._replace(start=start)
        is_open = ~(calls.free <= self.until) & export.has_outcomes
        self.finished = calls.take(~is_open & export.has_outcomes)
        waits = is_open & np.isnan(start)
        self.shown = Present(calls.take(is_open & ~waits), calls.take(waits))
        self.decided = calls.take(~waits & export.has_outcomes)

        self._waits, self._served = self._recent_waits()
        # Some systems write a call's row when it is answered, and so lack only those who wait.
        waiting = self._calls_between(self.until - self._waits.mean(), self.until)
        self.lacks_waiting = self.lacks_talking or (
            is_log and not waits.any() and waiting > _SURELY_WAITING
        )

    @property
    def can_be_replayed(self) -> bool:
        """Whether it has enough calls for their statistics to be about normal."""
        return len(self.finished.arrival) >= _LEAST_RECENT

    def _calls_between(self, first: float, last: float) -> float:
        day, calls = self._usual
        seconds = day.end.clip(first, last) - day.start.clip(first, last)
        return float(calls @ (seconds / (day.end - day.start)))

    def _clock(self, time: float) -> str:
        return f"{self._day.stamps(np.array([time]))[0]:%H:%M}"

    def _last_covered(self, export: Export, calls: LoggedCalls, now: float) -> float:
        opens = self._day.start[0]
        if len(calls.arrival) and self._calls_between(opens, calls.arrival[0]) > MISSED_CALLS:
            warn(
                f"The day's first call came at {self._clock(calls.arrival[0])}, though about "
                f"{self._calls_between(opens, calls.arrival[0]):,.0f} were forecast before then. "
                f"If there were such calls, export them too, from {self._clock(opens)} on.",
                DataWarning,
            )
        last = float(np.clip(export.until, opens, now))
        if (missed := self._calls_between(last, now)) <= MISSED_CALLS:
            return last if export.is_report or not len(calls.arrival) else now
        warn(
            f"There is no call from {self._clock(last)} to {self._clock(now)}, though about "
            f"{missed:,.0f} were forecast. That time is simulated, as if the export ended before "
            "it. Export the calls again.",
            DataWarning,
        )
        return last

    def _without_stale_gaps(self, calls: LoggedCalls) -> LoggedCalls:
        """A call that has long lacked its end is taken to have had a usual length."""
        longest = np.fmax.reduce(calls.end - calls.arrival, initial=_LONGEST_CALL * self._mean_talk)
        stale = np.isnan(calls.end) & (self.until - calls.arrival > _STALE * longest)
        ends = np.fmax(calls.start, calls.arrival) + self._mean_talk
        return calls._replace(
            **{x: np.where(stale, ends, getattr(calls, x)) for x in ("end", "free")}
        )

    def _recent_waits(self) -> tuple[Floats, Floats]:
        """Of the callers who last left the queue: their waits, and 1 for those who were served."""
        calls = self.decided
        if not len(calls.arrival):
            return np.zeros(1), np.ones(1)
        left = np.fmin(calls.start, calls.end)
        recent = np.argsort(left)[-max(int(np.sum(left > self.until - _RECENT)), _LEAST_RECENT) :]
        return (left - calls.arrival)[recent], 1.0 * ~np.isnan(calls.start[recent])

    def _hidden_times(self, size: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draws of a call's wait, and of the time from its arrival until the export shows it."""
        like = rng.integers(len(self._waits), size=size)
        talk = self._served[like] * rng.exponential(self._mean_talk, size) * self.lacks_talking
        return self._waits[like], (self._waits[like] + talk) * self.lacks_waiting

    def counts(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Each interval's calls in the export, and the share of its calls that it should show."""
        day, hidden = self._day, self._hidden_times(_SOJOURNS, rng)[1]
        ages = (self.until - np.array([day.start, day.end])).clip(0)
        shown = (ages[..., None] - hidden).clip(0).mean(axis=-1)
        row = np.searchsorted(day.start, self.seen.arrival, side="right") - 1
        calls = np.bincount(row, minlength=len(day.start)).astype(float)
        return calls, (shown[0] - shown[1]) / (day.end - day.start)

    def present(self, expected: Floats, rng: np.random.Generator) -> Present:
        """With a draw of those that the export lacks, given each interval's `expected` calls.

        They are the arrivals of a Poisson process that would not have appeared in it yet.
        """
        if not self.lacks_waiting:
            return self.shown
        day, first = self._day, self.until - self._waits.max() - _LONGEST_CALL * self._mean_talk
        start, end = (x.clip(first, self.until) for x in (day.start, day.end))
        counts = rng.poisson(expected * (end - start) / (day.end - day.start))
        arrival = np.sort(rng.uniform(start.repeat(counts), end.repeat(counts)))
        wait, hidden = self._hidden_times(len(arrival), rng)
        answer, lacking = arrival + wait, arrival + hidden > self.until
        drawn = LoggedCalls.unlabelled(arrival, answer, np.full(len(arrival), np.nan))
        added = (drawn.take(lacking & x) for x in (answer <= self.until, answer > self.until))
        return Present._make(map(LoggedCalls.merged, self.shown, added))
