"""The workforce model's talk times and patience, from sufficient statistics."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.tensor import TensorVariable
from scipy.linalg import block_diag

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.families.common.priors import given_prior, prior
from pymc_queues.families.common.whitening import Block, opaque, poisson_likelihood
from pymc_queues.families.workforce.components.effects import Quadratic
from pymc_queues.families.workforce.data import (
    IMPATIENCE,
    TALK,
    WorkforceData,
    inexperience,
    sums_by,
)
from pymc_queues.kernels.workforce.levels import QUEUE_LEVELS
from pymc_queues.logs.workforce.duty import Duty
from pymc_queues.logs.workforce.half_hours import hour_of_day

HOURS = 24
# Prior standard deviations. Of log hazards: a step, a type, one type's step, and between two levels
# of the queue. Of the log of a mean talk time: a type, and an hour of the day.
_STEP_SD, _TYPE_SD, _CELL_SD, _QUEUE_SD, _TYPE_TALK_SD, _HOUR_SD = 1.0, 0.7, 0.3, 0.25, 0.7, 0.06
_TALK_QUANTILES = (0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.96)
_MOST_PATIENCE_STEPS, _HANG_UPS_IN_A_STEP = 8, 30
_PRIOR_CALLS, _NEW_AGENT_SD = 20, 0.2
_QUEUE_TREND_SD = 0.2  # of a step that all levels share, which continues into longer queues


def _by_step(
    shape: tuple[int, ...], index: tuple[Integers, ...], times: Floats, ended: Mask, edges: Floats
) -> tuple[Floats, Floats]:
    """The events and the time at risk in each step of a hazard: its sufficient statistics."""
    events = sums_by((*shape, len(edges) + 1), (*index, np.searchsorted(edges, times)), ended)
    steps = zip(np.r_[0, edges], np.r_[edges, np.inf], strict=True)
    exposure = [sums_by(shape, index, times.clip(low, high) - low) for low, high in steps]
    return events, np.stack(exposure, axis=-1)


def _hazard_prior(events: Floats, exposure: Floats, least_exposure: float) -> tuple[Floats, Floats]:
    """The mean and a root of the covariance of log hazards by type and step, as one vector."""
    (types, steps), at_risk = events.shape, exposure.sum(axis=0)
    rough = np.log((events.sum(axis=0) + 0.5) / at_risk.clip(least_exposure))
    # A step that nobody reached takes the value of the one before.
    rough = rough[np.maximum.accumulate(np.where(at_risk > 0, np.arange(steps), 0))]
    covariance = _CELL_SD**2 * np.eye(types * steps)
    covariance += _STEP_SD**2 * np.kron(np.ones((types, types)), np.eye(steps))
    covariance += _TYPE_SD**2 * np.kron(np.eye(types), np.ones((steps, steps)))
    return np.tile(rough, types), np.linalg.cholesky(covariance)


def _rough_means(times: Floats, ended: Mask, factors: list[tuple[Integers, int]]) -> Floats:
    """Each time's product of group means. Each factor has its groups, and a prior count at 1."""
    means = np.ones(len(times))
    for index, weight in factors:
        totals, counts = (np.bincount(index, x) for x in (times / means, ended))
        means *= ((totals + weight) / (counts + weight))[index]
    return means


def cells(name: str, used: Mask) -> tuple[NDArray[np.intp], ...]:
    pm.modelcontext(None).add_coord(f"{name}_cell", range(int(used.sum())))
    return np.nonzero(used)


