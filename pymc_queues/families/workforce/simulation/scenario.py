"""The days to simulate: their opening hours, who is on duty, and optionally their arrivals."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Integers, Labels, Mask
from pymc_queues.families.common.simulator import StartingState
from pymc_queues.families.workforce.data import WorkforceData, time_on_duty
from pymc_queues.logs import timestamps
from pymc_queues.logs import windows as spans
from pymc_queues.logs.clock import DAY, Clock, in_seconds, localize
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.spells import Spells, count_at, label_text
from pymc_queues.logs.volumes.counts import RECENT_WEEKS, dates_of
from pymc_queues.logs.workforce.duty import codes_in, gap_in_seconds, shifts_in_seconds
from pymc_queues.logs.workforce.half_hours import HALF_HOUR, HalfHours, days_of, half_hours
from pymc_queues.messages import Argument, DataWarning, Message, logger, warn

_SHORT_DAY = 3600  # seconds by which a roster must fall short of the usual hours to change them


class Scenario(NamedTuple):
    """Times are in seconds since the fitted log's origin, and days are counted from it."""

    windows: Floats
    window_day: Integers
    day_numbers: Integers
    spells: Spells
    gap: float
    arrival: Floats | None = None
    labels: Labels | None = None  # the type of each given arrival
    volume: Floats | None = None  # a factor on each half hour's forecast calls
    skills: Mask | None = None  # by spell and type
    state: StartingState | None = None
    handling: float = 1.0  # a factor on talk and wrap-up

    def day_of(self, times: Floats) -> Integers:
        """The day of the window that is open at each time, or else of the next."""
        window = np.searchsorted(self.windows[:, 1], times, side="right")
        return self.window_day[window.clip(max=len(self.windows) - 1)]

    @property
    def time_on_duty(self) -> Floats:
        return time_on_duty(self.spells.start, self.spells.end, self.windows, self.window_day)

    def half_hours(self, log: QueueLog) -> HalfHours:
        return half_hours(self.windows, self.day_numbers[self.window_day], log)


def fitted_days(data: WorkforceData, first_day: int = 0, arrivals: bool = False) -> Scenario:
    """The fitted days again, from the one with the index `first_day`."""
    duty, own = data.duty, data.duty.window_day >= first_day
    windows, shifts = duty.windows[own], duty.shifts
    names = np.array(duty.agents, dtype=object)[shifts.agent]
    spells = during(Spells(shifts.start, shifts.end, names), windows)
    window_day, numbers = duty.window_day[own] - first_day, duty.day_numbers[first_day:]
    days = Scenario(windows, window_day, numbers, spells, duty.gap)
    if not arrivals:
        return days
    calls = duty.counted & (duty.day >= first_day)
    return days._replace(arrival=duty.arrival[calls], labels=duty.groups[duty.group[calls]])


def during(spells: Spells, windows: Floats) -> Spells:
    return spells.take(spans.overlap(windows, spells.start, spells.end))


def later_days(
    data: WorkforceData,
    dates: pd.DatetimeIndex,
    roster: Roster | None,
    arrivals: QueueLog | pd.DataFrame | None,
) -> Scenario:
    """Each date has the hours that its weekday usually has, or those that the calls need."""
    origin, fitted = data.log.origin, data.dates
    if origin is None or fitted is None:
        raise ValueError(
            "The fitted log has no dates, so it has no later ones. Use pq.replicate, or give the "
            + Message("log origin= and ", Argument("time_unit"), ".")
        )
    if not isinstance(roster, Roster | None):
        raise ValueError(f"roster must be a Roster, as from read_roster, not {roster!r:.60}.")
    if roster is None:
        note = ", each date has that of the last such weekday in the fit."
        logger.info(Message("With no ", Argument("roster"), note))
        spells, gap = _repeated_roster(data, dates), data.duty.gap
    else:
        spells, gap = shifts_in_seconds(roster, origin, "s"), gap_in_seconds(roster, "s")
    times, labels = (None, None) if arrivals is None else _given(arrivals, origin)

    hours: dict[int, Floats] = {}
    for date in dates:
        number, own = _day_number(data, date), _usual_hours(data, date)
        if times is not None:
            # Calls in the small hours may belong to the night shift of the day before.
            before = _usual_hours(data, date - pd.Timedelta(days=1))
            midnights = Clock("s", origin).at([number, number + 1])
            first, last = np.maximum(midnights, [before[-1, 1], own[-1, 1]])
            if not len(calls := times[(first <= times) & (times < last)]):
                continue
            own = _widened(own, calls)
        if len((on_duty := during(spells, own)).start):
            hours[number] = own if times is not None else _narrowed(own, on_duty, date, origin)
        elif times is not None or date.day_name() in fitted.day_name():  # else closed, as fitted
            raise ValueError(
                f"There are calls on {date:%Y-%m-%d}, but the roster has nobody on duty in that "
                "day's opening hours. Add its shifts and check their time zone, or leave the date "
                "out if the centre is closed."
            )
    if not any(map(len, hours.values())):
        lack = "the roster has nobody on duty" if times is None else "arrivals has no calls"
        raise ValueError(
            f"From {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}, {lack}. Choose other dates."
        )
    days = _from_hours(hours, spells, gap)
    if times is None:
        return days
    inside = spans.contain(days.windows, times, closed=False)
    return days._replace(arrival=times[inside], labels=None if labels is None else labels[inside])


