"""Simulates whole windows of a queue, as a log."""

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.unseen import simulation as happened
from pymc_queues.kernels.unseen import state as s
from pymc_queues.kernels.unseen.replay import Events, apply_event
from pymc_queues.kernels.unseen.simulation import Parameters, next_event
from pymc_queues.kernels.unseen.state import Hours, Setting, State

ARRIVAL, START, END, CLASS, AT_ONCE = range(5)


@kernel(_nrt=False, inline="always")
def _any_of_class(
    rng: np.random.Generator, rows: Floats, busy: Integers, count: int, group: int
) -> int:
    place = int(rng.random() * count)
    while rows[busy[place], CLASS] != group:
        place = int(rng.random() * count)
    return place


@kernel
def simulate_log(
    rng: np.random.Generator,
    state: State,
    model: tuple[Setting, Hours, Parameters],
    draw: int,
    windows: Floats,
    agents: Events,
    room: int,
) -> Floats:
    """A row for each of at most `room` customers. Each window starts empty.

    `agents` has their comings and goings. What has not happened by a window's close is NaN.
    """
    rows, busy = np.full((room, AT_ONCE + 1), np.nan), np.empty(room, np.int64)
    scratch = np.zeros((2, max(len(s.START_RATE), len(model[0].rank))))
    totals, count, change = state.totals, 0, 0
    for opens, closes in windows:
        totals[s.NOW], totals[s.WAITING], totals[s.BUSY], serving = opens, 0, 0, 0
        state.by_class[s.OWN_WAITING] = state.by_class[s.OWN_BUSY] = state.by_class[s.ABLE_BUSY] = 0
        while totals[s.NOW] < closes and count < room:
            while change < len(agents.time) and agents.time[change] <= totals[s.NOW]:
                apply_event(state, agents, change)
                change += 1
            until = min(closes, agents.time[change]) if change < len(agents.time) else closes
            event, who, group, ended = next_event(rng, state, model, draw, (until, count), scratch)
            if ended >= 0:
                place, serving = _any_of_class(rng, rows, busy, serving, ended), serving - 1
                rows[busy[place], END], busy[place] = totals[s.NOW], busy[serving]
            if event in (happened.JOINED, happened.TAKEN_AT_ONCE):
                ring = model[0].ring * (event == happened.JOINED)
                rows[who, ARRIVAL], rows[who, CLASS] = max(totals[s.NOW] - ring, opens), group
                rows[who, AT_ONCE], count = event == happened.TAKEN_AT_ONCE, count + 1
            if event in (happened.TAKEN, happened.TAKEN_AT_ONCE):
                rows[who, START], busy[serving], serving = totals[s.NOW], who, serving + 1
            elif event == happened.ABANDONED:
                rows[who, END] = totals[s.NOW]
    return rows[:count]
