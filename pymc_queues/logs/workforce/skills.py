"""Which agents take which types of call, inferred from the calls that they took."""

import numpy as np

from pymc_queues.arrays import Floats, Mask
from pymc_queues.logs.workforce.duty import Duty

_MIN_SHARE = 0.2  # of the calls that would fall to an agent who took all types alike
_PRIOR_CALLS = 3.0
_MEMORY_DAYS = 7.0
_TALKS_IN_A_SLOT = 20
_FULL_DAY = 30  # calls, beyond which a day says no more of an agent's role


def calls_by_type(duty: Duty) -> tuple[Floats, Floats]:
    """Observed calls by day, agent and type, and those expected from the mix at the same times."""
    taken = duty.agent >= 0
    shape = len(duty.day_numbers), len(duty.agents), len(duty.groups)
    row, group = (duty.day * shape[1] + duty.agent)[taken], duty.group[taken]
    slot_length = _TALKS_IN_A_SLOT * duty.mean_talk
    slot = np.unique(duty.start[taken] // slot_length, return_inverse=True)[1]
    (observed, expected), in_slot = np.zeros((2, shape[0] * shape[1], shape[2])), np.bincount(slot)
    for kind in range(shape[2]):
        observed[:, kind] = np.bincount(row, group == kind, len(observed))
        share = np.bincount(slot, group == kind) / in_slot
        expected[:, kind] = np.bincount(row, share[slot], len(observed))
    return observed.reshape(shape), expected.reshape(shape)


def infer_skills(duty: Duty) -> Mask:
    """Whether each agent takes each type on each day, of shape (days, agents, types).

    Roles change, so each day has its own ratio of observed to expected calls, shrunk towards that
    of the agent's nearby days.
    """
    observed, expected = calls_by_type(duty)
    apart = abs(np.subtract.outer(duty.day_numbers, duty.day_numbers))
    weights = np.exp(-apart / _MEMORY_DAYS)
    overall = (observed.sum(axis=0) + 1) / (expected.sum(axis=0) + 1)
    near_observed, near_expected = (np.tensordot(weights, x, 1) for x in (observed, expected))
    nearby = (near_observed + overall) / (near_expected + 1)
    ratio = (observed + _PRIOR_CALLS * nearby.clip(max=1)) / (expected + _PRIOR_CALLS)
    return ratio >= _MIN_SHARE


def day_weights(calls: Floats, recency: Floats) -> Floats:
    """By day and agent, the weight of that day's role as a guide to their later days."""
    return recency[:, None] * (calls.sum(axis=-1).clip(max=_FULL_DAY) + 1e-9)
