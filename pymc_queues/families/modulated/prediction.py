"""Logs drawn from a fit of a Markov-modulated queue: its windows again, or later dates."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from numpy.typing import ArrayLike

from pymc_queues.arrays import Floats
from pymc_queues.distributions.modulated_inputs import ModulatedInputs
from pymc_queues.families.base import ForecastOptions
from pymc_queues.families.common.memory import require_room
from pymc_queues.families.common.seasons import warn_of_unseen_weekdays
from pymc_queues.families.common.what_ifs import as_fitted
from pymc_queues.families.modulated.later_days import has_seasons, later_parameters
from pymc_queues.kernels.modulated.likelihood.parameters import QueueParameters, require_rows
from pymc_queues.logs.clock import DAY, SECONDS, Clock, localize, seconds_of_day
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.staffing import observed_staffing
from pymc_queues.messages import Argument, Message
from pymc_queues.posterior.draws import values_at_draws
from pymc_queues.simulate.queues import as_staffing, draw_log, empty_windows


def replicate(
    posterior: xr.Dataset,
    model: pm.Model,
    inputs: ModulatedInputs,
    draws: int,
    rng: np.random.Generator,
) -> list[QueueLog]:
    log, windows = inputs.log, inputs.observed.events.windows
    require_room(draws, len(log))
    return [
        draw_log(rng, parameters, windows, staffing, time_unit=log.time_unit, origin=log.origin)
        for parameters, staffing in _queue_at_draws(posterior, model, inputs, draws)
    ]


def forecast(
    posterior: xr.Dataset,
    model: pm.Model,
    inputs: ModulatedInputs,
    later: pd.DatetimeIndex,
    draws: int,
    rng: np.random.Generator,
    options: ForecastOptions,
) -> list[QueueLog]:
    log = inputs.log
    require_room(draws, len(log) * len(later) / len(log.windows))
    opens, closes = _fitted_hours(log)
    if options.hours is not None:
        _require_within(options.hours, opens, closes)
    assert log.origin is not None
    assert log.time_unit is not None
    clock = Clock(log.time_unit, localize(later[:1], log.origin.tz)[0])
    day = (later - later[0]).days
    windows = empty_windows(np.column_stack([clock.at(day, opens), clock.at(day, closes)]))

    if not has_seasons(posterior, model):
        warn_of_unseen_weekdays(log.dates, later, seasonal=False)
    staffing = _staffing(options.servers, later)
    queues = later_parameters(posterior, model, inputs, (later, options.data), draws, rng)
    staffed = values_at_draws(as_fitted(posterior), model, [inputs.staffing], draws)
    logs = []
    for queue, (fitted,) in zip(queues, staffed, strict=True):
        staff = fitted.mean(axis=0, keepdims=True).round() if staffing is None else staffing
        logs.append(draw_log(rng, queue, windows, staff, time_unit=clock.unit, origin=clock.origin))
    return logs


def _queue_at_draws(
    posterior: xr.Dataset, model: pm.Model, inputs: ModulatedInputs, draws: int
) -> Iterator[tuple[QueueParameters[Floats], Floats]]:
    """The parameters and the staffing at each of `draws` posterior draws."""
    tensors = [*inputs.parameters, inputs.staffing]
    for *parameters, staffing in values_at_draws(as_fitted(posterior), model, tensors, draws):
        require_rows(len(staffing), len(inputs.log.windows))
        yield QueueParameters(*parameters), staffing


def _fitted_hours(log: QueueLog) -> tuple[float, float]:
    """The opening and closing on the local clock, in seconds since a day's midnight."""
    if log.dates is None or log.time_unit is None:
        raise ValueError(
            Message("The fitted log has no dates, so it has no later ones. Use pq.replicate, or ")
            + Message("give the log origin= and ", Argument("time_unit"), ".")
        )
    wall = Clock(log.time_unit, log.origin).wall(log.windows)
    wall = wall - wall[:, :1] // DAY * DAY
    if np.ptp(wall, axis=0).max() > SECONDS["min"] or wall[0, 1] - wall[0, 0] > DAY:
        raise ValueError(
            'A forecast needs a fit to the same hours on each day: fit log.daily("07:00", "24:00").'
        )
    return wall[0, 0], wall[0, 1]


def _require_within(hours: tuple[str, str], opens: float, closes: float) -> None:
    first, last = (seconds_of_day("hours", time) for time in hours)
    length, first = (last - first) % DAY or DAY, opens + (first - opens) % DAY
    if first + length > closes:
        seen = " to ".join(f"{int(s // 3600):02d}:{int(s // 60 % 60):02d}" for s in (opens, closes))
        raise ValueError(
            f"The fit has seen only {seen}, never all of {hours[0]} to {hours[1]}. Fit those "
            "hours, or ask for fewer."
        )


def _staffing(servers: ArrayLike | QueueLog | None, dates: pd.DatetimeIndex) -> Floats | None:
    if isinstance(servers, QueueLog):
        if servers.dates is None or not servers.dates.equals(dates):
            raise ValueError("servers is a log, so it must have one window on each of the dates.")
        servers = observed_staffing(servers)
    return None if servers is None else as_staffing(servers, len(dates))