class Talk:
    """A talk time is a mean, by type, hour, agent and day, times a piecewise exponential.

    The means are fitted to total talk times. Factors on the hazard would fit the common calls and
    miss the totals, which determine the agents' workload.
    """

    def __init__(self, data: WorkforceData) -> None:
        duty, hour = data.duty, hour_of_day(data.duty.arrival, data.log)
        self._inexperience = opaque(inexperience(duty.day_numbers[:, None] - data.joined))
        self._unit, taken = duty.mean_talk / duty.scale, duty.agent >= 0
        times, ended = (duty.until - duty.start)[taken] / duty.mean_talk, duty.ended[taken]
        rows, types = (len(duty.day_numbers), len(duty.agents)), len(duty.groups)
        group, agent, day = duty.group[taken], duty.agent[taken], duty.day[taken]
        column, columns = group * HOURS + hour[taken], types * HOURS
        by_type, by_hour = np.eye(types).repeat(HOURS, axis=0), np.tile(np.eye(HOURS), (types, 1))
        self._design = np.c_[by_type, by_hour]

        rough = _rough_means(times, ended, [(group, 1), (agent, _PRIOR_CALLS)])
        scaled = times / rough
        rough *= _rough_means(scaled, ended, [(hour[taken], _PRIOR_CALLS), (day, _PRIOR_CALLS)])
        self._rough = duty.start[taken], duty.until[taken], group, rough * duty.mean_talk
        self._shape = 1 / np.clip(scaled[ended].var() if ended.sum() > 10 else 1, 0.05, 20)
        calls, totals = (self._shape * np.bincount(column, x, columns) for x in (ended, times))
        spread = np.r_[np.full(types, _TYPE_TALK_SD), np.full(HOURS, _HOUR_SD)]
        likelihood = poisson_likelihood(-self._design, calls, totals)
        self._means = Block.fit(likelihood, np.zeros(types + HOURS), np.diag(spread))
        excess = times / np.exp(self._design @ self._means.mode)[column] - ended
        information, score = (self._shape * sums_by(rows, (day, agent), x) for x in (ended, excess))
        self.quadratic = Quadratic(information, score)
        self._crossed = sums_by((rows[1], columns), (agent, column), ended) @ self._design

        keys, cell = np.unique((day * rows[1] + agent) * columns + column, return_inverse=True)
        used = (calls := np.bincount(cell, ended)) > 0
        self._calls, self._totals = calls[used], np.bincount(cell, times)[used].clip(1e-3)
        self._row, self._column = np.divmod(keys[used], columns)

        # No talk is shorter than the first edge, which lets nearly constant times keep their shape.
        finished = scaled[ended & (scaled > 0)]
        edges = np.round([0.99 * finished.min(), *np.quantile(finished, _TALK_QUANTILES)], 4)
        self.edges = np.unique(edges[edges > 0])
        self._ends, self._at_risk = _by_step((types,), (group,), scaled, ended, self.edges)
        table = np.eye(self._ends.size), self._ends.ravel(), self._at_risk.ravel()
        hazard_prior = _hazard_prior(self._ends, self._at_risk, 1e-6)
        self._hazards = Block.fit(poisson_likelihood(*table), *hazard_prior)

    def add(self, by_agent: TensorVariable, by_day: TensorVariable) -> None:
        model, types = pm.modelcontext(None), len(self._ends)
        model.add_coords({"hour": range(HOURS), "talk_step": np.r_[0, self.edges]})
        if (by_type := given_prior("talk_mean", "type")) is None:
            means = self._means.add("talk", self._shape * by_agent[TALK] @ self._crossed)
            by_type = pm.Deterministic("talk_mean", self._unit * pt.exp(means[:types]), dims="type")
            by_hour = means[types:]
        else:
            by_hour = _HOUR_SD * pm.Normal("talk_noise", dims="hour")
        pm.Deterministic("talk_by_hour", pt.exp(by_hour), dims="hour")
        means = pt.concatenate([pt.log(by_type) - np.log(self._unit), by_hour])
        slowness = prior("new_agent_effect", pm.Normal, 0, _NEW_AGENT_SD) * self._inexperience
        log_mean = (by_day[TALK][:, None] + by_agent[TALK] + slowness).ravel()[self._row]
        log_mean += (self._design @ means)[self._column]
        model.add_coord("talk_total_cell", range(len(self._calls)))
        rate = pt.exp(np.log(self._shape / self._unit) - log_mean)
        shape, totals = self._shape * self._calls, self._totals * self._unit
        pm.Gamma("talk_total", shape, beta=rate, observed=totals, dims="talk_total_cell")
        hazard = pt.exp(self._hazards.add("talk_shape")).reshape(self._ends.shape)
        pm.Deterministic("talk_hazard", hazard, dims=("type", "talk_step"))
        used = cells("talk_ends", self._at_risk > 0)
        expected = hazard[used] * self._at_risk[used]
        pm.Poisson("talk_ends", expected, observed=self._ends[used], dims="talk_ends_cell")

    def expected_ends(self, times: Floats) -> Floats:
        """The summed cumulative hazard of all calls by each time, at rough estimates."""
        start, until, group, mean = self._rough
        edges = (start[:, None] + mean[:, None] * np.r_[0, self.edges]).clip(max=until[:, None])
        hazard = np.exp(self._hazards.mode).reshape(self._ends.shape)[group] / mean[:, None]
        changes, jumps = np.c_[edges, until].ravel(), np.diff(hazard, prepend=0, append=0).ravel()
        order = np.argsort(changes)
        total = np.cumsum(jumps[order].cumsum()[:-1] * np.diff(changes[order]))
        return np.interp(times, changes[order], np.r_[0, total])


