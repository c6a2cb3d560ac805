"""What an observer knows of a queue, how each event changes that, and the covariates it gives."""

import math
from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel

# The entries of `State.totals`. Two levels of the start rate each have starts and expected starts.
NOW, WAITING, BUSY, SERVERS, PRESENT, LAST_DELAY, STARTS, EXPECTED = *range(7), 8
TOTALS = 10
# The rows of `State.by_class`, and the columns of `State.queue`.
OWN_WAITING, OWN_BUSY, ABLE, ABLE_BUSY, OWN_DELAY = range(5)
ARRIVED, CLASS, DEADLINE, CUSTOMER = range(4)

START_RATE = (
    *("hour", "weekday", "first class", "waiting", "in service", "recent level", "longer level"),
    *("shortest wait", "first class's wait", "able agents", "idle agents"),
)
AT_ONCE = (
    *("hour", "class", "waiting", "own waiting", "present", "spare servers"),
    *("since a delay", "since own delay", "idle agents"),
)
NEXT = ("class", "waited", "relative wait", "place", "place in class", "share of agents")
_PRIOR_STARTS = 2.0  # the shape of the level's gamma prior


class Setting(NamedTuple):
    """The constants that a fitted log sets. Times are in seconds, if it has a unit."""

    ring: float  # a customer who starts within this time is taken at once
    refresh: float  # the longest for which the covariates stay as they are
    memory: Floats  # of the two levels
    usual_rate: Floats  # of starts while someone waits, by hour of the day
    usual_wait: Floats  # by class
    rank: Integers  # by class, from the one that waits least
    overlap: Floats  # by two classes: the chance that an agent who takes one can take the other
    with_an_end: float  # the share of the starts after a wait that come just as a service ends


class Hours(NamedTuple):
    """The hour of the week, from Monday, in each hour from the time 0."""

    length: float
    of_week: Integers


class State(NamedTuple):
    totals: Floats
    by_class: Floats
    queue: Floats  # those waiting, in order of arrival, and room for more


def empty_state(classes: int, room: int, now: float) -> State:
    state = State(np.zeros(TOTALS), np.zeros((OWN_DELAY + 1, classes)), np.zeros((room, 4)))
    state.totals[NOW], state.totals[LAST_DELAY], state.by_class[OWN_DELAY] = now, -1e30, -1e30
    return state


@kernel(_nrt=False, inline="always")
def hour_of_week(hours: Hours, time: float) -> int:
    return hours.of_week[min(max(int(time / hours.length), 0), len(hours.of_week) - 1)]


@kernel(_nrt=False, inline="always")
def advance(state: State, setting: Setting, hours: Hours, time: float, capacity: float) -> None:
    """A level is the posterior mean of a gamma factor, whose evidence fades with time."""
    totals = state.totals
    elapsed, rate = time - totals[NOW], setting.usual_rate[hour_of_week(hours, totals[NOW]) % 24]
    for level in range(2):
        kept = math.exp(-elapsed / setting.memory[level])
        exposure = setting.memory[level] * (1 - kept) if totals[WAITING] else 0.0
        totals[STARTS + level] *= kept
        totals[EXPECTED + level] = kept * totals[EXPECTED + level] + capacity * rate * exposure
    totals[NOW] = time


@kernel(_nrt=False, inline="always")
def join_queue(state: State, arrived: float, group: int, deadline: float, customer: int) -> None:
    place, queue = int(state.totals[WAITING]), state.queue
    queue[place, ARRIVED], queue[place, CLASS] = arrived, group
    queue[place, DEADLINE], queue[place, CUSTOMER] = deadline, customer
    state.totals[WAITING] += 1
    state.by_class[OWN_WAITING, group] += 1


@kernel(_nrt=False, inline="always")
def leave_queue(state: State, place: int) -> None:
    state.totals[WAITING] -= 1
    state.by_class[OWN_WAITING, int(state.queue[place, CLASS])] -= 1
    for row in range(place, int(state.totals[WAITING])):
        for column in range(4):
            state.queue[row, column] = state.queue[row + 1, column]


