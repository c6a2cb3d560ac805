"""Discrete-event simulation of calls and the agents on duty."""

import math
from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.workforce.filter import AWAY, PHASES
from pymc_queues.kernels.workforce.heaps import push, remove, sift
from pymc_queues.kernels.workforce.levels import STAFFING_LEVELS, queue_level, staffing_level

_TALKING, _UNAVAILABLE, _FREE = range(3)


class Calls(NamedTuple):
    """The calls to simulate, in order of arrival.

    Their random inputs are drawn beforehand, so that rosters can be compared on the same calls.
    """

    arrival: Floats
    closes: Floats  # the closing time, after which the call is not answered
    patience: Floats  # the cumulative hazard at which the caller abandons
    work: Floats  # the talk time with an agent of speed 1
    ring: Floats  # how long a free agent takes to answer
    after: Floats  # of shape (calls, 2): uniform draws for the next phase and its length
    group: Integers
    queue: Integers  # the column of `takes` that says who may answer
    day: Integers


class Agents(NamedTuple):
    """The spells on duty, in order of start."""

    start: Floats
    stop: Floats  # a call that ends after this is the spell's last
    end: Floats
    speed: Floats
    habits: Floats  # of shape (spells, 4): the odds of each phase after a call, and `wander`
    takes: Mask  # of shape (spells, queues)
    earlier: Integers = np.empty(0, np.int64)  # optional: the agent's previous spell, or -1


class Patience(NamedTuple):
    """A piecewise-constant hazard for each group, times a factor for the queue level on arrival."""

    edges: Floats
    rates: Floats
    by_queue: Floats


class Habits(NamedTuple):
    """The parameters that all agents and callers share."""

    patience: Patience
    phase_rates: Floats
    by_day: Floats  # of shape (days, 4): factors on `Agents.habits`
    by_level: Floats  # of shape (queue levels, staffing levels, 4): further factors
    hurry: Floats  # by queue level: a factor on the rate of return from being away
    head_start: Floats  # by queue: the time added to its waits when queues compete
    choice_noise: float  # the scale of Gumbel noise on the waits, when queues compete
    gap: float  # the longest absence within a spell inferred from calls; otherwise inf
    absence: Floats = np.ones(len(STAFFING_LEVELS))  # by staffing level: scales an absence's length


@kernel(_nrt=False, inline="always")
def time_of_hazard(edges: Floats, rates: Floats, row: int, cumulative: float) -> float:
    """The time at which a piecewise-constant hazard integrates to `cumulative`."""
    time = 0.0
    for step in range(len(edges)):
        within = rates[row, step] * (edges[step] - time)
        if cumulative < within:
            return time + cumulative / rates[row, step]
        cumulative, time = cumulative - within, edges[step]
    return time + cumulative / rates[row, len(edges)]


@kernel
def times_of_hazards(edges: Floats, rates: Floats, rows: Integers, cumulative: Floats) -> Floats:
    times = np.empty(len(rows))
    for index in range(len(rows)):
        times[index] = time_of_hazard(edges, rates, rows[index], cumulative[index])
    return times


@kernel(_nrt=False, inline="always")
def _p_ends_within(rate: float, limit: float) -> float:
    """The probability that a phase ends within the time `limit`."""
    return 1.0 if rate * limit > 12 else -math.expm1(-rate * limit)


@kernel(_nrt=False, inline="always")
def _next_phase(
    odds: Floats, rates: Floats, limit: float, pick: float, length: float
) -> tuple[int, float]:
    """A phase and its length, from two uniform draws, given that it ends within `limit`."""
    pause = odds[0] * _p_ends_within(rates[0], limit)
    wrap = pause + odds[1] * _p_ends_within(rates[1], limit)
    pick *= wrap + odds[AWAY] * _p_ends_within(rates[AWAY], limit)
    phase = int(pick >= pause) + int(pick >= wrap)
    return phase, -math.log(1 - length * _p_ends_within(rates[phase], limit)) / rates[phase]


