"""The ready times that the log leaves open, imputed by stochastic EM.

Each is drawn between its bounds and its neighbours in the queue, from the density of its kind of
delay, or for an arrival from the weekly profile. Those densities are then estimated again.
"""

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.process.arrivals import rough_profile
from pymc_queues.families.process.gaps import Gaps
from pymc_queues.logs.tasks.office import Office
from pymc_queues.logs.tasks.wall_clock import SLOTS_AN_HOUR, WEEK_SLOTS

_SWEEPS, _SWEEPS_TO_AN_ESTIMATE = 60, 6
_STEPS, _PRIOR_COUNT = 20, 0.02
_NO_DELAY = 1e-9


def _spread(gaps: Gaps, pool: Integers) -> Floats:
    """A start for the sweeps, which are slow to spread a long queue: evenly between its bounds."""
    ready, rows = gaps.earliest.copy(), gaps.chain
    low, high = gaps.earliest[rows], gaps.latest[rows]
    edge = (np.diff(pool[rows], prepend=-1) != 0) | (np.diff(pool[rows], append=-1) != 0)
    if len(anchors := np.flatnonzero((np.diff(low, prepend=-np.inf) > 0) | (low == high) | edge)):
        ready[rows] = np.clip(np.interp(np.arange(len(rows)), anchors, low[anchors]), low, high)
    return ready


def impute_ready_times(office: Office, gaps: Gaps) -> Floats:
    """The same log always gives the same times."""
    rng, ready, size = np.random.default_rng(0), _spread(gaps, office.pool), len(gaps.after)
    # A visit with no neighbour gets one of two further entries, which never bind.
    ready, before, behind = np.append(ready, [-np.inf, np.inf]), *np.full((2, size), size)
    linked = np.diff(office.pool[gaps.chain]) == 0
    behind += 1
    before[gaps.chain[1:][linked]] = gaps.chain[:-1][linked]
    behind[gaps.chain[:-1][linked]] = gaps.chain[1:][linked]
    is_odd = np.zeros(size, bool)
    is_odd[gaps.chain[1::2]] = True
    halves = [np.flatnonzero((gaps.earliest < gaps.latest) & (is_odd == odd)) for odd in (0, 1)]

    # One axis holds the time of an arrival, and then the delay of each kind of move in turn.
    span, shown = office.cut + 1, np.isfinite(gaps.after)
    moves = gaps.previous * len(office.activities) + office.visits.station
    kind = np.unique(np.where(shown, moves, moves.min() - 1), return_inverse=True)[1]
    kind += shown.all()
    zero = np.where(shown, gaps.after - 2 * span * kind, 0)
    slots = np.arange(int(span * SLOTS_AN_HOUR) + 1)
    steps = np.append(0, span / 2.0 ** np.arange(_STEPS)[::-1])
    axis = np.append(
        slots / SLOTS_AN_HOUR, 2 * span * np.arange(1, kind.max() + 1)[:, None] + steps
    )
    for sweep in range(_SWEEPS):
        if not sweep % _SWEEPS_TO_AN_ESTIMATE:
            delayed = ready[:size] - gaps.after > _NO_DELAY
            atom = np.bincount(kind, ~delayed) + _PRIOR_COUNT
            cells = np.searchsorted(axis, (ready[:size] - zero)[delayed & shown])
            mass = np.bincount(cells, minlength=len(axis) + 1)[:-1] + _PRIOR_COUNT
            profile = rough_profile(office, ready[:size][office.visits.first])
            mass[slots] = profile[(slots - 1) % WEEK_SLOTS]
            cumulative = np.cumsum(mass)
        for rows in halves:
            low = np.maximum(gaps.earliest[rows], ready[before[rows]])
            high = np.minimum(gaps.latest[rows], ready[behind[rows]])
            low = np.minimum(low, gaps.latest[rows])
            high = np.maximum(high, low)
            lower, upper = (np.interp(x - zero[rows], axis, cumulative) for x in (low, high))
            extra = atom[kind[rows]] * (low - gaps.after[rows] <= _NO_DELAY)
            level = lower - extra + rng.random(len(rows)) * (upper - lower + extra)
            drawn = np.clip(np.interp(level, cumulative, axis) + zero[rows], low, high)
            ready[rows] = np.where(level <= lower, low, drawn)
    return ready[:size]
