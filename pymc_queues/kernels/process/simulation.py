"""Discrete-event simulation of cases that teams serve in their working hours."""

from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.process.draws import (
    Routes,
    Work,
    choose,
    duration,
    resample,
    state_of,
    uniform,
)
from pymc_queues.kernels.process.duty import Runs, finish, next_open, open_between
from pymc_queues.kernels.process.events import (
    any_waiting,
    drop_first,
    join,
    leave,
    longest_waiting,
    push,
)

# The columns of a visit. OPENED is when its pool was first open after it was READY.
CASE, ACTIVITY, PERSON, READY, OPENED, START, END, WORK, QUEUEING, DELAY, COLUMNS = range(11)
# Which of a visit's random numbers.
_MOVE, _QUEUED, _TEAM, _WORK, _SUSPENSION, _DELAY, _CLOCK, _NUMBERS = range(8)
_LONGEST_PAUSE = 96.0  # hours


class Staff(NamedTuple):
    """The people's calendars come first in `runs`, then the pools', then their usual ones."""

    runs: Runs
    weeks: Integers
    overtime: Floats  # by calendar
    calendar: Integers  # by person, like the next two
    team: Integers
    slowness: Floats
    away_chance: Floats  # of other work first; by team, and whether the person had been idle
    away_mean: Floats
    pools_of_team: Integers  # -1 ends each row
    shares: Floats  # by pool and team: how the log divides the work among teams with somebody free
    pool: Integers  # by activity
    first_pool_calendar: int


class Cases(NamedTuple):
    """In order of `time`. A case with no `activity` yet, -1, is at the entrance."""

    time: Floats
    activity: Integers
    previous: Integers
    visits: Integers  # so far, by case and activity
    delayed: Floats  # outside, so far
    starts_at_once: Mask  # its time is that of its first start
    followed: Mask  # the run lasts until these have ended


class _State(NamedTuple):
    """Cases and then people share one numbering. Each is in the heap, in a line, or gone."""

    times: Floats  # the heap, with `owners`
    owners: Integers
    queues: Integers  # the lines of cases, by pool
    free: Integers  # the lines of idle people, by team
    behind: Integers
    since: Floats  # when each joined its line
    steps: Integers  # how many sets of random numbers each has used
    delay: Floats  # by case, its last
    owed: Floats  # by pool, work that started with nobody free
    is_back: Mask  # by person: from other work
    idle: Floats


