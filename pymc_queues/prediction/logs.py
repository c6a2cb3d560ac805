"""Whole logs drawn from a fit: the observed windows again, or later dates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from numpy.typing import ArrayLike

from pymc_queues.arguments import checks, limits
from pymc_queues.arguments.aliases import Dates, Label, Seed
from pymc_queues.families.base import ForecastOptions, family_of
from pymc_queues.families.common.what_ifs import posterior_for, with_planned
from pymc_queues.families.process.family import ProcessFamily
from pymc_queues.logs.clock import as_dates
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.roster import Roster
from pymc_queues.posterior.draws import model_of
from pymc_queues.posterior.later_windows import LaterData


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
    `models.workforce` starts empty, and has the fitted roster and each day's own effects. A
    `models.priority` starts empty too. So does a `models.mg1` of bare durations, which runs until
    about as many customers have come. A `models.intervals` gives reports with new counts and
    handling times, and with the observed waits and agents.

    Parameters
    ----------
    idata : xarray.DataTree
        A fit of any of `models`, or of a model with a `MarkovModulatedQueue`, a
        `MarkovModulatedPoisson` or a `QueueNetwork`.
    model : pymc.Model, optional
        By default, that of the enclosing ``with`` block.
    draws : int
    var_name : str, optional
        Which variable, if the model has several.
    random_seed : int or numpy.random.Generator, optional

    Returns
    -------
    list of QueueLog, TaskLog or IntervalReport
        The customers of a `MarkovModulatedPoisson` are never served.
    """
    posterior = posterior_for(idata, model := model_of(model))
    draws = int(checks.counts("draws", draws, 1, limits.DRAWS))
    rng = np.random.default_rng(random_seed)
    return family_of(model, var_name).replicate(posterior, draws, rng)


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
    staff: Mapping[Label, int] | None = None,
) -> list[Any]:
    """Logs of the fitted hours on later dates, each from another posterior draw.

    They carry the uncertainty of the parameters and of the hidden states, and sampling noise. After
    ``models.call_center(days, profile=...)`` they also carry the level's drift up to each date,
    and each day's own deviation. In a model of your own, the effects of new days are drawn as in
    `score`. Each day starts empty.

    After `models.workforce`, talk times, absences and patience drift too, and each date has the
    hours that its weekday has had in recent weeks.

    After `models.process`, each is an `ActivityLog` of the cases that arrive on `dates`, followed
    to their ends. They meet the cases under way when the fitted log ended, and those that
    come later.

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
        columns `arrival` (timestamps) and, if there is one, `group` are used. For
        `models.process`, `arrival` is the timestamp of each case's first start.
    hours : pair of str, optional
        A part of the fitted hours, such as ``("09:00", "17:00")``.
    servers : int, array_like or QueueLog, optional
        The staffing, on equal parts of the fitted hours, with a row for each date or one for all;
        or a log of those dates, for the staffing that it shows. By default, that of the fit,
        averaged over its days.
    covariates : pandas.DataFrame, optional
        Planned values by date, in place of those that the model was given. Every date needs them.
        For a model of your own, as in `score`.
    staff : dict, optional
        For `models.process`: how many people like a named resource there are to be. 2 adds one,
        and 0 takes that one away.
    """
    posterior = posterior_for(idata, model := model_of(model), later=True)
    draws = int(checks.counts("draws", draws, 1, limits.DRAWS))
    later = as_dates("dates", dates).unique().sort_values()
    if not len(later):
        raise ValueError('dates is empty. Give at least one, such as "1999-01-24".')
    family, rng = family_of(model, var_name, "forecast"), np.random.default_rng(random_seed)
    if family.arguments:
        posterior = with_planned(posterior, family.arguments.get("covariates"), later, covariates)
    if staff is not None and not isinstance(family, ProcessFamily):
        raise ValueError("staff is for models.process. Give this model a roster, or servers.")
    data = LaterData.of(idata, covariates)
    options = ForecastOptions(roster, arrivals, servers, hours, data, staff)
    logs = family.forecast(posterior, later, draws, rng, options)
    return logs if hours is None else [drawn.daily(*hours) for drawn in logs]
