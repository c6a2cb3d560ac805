"""Exact draws of the hidden path of a Markov-modulated queue, given its log.

After the forward filter the path is drawn backwards in continuous time. In reverse it is a Markov
chain whose holding time has a closed-form survival function, so each jump takes one uniform draw
and one root search, however long the gaps are.
"""

import math

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.draws.environment import doubled, draw_index
from pymc_queues.kernels.modulated.likelihood.events import GAP, NOTHING, OPENS, TIME
from pymc_queues.kernels.modulated.likelihood.gap_series import INNER
from pymc_queues.kernels.modulated.likelihood.gaps import advance, workspace
from pymc_queues.kernels.modulated.likelihood.parameters import (
    QueueParameters,
    WindowParameters,
    window_parameters,
    window_rows,
)
from pymc_queues.kernels.modulated.likelihood.step import read_event, set_gap_matrix

type Path = tuple[Floats, Integers]


@kernel(**INNER)
def _last_jump(
    before: Floats,
    matrix: Floats,
    span: float,
    state: int,
    level: float,
    inflow: Floats,
    work: Floats,
) -> float:
    """The time in a gap at which the log weight of `state`, without its decay, reaches `level`.

    `inflow` is left holding the weight of having come from each other state at that time.
    """
    low, high, time = 0.0, span, 0.5 * span
    for _ in range(200):
        log_factor = advance(before, matrix, time, inflow, work, len(matrix))
        weight, total = inflow[state], 0.0
        for i in range(len(inflow)):
            inflow[i] *= matrix[i, state] if i != state else 0.0
            total += inflow[i]
        excess = math.log(weight) + log_factor - matrix[state, state] * time - level
        low, high = (low, time) if excess > 0 else (time, high)
        newton = time - excess * weight / total
        if min(abs(newton - time), high - low) <= 1e-11 * time:
            break
        time = newton if low < newton < high else 0.5 * (low + high)
    return time


@kernel(**INNER)
def _gap_of_last_jump(
    events: Floats,
    own: WindowParameters,
    weights: Floats,
    position: tuple[int, float, int],
    uniform: float,
    scratch: tuple[Floats, Floats, Floats],
) -> tuple[int, float, float]:
    """Go back from (row, time into its gap, state) until P(no jump since) falls to `uniform`.

    Returns the row, or -1 at the window's opening, with the span and level for `_last_jump`.
    """
    matrix, moved, work = scratch
    row, span, state = position
    states, stayed = len(own.generator), 1.0
    while row >= 0:
        before = weights[row]
        _, scale = read_event(events[row], own.profile)
        set_gap_matrix(matrix, own, scale, states)
        undone = advance(before, matrix, span, moved, work, states) - matrix[state, state] * span
        stays = before[state] * math.exp(-undone) / moved[state]
        if span > 0 and stayed * stays <= uniform:
            return row, span, math.log(moved[state]) + undone + math.log(uniform / stayed)
        stayed *= stays
        row -= 1
        span = events[row, GAP]
    return -1, 0.0, 0.0


@kernel
def draw_path(
    rng: np.random.Generator,
    parameters: QueueParameters[Floats],
    events: Floats,
    windows: Floats,
    filtered: Floats,
    window: int,
) -> Path:
    """Draw the path in one window: the time at which each stay begins, and its state.

    `filtered` holds the weights from `modulated_filter`.
    """
    own = window_parameters(parameters, window)
    (rows, weights), states = window_rows(events, windows, filtered, window), len(own.generator)
    matrix, inflow, work = own.generator.copy(), np.empty(states), workspace(states)
    times, visited, stays = np.empty(64), np.empty(64, dtype=np.int64), 0
    row = len(rows) - 1
    span, state = rows[row, GAP], draw_index(rng, weights[row + 1, :states])
    while row >= 0:
        row, span, level = _gap_of_last_jump(
            rows, own, weights, (row, span, state), 1 - rng.random(), (matrix, inflow, work)
        )
        if stays == len(times):
            times, visited = doubled(times), doubled(visited)
        times[stays], visited[stays] = windows[window, OPENS], state
        if row >= 0:
            span = _last_jump(weights[row], matrix, span, state, level, inflow, work)
            times[stays] = rows[row, TIME] - (rows[row, GAP] - span)
            if not inflow.sum() > 0:  # the jump was an artefact of rounding
                continue
            state = draw_index(rng, inflow)
        stays += 1
    return times[:stays][::-1].copy(), visited[:stays][::-1].copy()


@kernel
def draw_path_statistics(
    rng: np.random.Generator,
    parameters: QueueParameters[Floats],
    events: Floats,
    windows: Floats,
    filtered: Floats,
) -> tuple[Floats, Floats, Floats, Floats]:
    """Draw a path, and reduce it to what the parameters' conditionals need.

    These are the counts and exposures of the four rates, each (4, windows, states); the moves,
    laid out like `jump`; and an indicator of each window's first state.
    """
    states = filtered.shape[1] - 1
    counts, exposure = np.zeros((4, len(windows), states)), np.zeros((4, len(windows), states))
    moves, first = np.zeros((len(windows), states, states - 1)), np.zeros((len(windows), states))
    for window in range(len(windows)):
        times, visited = draw_path(rng, parameters, events, windows, filtered, window)
        rows, _ = window_rows(events, windows, filtered, window)
        profile = window_parameters(parameters, window).profile
        now, stay, state = times[0], 1, visited[0]
        first[window, state] = 1
        for row in range(len(rows)):
            (kind, scale), end = read_event(rows[row], profile), rows[row, TIME]
            while True:
                jumps = stay < len(times) and times[stay] < end
                until = max(now, times[stay]) if jumps else end
                for rate in range(3):
                    exposure[rate, window, state] += scale[rate] * (until - now)
                exposure[3, window, state] += (until - now) * (states > 1)
                now = until
                if not jumps:
                    break
                counts[3, window, state] += 1
                moves[window, state, visited[stay] - (visited[stay] > state)] += 1
                state, stay = visited[stay], stay + 1
            if kind < NOTHING:
                counts[kind, window, state] += 1
    return counts, exposure, moves, first