def usual_days(data: WorkforceData, dates: pd.DatetimeIndex) -> Scenario:
    """Each date with the hours that its weekday usually has, and with an empty roster."""
    hours = {_day_number(data, date): _usual_hours(data, date) for date in dates}
    return _from_hours(hours, Spells(np.empty(0), np.empty(0), np.empty(0, object)), np.inf)


def _from_hours(hours: dict[int, Floats], spells: Spells, gap: float) -> Scenario:
    """`hours` has the windows of each day, by its number."""
    table = np.concatenate([np.c_[own, [number] * len(own)] for number, own in hours.items()])
    table[1:, 0] = np.maximum(table[1:, 0], table[:-1, 1])
    table = table[table[:, 0] < table[:, 1]]
    windows, (numbers, window_day) = table[:, :2], np.unique(table[:, 2], return_inverse=True)
    return Scenario(windows, window_day, numbers.astype(np.int64), during(spells, windows), gap)


def _given(arrivals: QueueLog | pd.DataFrame, origin: pd.Timestamp) -> tuple[Floats, Labels | None]:
    """The times in order, and their types."""
    if isinstance(arrivals, QueueLog):
        if arrivals.origin is None:
            raise ValueError(
                Message("arrivals is a log with no dates. Give it origin= and ")
                + Message(Argument("time_unit"), ".")
            )
        own = arrivals.arrived_in_window
        seconds = in_seconds(arrivals.arrival[own], arrivals.time_unit)
        stamps = timestamps.after(arrivals.origin, seconds)
        labels = None if arrivals.group is None else arrivals.group[own]
    elif isinstance(arrivals, pd.DataFrame) and "arrival" in arrivals:
        stamps = timestamps.as_time_index('arrivals["arrival"]', arrivals["arrival"])
        labels = arrivals["group"].to_numpy(object) if "group" in arrivals else None
    else:
        raise ValueError("arrivals must be a log, or a DataFrame with a column `arrival`.")
    if not isinstance(stamps, pd.DatetimeIndex):
        raise ValueError('arrivals["arrival"] must hold timestamps. Or pass the log itself.')
    if stamps.tz is not None and origin.tz is None:
        raise ValueError(
            f"arrivals is in the zone {stamps.tz}, but the fitted log has none. Give the times on "
            "the centre's own clock, with tz_convert and then tz_localize(None)."
        )
    times = np.round(timestamps.seconds_since(origin, stamps), 5)
    order = np.argsort(times, kind="stable")
    return times[order], None if labels is None else labels.astype(object)[order]


def _day_number(data: WorkforceData, date: pd.Timestamp) -> int:
    assert data.log.origin is not None
    return (date.date() - data.log.origin.date()).days


def _wall_hours(data: WorkforceData, day: int) -> Floats:
    """The windows of a fitted day, in seconds on the clock since its midnight."""
    duty = data.duty
    wall = Clock("s", data.log.origin).wall(duty.windows[duty.window_day == day])
    return wall - DAY * duty.day_numbers[day]


def _usual_day(data: WorkforceData, date: pd.Timestamp) -> int:
    """The last fitted day with the hours that were most common on recent such weekdays."""
    fitted = data.dates
    assert fitted is not None
    if date in fitted:
        return int(fitted.get_loc(date))
    ordinary, same = (
        ~fitted.isin(data.volume.calendar.days_off),
        fitted.day_of_week == date.day_of_week,
    )
    options = [same & ordinary, same, ordinary, np.ones(len(fitted), bool)]
    recent = np.flatnonzero(next(own for own in options if own.any()))
    recent = recent[::-1][: RECENT_WEEKS if same.any() else 7 * RECENT_WEEKS]
    hours = [_wall_hours(data, day) for day in recent.tolist()]
    keys = [tuple(np.round(own.ravel() / 60)) for own in hours]
    counts = Counter(keys)
    # A log may begin or end in the middle of a day, so a tie goes to the longer hours.
    ranks = [(counts[key], np.diff(own).sum()) for key, own in zip(keys, hours, strict=True)]
    return int(recent[ranks.index(max(ranks))])


def _usual_hours(data: WorkforceData, date: pd.Timestamp) -> Floats:
    """The windows of the `_usual_day`, moved to `date`."""
    wall, clock = _wall_hours(data, _usual_day(data, date)), Clock("s", data.log.origin)
    return clock.at(_day_number(data, date), wall.ravel()).reshape(-1, 2)


