"""Who takes which types of call, judged from the calls that they took."""

import numpy as np

from pymc_queues.arrays import Floats, Mask
from pymc_queues.logs.workforce.duty import Duty

_LEAST_SHARE = 0.2  # of the calls that would fall to an agent who took all types alike
_PRIOR_CALLS = 3.0
_MEMORY_DAYS = 7.0
_TALKS_IN_A_SLOT = 20


def calls_by_type(duty: Duty) -> tuple[Floats, Floats]:
    """The calls taken by day, agent and type; and the same if each took the mix of their hours."""
    taken = duty.agent >= 0
    shape = len(duty.day_numbers), len(duty.agents), len(duty.groups)
    row, group = (duty.day * shape[1] + duty.agent)[taken], duty.group[taken]
    slot = np.unique(duty.start[taken] // (_TALKS_IN_A_SLOT * duty.mean_talk), return_inverse=True)[
        1
    ]
    (seen, fair), in_slot = np.zeros((2, shape[0] * shape[1], shape[2])), np.bincount(slot)
    for kind in range(shape[2]):
        seen[:, kind] = np.bincount(row, group == kind, len(seen))
        fair[:, kind] = np.bincount(
            row, (np.bincount(slot, group == kind) / in_slot)[slot], len(seen)
        )
    return seen.reshape(shape), fair.reshape(shape)


def judge_skills(duty: Duty) -> Mask:
    """Whether each agent takes each type on each day, of shape (days, agents, types).

    Roles change, so a day speaks for itself as far as it can, and the agent's nearby days fill in.
    """
    seen, fair = calls_by_type(duty)
    apart = abs(np.subtract.outer(duty.day_numbers, duty.day_numbers))
    weights = np.exp(-apart / _MEMORY_DAYS)
    ever = (seen.sum(axis=0) + 1) / (fair.sum(axis=0) + 1)
    usual = (np.tensordot(weights, seen, 1) + ever) / (np.tensordot(weights, fair, 1) + 1)
    return (seen + _PRIOR_CALLS * usual.clip(max=1)) / (fair + _PRIOR_CALLS) >= _LEAST_SHARE
