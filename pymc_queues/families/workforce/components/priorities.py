"""Which type of call an agent takes first: each has a head start on the time that it has waited."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import expit, log_expit

from pymc_queues.arrays import Floats, Mask
from pymc_queues.families.common.whitening import Block
from pymc_queues.kernels.workforce.matching import contests
from pymc_queues.logs.workforce.duty import Duty

_BINS = 6  # on each side of a tie
_LOG_SLOPE, _LOG_SLOPE_SD, _PREFERENCE_SD = 0.5, 1.5, 3.0


def add_priorities(duty: Duty, takes: Mask, leaves: Floats) -> None:
    """A logistic choice between the first callers of two types, if the log has any such choice.

    `leaves` is when each call stopped waiting for an agent to come free.
    """
    answered = np.flatnonzero((duty.shift >= 0) & (leaves > duty.arrival))
    answered = answered[np.argsort(leaves[answered], kind="stable")]
    rows = (duty.day * takes.shape[1] + duty.agent)[answered]
    skills, types = takes.reshape(-1, takes.shape[-1]), len(duty.groups)
    pairs, leads = contests(duty.arrival, leaves, duty.group, np.c_[answered, rows], skills)
    if not leads.any():
        return
    typical, first_won = abs(leads).mean(), pairs[:, 0] < pairs[:, 1]
    leads = np.where(first_won, leads, -leads) / typical
    edges = np.quantile(abs(leads), np.arange(1, _BINS) / _BINS)
    band = np.sign(leads) * (1 + np.searchsorted(edges, abs(leads)))
    keys, cell = np.unique(np.c_[np.sort(pairs), band].astype(int), axis=0, return_inverse=True)
    choices, wins = np.bincount(cell), np.bincount(cell, first_won)
    lead = np.bincount(cell, leads) / choices
    design = np.eye(types)[keys[:, 0]] - np.eye(types)[keys[:, 1]]

    def likelihood(parameters: Floats) -> tuple[float, Floats]:
        slope = np.exp(parameters[0])
        logit = slope * lead + design @ parameters[1:]
        excess = wins - choices * expit(logit)
        value = wins @ log_expit(logit) + (choices - wins) @ log_expit(-logit)
        return value, np.r_[slope * excess @ lead, excess @ design]

    spread = np.diag(np.r_[_LOG_SLOPE_SD, np.full(types, _PREFERENCE_SD)])
    parameters = Block.fit(likelihood, np.r_[_LOG_SLOPE, np.zeros(types)], spread).add("priority")
    slope, preference = pt.exp(parameters[0]), parameters[1:]
    noise = pm.Deterministic("choice_spread", typical / duty.scale / slope)
    shares = np.bincount(duty.group, minlength=types) / len(duty.group)
    pm.Deterministic("head_start", noise * (preference - preference @ shares), dims="type")
    pm.modelcontext(None).add_coord("choices_cell", range(len(keys)))
    logit = slope * lead + design @ preference
    pm.Binomial("choices", choices, logit_p=logit, observed=wins, dims="choices_cell")
