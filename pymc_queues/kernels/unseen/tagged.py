"""Follows one arriving customer through simulated futures of a queue."""

import math

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.unseen import state as s
from pymc_queues.kernels.unseen.simulation import Parameters, draw_patience, next_event, p_at_once
from pymc_queues.kernels.unseen.state import Hours, Setting, State, join_queue

_TAGGED, _MOST_STEPS, _NEGLIGIBLE = -2, 5000, 7.0  # the last is a cumulative hazard


@kernel(_nrt=False)
def _hazard_until(parameters: Parameters, draw: int, group: int, wait: float) -> float:
    total, low = 0.0, 0.0
    for step in range(len(parameters.patience_edges)):
        high = min(parameters.patience_edges[step], wait)
        total, low = total + parameters.abandon[draw, group, step] * (high - low), high
    return total


@kernel(_nrt=False)
def _copy(
    rng: np.random.Generator, known: State, state: State, parameters: Parameters, draw: int
) -> None:
    """With a new patience for everyone who waits."""
    for entry in range(s.TOTALS):
        state.totals[entry] = known.totals[entry]
    for row in range(len(known.by_class)):
        for group in range(known.by_class.shape[1]):
            state.by_class[row, group] = known.by_class[row, group]
    for place in range(int(known.totals[s.WAITING])):
        arrived, group = known.queue[place, s.ARRIVED], int(known.queue[place, s.CLASS])
        patience = draw_patience(rng, parameters, draw, group, known.totals[s.NOW] - arrived)
        state.queue[place, s.ARRIVED], state.queue[place, s.CLASS] = arrived, group
        state.queue[place, s.DEADLINE], state.queue[place, s.CUSTOMER] = arrived + patience, -1


@kernel
def tagged_waits(
    rng: np.random.Generator,
    known: State,
    model: tuple[Setting, Hours, Parameters],
    group: int,
    paths: int,
) -> tuple[float, Floats, Floats]:
    """For one who arrives now: the chance of no wait, and some waits with the chance of each.

    On a path the customer never leaves, and its chance has that of being patient for so long.
    There are fewer paths where a wait is unlikely.
    """
    (setting, hours, parameters), now = model, known.totals[s.NOW]
    draws, waiting = len(parameters.service), int(known.totals[s.WAITING])
    scratch = np.zeros((2, max(len(s.START_RATE), len(setting.rank))))
    state = State(known.totals.copy(), known.by_class.copy(), np.empty((2 * waiting + 500, 4)))
    delayed = np.array(
        [1 - p_at_once(known, hours, parameters, x, group, scratch[1]) for x in range(draws)]
    )
    paths = int(paths * min(max(5 * delayed.mean(), 0.05), 1.0)) + 1
    waits, chances, total = np.empty(paths), np.empty(paths), 0.0
    for path in range(paths):
        draw = path % draws
        _copy(rng, known, state, parameters, draw)
        while state.totals[s.NOW] < now + setting.ring:
            next_event(rng, state, model, draw, (now + setting.ring, -1), scratch)
        join_queue(state, now, group, np.inf, _TAGGED)
        for step in range(_MOST_STEPS + 20 * waiting):
            if next_event(rng, state, model, draw, (np.inf, -1), scratch)[1] == _TAGGED:
                break
            if (
                step % 64 == 63
                and _hazard_until(parameters, draw, group, state.totals[s.NOW] - now) > _NEGLIGIBLE
            ):
                break
        waits[path], total = state.totals[s.NOW] - now, total + delayed[draw]
        chances[path] = delayed[draw] * math.exp(
            -_hazard_until(parameters, draw, group, waits[path])
        )
    return 1 - delayed.mean(), waits, chances * delayed.mean() / max(total, 1e-300)