class Patience:
    """A piecewise exponential for each type, with factors for the day and for the queue joined."""

    def __init__(self, duty: Duty, found_waiting: Integers) -> None:
        self._unit = duty.mean_talk / duty.scale
        waits = (duty.leaves_queue - duty.arrival) / duty.mean_talk
        abandoned = ~duty.served & duty.ended
        kept = duty.counted & ((waits > 0) | abandoned)
        waits, abandoned = waits[kept].clip(1e-3), abandoned[kept]
        steps = min(_MOST_PATIENCE_STEPS, 1 + int(abandoned.sum()) // _HANG_UPS_IN_A_STEP)
        self.edges = np.empty(0)
        if steps > 1:
            self.edges = np.unique(np.quantile(waits[abandoned], np.arange(1, steps) / steps))
        level = np.searchsorted(QUEUE_LEVELS, found_waiting[kept], side="right") - 1
        shape = len(duty.day_numbers), len(QUEUE_LEVELS), len(duty.groups)
        index = duty.day[kept], level, duty.group[kept]
        self._events, self._exposure = _by_step(shape, index, waits, abandoned, self.edges)

        events, exposure = self._events.sum(axis=0), self._exposure.sum(axis=0)
        least_exposure = 1e-3 + 2 * (steps == 1)
        mean, root = _hazard_prior(events.sum(axis=0), exposure.sum(axis=0), least_exposure)
        # The factors by level are a random walk, which averages 0 over the time spent waiting.
        weights = exposure.sum(axis=(1, 2)) + 1e-9
        self._walk = np.tri(shape[1], shape[1] - 1, -1)
        self._walk -= weights @ self._walk / weights.sum()
        steps_covariance = _QUEUE_SD**2 * np.eye(shape[1] - 1) + _QUEUE_TREND_SD**2
        self._step_root = np.linalg.cholesky(steps_covariance)
        by_step = np.tile(np.eye(len(mean)), (shape[1], 1))
        design = np.c_[by_step, self._walk.repeat(len(mean), axis=0)]
        self._block = Block.fit(
            poisson_likelihood(design, events.ravel(), exposure.ravel()),
            np.r_[mean, np.zeros(shape[1] - 1)],
            block_diag(root, self._step_root),
        )
        expected = self._exposure.reshape(shape[0], -1) @ np.exp(design @ self._block.mode)
        observed = self._events.sum(axis=(1, 2, 3))
        self.quadratic = Quadratic(expected[:, None], (observed - expected)[:, None])

    def add(self, by_day: TensorVariable) -> None:
        model, shape = pm.modelcontext(None), self._events.shape[2:]
        model.add_coord("wait_step", np.r_[0, self.edges] * self._unit)
        size, dims = int(np.prod(shape)), ("type", "wait_step")
        if (hazard := given_prior("abandon", dims)) is None:
            parameters = self._block.add("patience")
            hazard = pt.exp(parameters[:size]).reshape(shape) / self._unit
            hazard, steps = pm.Deterministic("abandon", hazard, dims=dims), parameters[size:]
        else:
            steps = self._step_root @ pm.Normal("patience_noise", shape=self._walk.shape[1])
        by_queue = self._walk @ steps
        pm.Deterministic("abandon_by_queue", pt.exp(by_queue), dims="waiting")
        if not (used := self._exposure.reshape(-1, size) > 0).any():
            return
        row, column = cells("hang_ups", used)
        log_hazard = (by_day[IMPATIENCE][:, None] + by_queue).ravel()[row]
        log_hazard += pt.log(hazard).ravel()[column]
        expected = pt.exp(log_hazard + np.log(self._unit * self._exposure.reshape(-1, size)[used]))
        observed = self._events.reshape(-1, size)[used]
        pm.Poisson("hang_ups", expected, observed=observed, dims="hang_ups_cell")
