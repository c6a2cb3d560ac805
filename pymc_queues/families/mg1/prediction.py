"""Logs drawn from a fit of `models.mg1`."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import xarray as xr

from pymc_queues.arguments.modulated import as_parameters
from pymc_queues.families.common.duration_samples import Sample, gaps_of, services_of
from pymc_queues.families.common.memory import require_room
from pymc_queues.families.common.mixtures import MixtureDraw, mixture_variables
from pymc_queues.logs.durations import clock_step
from pymc_queues.logs.events import log_events
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.posterior.draws import values_at_draws
from pymc_queues.simulate.queues import Durations, as_staffing, draw_log, empty_windows


class Observations(NamedTuple):
    """What the model was fitted to. `log` is None for bare durations, and `gaps` if not given."""

    log: QueueLog | None
    gaps: Sample | None
    services: Sample

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "Observations":
        """From the arguments of `models.mg1`."""
        given, step, none = arguments["durations"], arguments.get("resolution"), np.empty(0)
        if isinstance(given, QueueLog):
            tick = clock_step(given) or 0.0
            services = services_of(given, tick if step is None else float(step))
            return cls(given, gaps_of(given, tick)[0], services)
        services, gaps = Sample(np.ravel(given), none, float(step or 0)), arguments.get("gaps")
        return cls(None, None if gaps is None else Sample(np.ravel(gaps), none, 0.0), services)


def queue_at_draws(
    posterior: xr.Dataset, model: pm.Model, draws: int
) -> Iterator[tuple[float, MixtureDraw]]:
    """The arrival rate and the service times at each of `draws` posterior draws."""
    tensors = [model["arrival"], *mixture_variables(model, "service")]
    for arrival, *mixture in values_at_draws(posterior, model, tensors, draws):
        yield float(arrival), MixtureDraw(*mixture)


def replicate(
    posterior: xr.Dataset, model: pm.Model, data: Observations, draws: int, rng: np.random.Generator
) -> list[QueueLog]:
    """With no log, a replicate starts empty and has about as many arrivals as the data."""
    log, queues = data.log, list(queue_at_draws(posterior, model, draws))
    rate = float(np.mean([arrival for arrival, _ in queues]))
    if log is not None:
        windows = log_events(log).windows
    elif rate:
        windows = empty_windows(np.array([[0, len(data.services.ended) / rate]]))
    else:
        raise ValueError("The arrival rate is 0, so a replicate has no customers. Pass another.")
    require_room(draws, rate * np.diff(windows[:, :2]).sum())
    clock = {} if log is None else {"time_unit": log.time_unit, "origin": log.origin}
    one_server, logs = as_staffing(1, len(windows)), []
    for arrival, service in queues:
        rates = as_parameters(len(windows), arrival=arrival, service=1, abandon=0)
        logs.append(draw_log(rng, rates, windows, one_server, Durations(service=service), **clock))
    return logs
