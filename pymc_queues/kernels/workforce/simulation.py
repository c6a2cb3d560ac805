"""Discrete-event simulation of calls and the agents on duty."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.workforce.filter import AWAY, PHASES
from pymc_queues.kernels.workforce.heaps import push, remove, sift
from pymc_queues.kernels.workforce.levels import (
    QUEUE_LEVELS,
    STAFFING_LEVELS,
    queue_level,
    staffing_level,
)

_TALKING, _UNAVAILABLE, _FREE = range(3)


class Calls(NamedTuple):
    """The calls to simulate, in order of arrival.

    Their random inputs are drawn beforehand, so that rosters can be compared on the same calls.
    """

    arrival: Floats
    closes: Floats  # the closing time, after which the call is not answered
    patience: Floats  # the cumulative hazard at which the caller abandons
    work: Floats  # the talk time at a speed of 1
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
    busy_until: Floats = np.empty(0)  # optional: the end of a call that is in progress at the start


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
    head_start: Floats  # by queue: the time added to its waits when queues compete
    choice_noise: float  # the scale of Gumbel noise on the waits, when queues compete
    gap: float  # the longest absence within a spell inferred from calls; otherwise inf
    absence: Floats = np.ones(len(STAFFING_LEVELS))  # by staffing level: scales an absence's length
    talk_speed: Floats = np.ones((len(QUEUE_LEVELS), len(STAFFING_LEVELS)))
    # A factor on the odds of an absence and on `wander`, which changes at each of these times.
    break_times: Floats = np.empty(0)
    break_factors: Floats = np.ones(1)


class _Memory(NamedTuple):
    """The event loop's arrays. They are made outside it, so that it counts no references."""

    by_call: Integers
    by_queue: Integers
    free_for: NDArray[np.int32]  # the free agents who take each queue
    by_spell: Integers
    times_by_spell: Floats
    sorted_ends: Floats
    by_phase: Floats
    levels: Integers  # of each number waiting, up to the last level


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
    return simulate_and_time(rng, calls, agents, habits, np.zeros((2, len(habits.by_day))))


@kernel
def simulate_and_time(
    rng: np.random.Generator, calls: Calls, agents: Agents, habits: Habits, unavailable: Floats
) -> tuple[Floats, Floats, Integers]:
    """`simulate_calls`, which adds each day's wrap-up and time away to `unavailable`."""
    size, spells, queues = len(calls.arrival), len(agents.start), agents.takes.shape[1]
    start, end, taker = np.full(size, np.nan), np.empty(size), np.full(size, -1)
    if size:
        levels = np.array([queue_level(waiting) for waiting in range(QUEUE_LEVELS[-1] + 1)])
        memory = _Memory(
            np.full((3, size), -1),
            np.full((3, queues), -1),
            np.zeros(queues, np.int32),
            np.full((7, spells), -1),
            np.full((3, spells), np.inf),
            np.sort(agents.end),
            np.empty((2, PHASES + 1)),
            levels,
        )
        _run(rng, calls, agents, habits, memory, (start, end, taker, unavailable))
    return start, end, taker


