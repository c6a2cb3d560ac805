"""The days to be drawn: when the centre is open, who is on duty, and perhaps who calls."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Integers, Labels
from pymc_queues.families.workforce.history import WorkforceData, dates_of
from pymc_queues.logs import timestamps
from pymc_queues.logs import windows as spans
from pymc_queues.logs.clock import DAY, Clock, localize
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.spells import Spells, count_at, label_text
from pymc_queues.logs.workforce.duty import (
    codes_in,
    days_of,
    gap_in_seconds,
    in_seconds,
    shifts_in_seconds,
)
from pymc_queues.logs.workforce.half_hours import HALF_HOUR
from pymc_queues.messages import DataWarning, logger, warn

_RECENT_WEEKS = 4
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
    volume: Floats | None = None  # a factor on each day's forecast calls

    def day_of(self, times: Floats) -> Integers:
        """The day of the window that is open at each time, or else of the next."""
        window = np.searchsorted(self.windows[:, 1], times, side="right")
        return self.window_day[window.clip(max=len(self.windows) - 1)]


def fitted_days(data: WorkforceData, first_day: int = 0, arrivals: bool = False) -> Scenario:
    """The fitted days again, from the one with the index `first_day`."""
    duty, own = data.duty, data.duty.window_day >= first_day
    windows, shifts = duty.windows[own], duty.shifts
    names = np.array(duty.agents, dtype=object)[shifts.agent]
    spells = during(Spells(shifts.start, shifts.end, names), windows)
    days = Scenario(
        windows, duty.window_day[own] - first_day, duty.day_numbers[first_day:], spells, duty.gap
    )
    calls = duty.counted & (duty.day >= first_day)
    return (
        days._replace(arrival=duty.arrival[calls], labels=duty.groups[duty.group[calls]])
        if arrivals
        else days
    )


def during(spells: Spells, windows: Floats) -> Spells:
    return spells.take(spans.overlap(windows, spells.start, spells.end))


def later_days(
    data: WorkforceData,
    dates: pd.DatetimeIndex,
    roster: Roster | None,
    arrivals: QueueLog | pd.DataFrame | None,
) -> Scenario:
    """Each date has the hours that its weekday has lately had, or those that the calls need."""
    origin, fitted = data.log.origin, data.dates
    if origin is None or fitted is None:
        raise ValueError(
            "The fitted log has no dates, so it has no later ones. Use pq.replicate, or give the "
            "log origin= and time_unit=."
        )
    if not isinstance(roster, Roster | None):
        raise ValueError(f"roster must be a Roster, as from read_roster, not {roster!r:.60}.")
    clock, numbers = (
        Clock("s", origin),
        (dates - dates_of(origin, np.zeros(1, int))[0]).days.to_numpy(),
    )
    models = [_usual_day(data, date) for date in dates]
    usual = [_hours_on(data, model, number) for model, number in zip(models, numbers, strict=True)]
    if roster is None:
        logger.info("With no roster=, each date has that of the last such weekday in the fit.")
        spells, gap = _repeated(data, models, numbers), data.duty.gap
    else:
        spells, gap = shifts_in_seconds(roster, origin, "s"), gap_in_seconds(roster, "s")
    times, labels = (None, None) if arrivals is None else _given(arrivals, origin)

    hours: list[Floats] = []
    for date, number, own in zip(dates, numbers, usual, strict=True):
        midnights = clock.at([number, number + 1])
        if times is not None:
            # Calls in the small hours may belong to the night shift of the day before.
            before = _hours_on(data, _usual_day(data, date - pd.Timedelta(days=1)), number - 1)
            first, last = max(midnights[0], before[-1, 1]), max(midnights[1], own[-1, 1])
            own = _widened(own, times[(first <= times) & (times < last)])
        on_duty = during(spells, own) if len(own) else spells
        if len(own) and not len(on_duty.start):
            if times is None and date.day_name() not in fitted.day_name():
                continue  # closed on this weekday, as in the fit
            raise ValueError(
                f"There are calls on {date:%Y-%m-%d}, but the roster has nobody on duty in that "
                "day's opening hours. Add its shifts and check their time zone, or leave the date "
                "out if the centre is closed."
            )
        hours.append(
            np.c_[
                own if times is not None else _narrowed(own, on_duty, date, clock),
                [number] * len(own),
            ]
        )
    table = np.concatenate([np.empty((0, 3)), *hours])
    if not len(table):
        lack = "the roster has nobody on duty" if times is None else "arrivals has no calls"
        raise ValueError(
            f"From {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}, {lack}. Choose other dates."
        )
    days = _of_hours(table, spells, gap)
    return days if times is None else with_arrivals(days, times, labels)


def usual_days(data: WorkforceData, dates: pd.DatetimeIndex) -> Scenario:
    """Each date with the hours that its weekday has lately had, and as yet nobody on duty."""
    hours = []
    for date in dates:
        number = (date - dates_of(data.log.origin, np.zeros(1, int))[0]).days
        own = _hours_on(data, _usual_day(data, date), number)
        hours.append(np.c_[own, [number] * len(own)])
    nobody = Spells(np.empty(0), np.empty(0), np.empty(0, object))
    return _of_hours(np.concatenate(hours), nobody, np.inf)


def _of_hours(table: Floats, spells: Spells, gap: float) -> Scenario:
    """`table` has the opening, the close and the day's number of each window."""
    table[1:, 0] = np.maximum(table[1:, 0], table[:-1, 1])
    table = table[table[:, 0] < table[:, 1]]
    windows, (numbers, window_day) = table[:, :2], np.unique(table[:, 2], return_inverse=True)
    return Scenario(windows, window_day, numbers.astype(np.int64), during(spells, windows), gap)


