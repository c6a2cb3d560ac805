"""The log of one queue: when each customer arrived, reached a server and left."""

import copy
import datetime
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_queues.arguments.aliases import Date, Dates, Label
from pymc_queues.arrays import Floats, Integers, Labels, Mask
from pymc_queues.display import html_table
from pymc_queues.logs import descriptions
from pymc_queues.logs import windows as window_sets
from pymc_queues.logs.clock import (
    DAY,
    SECONDS,
    Clock,
    as_dates,
    localize,
    seconds_of_day,
    unit_name,
)
from pymc_queues.logs.customers import (
    Customers,
    as_labels,
    as_times,
    as_wrap_ups,
    count_found,
    dropped_rows,
    members,
)
from pymc_queues.logs.opening_hours import open_windows, out_of_hours_notes
from pymc_queues.messages import Argument, Message

OUTSIDE = "outside the observation window"


class QueueLog:
    """The customers of one queue, as observed in one or more observation windows.

    Customers are kept in order of arrival. One who is present when a window opens is kept, and
    one who is still there when it closes is censored.

    Parameters
    ----------
    arrival, start, end : array_like
        When each customer joined the queue, reached a server and left. `start` is NaN for one
        never served, and `end` for one still there when the window closes. A log of arrivals alone
        has neither `start` nor `end`.
    group, server : array_like, optional
        A label for each customer: their class, and who served them.
    window : pair or list of pairs, optional
        When the queue was observed, as (open, close). By default, from the first arrival to the
        last time in the log.
    time_unit : {"ms", "s", "min", "h", "d"}, optional
        The unit of the times, which `daily` needs.
    origin : date, optional
        The day whose midnight is time 0. With a time zone, days follow its clock changes.
    wrap_up : array_like, optional
        The after-call work that was recorded for each customer, which follows `end`.

    Attributes
    ----------
    arrival, start, end : ndarray
        The times, in a dated log from midnight of its first day.
    group, server, wrap_up : ndarray or None
    windows : ndarray of shape (W, 2)
    arrived_in_window : ndarray of bool
        False for those who came while no window was open.
    present_until : ndarray
        `end` or, where that is NaN, the close of the last window in which the customer is present.
    arrivals_only : bool
        Whether nothing but arrivals was recorded. `start` and `end` then repeat `arrival`.
    time_unit : str or None
    origin : pandas.Timestamp or None
    layout : str or None
        The layout of the file, if the log was read from one.
    notes : tuple of str
        What the reader had to assume.

    Examples
    --------
    >>> log = QueueLog([1, 2, 9], [1, None, 9], [4, 3, 12], window=(0, 10))
    >>> log
    <QueueLog: 3 customers (1 served, 1 abandoned, 1 censored), window 0 to 10>
    >>> log.service_times
    array([3.])
    """

    arrivals_only = False

    def __init__(
        self,
        arrival: ArrayLike,
        start: ArrayLike | None = None,
        end: ArrayLike | None = None,
        group: ArrayLike | None = None,
        server: ArrayLike | None = None,
        window: ArrayLike | None = None,
        *,
        time_unit: str | None = None,
        origin: Date | None = None,
        wrap_up: ArrayLike | None = None,
    ) -> None:
        self.time_unit = unit_name(time_unit)
        self.layout: str | None = None
        self.notes: tuple[str, ...] = ()
        # A narrowed log keeps this origin internally, so that narrowing twice rounds only once.
        self._origin = _as_origin(origin, self.time_unit)
        self._first_day = 0
        if start is None and end is None:
            start, end, self.arrivals_only = arrival, arrival, True
        if start is None or end is None:
            raise ValueError("Give both start and end or, for a log of arrivals alone, neither.")
        arrival, start, end = as_times(arrival, start, end)
        size = len(arrival)
        # The hours given to `daily` replace an inferred window, but never widen a stated one.
        self._inferred_window = self._stated_windows = window_sets.ALL_TIME
        if window is None:
            self._inferred_window = _extent(arrival, start, end)
        else:
            self._stated_windows = window_sets.as_windows(window)
        censored = window_sets.censoring_time(self._stated_windows, arrival, start)
        leaves = np.where(np.isnan(end), censored, end)
        labels = as_labels("group", group, size), as_labels("server", server, size)
        came, real = np.ones(size, bool), (start, end)
        customers = Customers(arrival, start, end, leaves, came, *labels, *real, labels[1])
        if wrap_up is not None:
            customers = customers._replace(wrap_up=as_wrap_ups(wrap_up, start))
        order = np.arange(size)
        if (arrival[1:] < arrival[:-1]).any():
            order = np.argsort(arrival, kind="stable")
            customers = customers.take(order)
        self._outside = order[~self._observe(customers)]
        self._dropped: pd.DataFrame | None = None
        self._days: Integers | None = None

    def _observe(self, customers: Customers) -> Mask:
        """Set the public arrays to `customers`, censored by the windows. Returns who is kept."""
        windows = self._windows
        self._customers, observed = customers.within(windows)
        kept, shift, self.origin = self._customers, 0.0, self._origin
        if self._first_day:
            shift = self._clock.at([self._first_day])[0]
            if self._origin is not None:
                self.origin = localize(self._clock.dates([self._first_day]), self._origin.tz)[0]
        until = np.minimum(kept.leaves, windows[-1, 1])
        self.arrival, self.start, self.end, self.present_until, self.windows = (
            times - shift if shift else times
            for times in (kept.arrival, kept.start, kept.end, until, windows)
        )
        self.arrived_in_window, self.group, self.server = kept.arrived, kept.group, kept.server
        self.wrap_up = kept.wrap_up
        return observed

    @property
    def _clock(self) -> Clock:
        if self.time_unit is None:
            raise ValueError(
                "This log has no time unit, so it has no days or hours. Pass "
                + Message(Argument("time_unit"), ' (such as "min") to read_log or QueueLog.')
            )
        return Clock(self.time_unit, self._origin)

    @property
    def _windows(self) -> Floats:
        """`windows`, counted from the origin that the log had before it was narrowed."""
        return window_sets.intersect(self._stated_windows, self._inferred_window)

    def _arrival_days(self) -> Integers:
        return np.unique(self._clock.day(self._customers.arrival[self.arrived_in_window]))

    def _copy(self) -> "QueueLog":
        """A copy to narrow. It keeps the days with arrivals, so that selections commute."""
        log = copy.copy(self)
        if log._days is None and log.time_unit is not None:
            log._days = self._arrival_days()
        return log

    def _restrict(self, customers: Customers, cut: Floats, description: str) -> None:
        self._stated_windows = window_sets.intersect(self._stated_windows, cut)
        if not len(windows := self._windows):
            raise ValueError(f"No window of {self!r} is open {description}. Widen the selection.")
        self._first_day = int(self._clock.day(windows[:1, 0])[0])
        inside = window_sets.contain(cut, customers.arrival, closed=False)
        self._observe(customers._replace(arrived=customers.arrived & inside))

    def select(
        self, date: Dates | None = None, group: Label | Iterable[Label] | None = None
    ) -> "QueueLog":
        """The part of the log on some dates, of some groups, or both.

        Parameters
        ----------
        date : date or list of dates, optional
            Calendar days, such as "1999-01-04". Each must have arrivals.
        group : label or list of labels, optional
            The windows stay as they are, also those in which these groups did not come.

        Examples
        --------
        >>> log = QueueLog([9, 34], [9, 34], [10, 36], time_unit="h", origin="1999-01-04")
        >>> log.select(date="1999-01-05").arrival
        array([10.])
        """
        log, customers = self._copy(), self._customers
        if group is not None:
            customers = customers.take(members(self.group, group))
        if date is None:
            log._observe(customers)
            return log
        if self._origin is None or log._days is None:
            raise ValueError(
                "This log has no dates to select. Read a file with dates, or pass origin= and "
                + Message(Argument("time_unit"), " to QueueLog.")
            )
        dates = as_dates("date", date).unique().sort_values()
        if not len(dates):
            raise ValueError('date is empty. Give at least one, such as "1999-01-04".')
        days = (dates - self._clock.dates([0])[0]).days.to_numpy()
        cut = np.column_stack([self._clock.at(days), self._clock.at(days + 1)])
        observed_days = self._clock.day(window_sets.intersect(self._stated_windows, cut)[:, 0])
        if not (known := np.isin(days, np.intersect1d(log._days, observed_days))).all():
            have = self._clock.dates(self._arrival_days()).strftime("%Y-%m-%d")
            advice = f" Choose a date from {have[0]} to {have[-1]}." if len(have) else ""
            raise ValueError(f"The log has no arrivals on {dates[~known][0]:%Y-%m-%d}.{advice}")
        log._restrict(customers, cut, "on those dates")
        if group is not None and not len(log):
            raise ValueError(f"No one of group {group!r} came on {date}. Choose other dates.")
        return log

    def daily(
        self, start: str | datetime.time = "00:00", end: str | datetime.time = "24:00"
    ) -> "QueueLog":
        """The log restricted to the same hours of each date with arrivals, one window a date.

        Parameters
        ----------
        start, end : str or datetime.time
            Times on the local clock. An `end` before `start` is on the next day.

        Examples
        --------
        >>> log = QueueLog([9, 34], [9, 34], [10, 36], time_unit="h")
        >>> log.daily("07:00", "24:00").windows.tolist()
        [[7.0, 24.0], [31.0, 48.0]]
        """
        opens, closes = seconds_of_day("start", start), seconds_of_day("end", end)
        if opens == DAY or opens == closes != 0:
            raise ValueError(f'The hours {start} to {end} are empty. A day is "00:00" to "24:00".')
        clock, days = self._clock, self._copy()._days
        if days is None or not len(days):
            raise ValueError("This log has no arrivals, so it has no days to take hours from.")
        closes += DAY * (closes <= opens)
        cut = np.column_stack([clock.at(days, opens), clock.at(days, closes)])
        return self._with_hours(cut, f"from {start} to {end}")

    def open_hours(self) -> "QueueLog":
        """A window for each day's opening hours, inferred from the calls that were answered.

        Hours begin and end on the half hour, or on a quarter if the calls plainly show it. The
        days of a weekday share theirs, but for a day whose calls plainly differ. A closed day has
        no window, a night shift has one, and a centre that never closes has whole days. `notes`
        counts the calls that came while it was closed. Windows that were given, or set by
        `select` or `daily`, are never widened.

        Examples
        --------
        >>> came = np.r_[3.2, np.arange(8.05, 18, 0.1), np.arange(32.05, 37, 0.1)]
        >>> log = QueueLog(came, came, came + 0.04, time_unit="h", origin="2024-12-23")
        >>> days = log.open_hours()
        >>> days.windows.tolist()
        [[8.0, 18.0], [32.0, 37.0]]
        >>> print(*days.notes)
        1 call came outside the opening hours (1 answered; the first at 2024-12-23 03:12:00) ...
        """
        cut = open_windows(self._customers, self._stated_windows, self._clock)
        log = self._with_hours(cut, "in the hours that its calls show")
        log.notes += out_of_hours_notes(self._customers, cut, self._clock)
        return log

    def _with_hours(self, cut: Floats, description: str) -> "QueueLog":
        log, customers = self._copy(), self._customers
        # An end that the file left blank must not keep a server busy on every later day.
        own = window_sets.censoring_time(cut, customers.arrival, customers.start)
        leaves = np.where(np.isinf(customers.leaves), own, customers.leaves)
        log._inferred_window = window_sets.ALL_TIME
        log._restrict(customers._replace(leaves=leaves), cut, description)
        return log

    def _keep_windows(self, mask: ArrayLike) -> "QueueLog":
        """The log in the windows for which `mask` is true. An undated log keeps its time 0."""
        chosen = np.asarray(mask)
        if chosen.dtype != bool or chosen.shape != (len(self.windows),) or not chosen.any():
            raise ValueError(f"mask must be true for some of the {len(self.windows)} windows.")
        log, windows = self._copy(), self._windows
        log._stated_windows, log._inferred_window = windows[chosen], window_sets.ALL_TIME
        if self._origin is not None:
            log._first_day = int(self._clock.day(log._stated_windows[:1, 0])[0])
        customers = self._customers
        own = np.maximum(np.searchsorted(windows[:, 0], customers.arrival, side="right") - 1, 0)
        log._observe(customers._replace(arrived=customers.arrived & chosen[own]))
        return log

    def _calls_taken(self) -> tuple[Floats, Floats, Labels]:
        """The start, end and agent of each arrival that a named agent took, even after a close."""
        kept = self._customers
        agent = np.full(len(self), None) if kept.real_server is None else kept.real_server
        shift = self._clock.at([self._first_day])[0] if self._first_day else 0.0
        start, end = kept.real_start - shift, kept.real_end - shift
        # An end that the file left blank must not keep an agent on duty for days.
        longest = np.fmax.reduce(end - start, initial=0) or np.inf
        until = np.where(self.present_until - start > 3 * longest, start, self.present_until)
        end = np.where(np.isnan(end), np.maximum(until, start), end)
        taken = kept.arrived & ~np.isnan(start) & pd.notna(agent)
        return start[taken], end[taken], agent[taken].astype(object)

    def with_groups(self, group: ArrayLike | None) -> "QueueLog":
        """The same log with a new label for each customer, in the order of `arrival`."""
        log = copy.copy(self)
        log._observe(self._customers._replace(group=as_labels("group", group, len(self))))
        return log

    @property
    def dropped(self) -> pd.DataFrame:
        """Each unused row: its `line` in the file (or position, from 0) and the `reason`."""
        return dropped_rows(self._outside, OUTSIDE) if self._dropped is None else self._dropped

    @property
    def service_times(self) -> Floats:
        """How long each completed service took."""
        durations = self.end - self.start
        return durations[~np.isnan(durations) & (not self.arrivals_only)]

    @property
    def waits(self) -> pd.DataFrame:
        """Each customer's time in the queue, in the order of `to_frame`.

        A `wait` ends when service starts or the customer has `abandoned`. It is `censored`, and so
        only a lower bound, if the window closed first. Patience is censored unless `abandoned`.

        Examples
        --------
        >>> QueueLog([1, 2, 9], [2, None, None], [4, 5, None], window=(0, 10)).waits
           wait  censored  abandoned
        0   1.0     False      False
        1   3.0     False       True
        2   1.0      True      False
        """
        self._require_services("waits")
        unserved, present = np.isnan(self.start), np.isnan(self.end)
        wait = np.fmin(self.start, self.present_until) - self.arrival
        flags = {"censored": unserved & present, "abandoned": unserved & ~present}
        return pd.DataFrame({"wait": wait} | flags)

    def state_at_arrival(self) -> pd.DataFrame:
        """The numbers `waiting` and `in_service` that each customer found, as in `to_frame`.

        A log with groups also has ``waiting_<group>`` and ``in_service_<group>`` for each. Among
        those who arrive at one time, a customer finds the ones listed earlier. One who leaves at
        that time is gone, and one who was preempted still counts as in service.

        Examples
        --------
        >>> QueueLog([0, 1, 2], [0, 3, 4], [3, 4, 6]).state_at_arrival()
           waiting  in_service
        0        0           0
        1        0           1
        2        1           1
        """
        self._require_services("state_at_arrival")
        classes, columns = {"": np.ones(len(self), bool)}, dict[str, Integers]()
        if self.group is not None:
            codes, labels = pd.factorize(self.group, sort=True)
            classes |= {f"_{label}": codes == code for code, label in enumerate(labels)}
        for suffix, who in classes.items():
            present, serving = (
                count_found(self.arrival, since, self.present_until, who)
                for since in (self.arrival, self.start)
            )
            columns |= {f"waiting{suffix}": present - serving, f"in_service{suffix}": serving}
        return pd.DataFrame(columns)

    def _require_services(self, user: str) -> None:
        if self.arrivals_only:
            raise ValueError(
                f"{user} needs the starts and ends of service, but this log has arrivals alone. "
                "Export those too. For arrivals alone, use MarkovModulatedPoisson or models.volume."
            )

    @property
    def day_length(self) -> float | None:
        """24 hours in the log's time unit, if it has one."""
        return None if self.time_unit is None else DAY / SECONDS[self.time_unit]

    @property
    def dates(self) -> pd.DatetimeIndex | None:
        """The local date on which each window opens, if the log is dated."""
        if self._origin is None:
            return None
        return self._clock.dates(self._clock.day(self._windows[:, 0]))

    def time_of_day(self, times: ArrayLike) -> Floats:
        """The local time of day at `times`, in the log's unit since midnight."""
        unit = self._clock.unit
        return Clock(unit, self.origin).wall(times) % DAY / SECONDS[unit]

    def _outcomes(self) -> Integers:
        return np.where(np.isnan(self.end), 2, np.isnan(self.start))

    def to_frame(self) -> pd.DataFrame:
        """A row for each customer: `arrival`, `start`, `end`, `outcome`, `group` and `server`.

        A log with recorded wrap-up also has `wrap_up`, and one of arrivals alone has only
        `arrival` and `group`.
        """
        if self.arrivals_only:
            return pd.DataFrame({"arrival": self.arrival, "group": self.group})
        outcome = np.array(["served", "abandoned", "censored"], dtype=object)[self._outcomes()]
        times = {"arrival": self.arrival, "start": self.start, "end": self.end}
        labels = {"outcome": outcome, "group": self.group, "server": self.server}
        return pd.DataFrame(
            times | labels | ({} if self.wrap_up is None else {"wrap_up": self.wrap_up})
        )

    def equals(self, other: object) -> bool:
        """Whether two logs have the same customers, windows, unit and dates."""
        if not isinstance(other, QueueLog):
            return False
        times = ("arrival", "start", "end", "present_until", "arrived_in_window", "windows")
        return (
            (self.time_unit, self.arrivals_only) == (other.time_unit, other.arrivals_only)
            and np.array_equal(self.dates, other.dates)  # type: ignore[arg-type]
            and all(np.array_equal(getattr(self, n), getattr(other, n), True) for n in times)
            and np.array_equal(self.group, other.group)  # type: ignore[arg-type]
            and np.array_equal(self.server, other.server)  # type: ignore[arg-type]
        )

    def __eq__(self, other: object) -> bool:
        return self.equals(other) if isinstance(other, QueueLog) else NotImplemented

    def __hash__(self) -> int:
        return hash((len(self), len(self.windows), self.time_unit))

    def __len__(self) -> int:
        return len(self.arrival)

    def __repr__(self) -> str:
        return descriptions.one_line(self)

    def _repr_html_(self) -> str:
        return html_table(*descriptions.overview(self), self.notes)


def _as_origin(origin: Date | None, time_unit: str | None) -> pd.Timestamp | None:
    if origin is None:
        return None
    if time_unit is None:
        raise ValueError('A log with an origin needs a time_unit too, such as "min".')
    date = as_dates("origin", [origin])
    timestamp = pd.Timestamp(origin)
    if timestamp != localize(date, timestamp.tz)[0]:
        raise ValueError(f'origin is {timestamp}, but must be a midnight: "{date[0]:%Y-%m-%d}".')
    return timestamp


def _extent(arrival: Floats, start: Floats, end: Floats) -> Floats:
    """The window from the log's first time to its last."""
    last = np.fmax(arrival, np.fmax(start, end))
    if not len(arrival) or arrival.min() == last.max():
        raise ValueError(
            "These customers span no time. Say when you watched: "
            + Message(Argument("window", spelling="window=(open, close)"), ".")
        )
    return np.array([[arrival.min(), last.max()]])
