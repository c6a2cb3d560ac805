"""The workforce model's pauses, wrap-up and absences."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy.special import expit

from pymc_queues.arrays import Floats, Integers
from pymc_queues.distributions.availability import FilterInputs, availability_of, register
from pymc_queues.families.common.priors import prior
from pymc_queues.families.common.whitening import Block, opaque, whitened
from pymc_queues.families.workforce.components.effects import Quadratic
from pymc_queues.families.workforce.data import (
    AWAY,
    FEW_ON_DUTY,
    HABITS,
    WANDER,
    WRAP_UP,
    sums_by,
)
from pymc_queues.kernels.workforce.filter import PHASES
from pymc_queues.kernels.workforce.gradient import availability_logp
from pymc_queues.kernels.workforce.levels import QUEUE_LEVELS, STAFFING_LEVELS
from pymc_queues.kernels.workforce.steps import KIND, LEVEL, OPEN
from pymc_queues.logs.workforce.half_hours import HALF_HOURS

PHASE_NAMES = ("pause", "wrap_up", "away")
# The filter's columns: the odds of each phase and of leaving, and the rate of absence when idle.
_COLUMNS, _LEAVING = 5, 3
_OF_HABIT = {WRAP_UP: 1, AWAY: 2, WANDER: 4}
# Prior means and standard deviations: of the log of the mean pause, in mean talk times, and of the
# log of the relative excess of each further phase over the one before.
_LENGTHS = [(-3.5, 1.5), (1.5, 1.0), (2.0, 1.0)]
_AWAY_LENGTH_SD = 2.0  # of the coefficient of FEW_ON_DUTY in the log of an absence's mean
BREAKS_SD = 0.2  # the prior mean of the spread between half hours
_FOLLOW_THE_CLOCK = np.array([0.0, 0, 1, 0, 1])  # by column
_LEVELS = len(QUEUE_LEVELS) * len(STAFFING_LEVELS)
_MAX_STEPS_FOR_MODE = 300_000


def _terms() -> list[tuple[int, Floats, float, float]]:
    """Each term of the log factors: its column, its values by level, and its prior.

    The responses to the queue and to the staffing level off, so large values need no extrapolation.
    """
    waiting, few_on_duty = np.meshgrid(QUEUE_LEVELS, FEW_ON_DUTY, indexing="ij")
    always, any_waiting = np.ones(waiting.shape), np.where(waiting > 0, 1.0, 0.0)
    few_waiting = any_waiting / waiting.clip(1)
    return [
        *((column, always, mean, 2.0) for column, mean in ((1, -1), (2, -2.5), (3, -4), (4, -2))),
        *((column, any_waiting, 0.0, 1.5) for column in (1, 2, 3)),
        *((column, few_waiting, 0.0, 0.7) for column in (1, 2)),
        *((column, few_on_duty, 0.0, 2.0) for column in (1, 2, 4)),
    ]


class Availability:
    """Finds the mode of the parameters that all agents share, then adds them to a model."""

    def __init__(self, inputs: FilterInputs, half_hour: Integers) -> None:
        """`half_hour` is that of the day in which each idle period began."""
        duty, steps = inputs.duty, inputs.steps.steps
        opens = steps[:, KIND] == OPEN
        self._periods = sums_by((HALF_HOURS, _LEVELS), (half_hour, steps[opens, LEVEL]), None)
        steps[opens, LEVEL] += _LEVELS * half_hour  # the factors have a table for each
        by_staffing = self._periods.reshape(-1, len(FEW_ON_DUTY)).sum(axis=0) + 1e-9
        self._inputs, self._few = inputs, FEW_ON_DUTY - np.average(FEW_ON_DUTY, weights=by_staffing)
        self._inferred, self._talk = np.isfinite(duty.gap), duty.mean_talk
        terms = [term for term in _terms() if self._inferred or term[0] != _LEAVING]
        self._design = np.stack(
            [values[..., None] * np.eye(_COLUMNS)[column] for column, values, *_ in terms], axis=-1
        ).reshape(-1, len(terms))
        self._habits = np.ones((inputs.takes[..., 0].size, _COLUMNS))
        self._habits[:, _LEAVING] = self._inferred
        mean, sd = np.array([*_LENGTHS, *(term[2:] for term in terms), (0, _AWAY_LENGTH_SD)]).T
        # For a long log, the mode is found from a weighted subsample of its windows.
        every = len(inputs.steps.steps) // _MAX_STEPS_FOR_MODE + 1
        sample = np.ascontiguousarray(inputs.steps.bounds[::every])
        weight = len(inputs.steps.steps) / max(np.diff(sample[:, :2]).sum(), 1)

        def likelihood(parameters: Floats) -> tuple[float, Floats]:
            value, gradient, _, _ = self._logp(parameters, sample)
            return weight * value, weight * gradient

        self._block, self._length = Block.fit_parts(likelihood, mean, np.diag(sd), [len(mean) - 1])
        mode = np.r_[self._block.mode, self._length.mode]
        _, _, slopes, by_half_hour = self._logp(mode, inputs.steps.bounds)
        taken, shape = duty.shift >= 0, inputs.takes.shape[:2]
        calls = sums_by(shape, (duty.day[taken], duty.agent[taken]), None)
        common = {column: len(_LENGTHS) + i for i, (column, *_) in reversed([*enumerate(terms)])}
        curvature = self._block.curvature
        self.quadratics = [
            Quadratic(calls * curvature[common[c]] / calls.sum(), slopes[:, c].reshape(shape))
            for c in _OF_HABIT.values()
        ]
        shares = self._periods.sum(axis=1) / max(opens.sum(), 1)
        information = shares * sum(curvature[common[_OF_HABIT[habit]]] for habit in (AWAY, WANDER))
        self._breaks = Quadratic(information, by_half_hour)

    def _logp(self, parameters: Floats, bounds: Integers) -> tuple[float, Floats, Floats, Floats]:
        """The log likelihood, its gradient, and its slopes by row and by half hour."""
        lengths, steps, _ = self._inputs.steps
        (pause, *longer), terms, (length,) = np.split(parameters, [len(_LENGTHS), -1])
        by_staffing = np.outer(self._few, [0, 0, 1])
        rates = np.exp(-np.cumsum([pause, *np.logaddexp(0, longer)]) - length * by_staffing)
        factors = np.tile(np.exp(self._design @ terms).reshape(-1, _COLUMNS), (HALF_HOURS, 1))
        value, d_habits, d_factors, d_rates = availability_logp(
            self._habits, factors, rates, lengths / self._talk, steps, bounds
        )
        d_means, d_logs = -d_rates * rates, (d_factors * factors).reshape(HALF_HOURS, -1, _COLUMNS)
        d_lengths = np.cumsum(d_means.sum(axis=0)[::-1])[::-1] * [1, *expit(longer)]
        d_terms = d_logs.sum(axis=0).ravel() @ self._design
        gradient = np.r_[d_lengths, d_terms, (d_means * by_staffing).sum()]
        return value, gradient, d_habits, d_logs.sum(axis=1) @ _FOLLOW_THE_CLOCK

    def _add_breaks(self) -> TensorVariable:
        """A factor on going away in each half hour of the day, as breaks go by the clock."""
        pm.modelcontext(None).add_coord("half_hour", np.arange(HALF_HOURS) / 2)
        scale = prior("away_by_time_sd", pm.Gamma, 2, 2 / BREAKS_SD)
        effects = whitened("away_by_time_noise", 0, scale, *self._breaks, ("half_hour",))
        effects -= effects @ (self._periods.sum(axis=1) / max(self._periods.sum(), 1))
        return pm.Deterministic("away_by_time", pt.exp(effects), dims="half_hour")

    def add(self, by_agent: TensorVariable, by_day: TensorVariable) -> TensorVariable:
        """`by_agent` and `by_day` have a row of effects for each habit."""
        model, parameters = pm.modelcontext(None), self._block.add("availability")
        model.add_coords(
            {"phase": PHASE_NAMES, "waiting": QUEUE_LEVELS, "on_duty": STAFFING_LEVELS}
        )
        talk = self._talk / self._inputs.duty.scale
        pause, longer, terms = parameters[:1], parameters[1:PHASES], parameters[PHASES:]
        steps = pt.concatenate([pause, pt.softplus(longer)])
        means = pm.Deterministic("phase_mean", talk * pt.exp(np.tri(3) @ steps), dims="phase")
        shape = len(QUEUE_LEVELS), len(STAFFING_LEVELS), _COLUMNS
        factors = pt.exp(self._design @ terms).reshape(shape) / [1, 1, 1, 1, talk]
        shares = factors[..., :3] / factors[..., :3].sum(axis=-1, keepdims=True)
        pm.Deterministic("phase_share", shares, dims=("waiting", "on_duty", "phase"))
        weights = self._periods.sum(axis=0) / max(self._periods.sum(), 1)
        pm.Deterministic("after_call", weights @ shares.reshape((-1, 3)), dims="phase")
        pm.Deterministic("wander", factors[0, :, -1], dims="on_duty")

        to_columns = np.zeros((len(HABITS), _COLUMNS))
        to_columns[list(_OF_HABIT), list(_OF_HABIT.values())] = 1
        habits = pt.exp(by_day.T @ to_columns)[:, None] * pt.exp(by_agent.T @ to_columns[:-1])
        habits *= opaque(self._habits[0])
        by_time = 1 + (self._add_breaks() - 1)[:, None] * _FOLLOW_THE_CLOCK
        factors = by_time[:, None] * factors.reshape((-1, _COLUMNS))
        away = means[-1] * pt.exp(self._length.add("away_mean") * self._few)
        away, is_away = pm.Deterministic("away_mean", away, dims="on_duty"), np.eye(PHASES)[-1]
        rates = 1 / (means * (1 - is_away) + away[:, None] * is_away)
        return register("availability", availability_of(self._inputs, habits, factors, rates))
