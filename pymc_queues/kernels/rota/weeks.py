"""One person's shifts: whether they keep the hard rules, and how much they are disliked.

A rota is an array of patterns by person and open day, with OFF for a day off. A pattern is a shift
with its break in one place.
"""

import math
from typing import NamedTuple

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.kernels.compiler.jit import kernel

OFF = -1
# In hours of work, so that no preference is worth a further shift.
_CHANGE_OF_START, _SPLIT_DAYS_OFF, _UNPOPULAR_SHIFT, _DAY_AT_WORK = 0.025, 0.1, 0.03, 0.1
_SLACK = 1e-6


class Patterns(NamedTuple):
    """The shifts, in order of day, length and start, and then the patterns of each shift."""

    start: Floats  # in seconds
    end: Floats
    clock: Floats  # the hour of the day at which it starts
    is_late: Mask
    first_interval: Integers
    intervals: Integers  # how many it touches
    first_of_day: Integers  # by open day and one more: its first shift
    first_of_shift: Integers  # by shift and one more: its first pattern
    shift: Integers  # by pattern
    presence: Floats  # by pattern: the share of each of its intervals that is on calls
    date: Integers  # by open day: days since the plan's first date
    is_weekend: Mask


class Contracts(NamedTuple):
    """By person."""

    allowed: Mask  # and shift
    cost: Floats  # and shift
    most_hours: Floats  # in any seven days
    most_days: Integers
    least_hours: Floats  # and week from the plan's first date
    rest: Floats  # in seconds


@kernel(_nrt=False, inline="always")
def _hours(patterns: Patterns, pattern: int) -> float:
    shift = patterns.shift[pattern]
    return (patterns.end[shift] - patterns.start[shift]) / 3600


@kernel(_nrt=False)
def keeps_rules(rota: Integers, person: int, patterns: Patterns, contracts: Contracts) -> bool:
    date, days = patterns.date, len(patterns.date)
    hours, shifts, oldest, free_at = 0.0, 0, 0, -1e300
    for day in range(days):
        if rota[person, day] == OFF:
            continue
        shift = patterns.shift[rota[person, day]]
        if not contracts.allowed[person, shift] or patterns.start[shift] < free_at - _SLACK:
            return False
        free_at = patterns.end[shift] + contracts.rest[person]
        while date[oldest] <= date[day] - 7:
            if rota[person, oldest] != OFF:
                hours, shifts = hours - _hours(patterns, rota[person, oldest]), shifts - 1
            oldest += 1
        hours, shifts = hours + _hours(patterns, rota[person, day]), shifts + 1
        if hours > contracts.most_hours[person] + _SLACK or shifts > contracts.most_days[person]:
            return False
    hours = 0.0
    for day in range(days):
        hours += 0.0 if rota[person, day] == OFF else _hours(patterns, rota[person, day])
        if day + 1 == days or date[day + 1] // 7 > date[day] // 7:
            if hours < contracts.least_hours[person, date[day] // 7] - _SLACK:
                return False
            hours = 0.0
    return True


@kernel(_nrt=False)
def dislike_of(rota: Integers, person: int, patterns: Patterns) -> float:
    """Of days at work, changing starts, days off apart, and many late or weekend shifts.

    The last two are squared, so that their sum is least when they are shared evenly. A change of
    start counts by its root, so that one large change is better than many small ones.
    """
    total, late, weekend, before = 0.0, 0, 0, -1
    for day in range(len(patterns.date)):
        if rota[person, day] == OFF:
            continue
        shift = patterns.shift[rota[person, day]]
        late, weekend = late + patterns.is_late[shift], weekend + patterns.is_weekend[day]
        total += _DAY_AT_WORK
        if before >= 0:
            earlier = patterns.shift[rota[person, before]]
            change = abs(patterns.clock[shift] - patterns.clock[earlier])
            total += _CHANGE_OF_START * math.sqrt(min(change, 24 - change))
            total += _SPLIT_DAYS_OFF * (patterns.date[day] - patterns.date[before] == 2)
        before = day
    weeks = patterns.date[-1] // 7 + 1
    return total + _UNPOPULAR_SHIFT * (late**2 + 2 * weekend**2) / weeks