def _repeated_roster(data: WorkforceData, dates: pd.DatetimeIndex) -> Spells:
    """Each date has the spells of its `_usual_day`, if that is the same weekday."""
    duty, fitted, parts = data.duty, fitted_days(data).spells, []
    for date in dates:
        day = _usual_day(data, date)
        if (_day_number(data, date) - duty.day_numbers[day]) % 7 == 0:
            hours = duty.windows[duty.window_day == day]
            start, end, agent = during(fitted, hours)
            start, end = start.clip(hours[0, 0]), end.clip(max=hours[-1, 1])
            offset = _usual_hours(data, date)[0, 0] - hours[0, 0]
            parts.append((start + offset, end + offset, agent))
    if not parts:
        problem = "The fit has seen none of these weekdays. Say who is on duty: "
        raise ValueError(Message(problem, Argument("roster"), "."))
    return Spells(*map(np.concatenate, zip(*parts, strict=True)))


def _widened(hours: Floats, times: Floats) -> Floats:
    """The hours, or one window around them and all the times if some fall outside."""
    if spans.contain(hours, times, closed=False).all():
        return hours
    opens, closes = times[0] // HALF_HOUR * HALF_HOUR, (times[-1] // HALF_HOUR + 1) * HALF_HOUR
    return np.array([[min(hours[0, 0], opens), max(hours[-1, 1], closes)]])


def _narrowed(hours: Floats, on_duty: Spells, date: pd.Timestamp, origin: pd.Timestamp) -> Floats:
    """The hours, shortened if the roster starts late or ends early."""
    opens = on_duty.start.min() // HALF_HOUR * HALF_HOUR
    closes = -(-on_duty.end.max() // HALF_HOUR) * HALF_HOUR
    opens = opens if opens >= hours[0, 0] + _SHORT_DAY else hours[0, 0]
    closes = closes if closes <= hours[-1, 1] - _SHORT_DAY else hours[-1, 1]
    if (opens, closes) == (hours[0, 0], hours[-1, 1]):
        return hours
    shown = timestamps.after(origin, np.array([opens, closes])).strftime("%H:%M")
    warn(
        f"On {date:%Y-%m-%d} the roster covers only {shown[0]} to {shown[1]}, so the centre is "
        "taken to be closed in the rest of its usual hours. If it is open, add those shifts.",
        DataWarning,
    )
    return spans.intersect(hours, np.array([[opens, closes]]))


def filled_spells(days: Scenario) -> Spells:
    """The spells, with each period in which nobody is on duty given to the nearest one.

    A roster inferred from calls has such periods wherever no call happened to come.
    """
    start, end, agent = days.spells.start.copy(), days.spells.end.copy(), days.spells.agent
    for opens, closes in days.windows:
        own = np.flatnonzero((end > opens) & (start < closes))
        if not len(own):
            continue
        start[own[0]] = opens if 0 < start[own[0]] - opens <= days.gap else start[own[0]]
        for spell in own[count_at(start[own], end[own], end[own]) == 0]:
            resumes = start[own][start[own] > end[spell]].min(initial=closes)
            end[spell] = resumes if 0 < resumes - end[spell] <= days.gap else end[spell]
    return Spells(start, end, agent)


def type_codes(data: WorkforceData, labels: Labels) -> Integers:
    """The fit's type for each label, or -1 for one that it has not seen."""
    return codes_in(labels, [label_text(name) for name in data.duty.groups], len(labels))


def origin_of(data: WorkforceData, days: Scenario) -> tuple[pd.Timestamp | None, float]:
    """The origin of the drawn logs, and its time in the scenario."""
    origin = data.log.origin
    if origin is None:
        return None, 0.0
    first = days.day_numbers[:1]
    return localize(dates_of(origin, first), origin.tz)[0], Clock("s", origin).at(first)[0]


def held_out_days(
    data: WorkforceData, period: QueueLog, roster: Roster, arrivals: bool
) -> Scenario:
    """What a backtest tells the model of a period: its hours, roster and perhaps arrivals."""
    origin, fitted_origin = period.origin, data.log.origin
    assert origin is not None
    windows, numbers = days_of(period)
    offset = (origin - fitted_origin).total_seconds()
    numbers, window_day = np.unique(numbers + _day_number(data, origin), return_inverse=True)
    spells = during(shifts_in_seconds(roster, fitted_origin, "s"), windows + offset)
    days = Scenario(windows + offset, window_day, numbers, spells, gap_in_seconds(roster, "s"))
    if not arrivals:
        return days
    own = period.arrived_in_window
    times = in_seconds(period.arrival[own], period.time_unit) + offset
    labels = None if period.group is None else period.group[own].astype(object)
    return days._replace(arrival=times, labels=labels)