@kernel(_nrt=False)
def _run(
    rng: np.random.Generator,
    calls: Calls,
    agents: Agents,
    habits: Habits,
    memory: _Memory,
    results: tuple[Floats, Floats, Integers, Floats],
) -> None:
    arrival, closes, patience, work, ring, after, group, queue, day = calls
    begins, stop, ends, speed, own_habits, takes, earlier, busy_until = agents
    hang_ups, usual_rates, by_day, by_level, head_start, noise, gap, absence = habits[:8]
    talk_speed, break_times, break_factors = habits[8:]
    edges, hazards, by_queue = hang_ups
    size, spells, queues, inferred = len(arrival), len(begins), takes.shape[1], gap < np.inf
    start, end, taker, unavailable = results
    free_for, sorted_ends = memory.free_for, memory.sorted_ends
    # Three heaps: of callers, of agents in a call, and of the other agents.
    following, callers, caller_place = memory.by_call[0], memory.by_call[1], memory.by_call[2]
    talkers, present, place = memory.by_spell[0], memory.by_spell[1], memory.by_spell[2]
    state, last_call = memory.by_spell[3], memory.by_spell[4]
    free, free_place, levels = memory.by_spell[5], memory.by_spell[6], memory.levels
    due, back_by = memory.times_by_spell[0], memory.times_by_spell[1]
    wander, odds, rates = memory.times_by_spell[2], memory.by_phase[0], memory.by_phase[1]
    head, tail, in_use = memory.by_queue[0], memory.by_queue[1], memory.by_queue[2]
    for phase in range(PHASES):
        rates[phase] = usual_rates[phase]
    arrived = begun = started = ended = waiting = talking = here = free_count = period = lines = 0
    staffing, next_change = 0, -np.inf
    now = talk_clock = 0.0  # calls run on their own clock, at the current `talk_speed`
    while True:
        level = levels[min(waiting, len(levels) - 1)]
        clock_rate = talk_speed[level, staffing]
        call_at = arrival[arrived] if arrived < size else np.inf
        spell_at = begins[begun] if begun < spells else np.inf
        agent_at = due[present[0]] if here else np.inf
        done_at = now + max(due[talkers[0]] - talk_clock, 0.0) / clock_rate if talking else np.inf
        hang_up_at = end[callers[0]] if waiting else np.inf
        then, now = now, min(call_at, spell_at, agent_at, done_at, hang_up_at)
        if now == np.inf:
            return
        talk_clock = talk_clock + clock_rate * (now - then) if talking else now
        call, delay, in_heap = -1, 0.0, True
        if now >= next_change:
            while started < spells and begins[started] <= now:
                started += 1
            while ended < spells and sorted_ends[ended] < now:
                ended += 1
            next_change = min(
                begins[started] if started < spells else np.inf,
                sorted_ends[ended] if ended < spells else np.inf,
            )
            staffing = staffing_level(started - ended)
            rates[AWAY] = usual_rates[AWAY] / absence[staffing]

        if hang_up_at == now:
            waiting = remove(callers, caller_place, end, waiting, callers[0])
            continue
        if spell_at == now:
            spell, begun = begun, begun + 1
            state[spell] = _UNAVAILABLE if inferred else _TALKING
            wander[spell] = own_habits[spell, PHASES] * by_level[0, -1, PHASES]
            ongoing = last_call[earlier[spell]] if len(earlier) and earlier[spell] >= 0 else -1
            if ongoing >= 0 and end[ongoing] > now:  # a call has continued through the break
                due[spell], state[spell], last_call[spell] = due[earlier[spell]], _TALKING, ongoing
                talking = push(talkers, place, due, talking, spell)
                continue
            due[spell] = max(now, busy_until[spell]) if len(busy_until) else now
            here = push(present, place, due, here, spell)
            if due[spell] > now:
                continue
        elif done_at == now:
            spell = talkers[0]
            talking, in_heap = remove(talkers, place, due, talking, spell), False
            end[last_call[spell]] = max(now, start[last_call[spell]])
        elif agent_at == now:
            spell = present[0]
        else:
            call, line, arrived = arrived, queue[arrived], arrived + 1
            delay = ring[call]
            if free_for[line] == 0 or delay > 0:
                cumulative = patience[call] / by_queue[level]
                deadline = now + time_of_hazard(edges, hazards, group[call], cumulative)
                end[call] = min(deadline, closes[call])
                if free_for[line] == 0:
                    waiting = push(callers, caller_place, end, waiting, call)
                    if head[line] < 0:
                        head[line], in_use[lines], lines = call, line, lines + 1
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
            best, rivals, position = -np.inf, 0, 0
            while position < lines:
                line, first = in_use[position], head[in_use[position]]
                while first >= 0 and (end[first] <= now or taker[first] >= 0):
                    first = following[first]
                head[line] = first
                if first < 0:
                    lines -= 1
                    in_use[position] = in_use[lines]
                    continue
                position += 1
                if takes[spell, line]:
                    priority = now - arrival[first] + head_start[line]
                    if noise > 0 and was == _UNAVAILABLE and rivals:
                        best -= noise * math.log(rng.standard_exponential()) if rivals == 1 else 0
                        priority -= noise * math.log(rng.standard_exponential())
                    if priority > best:
                        best, call = priority, first
                    rivals += 1
        if leaves and call < 0:
            here = remove(present, place, due, here, spell) if in_heap else here
            continue

        phase, length = -1, 0.0
        if was == _TALKING:
            level = level if call >= 0 else 0
            today = day[previous if previous >= 0 else min(arrived, size - 1)]
            for column in range(PHASES + 1):
                factor = by_day[today, column] * by_level[level, staffing, column]
                odds[column] = own_habits[spell, column] * factor
            while period < len(break_times) and break_times[period] <= now:
                period += 1
            odds[AWAY] *= break_factors[period]
            wander[spell] = odds[PHASES] * break_factors[period]
            back_by[spell] = min(now + gap, stop[spell]) if inferred else np.inf
            pick = after[previous, 0] if previous >= 0 else rng.random()
            length = after[previous, 1] if previous >= 0 else rng.random()
            phase, length = _next_phase(odds, rates, back_by[spell] - now, pick, length)
        elif call >= 0:
            if was == _UNAVAILABLE:
                waiting = remove(callers, caller_place, end, waiting, call)
            start[call], end[call], taker[call] = now + delay, np.inf, spell
            here = remove(present, place, due, here, spell)
            due[spell] = talk_clock + delay * clock_rate + work[call] / speed[spell]
            state[spell], last_call[spell] = _TALKING, call
            talking = push(talkers, place, due, talking, spell)
            continue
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
        if phase >= 0:
            state[spell], due[spell] = _UNAVAILABLE, now + length
            on_duty = max(min(length, ends[spell] - now), 0.0)
            unavailable[int(phase == AWAY), day[max(arrived - 1, 0)]] += on_duty
        if in_heap:
            sift(present, place, due, here, place[spell], spell)
        else:
            here = push(present, place, due, here, spell)
