"""Simulated annealing of a rota. The hard rules always hold, and the targets are penalties."""

import math
from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.rota.moves import DAY, MOST_CHANGES, NEW, OLD, PERSON, propose
from pymc_queues.kernels.rota.weeks import OFF, Contracts, Patterns, dislike_of, keeps_rules

_STAGES = 200


class Demand(NamedTuple):
    """What a rota must supply. Its rows are first some pools of skills, and then headcounts.

    With capacity n, a pool's share of late calls is a function of `score - slope * n`.
    """

    supply: Floats  # by person and row
    score: Floats  # by interval and pool
    slope: Floats
    weight: Floats  # by interval, pool and target: the share of the day's calls
    mix: Floats  # by interval and pool: the share of the interval's calls
    least: Floats  # by interval and headcount
    most_late: Floats  # by interval
    budget: Floats  # by day and target: the most share of late calls
    least_hours: Floats  # by day: on calls
    day: Integers  # by interval
    hours: Floats  # by interval
    # The hours that it takes to make up one unit of each excess:
    day_price: Floats
    interval_price: Floats
    headcount_price: Floats


class Cooling(NamedTuple):
    """The first and last values of what changes geometrically."""

    temperature: tuple[float, float]
    penalty: tuple[float, float]  # the factor on the price of an excess
    reward: tuple[float, float]  # and that on the price of what is to spare


class _State(NamedTuple):
    level: Floats  # by interval and row
    late: Floats  # by interval and pool
    excess: Floats  # by interval, in hours
    totals: Floats  # by day: each target's loss, and then the hours on calls


@kernel(_nrt=False, inline="always")
def _late_share(score: float) -> float:
    return 1 / (1 + math.exp(-score)) if score < 0 else 0.5 + score / 4


@kernel(_nrt=False)
def _add(
    changed: _State,
    touched: Mask,
    patterns: Patterns,
    demand: Demand,
    person: int,
    pattern: int,
    sign: int,
) -> None:
    """Add a pattern to the levels, or take it away. A headcount has no part of a person."""
    shift, pools = patterns.shift[pattern], demand.score.shape[1]
    for offset in range(patterns.intervals[shift]):
        interval, share = (
            patterns.first_interval[shift] + offset,
            patterns.presence[pattern, offset],
        )
        touched[interval] = True
        changed.totals[demand.day[interval], -1] += sign * share * demand.hours[interval]
        for row in range(demand.supply.shape[1]):
            supply = demand.supply[person, row]
            whole = share == 1 if supply > 0 else share > 0
            changed.level[interval, row] += sign * supply * (share if row < pools else whole)


@kernel(_nrt=False)
def _update_interval(state: _State, changed: _State, demand: Demand, interval: int) -> None:
    """Fill in the other changes, from those in the levels."""
    pools, day, late = demand.score.shape[1], demand.day[interval], 0.0
    for pool in range(pools):
        if abs(changed.level[interval, pool]) > 1e-9 or state.late[interval, pool] == 0:
            level = state.level[interval, pool] + changed.level[interval, pool]
            share = _late_share(demand.score[interval, pool] - demand.slope[interval, pool] * level)
            changed.late[interval, pool] = rise = share - state.late[interval, pool]
            for target in range(demand.weight.shape[2]):
                changed.totals[day, target] += demand.weight[interval, pool, target] * rise
        share = state.late[interval, pool] + changed.late[interval, pool]
        late += demand.mix[interval, pool] * share
    excess = demand.interval_price[interval] * max(late / demand.most_late[interval] - 1, 0.0)
    for row in range(demand.least.shape[1]):
        level = state.level[interval, pools + row] + changed.level[interval, pools + row]
        lacking = max(demand.least[interval, row] - level, 0.0)
        excess += demand.headcount_price[row] * demand.hours[interval] * lacking
    changed.excess[interval] = excess - state.excess[interval]


@kernel(_nrt=False)
def _rise_of_day(
    state: _State, changed: _State, demand: Demand, day: int, penalty: float, reward: float
) -> float:
    lacking = demand.least_hours[day] - state.totals[day, -1]
    rise = penalty * (max(lacking - changed.totals[day, -1], 0.0) - max(lacking, 0.0))
    for target in range(demand.budget.shape[1]):
        before = state.totals[day, target] / demand.budget[day, target] - 1
        after = before + changed.totals[day, target] / demand.budget[day, target]
        over, under = max(after, 0.0) - max(before, 0.0), min(after, 0.0) - min(before, 0.0)
        rise += demand.day_price[day] * (penalty * over + reward * under / demand.budget.shape[1])
    return rise


@kernel(_nrt=False)
def _settle(
    state: _State, changed: _State, touched: Mask, span: tuple[int, int], keep: bool
) -> None:
    """Keep the changes or not, and clear them."""
    for interval in range(span[0], span[1]):
        if touched[interval]:
            touched[interval] = False
            for row in range(state.level.shape[1]):
                state.level[interval, row] += keep * changed.level[interval, row]
                changed.level[interval, row] = 0
            for pool in range(state.late.shape[1]):
                state.late[interval, pool] += keep * changed.late[interval, pool]
                changed.late[interval, pool] = 0
            state.excess[interval] += keep * changed.excess[interval]
    for day in range(len(state.totals)):
        for column in range(state.totals.shape[1]):
            state.totals[day, column] += keep * changed.totals[day, column]
            changed.totals[day, column] = 0