@kernel(_nrt=False, inline="always")
def change_service(state: State, group: int, skills: Floats, agent: int, sign: int) -> None:
    """One service begins or ends, by an agent with that row of `skills`."""
    state.totals[BUSY] += sign
    if state.totals[LAST_DELAY] == state.totals[NOW]:  # the server has only changed customers
        state.totals[SERVERS] = state.totals[BUSY]
    state.by_class[OWN_BUSY, group] += sign
    for other in range(skills.shape[1]):
        state.by_class[ABLE_BUSY, other] += sign * skills[agent, other]


@kernel(_nrt=False, inline="always")
def start_service(state: State, group: int, skills: Floats, agent: int, has_waited: bool) -> None:
    """After a wait, all the servers are taken to be busy."""
    totals = state.totals
    change_service(state, group, skills, agent, 1)
    totals[SERVERS] = totals[BUSY] if has_waited else max(totals[SERVERS], totals[BUSY])
    if has_waited:
        totals[LAST_DELAY] = state.by_class[OWN_DELAY, group] = totals[NOW]
        totals[STARTS] += 1
        totals[STARTS + 1] += 1


@kernel(_nrt=False, inline="always")
def start_rate_covariates(
    state: State, setting: Setting, hours: Hours, capacity: float, values: Floats
) -> float:
    """Fill in those of START_RATE, and return until when they may hold. Someone is waiting.

    With a factor on the `capacity`, each service takes up that much less of it.
    """
    totals, by_class, queue = state
    now, waiting, hour = totals[NOW], int(totals[WAITING]), hour_of_week(hours, totals[NOW])
    first, able, idle = int(queue[0, CLASS]), 0.0, 0.0
    latest, taken_up = 0, 1 / capacity
    for place in range(waiting):
        group = int(queue[place, CLASS])
        if setting.rank[group] <= setting.rank[first]:
            first, latest = group, place
        able = max(able, by_class[ABLE, group])
        idle = max(idle, by_class[ABLE, group] - by_class[ABLE_BUSY, group] * taken_up)
    values[0], values[1], values[2] = hour % 24, hour // 24, first
    values[3], values[4] = waiting, totals[BUSY] / capacity
    for level in range(2):
        starts, expected = totals[STARTS + level], totals[EXPECTED + level]
        values[5 + level] = (starts + _PRIOR_STARTS) / (expected + _PRIOR_STARTS)
    waited, usual = now - queue[latest, ARRIVED], setting.usual_wait[first]
    values[7], values[8] = now - queue[waiting - 1, ARRIVED], waited / usual
    values[9], values[10] = able, idle
    return now + min(max(waited, usual / 2, setting.refresh / 16), setting.refresh)


@kernel(_nrt=False, inline="always")
def at_once_covariates(
    state: State, hours: Hours, group: int, capacity: float, values: Floats
) -> None:
    """Those of AT_ONCE."""
    totals, by_class, _ = state
    values[0], values[1] = hour_of_week(hours, totals[NOW]) % 24, group
    values[2], values[3] = totals[WAITING], by_class[OWN_WAITING, group]
    present = totals[BUSY] + totals[WAITING]  # those who wait have first claim on a free server
    values[4], values[5] = present / capacity, totals[SERVERS] - present
    values[6], values[7] = (
        totals[NOW] - totals[LAST_DELAY],
        totals[NOW] - by_class[OWN_DELAY, group],
    )
    values[8] = max(by_class[ABLE, group] - by_class[ABLE_BUSY, group] / capacity, 0.0)


@kernel(_nrt=False, inline="always")
def next_covariates(
    state: State, setting: Setting, place: int, seen: Floats, values: Floats
) -> None:
    """Those of NEXT. The places come in order, and `seen` counts each class's so far."""
    group, waited = int(state.queue[place, CLASS]), state.totals[NOW] - state.queue[place, ARRIVED]
    values[0], values[1], values[2] = group, waited, waited / setting.usual_wait[group]
    values[3], values[4] = place, seen[group]
    values[5] = state.by_class[ABLE, group] / max(state.totals[PRESENT], 1.0)
    seen[group] += 1