@kernel
def simulate_calls(
    rng: np.random.Generator, calls: Calls, agents: Agents, habits: Habits
) -> tuple[Floats, Floats, Integers]:
    """Each call's time of answer (or NaN), its time of departure, and its spell (or -1).

    A call goes to a random free agent who takes its queue. An agent who becomes free takes the
    first call of the queue with the longest wait, head start included.

    A spell inferred from calls begins with a free agent. By construction it has no absence longer
    than the gap, and ends with a call, so each phase is drawn conditional on both.
    """
    arrival, closes, patience, work, ring, after, group, queue, day = calls
    begins, stop, ends, speed, own_habits, takes, earlier = agents
    hang_ups, rates, by_day, by_level, hurry, head_start, noise, gap, absence = habits
    edges, hazards, by_queue = hang_ups
    size, spells, queues, inferred = len(arrival), len(begins), takes.shape[1], gap < np.inf
    start, end, taker = np.full(size, np.nan), np.empty(size), np.full(size, -1)
    if size == 0:
        return start, end, taker
    following, head, tail = np.full(size, -1), np.full(queues, -1), np.full(queues, -1)
    # Three heaps: of callers, of agents who are away, and of the other agents.
    callers, caller_place = np.empty(size, np.int64), np.empty(size, np.int64)
    absent, present, place, state, free, free_place = np.zeros((6, spells), np.int64)
    last_call, free_for = np.full(spells, -1), np.zeros(queues, np.int64)
    due, back_by, sorted_ends = np.zeros(spells), np.full(spells, np.inf), np.sort(ends)
    wander, odds = own_habits[:, PHASES] * by_level[0, -1, PHASES], np.empty(PHASES + 1)
    arrived = begun = started = ended = waiting = away = here = free_count = 0
    now = away_clock = 0.0  # absences run on their own clock, which a queue speeds up
    while True:
        clock_rate = hurry[queue_level(waiting)]
        call_at = arrival[arrived] if arrived < size else np.inf
        spell_at = begins[begun] if begun < spells else np.inf
        agent_at = due[present[0]] if here else np.inf
        back_at = now + max(due[absent[0]] - away_clock, 0.0) / clock_rate if away else np.inf
        hang_up_at = end[callers[0]] if waiting else np.inf
        then, now = now, min(call_at, spell_at, agent_at, back_at, hang_up_at)
        if now == np.inf:
            return start, end, taker
        away_clock, call, delay = away_clock + clock_rate * (now - then) if away else 0.0, -1, 0.0

        if hang_up_at == now:
            waiting = remove(callers, caller_place, end, waiting, callers[0])
            continue
        if spell_at == now:
            spell, begun = begun, begun + 1
            due[spell], state[spell] = now, _UNAVAILABLE if inferred else _TALKING
            ongoing = last_call[earlier[spell]] if len(earlier) and earlier[spell] >= 0 else -1
            if ongoing >= 0 and end[ongoing] > now:  # a call has continued through the break
                due[spell], state[spell], last_call[spell] = end[ongoing], _TALKING, ongoing
                here = push(present, place, due, here, spell)
                continue
            here = push(present, place, due, here, spell)
        elif back_at == now:
            spell = absent[0]
            away, due[spell] = remove(absent, place, due, away, spell), now
            here = push(present, place, due, here, spell)
        elif agent_at == now:
            spell = present[0]
        else:
            call, line, arrived = arrived, queue[arrived], arrived + 1
            delay = ring[call]
            if free_for[line] == 0 or delay > 0:
                cumulative = patience[call] / by_queue[queue_level(waiting)]
                deadline = now + time_of_hazard(edges, hazards, group[call], cumulative)
                end[call] = min(deadline, closes[call])
                if free_for[line] == 0:
                    waiting = push(callers, caller_place, end, waiting, call)
                    if head[line] < 0:
                        head[line] = call
                    else:
                        following[tail[line]] = call
                    tail[line] = call
                if free_for[line] == 0 or end[call] < now + delay:
                    continue
            spell = free[int(rng.random() * free_count)]
            while not takes[spell, line]:
                spell = free[int(rng.random() * free_count)]

        was, previous = state[spell], last_call[spell]
        leaves = now >= (stop[spell] if was == _TALKING and previous >= 0 else ends[spell])
        if was == _FREE:
            free_count -= 1
            other = free[free_count]
            free[free_place[spell]], free_place[other] = other, free_place[spell]
            for line in range(queues):
                free_for[line] -= takes[spell, line]
        elif waiting and not leaves:
            best, rivals = -np.inf, 0
            for line in range(queues):
                while head[line] >= 0 and end[head[line]] <= now:
                    head[line] = following[head[line]]
                if head[line] >= 0 and takes[spell, line]:
                    priority = now - arrival[head[line]] + head_start[line]
                    if noise > 0 and was == _UNAVAILABLE and rivals:
                        best -= noise * math.log(rng.standard_exponential()) if rivals == 1 else 0
                        priority -= noise * math.log(rng.standard_exponential())
                    if priority > best:
                        best, call = priority, head[line]
                    rivals += 1
        if leaves and call < 0:
            here = remove(present, place, due, here, spell)
            continue

        while started < spells and begins[started] <= now:
            started += 1
        while ended < spells and sorted_ends[ended] <= now:
            ended += 1
        phase, length, staffing = -1, 0.0, staffing_level(started - ended)
        if was == _TALKING:
            level = queue_level(waiting if call >= 0 else 0)
            today = day[previous if previous >= 0 else min(arrived, size - 1)]
            for column in range(PHASES + 1):
                factor = by_day[today, column] * by_level[level, staffing, column]
                odds[column] = own_habits[spell, column] * factor
            wander[spell] = odds[PHASES]
            back_by[spell] = min(now + gap, stop[spell]) if inferred else np.inf
            pick = after[previous, 0] if previous >= 0 else rng.random()
            length = after[previous, 1] if previous >= 0 else rng.random()
            phase, length = _next_phase(odds, rates, back_by[spell] - now, pick, length)
        elif call >= 0:
            if was == _UNAVAILABLE:
                head[queue[call]] = following[call]
                waiting = remove(callers, caller_place, end, waiting, call)
            start[call], taker[call] = now + delay, spell
            due[spell] = end[call] = now + delay + work[call] / speed[spell]
            state[spell], last_call[spell] = _TALKING, call
        else:
            length = rng.standard_exponential() / rates[AWAY] if was == _FREE else np.inf
            if now + length < back_by[spell]:
                phase = AWAY
            else:
                stays = rng.standard_exponential() / wander[spell] if wander[spell] else np.inf
                state[spell], due[spell] = _FREE, min(now + stays, ends[spell])
                free[free_count], free_place[spell], free_count = spell, free_count, free_count + 1
                for line in range(queues):
                    free_for[line] += takes[spell, line]
        if phase == AWAY:
            here = remove(present, place, due, here, spell)
            state[spell], due[spell] = _UNAVAILABLE, away_clock + length * absence[staffing]
            away = push(absent, place, due, away, spell)
            continue
        if phase >= 0:
            state[spell], due[spell] = _UNAVAILABLE, now + length
        sift(present, place, due, here, place[spell])