def with_arrivals(days: Scenario, times: Floats, labels: Labels | None) -> Scenario:
    own = spans.contain(days.windows, times, closed=False)
    return days._replace(arrival=times[own], labels=None if labels is None else labels[own])


def _given(arrivals: QueueLog | pd.DataFrame, origin: pd.Timestamp) -> tuple[Floats, Labels | None]:
    """The times in order, and their types."""
    if isinstance(arrivals, QueueLog):
        if arrivals.origin is None:
            raise ValueError("arrivals is a log with no dates. Give it origin= and time_unit=.")
        own = arrivals.arrived_in_window
        stamps = timestamps.after(
            arrivals.origin, in_seconds(arrivals.arrival[own], arrivals.time_unit)
        )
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


def _wall_hours(data: WorkforceData, day: int) -> Floats:
    duty = data.duty
    wall = Clock("s", data.log.origin).wall(duty.windows[duty.window_day == day])
    return wall - DAY * duty.day_numbers[day]


def _usual_day(data: WorkforceData, date: pd.Timestamp) -> int:
    """The last fitted day with the hours that such a weekday has lately had most often."""
    fitted = data.dates
    assert fitted is not None
    if date in fitted:
        return int(fitted.get_loc(date))
    ordinary, same = ~fitted.isin(data.holidays), fitted.day_of_week == date.day_of_week
    options = [same & ordinary, same, ordinary, np.ones(len(fitted), bool)]
    recent = np.flatnonzero(next(own for own in options if own.any()))
    recent = recent[::-1][: _RECENT_WEEKS if same.any() else 7 * _RECENT_WEEKS]
    hours = [_wall_hours(data, day) for day in recent.tolist()]
    keys = [tuple(np.round(own.ravel() / 60)) for own in hours]
    counts = Counter(keys)
    # A log may begin or end in the middle of a day, so a tie goes to the longer hours.
    ranks = [(counts[key], np.diff(own).sum()) for key, own in zip(keys, hours, strict=True)]
    return int(recent[ranks.index(max(ranks))])


def _hours_on(data: WorkforceData, day: int, number: int) -> Floats:
    """The hours of a fitted day, on the day with that number."""
    wall = _wall_hours(data, day)
    return Clock("s", data.log.origin).at(np.full(wall.size, number), wall.ravel()).reshape(-1, 2)


def _repeated(data: WorkforceData, models: list[int], numbers: Integers) -> Spells:
    duty, parts = data.duty, []
    whole, fitted = fitted_days(data).spells, data.dates
    assert fitted is not None
    for day, number in zip(models, numbers, strict=True):
        if (number - duty.day_numbers[day]) % 7 == 0:
            hours = duty.windows[duty.window_day == day]
            start, end, agent = during(whole, hours)
            shift = _hours_on(data, day, number)[0, 0] - hours[0, 0]
            parts.append(
                (start.clip(hours[0, 0]) + shift, end.clip(max=hours[-1, 1]) + shift, agent)
            )
    if not parts:
        raise ValueError("The fit has seen none of these weekdays. Say who is on duty: roster=.")
    return Spells(*map(np.concatenate, zip(*parts, strict=True)))


def _widened(hours: Floats, times: Floats) -> Floats:
    """The hours, or one window around them and all the times if some fall outside."""
    if not len(times):
        return hours[:0]
    if spans.contain(hours, times, closed=False).all():
        return hours
    opens, closes = times[0] // HALF_HOUR * HALF_HOUR, (times[-1] // HALF_HOUR + 1) * HALF_HOUR
    return np.array([[min(hours[0, 0], opens), max(hours[-1, 1], closes)]])


def _narrowed(hours: Floats, on_duty: Spells, date: pd.Timestamp, clock: Clock) -> Floats:
    """A roster that starts late or ends early shows a short day."""
    opens = on_duty.start.min() // HALF_HOUR * HALF_HOUR
    closes = -(-on_duty.end.max() // HALF_HOUR) * HALF_HOUR
    opens = opens if opens >= hours[0, 0] + _SHORT_DAY else hours[0, 0]
    closes = closes if closes <= hours[-1, 1] - _SHORT_DAY else hours[-1, 1]
    if (opens, closes) == (hours[0, 0], hours[-1, 1]):
        return hours
    assert clock.origin is not None
    shown = timestamps.after(clock.origin, np.array([opens, closes])).strftime("%H:%M")
    warn(
        f"On {date:%Y-%m-%d} the roster covers only {shown[0]} to {shown[1]}, so the centre is "
        "taken to be closed in the rest of its usual hours. If it is open, add those shifts.",
        DataWarning,
    )
    return spans.intersect(hours, np.array([[opens, closes]]))


def bridged(days: Scenario) -> Spells:
    """A roster judged from calls has nobody on duty where no call happened to come. Other calls
    would find someone there, so each such hole is given to the nearest spell."""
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


def scenario_of(data: WorkforceData, period: QueueLog, roster: Roster, arrivals: bool) -> Scenario:
    """All that the model is told of a period."""
    origin, fitted_origin = period.origin, data.log.origin
    assert origin is not None
    assert fitted_origin is not None
    windows, numbers = days_of(period)
    shift = (origin - fitted_origin).total_seconds()
    numbers, window_day = np.unique(numbers, return_inverse=True)
    numbers += (origin.date() - fitted_origin.date()).days
    spells = during(shifts_in_seconds(roster, fitted_origin, "s"), windows + shift)
    days = Scenario(windows + shift, window_day, numbers, spells, gap_in_seconds(roster, "s"))
    if not arrivals:
        return days
    own = period.arrived_in_window
    labels = None if period.group is None else period.group[own].astype(object)
    return days._replace(
        arrival=in_seconds(period.arrival[own], period.time_unit) + shift, labels=labels
    )
