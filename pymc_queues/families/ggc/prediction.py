"""Logs drawn from a fit of `models.ggc`, and what `check` holds against them."""

from typing import NamedTuple

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.tensor import TensorVariable
from scipy import special

from pymc_queues.arguments import checks
from pymc_queues.arguments.modulated import as_parameters
from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.common.recipes import recipe_of
from pymc_queues.families.ggc import observations as seen
from pymc_queues.logs.durations import clock_step
from pymc_queues.logs.events import log_events
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.ops.erlang_mixture import Components
from pymc_queues.posterior.draws import values_at_draws
from pymc_queues.simulate.queues import Durations, as_staffing, draw_log


class FittedQueue(NamedTuple):
    """The parts of a `ggc` model."""

    log: QueueLog
    gaps: Components[TensorVariable]
    service: Components[TensorVariable]
    hazard: tuple[TensorVariable, ...]  # the edges and the rates, or nothing
    servers: TensorVariable


def fitted_queue(model: pm.Model) -> FittedQueue | None:
    if (recipe := recipe_of(model)) is None or recipe.builder != "ggc":
        return None
    gaps, service = (
        Components(*(model[f"{name}_{part}"] for part in Components._fields))
        for name in ("gap", "service")
    )
    hazard = (name for name in ("patience_edges", "patience_rates") if name in model.named_vars)
    steps = tuple(model[name] for name in hazard)
    return FittedQueue(recipe.arguments["log"], gaps, service, steps, model["servers"])


class _Mixture(NamedTuple):
    """One draw's mixture. Drawing from a `.dist` would compile for each."""

    weights: Floats
    means: Floats
    shapes: Floats

    def rvs(self, *, size: int, random_state: np.random.Generator) -> Floats:
        own = random_state.choice(len(self.weights), size, p=self.weights / self.weights.sum())
        return random_state.standard_gamma(self.shapes[own]) * (self.means / self.shapes)[own]

    def residuals(self, sample: seen.Sample, rng: np.random.Generator) -> Floats:
        """Standard exponentials, if the sample is of this mixture."""
        times, inverse = np.unique(sample.ended, return_inverse=True)
        used, half = self.weights > 0, sample.resolution / 2
        scaled = np.maximum(times + np.array([[-half], [half]]), 0)[..., None] / self.means[used]
        lasting = special.gammaincc(self.shapes[used], scaled * self.shapes[used])
        before, after = (lasting @ self.weights[used])[:, inverse]
        return -np.log(np.maximum(after + rng.random(len(after)) * (before - after), 1e-300))


class _Steps(NamedTuple):
    edges: Floats
    rates: Floats

    def rvs(self, *, size: int, random_state: np.random.Generator) -> Floats:
        starts, level = np.append(0, self.edges), random_state.standard_exponential(size)
        reached = np.append(0, np.cumsum(np.diff(starts) * self.rates[:-1]))
        step = np.searchsorted(reached, level, side="right") - 1
        return starts[step] + (level - reached[step]) / self.rates[step]


def _at_draws(
    queue: FittedQueue, posterior: xr.Dataset, model: pm.Model, positions: Integers
) -> list[tuple[_Mixture, _Mixture, _Steps | None, Floats]]:
    tensors = [*queue.gaps, *queue.service, queue.servers, *queue.hazard]
    return [
        (_Mixture(*one[:3]), _Mixture(*one[3:6]), _Steps(*one[7:]) if one[7:] else None, one[6])
        for one in values_at_draws(posterior, model, tensors, positions)
    ]


def draw_logs(
    queue: FittedQueue,
    posterior: xr.Dataset,
    model: pm.Model,
    positions: Integers,
    rng: np.random.Generator,
) -> list[QueueLog]:
    log, logs = queue.log, []
    windows, clock = log_events(log).windows, {"time_unit": log.time_unit, "origin": log.origin}
    rates = as_parameters(len(windows), arrival=0, service=1, abandon=1.0 * bool(queue.hazard))
    for *durations, servers in _at_draws(queue, posterior, model, positions):
        staffing = as_staffing(checks.counts("servers", servers, minimum=1), len(windows))
        logs.append(draw_log(rng, rates, windows, staffing, Durations(*durations), **clock))
    return logs


def residuals_of(
    queue: FittedQueue,
    posterior: xr.Dataset,
    model: pm.Model,
    positions: Integers,
    rng: np.random.Generator,
) -> dict[str, list[Floats]]:
    step = clock_step(queue.log) or 0.0
    (gaps, _), services = seen.gaps_of(queue.log, step), seen.services_of(queue.log, step)
    draws = _at_draws(queue, posterior, model, positions)
    return {
        "arrival": [mixture.residuals(gaps, rng) for mixture, *_ in draws],
        "service": [mixture.residuals(services, rng) for _, mixture, *_ in draws],
    }


def gap_correlation(log: QueueLog) -> float:
    return seen.gap_correlation(seen.gaps_of(log, 0.0)[0].ended)
