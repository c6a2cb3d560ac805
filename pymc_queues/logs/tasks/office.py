"""Who works on a process and when, and so how much of each activity's time was work."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import TYPE_CHECKING

import numpy as np

from pymc_queues.arguments.aliases import Label
from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.logs.labels import printable
from pymc_queues.logs.tasks import rows as table
from pymc_queues.logs.tasks.duty import Duty
from pymc_queues.logs.tasks.hours import parse_hours, weekly_hours
from pymc_queues.logs.tasks.teams import find_teams, implied_servers, interruptions
from pymc_queues.logs.tasks.wall_clock import DAY_SLOTS, WEEK, WEEK_SLOTS, WallClock, slot_of
from pymc_queues.messages import Message

if TYPE_CHECKING:
    from pymc_queues.logs.tasks.activity_log import ActivityLog

type WorkingHours = str | Mapping[Label, str] | None

MOST_SLOTS = 200_000_000  # in all calendars together
_MISSED_STARTS = 5.0  # days with no work are an absence if this many starts were due on them
_SHORTEST_WITH_HOURS = 48.0
_OFTEN_PAUSED = 0.25


def person_named(argument: str, name: Label, people: list[Label]) -> int:
    """Labels are compared as the reader tidies them, so "7" is the resource 7."""
    (label,) = table.tidy_labels([name])
    if label in people:
        return people.index(label)
    names = list(map(printable, people))
    near = get_close_matches(printable(name), names, 1)
    known = f"Use one of {', '.join(names[:8])}{', ...' * (len(names) > 8)}."
    raise ValueError(
        Message.about(argument, f' has "{printable(name)}", who is no resource of the log')
        + (f' (is it "{near[0]}"?). ' if near else ". ")
        + (known if names else "It names none: export who did each activity.")
    )


class Office:
    """The visits of one realization up to its `cut`, in hours on the wall clock.

    A visit that had not started, or not ended, has the cut as that time. The calendars of `duty`
    are those of the people, and then those of the pools: open while anybody able is on duty.
    """

    duty: Duty

    def __init__(
        self, log: "ActivityLog", calendar: WorkingHours = None, cut: float = np.nan
    ) -> None:
        visits = log._visits
        times = np.concatenate([visits.arrive, visits.start, visits.end])
        first, last = times.min(where=np.isfinite(times), initial=np.inf), log._last_time
        cut = float(np.fmin(cut, last))
        self.clock = WallClock.of(log.origin, log.time_unit, first, last)
        start = np.where(np.isnan(visits.start), visits.end, visits.start)
        kept = np.where(np.isinf(start), visits.arrive, start) <= cut
        self.visits, self.activities = (visits := visits.take(kept)), log.stations
        self.timed = ~np.isnan(visits.start)
        self.started, self.ended = start[kept] <= cut, visits.end <= cut
        self.first, self.cut = map(float, self.clock.hours(np.array([first, cut])))
        self.start = self.clock.hours(np.minimum(start[kept], cut))
        self.end = np.maximum(self.clock.hours(np.minimum(visits.end, cut)), self.start)
        self.keeps_hours = bool(log.time_unit) and self.cut - self.first > _SHORTEST_WITH_HOURS
        self._name_people(log)
        self.teams = find_teams(self.person, visits.station, len(log.stations))
        self.team = np.append(self.teams.of_person, -1)[self.person]
        self.pool = self.teams.pool_of_activity[visits.station]
        self.pool_calendar = len(self.people) + self.pool
        self.calendar = np.where(self.person >= 0, self.person, self.pool_calendar)
        self._find_duty(calendar)
        self.work, self.overtime = self.duty.work(self.calendar, self.start, self.end)
        unsuspended = (self.end - self.start) * np.nan_to_num(log._work_share(visits), nan=1)
        suspended = unsuspended < self.work - 1e-6
        self.work = np.minimum(self.work, unsuspended)
        self.suspended = np.where(suspended, self.end - self.start - self.work, 0)
        self.released = self.end - self.suspended
        self.interrupted_by = interruptions(self.person, self.start, self.released)

    def _name_people(self, log: "ActivityLog") -> None:
        """An activity that names nobody gets the servers that its overlaps imply, if any."""
        column, activity = log._activities["resource"].array[self.visits.row], self.visits.station
        self.people: list[Label] = table.used_labels(column[self.timed & self.started])
        self.person = np.where(self.timed & self.started, table.places(column, self.people), -1)
        post = np.where(self.person < 0, -1, self.person * len(self.activities) + activity)
        in_all, at_post = (
            np.mean(interruptions(x, self.start, self.end) >= 0) for x in (self.person, post)
        )
        if in_all > 0.2 and not at_post:  # simulators number the servers of each station from 1
            posts = np.unique(post[post >= 0])
            pairs = zip(*np.divmod(posts, len(self.activities)), strict=True)
            self.people = [f"{self.activities[a]} {self.people[p]}" for p, a in pairs]
            self.person = np.where(post < 0, -1, np.searchsorted(posts, post))
        named = np.bincount(activity, self.person >= 0, len(self.activities))
        self.unnamed = np.flatnonzero(named == 0)
        for place in self.unnamed:
            own = np.flatnonzero((activity == place) & self.timed & self.started)
            if (servers := implied_servers(self.start[own], self.end[own])) is not None:
                self.person[own] = len(self.people) + servers
                self.people += [
                    f"{self.activities[place]} {n + 1}" for n in range(max(servers) + 1)
                ]

    def _find_duty(self, calendar: WorkingHours) -> None:
        people, serves = len(self.people), self.teams.serves
        slots = np.arange((int(self.cut // WEEK) + 1) * WEEK_SLOTS + WEEK_SLOTS)
        if len(slots) * (people + serves.shape[1]) > MOST_SLOTS:
            raise ValueError(
                f"The log has {people:,} resources over {self.cut / 24:,.0f} days, which is too "
                "many to find their hours. Fit a shorter part of it, or check its dates."
            )
        watched = (slots >= slot_of(np.array(self.first))) & (slots <= slot_of(np.array(self.cut)))

        def found(rows: Mask, usual: Mask, seen: Mask = watched) -> Mask:
            if not self.keeps_hours or isinstance(calendar, str):
                return usual
            events = self.start[rows & self.started], self.end[rows & self.ended & pauses]
            # An end and the start that it allows are one piece of evidence.
            return weekly_hours(np.union1d(*events), seen, usual)

        usual = parse_hours(calendar) if isinstance(calendar, str) else np.ones(WEEK_SLOTS, bool)
        pauses: bool = False  # where work stops at the close, its ends show the hours too
        by_starts = Duty(np.resize(found(self.started, usual), (1, len(slots))))
        pauses = self.pauses(by_starts, np.zeros_like(self.person), self.ended)
        usual = found(self.started, usual)
        self.team_hours = [found(self.team == one, usual) for one in range(len(serves))]
        given = self._given_hours(calendar)
        self.weekly = np.zeros((people + serves.shape[1], WEEK_SLOTS), bool)
        on = np.zeros((len(self.weekly), len(slots)), bool)
        for one, hours in enumerate(self.team_hours):
            members = np.flatnonzero(self.teams.of_person == one)
            for person, here in zip(
                members, self._attendance(members, hours, watched), strict=True
            ):
                own = given.get(int(person))
                own = found(self.person == person, hours, watched & here) if own is None else own
                self.weekly[person], on[person] = own, np.resize(own, len(slots)) & here
            if set(members) <= given.keys():
                self.team_hours[one] = self.weekly[members].any(axis=0)
        for pool, able in enumerate(serves.T):
            if (members := np.flatnonzero(able[self.teams.of_person])).size:
                self.weekly[people + pool] = self.weekly[members].any(axis=0)
                on[people + pool] = on[members].any(axis=0)
            else:
                self.weekly[people + pool] = found(self.pool == pool, usual)
                on[people + pool] = np.resize(self.weekly[people + pool], len(slots))
        self.duty = Duty(on)
        self.given_hours = np.isin(self.person, list(given)) | isinstance(calendar, str)

    def _given_hours(self, calendar: WorkingHours) -> dict[int, Mask]:
        """By person. An activity stands for all who do it, unless they have their own."""
        if not isinstance(calendar, str | Mapping | None):
            raise TypeError(
                f"calendar is a {type(calendar).__name__}. Give text such as "
                '"Mon-Fri 09:00-17:00", or a dict of such texts by resource or activity.'
            )
        by_activity, by_person = dict[int, Mask](), dict[int, Mask]()
        for name, text in calendar.items() if isinstance(calendar, Mapping) else ():
            if name in self.activities and name not in self.people:
                able = self.teams.skills[self.teams.of_person, self.activities.index(name)]
                by_activity |= dict.fromkeys(np.flatnonzero(able).tolist(), parse_hours(text))
            else:
                by_person[person_named("calendar", name, self.people)] = parse_hours(text)
        return by_activity | by_person

    def _attendance(self, members: Integers, hours: Mask, watched: Mask) -> Mask:
        """By member and slot. A day with no work is an absence only if that is no mere lull."""
        days = len(watched) // DAY_SLOTS
        if not self.keeps_hours:
            return np.ones((len(members), len(watched)), bool)
        own = np.flatnonzero(np.isin(self.person, members))
        row = np.searchsorted(members, self.person[own]) * days
        starts, ends = (
            np.bincount(row + slot_of(x[own]) // DAY_SLOTS, minlength=len(members) * days)
            for x in (self.start, self.end)
        )
        rate = mean = starts[starts > 0].mean()
        for _ in range(20):  # the Poisson rate whose days with any start have that mean
            rate = mean * -np.expm1(-rate)
        open_slots = (np.resize(hours, len(watched)) & watched).reshape(days, -1).sum(axis=1)
        due = np.tile(rate * open_slots / open_slots.max(initial=1), len(members))
        idle = starts + ends == 0
        lull = np.cumsum(~idle | (np.arange(len(idle)) % days == 0))
        absent = idle & (np.bincount(lull, due * idle)[lull] >= _MISSED_STARTS)
        return np.repeat(~absent.reshape(-1, days), DAY_SLOTS, axis=1)

    def pauses(self, duty: Duty, calendar: Integers, rows: Mask) -> bool:
        """Whether work under way at a close waits for the next opening, or is finished first."""
        calendar, start, end = calendar[rows], self.start[rows], self.end[rows]
        closed = end - start - duty.between(calendar, start, end) > 1e-6
        resumed = closed & duty.is_on(calendar, start) & duty.is_on(calendar, end)
        return bool(resumed.sum() >= _OFTEN_PAUSED * closed.sum())

    def usual_pool_hours(self) -> Mask:
        """The pools' calendars with every week alike: open where half of the weeks were."""
        on, people = self.duty.on[len(self.people) :], len(self.people)
        weeks = on.reshape(len(on), -1, WEEK_SLOTS)
        usual = 2 * weeks.sum(axis=1) >= weeks.any(axis=2).sum(axis=1, keepdims=True).clip(1)
        usual = np.where(usual.any(axis=1, keepdims=True), usual, self.weekly[people:])
        return np.tile(usual, weeks.shape[1])

    def of_people(self, values: Floats | Mask) -> Floats:
        """The sum of the visits' `values` for each person."""
        return np.bincount(self.person + 1, values, len(self.people) + 1)[1:]