@kernel(_nrt=False)
def _run(
    seed: int,
    routes: Routes,
    work: Work,
    staff: Staff,
    cases: Cases,
    begin: float,
    window: Floats,
    rows: Floats,
    lists: _State,
) -> int:
    times, owners, queues, free, behind, since, steps, delay, owed, is_back, idle = lists
    runs, weeks, count, people = staff.runs, staff.weeks, len(cases.time), len(staff.team)
    activity, previous, visits, delayed = (
        cases.activity,
        cases.previous,
        cases.visits,
        cases.delayed,
    )
    entrance, pools = len(staff.pool), len(staff.shares)
    size = arrived = used = 0
    unfinished = 0
    for case in range(count):
        unfinished += cases.followed[case]
    for person in range(people):
        size = push(times, owners, size, begin, count + person)

    while size or arrived < count:
        if arrived < count and (not size or cases.time[arrived] <= times[0]):
            now, owner = cases.time[arrived], arrived
            arrived += 1
        else:
            now, owner = times[0], owners[0]
            size = drop_first(times, owners, size)
        if not unfinished and now > window[1]:
            break
        case, person, end = owner, -1, now
        at_once = owner < count and cases.starts_at_once[case] and steps[case] <= 1
        queued = False

        if owner >= count:
            case, person = -1, owner - count
        elif activity[case] >= 0:  # it is ready
            since[case], pool = now, staff.pool[activity[case]]
            level = uniform(seed, case, steps[case] * _NUMBERS + _QUEUED)
            queued = level > work.unqueued[activity[case]]
            level = uniform(seed, case, steps[case] * _NUMBERS + _TEAM)
            while queued and person < 0:
                team = any_waiting(free, staff.shares, pool, level)
                if team < 0:
                    break
                person = leave(free, behind, team) - count
                calendar, rested = staff.calendar[person], max(since[count + person], window[0])
                idle[person] += open_between(runs, weeks, calendar, rested, min(now, window[1]))
                opens = next_open(runs, weeks, calendar, now)
                if opens > now:
                    size, person = push(times, owners, size, opens, count + person), -1
            if queued and not at_once:
                join(queues, behind, pool, case)
                case = -1

        if case < 0:  # a person looks for work
            if person < 0:
                continue
            calendar, team, own = staff.calendar[person], staff.team[person], count + person
            back, pause, place = is_back[person], 0.0, 0
            opens = next_open(runs, weeks, calendar, now)
            if opens > now:
                size = push(times, owners, size, opens, own)
                continue
            while staff.pools_of_team[team, place] >= 0:
                pool = staff.pools_of_team[team, place]
                pause, owed[pool], place = pause + owed[pool], 0.0, place + 1
            pool = longest_waiting(queues, since, staff.pools_of_team, team)
            is_back[person] = False
            chance = staff.away_chance[team, int(owner < count)]
            if pool >= 0 and not pause and not back and chance:
                steps[own] += 1
                level = uniform(seed, own, steps[own]) / chance
                pause = -np.log(level) * staff.away_mean[team] if level < 1 else 0.0
                is_back[person] = pause > 0
            if pause:
                size = push(
                    times, owners, size, finish(runs, weeks, calendar, now, pause, 0.0), own
                )
                continue
            if pool < 0:
                since[own] = now
                join(free, behind, team, own)
                continue
            case, queued = leave(queues, behind, pool), True

        here, number = activity[case], steps[case] * _NUMBERS
        if here >= 0:  # it starts
            if used == len(rows):
                return -1
            pool, ready = staff.pool[here], since[case]
            shared = staff.first_pool_calendar + pool
            calendar = shared if person < 0 else staff.calendar[person]
            opened = now if at_once else next_open(runs, weeks, shared, ready)
            start = now if queued or at_once else next_open(runs, weeks, shared, max(now, begin))
            level = uniform(seed, case, number + _WORK)
            length = duration(work.edges, work.hazards, 2 * here + (not queued), level)
            length *= staff.slowness[person] if person >= 0 else 1.0
            end = finish(runs, weeks, calendar, start, length, staff.overtime[calendar])
            if end - start - length > _LONGEST_PAUSE:  # a colleague finishes it
                end = finish(runs, weeks, shared, start, length, staff.overtime[calendar])
            if person >= 0:
                size = push(times, owners, size, end, count + person)
            elif queued:  # it had to start with nobody free, so the next to be free makes up for it
                owed[pool] += length
            level = uniform(seed, case, number + _SUSPENSION)
            suspension = resample(work.suspensions, work.first_suspension, here, level)
            end += suspension
            rows[used, CASE], rows[used, ACTIVITY], rows[used, PERSON] = case, here, person
            rows[used, READY], rows[used, OPENED], rows[used, START] = ready, opened, start
            rows[used, END], rows[used, WORK] = end, length
            rows[used, QUEUEING] = open_between(runs, weeks, shared, opened, start)
            rows[used, DELAY] = delay[case] + suspension
            used += 1
            visits[case, here] += 1
            state = state_of(routes.tree, here, visits[case, here], previous[case], delayed[case])
        else:
            state = state_of(routes.tree, entrance, 0, -1, 0.0)

        level = uniform(seed, case, number + _MOVE)
        first, stop = routes.first_move[state], routes.first_move[state + 1]
        move = choose(routes.cumulative, first, stop, level)
        target = routes.target[move]
        if target < 0 or steps[case] >= routes.most_visits:
            unfinished -= cases.followed[case]
            continue
        pool, level = staff.pool[target], uniform(seed, case, number + _DELAY)
        if here < 0 and at_once:
            wait = 0.0
        elif uniform(seed, case, number + _CLOCK) < routes.by_the_clock[pool]:
            wait = resample(routes.delays, routes.first_delay, move, level)
        else:
            wait = resample(routes.open_delays, routes.first_delay, move, level)
            wait = (
                finish(runs, weeks, staff.first_pool_calendar + pools + pool, end, wait, 0.0) - end
            )
        previous[case], activity[case], delay[case] = here, target, wait
        steps[case] += 1
        delayed[case] += wait
        size = push(times, owners, size, end + wait, case)

    for team in range(len(free)):
        while free[team, 0] >= 0:
            own = leave(free, behind, team)
            calendar, rested = staff.calendar[own - count], max(since[own], window[0])
            idle[own - count] += open_between(runs, weeks, calendar, rested, window[1])
    return used


@kernel
def simulate_process(
    seed: int,
    routes: Routes,
    work: Work,
    staff: Staff,
    cases: Cases,
    begin: float,
    window: Floats,
    rows: Floats,
) -> tuple[int, Floats]:
    """Fill `rows` with the visits, from `begin` on. Return their count, or -1 if they do not fit.

    Also return each person's idle time on duty within `window`, which the run outlasts. The
    cases are moved on in place, so only their `time` and `followed` stay as they were.
    """
    count, people, pools = len(cases.time), len(staff.team), len(staff.shares)
    size, idle = count + people, np.zeros(people)
    state = _State(
        np.empty(size),
        np.empty(size, np.int64),
        np.full((pools, 2), -1),
        np.full((len(staff.away_mean), 2), -1),
        np.empty(size, np.int64),
        np.zeros(size),
        np.zeros(size, np.int64),
        np.zeros(count),
        np.zeros(pools),
        np.zeros(people, np.bool_),
        idle,
    )
    return _run(seed, routes, work, staff, cases, begin, window, rows, state), idle
