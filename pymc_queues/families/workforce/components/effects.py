"""The random effects of agents and of days on each of HABITS.

Effects are on the log scale, and average 0 over the calls. A day's effect is a drifting level, plus
those of its weekday and its load, plus its own. Days of long calls tend to be days of long absences
too, so the other habits also follow the day's effect on talk.
"""

from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy.linalg import helmert

from pymc_queues.arrays import Floats
from pymc_queues.families.common.priors import prior
from pymc_queues.families.common.whitening import opaque, whitened
from pymc_queues.families.workforce.components.day_covariance import (
    WEEKDAYS,
    drift_axes,
    weekday_root,
)
from pymc_queues.families.workforce.data import AGENT_HABITS, HABITS, TALK, WorkforceData

# Prior means of the scales, by habit.
_AGENT_SD = np.array([0.15, 0.5, 0.5, 0.5])
_DAY_SD = np.array([0.04, 0.15, 0.15, 0.15, 0.1])
_WEEKDAY_SD, _DRIFT_SD = 0.65 * _DAY_SD, 0.4 * _DAY_SD
_LOAD_SD = 6 * _DAY_SD  # of the coefficient of the log load
_FOLLOWING_SD = 0.7 * _DAY_SD[1:] / _DAY_SD[TALK]


class Quadratic(NamedTuple):
    """A quadratic approximation of the log likelihood in one habit's effects, by day and agent."""

    information: Floats
    score: Floats


def _scales(name: str, means: Floats, dims: str) -> TensorVariable:
    """Shape 2 keeps a scale off 0, where a few days would make forecasts overconfident."""
    return prior(name, pm.Gamma, 2, 2 / means, dims=dims)[:, None]


def _along(basis: Floats, information: Floats, score: Floats) -> tuple[Floats, Floats]:
    """The information and score along each contrast, with the overall mean profiled out."""
    total = information.sum(axis=1, keepdims=True)
    spread = information @ basis**2 - (information @ basis) ** 2 / total
    return spread.clip(0), (score - information * score.sum(axis=1, keepdims=True) / total) @ basis


def _centred(effects: TensorVariable, information: Floats) -> TensorVariable:
    weights = information / information.sum(axis=1, keepdims=True)
    return effects - (effects * weights).sum(axis=1, keepdims=True)


def agent_effects(quadratics: list[Quadratic]) -> TensorVariable:
    """By habit and agent. They are drawn from one normal population."""
    own = quadratics[: len(AGENT_HABITS)]
    information, score = (np.array([part[i].sum(axis=0) for part in own]) for i in (0, 1))
    information, agents = information + 1e-9, information.shape[1]
    scale, effects = _scales("agent_sd", _AGENT_SD, "agent_habit"), pt.zeros(information.shape)
    if agents > 1:
        calls, contrasts = information[TALK], helmert(agents)
        curvature = contrasts @ (np.diag(calls) - np.outer(calls, calls) / calls.sum())
        basis = contrasts.T @ np.linalg.eigh(curvature @ contrasts.T)[1]
        pm.modelcontext(None).add_coord("agent_axis", range(agents - 1))
        dims = ("agent_habit", "agent_axis")
        effects = whitened("agent_noise", 0, scale, *_along(basis, information, score), dims)
        effects = _centred(effects @ basis.T, information)
    return pm.Deterministic("agent_effect", effects, dims=("agent_habit", "agent"))


def day_effects(quadratics: list[Quadratic], data: WorkforceData) -> TensorVariable:
    """By habit and day. The drift is integrated out, and a forecast recovers it."""
    model, numbers = pm.modelcontext(None), data.duty.day_numbers
    information, score = (np.array([part[i].sum(axis=1) for part in quadratics]) for i in (0, 1))
    information = information + 1e-9
    own = _scales("habit_day_sd", _DAY_SD, "habit")
    drift = _scales("habit_drift_sd", _DRIFT_SD, "habit")
    model.add_coord("other_habit", HABITS[1:])
    following = prior("follows_talk", pm.Normal, 0, _FOLLOWING_SD, dims="other_habit")
    mean, effects = _mean_effects(data, information, score), pt.zeros(information.shape)
    if len(numbers) > 1:
        basis, variances = drift_axes(numbers)
        mean, sd = mean @ basis, pt.sqrt(own**2 + drift**2 * variances)
        curvature, slope = _along(basis, information, score)
        model.add_coord("day_axis", range(len(numbers) - 1))
        talk = whitened("talk_day_noise", mean[0], sd[0], curvature[0], slope[0], ("day_axis",))
        means, dims = mean[1:] + following[:, None] * talk, ("other_habit", "day_axis")
        others = whitened("habit_day_noise", means, sd[1:], curvature[1:], slope[1:], dims)
        effects = _centred(pt.concatenate([talk[None], others]) @ basis.T, information)
    return pm.Deterministic("day_effect", effects, dims=("habit", "day"))


def _mean_effects(data: WorkforceData, information: Floats, score: Floats) -> TensorVariable:
    """The prior mean of each day's effects, from its load and its weekday."""
    load = data.excess_load(data.load)
    mean = prior("follows_load", pm.Normal, 0, _LOAD_SD, dims="habit")[:, None] * load
    if data.dates is None:
        return mean
    root = weekday_root()
    pm.modelcontext(None).add_coords({"day_of_week": WEEKDAYS, "week_axis": range(len(root))})
    # A day's own variance limits the information that it has about its weekday.
    share = 1 / (1 + _DAY_SD[:, None] ** 2 * information)
    curvature, slope = _along(root[data.dates.day_of_week], share * information, share * score)
    scale = _scales("habit_weekday_sd", _WEEKDAY_SD, "habit")
    effects = whitened("habit_weekday_noise", 0, scale, curvature, slope, ("habit", "week_axis"))
    dims = ("habit", "day_of_week")
    effects = pm.Deterministic("habit_weekday_effect", effects @ root.T, dims=dims)
    return mean + effects @ opaque(np.eye(len(root))[:, data.dates.day_of_week])
