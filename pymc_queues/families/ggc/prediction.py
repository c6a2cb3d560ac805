"""Logs drawn from a fit of `models.ggc`."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pymc as pm
import xarray as xr

from pymc_queues.arguments import checks
from pymc_queues.arguments.modulated import as_parameters
from pymc_queues.arrays import Floats
from pymc_queues.families.common.memory import require_room
from pymc_queues.families.common.mixtures import MixtureDraw, mixture_variables
from pymc_queues.logs.events import log_events
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.posterior.draws import values_at_draws
from pymc_queues.simulate.queues import Durations, as_staffing, draw_log


class _StepHazard(NamedTuple):
    edges: Floats
    rates: Floats

    def rvs(self, *, size: int, random_state: np.random.Generator) -> Floats:
        starts, level = np.append(0, self.edges), random_state.standard_exponential(size)
        reached = np.append(0, np.cumsum(np.diff(starts) * self.rates[:-1]))
        step = np.searchsorted(reached, level, side="right") - 1
        return starts[step] + (level - reached[step]) / self.rates[step]


def queue_at_draws(
    posterior: xr.Dataset, model: pm.Model, draws: int
) -> Iterator[tuple[MixtureDraw, MixtureDraw, _StepHazard | None, Floats]]:
    """The interarrival times, service times, patience and servers at each of `draws` draws."""
    hazard = [model[n] for n in ("patience_edges", "patience_rates") if n in model.named_vars]
    mixtures = [*mixture_variables(model, "gap"), *mixture_variables(model, "service")]
    tensors = [*mixtures, model["servers"], *hazard]
    for values in values_at_draws(posterior, model, tensors, draws):
        patience = _StepHazard(*values[7:]) if hazard else None
        yield MixtureDraw(*values[:3]), MixtureDraw(*values[3:6]), patience, values[6]


def replicate(
    posterior: xr.Dataset, model: pm.Model, log: QueueLog, draws: int, rng: np.random.Generator
) -> list[QueueLog]:
    require_room(draws, len(log))
    windows, clock = log_events(log).windows, {"time_unit": log.time_unit, "origin": log.origin}
    abandon, logs = float("patience_rates" in model.named_vars), []
    rates = as_parameters(len(windows), arrival=0, service=1, abandon=abandon)
    for *durations, servers in queue_at_draws(posterior, model, draws):
        staffing = as_staffing(checks.counts("servers", servers, minimum=1), len(windows))
        logs.append(draw_log(rng, rates, windows, staffing, Durations(*durations), **clock))
    return logs
