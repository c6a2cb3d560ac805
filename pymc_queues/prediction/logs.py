"""Whole logs drawn from a fit: the observed windows again, or later dates."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from numpy.typing import ArrayLike

from pymc_queues.arguments import limits
from pymc_queues.arguments.aliases import Dates, Seed
from pymc_queues.arrays import Floats, Integers
from pymc_queues.distributions.modulated import modulated_variable
from pymc_queues.distributions.modulated_inputs import ModulatedInputs
from pymc_queues.distributions.network import distribution as network
from pymc_queues.families.common.seasons import future_factors, is_seasonal, warn_of_unseen_weekdays
from pymc_queues.families.common.what_ifs import covariates_of, posterior_for, with_planned
from pymc_queues.families.ggc import prediction as general
from pymc_queues.families.ggc.prediction import fitted_queue
from pymc_queues.families.workforce.history import centre_of
from pymc_queues.families.workforce.prediction import draw_logs
from pymc_queues.families.workforce.simulation.scenario import fitted_days, later_days
from pymc_queues.kernels.modulated.likelihood.parameters import QueueParameters
from pymc_queues.logs.clock import DAY, SECONDS, Clock, as_dates, localize, seconds_of_day
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.staffing import staffing_seen
from pymc_queues.posterior.draws import (
    chosen_draws,
    model_of,
    spread_draws,
    values_at_draws,
)
from pymc_queues.simulate.queues import as_staffing, draw_log, empty_windows


def replicate(
    idata: xr.DataTree,
    model: pm.Model | None = None,
    draws: int = 200,
    *,
    var_name: str | None = None,
    random_seed: Seed = None,
) -> list[Any]:
    """Logs of the observed windows again, each from another posterior draw.

    A queue starts each window with the customers that the observed log had then, and has the
    `servers` of its distribution: by default, the staffing that the log shows. A
    `models.workforce` starts empty, and has the fitted roster and each day's own habits.

    Parameters
    ----------
    idata : xarray.DataTree
        A fit of `models.workforce`, `models.ggc`, a `MarkovModulatedQueue`, a
        `MarkovModulatedPoisson` or a `QueueNetwork`.
    model : pymc.Model, optional
        By default, that of the enclosing ``with`` block.
    draws : int
    var_name : str, optional
        Which variable, if the model has several.
    random_seed : int or numpy.random.Generator, optional

    Returns
    -------
    list of QueueLog or TaskLog
        The customers of a `MarkovModulatedPoisson` are never served.
    """
    posterior = posterior_for(idata, model := model_of(model))
    rng, positions = np.random.default_rng(random_seed), spread_draws(posterior, draws)
    if centre := centre_of(model):
        require_room(centre.log, draws)
        return draw_logs(centre, posterior, fitted_days(centre), draws, rng)
    if queue := fitted_queue(model):
        require_room(queue.log, draws)
        return general.draw_logs(queue, posterior, model, positions, rng)
    networks = [rv for rv in network.networks_in(model) if var_name in (None, rv.name)]
    if len(networks) == 1:
        values = values_at_draws(posterior, model, network.parameters_of(networks[0]), positions)
        return [network.draw_log(networks[0], parameters, rng) for parameters in values]
    inputs = ModulatedInputs.of(modulated_variable(model, var_name))
    log, windows = inputs.log, inputs.observed.events.windows
    require_room(log, draws)
    return [
        draw_log(rng, parameters, windows, staffing, time_unit=log.time_unit, origin=log.origin)
        for parameters, staffing in _queue_at_draws(posterior, model, inputs, positions)
    ]


def require_room(log: QueueLog, draws: int, days: int | None = None) -> None:
    """Refuse to draw more logs like `log`, or like so many of its days, than memory holds."""
    each = len(log) * (1 if days is None else days / len(log.windows))
    if draws * each > limits.CUSTOMERS:
        raise ValueError(
            f"{draws:,} draws of about {each:,.0f} customers are over the limit of "
            f"{limits.CUSTOMERS:,} customers. Pass draws={max(int(limits.CUSTOMERS / each), 1)} or "
            "fewer, or take fewer days."
        )


def forecast(
    idata: xr.DataTree,
    dates: Dates,
    model: pm.Model | None = None,
    draws: int = 200,
    *,
    roster: Roster | None = None,
    arrivals: QueueLog | pd.DataFrame | None = None,
    hours: tuple[str, str] | None = None,
    servers: ArrayLike | QueueLog | None = None,
    covariates: pd.DataFrame | None = None,
    var_name: str | None = None,
    random_seed: Seed = None,
) -> list[QueueLog]:
    """Logs of the fitted hours on later dates, each from another posterior draw.

    They carry the uncertainty of the parameters, of the hidden states and of chance. After
    ``models.call_center(days, profile=...)`` they also carry the level's drift up to each date,
    and each day's own deviation. Each day starts empty.

    After `models.workforce`, the centre's habits drift too, and each date has the hours that its
    weekday has lately had.

    Parameters
    ----------
    idata : xarray.DataTree
        A fit of `models.workforce` to a dated log, or of a `MarkovModulatedQueue` or
        `MarkovModulatedPoisson` to one with the same hours on each day.
    dates : date or list
        A weekday that the fit has not seen gets a warning.
    model, draws, var_name, random_seed
        As for `replicate`.
    roster : Roster, optional
        For `models.workforce`: who is on duty. Agents whom the fit never saw, and headcounts, are
        drawn from the population. By default, the roster of the last such weekday in the fit.
    arrivals : pandas.DataFrame or QueueLog, optional
        For `models.workforce`: the calls on those dates, in place of a forecast of them. Only the
        columns `arrival` (timestamps) and, if there is one, `group` are used.
    hours : pair of str, optional
        A part of the fitted hours, such as ``("09:00", "17:00")``.
    servers : int, array_like or QueueLog, optional
        The staffing, on equal parts of the fitted hours, with a row for each date or one for all;
        or a log of those dates, for the staffing that it shows. By default, that of the fit,
        averaged over its days.
    covariates : pandas.DataFrame, optional
        Planned values by date, in place of those that the model was given. Every date needs them.
    """
    posterior = posterior_for(idata, model := model_of(model))
    rng, positions = np.random.default_rng(random_seed), spread_draws(posterior, draws)
    later = as_dates("dates", dates).unique().sort_values()
    if not len(later):
        raise ValueError('dates is empty. Give at least one, such as "1999-01-24".')
    posterior = with_planned(posterior, covariates_of(model), later, covariates)
    if centre := centre_of(model):
        if servers is not None:
            raise ValueError(
                "This model is in terms of agents on duty. Give roster=, not servers=."
            )
        require_room(centre.log, draws, len(later))
        logs = draw_logs(centre, posterior, later_days(centre, later, roster, arrivals), draws, rng)
        return logs if hours is None else [drawn.daily(*hours) for drawn in logs]
    if fitted_queue(model):
        raise ValueError(
            "models.ggc is a steady queue, so later dates are like its own. Use pq.replicate."
        )
    if roster is not None or arrivals is not None:
        raise ValueError(
            "roster= and arrivals= need a fit of models.workforce. Here give servers=."
        )
    inputs = ModulatedInputs.of(modulated_variable(model, var_name))
    log = inputs.log
    require_room(log, draws, len(later))
    opens, closes = _fitted_hours(log)
    if hours is not None:
        _require_within(hours, opens, closes)
    assert log.origin is not None
    assert log.time_unit is not None
    clock = Clock(log.time_unit, localize(later[:1], log.origin.tz)[0])
    day = (later - later[0]).days
    windows = empty_windows(np.column_stack([clock.at(day, opens), clock.at(day, closes)]))

    factors = None
    if is_seasonal(posterior):
        factors = future_factors(chosen_draws(posterior, draws), log.dates, later, rng)
    warn_of_unseen_weekdays(log.dates, later, seasonal=factors is not None)
    staffing = _staffing(servers, later)
    logs = []
    for i, (own, seen) in enumerate(_queue_at_draws(posterior, model, inputs, positions)):
        _require_the_same_each_day(own, seasonal=factors is not None)
        if factors is not None:
            own = own._replace(profile=np.ascontiguousarray(factors[i]))
        on_duty = seen.mean(axis=0, keepdims=True).round() if staffing is None else staffing
        logs.append(draw_log(rng, own, windows, on_duty, time_unit=clock.unit, origin=clock.origin))
    return logs if hours is None else [drawn.daily(*hours) for drawn in logs]


def _queue_at_draws(
    posterior: xr.Dataset, model: pm.Model, inputs: ModulatedInputs, positions: Integers
) -> Iterator[tuple[QueueParameters[Floats], Floats]]:
    """The parameters and the staffing at each of the flat draws in `positions`."""
    tensors = [*inputs.parameters, inputs.staffing]
    for *parameters, staffing in values_at_draws(posterior, model, tensors, positions):
        yield QueueParameters(*parameters), staffing


def _fitted_hours(log: QueueLog) -> tuple[float, float]:
    """The opening and closing on the local clock, in seconds since a day's midnight."""
    if log.dates is None or log.time_unit is None:
        raise ValueError(
            "The fitted log has no dates, so it has no later ones. Use pq.replicate, or give the "
            "log origin= and time_unit=."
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
        servers = staffing_seen(servers)
    return None if servers is None else as_staffing(servers, len(dates))


def _require_the_same_each_day(parameters: QueueParameters[Floats], seasonal: bool) -> None:
    by_window = {name for name, values in parameters._asdict().items() if len(values) > 1}
    if by_window - ({"profile"} if seasonal else set()):
        raise ValueError(
            "This model's parameters differ by window, and it does not say what they are on other "
            "days. Work them out from the fit, and pass them to pq.simulate.queue."
        )
