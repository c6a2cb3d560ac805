"""How much faster calls end when callers wait, and when few agents are on duty."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pymc_queues.arrays import Floats
from pymc_queues.families.common.whitening import Block, opaque, poisson_likelihood
from pymc_queues.families.workforce.components.durations import Talk, cells
from pymc_queues.families.workforce.data import FEW_ON_DUTY
from pymc_queues.kernels.workforce.levels import QUEUE_LEVELS, STAFFING_LEVELS
from pymc_queues.kernels.workforce.steps import levels_of
from pymc_queues.logs.spells import count_at
from pymc_queues.logs.workforce.duty import Duty
from pymc_queues.logs.workforce.idle import QueueExits

_HALF_EFFECT = 2  # the number waiting at which the queue has half of its largest effect
_PRIOR_SD = np.array([1.0, 0.1, 0.5, 1.0])  # of the constant, the queue, the staffing, and both


def add_talk_speed(duty: Duty, exits: QueueExits, talk: Talk) -> None:
    """A factor on the hazard that a call ends, by the state of the centre at that moment.

    It averages 1 over the log's calls, so `talk_mean` remains their mean.
    """
    ends, expected = _by_level(duty, exits, talk)
    waiting = np.array(QUEUE_LEVELS)
    queue, few = np.meshgrid(waiting / (waiting + _HALF_EFFECT), FEW_ON_DUTY, indexing="ij")
    design = np.stack([np.ones(few.shape), queue, few, queue * few], axis=-1).reshape(few.size, -1)
    block = Block.fit(poisson_likelihood(design, ends, expected), 0 * _PRIOR_SD, np.diag(_PRIOR_SD))
    factors = pt.exp(opaque(design) @ block.add("talk_speed"))
    mean = factors @ (expected / expected.sum())
    speed = (factors / mean).reshape(few.shape)
    speed = pm.Deterministic("talk_speed", speed, dims=("waiting", "on_duty"))
    (used,) = cells("ends_by_level", expected > 0)
    rate = mean * speed.ravel()[opaque(used)] * expected[used]
    pm.Poisson("ends_by_level", rate, observed=ends[used], dims="ends_by_level_cell")


def _by_level(duty: Duty, exits: QueueExits, talk: Talk) -> tuple[Floats, Floats]:
    """The calls that ended at each level, and those expected at the usual speed."""
    queue = duty.arrival[exits.queued], exits.times[exits.queued]
    start, end, _ = duty.shifts
    changes = np.unique(np.concatenate([[duty.arrival[0], duty.until.max()], *queue, start, end]))
    level = levels_of(count_at(*queue, changes[:-1]), count_at(start, end, changes[:-1]))
    ended = np.sort(duty.until[(duty.agent >= 0) & duty.ended])
    totals = np.searchsorted(ended, changes, side="right"), talk.expected_ends(changes)
    size = len(QUEUE_LEVELS) * len(STAFFING_LEVELS)
    ends, expected = (np.bincount(level, np.diff(total), size) for total in totals)
    return ends, expected.clip(0)
