"""Simulates a queue from the rates at which its customers come, are taken and leave."""

import math
from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.unseen import state as s
from pymc_queues.kernels.unseen.state import (
    Hours,
    Setting,
    State,
    advance,
    at_once_covariates,
    change_service,
    hour_of_week,
    join_queue,
    leave_queue,
    next_covariates,
    start_rate_covariates,
    start_service,
)

NOTHING, JOINED, TAKEN_AT_ONCE, TAKEN, ABANDONED = range(5)


class Factors(NamedTuple):
    """A product of factors: one for each covariate, by the bin in which it falls."""

    edges: Floats  # by covariate, and ending with infinity
    factors: Floats  # by draw, covariate and bin


class Parameters(NamedTuple):
    """By posterior draw, but for the edges and the what-ifs."""

    start_rate: Factors
    at_once: Factors  # its odds
    next: Factors
    patience_edges: Floats
    abandon: Floats  # and by class and step of the wait
    arrival: Floats  # and by hour of the week and class, summed over the classes so far
    service: Floats  # and by class
    capacity: Floats  # by hour of the week: a what-if factor on the servers


@kernel(_nrt=False, inline="always")
def _product(table: Factors, draw: int, values: Floats) -> float:
    product = 1.0
    for covariate in range(len(table.edges)):
        level = 0
        while table.edges[covariate, level] <= values[covariate]:
            level += 1
        product *= table.factors[draw, covariate, level]
    return product


@kernel(_nrt=False)
def draw_patience(
    rng: np.random.Generator, parameters: Parameters, draw: int, group: int, waited: float
) -> float:
    """Given that it exceeds what has been `waited`."""
    left, time = rng.standard_exponential(), waited
    for step in range(len(parameters.patience_edges)):
        edge, rate = parameters.patience_edges[step], parameters.abandon[draw, group, step]
        if edge > time:
            if left < rate * (edge - time):
                return time + left / rate
            left, time = left - rate * (edge - time), edge
    return np.inf


@kernel(_nrt=False)
def p_at_once(
    state: State, hours: Hours, parameters: Parameters, draw: int, group: int, values: Floats
) -> float:
    capacity = parameters.capacity[hour_of_week(hours, state.totals[s.NOW])]
    at_once_covariates(state, hours, group, capacity, values)
    odds = _product(parameters.at_once, draw, values)
    return odds / (1 + odds)


@kernel(_nrt=False)
def _choose(
    rng: np.random.Generator,
    state: State,
    setting: Setting,
    table: Factors,
    draw: int,
    scratch: Floats,
) -> int:
    if state.totals[s.WAITING] == 1:
        return 0
    chosen, total, seen, values = 0, 0.0, scratch[0], scratch[1]
    seen[:] = 0
    for place in range(int(state.totals[s.WAITING])):
        next_covariates(state, setting, place, seen, values)
        weight = _product(table, draw, values)
        total += weight
        chosen = place if rng.random() * total < weight else chosen
    return chosen


@kernel(_nrt=False, inline="always")
def _ending(rng: np.random.Generator, state: State, rates: Floats) -> int:
    """The class of the next service to end."""
    busy, total, ended = state.by_class[s.OWN_BUSY], 0.0, 0
    for group in range(len(busy)):
        total += busy[group] * rates[group]
    left = rng.random() * total
    for group in range(len(busy)):
        if left >= 0 and busy[group]:
            left, ended = left - busy[group] * rates[group], group
    return ended


@kernel(_nrt=False)
def next_event(
    rng: np.random.Generator,
    state: State,
    model: tuple[Setting, Hours, Parameters],
    draw: int,
    limits: tuple[float, int],
    scratch: Floats,
) -> tuple[int, int, int, int]:
    """Move to the next event, or to a time. `limits` has that, and the next customer's number.

    It returns what happened, to which customer, their class, and that of any service that ended.
    """
    (setting, hours, parameters), (totals, by_class, queue), (until, customer) = (
        model,
        state,
        limits,
    )
    now, waiting, classes = totals[s.NOW], int(totals[s.WAITING]), by_class.shape[1]
    hour, starts, ends, impatient = hour_of_week(hours, now), 0.0, 0.0, -1
    until = min(until, (math.floor(now / hours.length + 1e-9) + 1) * hours.length)
    if waiting:
        stale = start_rate_covariates(state, setting, hours, parameters.capacity[hour], scratch[1])
        starts = parameters.capacity[hour] * _product(parameters.start_rate, draw, scratch[1])
        until = min(until, stale)
    for place in range(waiting):
        if queue[place, s.DEADLINE] < until:
            until, impatient = queue[place, s.DEADLINE], place
    for group in range(classes):
        ends += by_class[s.OWN_BUSY, group] * parameters.service[draw, group]
    handovers = min(setting.with_an_end * starts, ends)  # these are both starts and ends
    ends -= handovers
    arrivals = parameters.arrival[draw, hour, classes - 1]
    time = now + rng.standard_exponential() / (starts + ends + arrivals)
    advance(state, setting, hours, max(min(time, until), now), parameters.capacity[hour])
    pick, group = rng.random() * (starts + ends + arrivals), 0
    if time >= until and impatient < 0:
        return NOTHING, -1, 0, -1
    if time >= until or pick < starts:
        place = (
            impatient
            if time >= until
            else _choose(rng, state, setting, parameters.next, draw, scratch)
        )
        who, group = int(queue[place, s.CUSTOMER]), int(queue[place, s.CLASS])
        leave_queue(state, place)
        if time >= until:
            return ABANDONED, who, group, -1
        hands_over = pick < handovers
        ended = _ending(rng, state, parameters.service[draw]) if hands_over else -1
        start_service(state, group, setting.overlap, group, True)
        if hands_over:
            change_service(state, ended, setting.overlap, ended, -1)
        return TAKEN, who, group, ended
    if pick >= starts + arrivals:
        ended = _ending(rng, state, parameters.service[draw])
        change_service(state, ended, setting.overlap, ended, -1)
        return NOTHING, -1, 0, ended
    while group + 1 < classes and parameters.arrival[draw, hour, group] <= pick - starts:
        group += 1
    if rng.random() < p_at_once(state, hours, parameters, draw, group, scratch[1]):
        start_service(state, group, setting.overlap, group, False)
        return TAKEN_AT_ONCE, customer, group, -1
    if waiting + 1 >= len(queue):  # there is no room, but for a tagged customer
        return NOTHING, -1, 0, -1
    arrived = time - setting.ring
    join_queue(
        state, arrived, group, arrived + draw_patience(rng, parameters, draw, group, 0.0), customer
    )
    return JOINED, customer, group, -1