@kernel(_nrt=False)
def _attempt(
    rota: Integers,
    changes: Integers,
    problem: tuple[Patterns, Contracts, Demand],
    memory: tuple[_State, _State, Mask],
    weights: tuple[float, float, float],
) -> bool:
    """Make the changes if they keep the rules, and raise the objective by under a threshold."""
    (patterns, contracts, demand), (state, changed, touched) = problem, memory
    (threshold, penalty, reward), first, last = weights, changes[0, PERSON], changes[-1, PERSON]
    rise = -dislike_of(rota, first, patterns) - (last != first) * dislike_of(rota, last, patterns)
    for row in range(len(changes)):
        rota[changes[row, PERSON], changes[row, DAY]] = changes[row, NEW]
    keep = keeps_rules(rota, first, patterns, contracts)
    if keep and (last == first or keeps_rules(rota, last, patterns, contracts)):
        rise += dislike_of(rota, first, patterns) + (last != first) * dislike_of(
            rota, last, patterns
        )
        low, high = len(touched), 0
        for row in range(len(changes)):
            for column in (NEW, OLD):
                person, pattern = changes[row, PERSON], changes[row, column]
                if pattern != OFF:
                    shift, sign = patterns.shift[pattern], 1 if column == NEW else -1
                    rise += sign * contracts.cost[person, shift]
                    _add(changed, touched, patterns, demand, person, pattern, sign)
                    low = min(low, patterns.first_interval[shift])
                    high = max(high, patterns.first_interval[shift] + patterns.intervals[shift])
        for interval in range(low, high):
            if touched[interval]:
                _update_interval(state, changed, demand, interval)
                rise += penalty * changed.excess[interval]
        for day in range(len(state.totals)):
            if changed.totals[day, 0] != 0 or changed.totals[day, -1] != 0:
                rise += _rise_of_day(state, changed, demand, day, penalty, reward)
        keep = rise < threshold
        _settle(state, changed, touched, (low, high), keep)
        if keep:
            return True
    for row in range(len(changes)):
        rota[changes[row, PERSON], changes[row, DAY]] = changes[row, OLD]
    return False


@kernel
def _empty_state(demand: Demand) -> _State:
    (intervals, pools), (days, targets) = demand.score.shape, demand.budget.shape
    level, totals = np.zeros((intervals, demand.supply.shape[1])), np.zeros((days, targets + 1))
    return _State(level, np.zeros((intervals, pools)), np.zeros(intervals), totals)


@kernel
def supplied(rota: Integers, patterns: Patterns, demand: Demand) -> _State:
    """The levels, late shares, excesses and totals of a rota."""
    state, changed = _empty_state(demand), _empty_state(demand)
    touched = np.ones(len(demand.day), np.bool_)
    for person in range(len(rota)):
        for pattern in rota[person]:
            if pattern != OFF:
                _add(changed, touched, patterns, demand, person, pattern, 1)
    for interval in range(len(touched)):
        _update_interval(state, changed, demand, interval)
    return changed


@kernel
def anneal(
    rng: np.random.Generator,
    rota: Integers,
    problem: tuple[Patterns, Contracts, Demand],
    free: tuple[Integers, Integers],
    cooling: Cooling,
    moves: int,
) -> None:
    """Improve the `rota` in place, changing only the people and the days that are `free`."""
    patterns, _, demand = problem
    touched, changes = np.zeros(len(demand.day), np.bool_), np.empty((MOST_CHANGES, 4), np.int64)
    memory = supplied(rota, patterns, demand), _empty_state(demand), touched
    for stage in np.linspace(0, 1, _STAGES):
        temperature, penalty, reward = [a ** (1 - stage) * b**stage for a, b in cooling]
        for _ in range(moves // _STAGES):
            count = propose(rng, rota, patterns, free[0], free[1], changes)
            if count:
                weights = temperature * rng.standard_exponential(), penalty, reward
                _attempt(rota, changes[:count], problem, memory, weights)


@kernel
def place_breaks(
    rota: Integers,
    problem: tuple[Patterns, Contracts, Demand],
    free: tuple[Integers, Integers],
    penalty: float,
) -> None:
    """Move each break to where it costs least, until none can be moved."""
    patterns, _, demand = problem
    touched, changes = np.zeros(len(demand.day), np.bool_), np.empty((1, 4), np.int64)
    memory, moved = (supplied(rota, patterns, demand), _empty_state(demand), touched), True
    while moved:
        moved = False
        for cell in range(len(free[0]) * len(free[1])):
            person, day = free[0][cell // len(free[1])], free[1][cell % len(free[1])]
            if rota[person, day] == OFF:
                continue
            shift = patterns.shift[rota[person, day]]
            for pattern in range(
                patterns.first_of_shift[shift], patterns.first_of_shift[shift + 1]
            ):
                changes[0] = person, day, pattern, rota[person, day]
                moved |= _attempt(rota, changes, problem, memory, (-1e-9, penalty, 1.0))
