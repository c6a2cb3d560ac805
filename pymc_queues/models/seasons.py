"""How the arrival rate moves with the time of day, the weekday and a drifting level.

log factor = daily profile + weekday effect + level + the day's own deviation. The first three
average 0, so the arrival rate that they multiply is the typical one.
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from numpy.typing import NDArray

from pymc_queues.data.clock import SECONDS

# Prior means of the scales, on the log of the rate: between neighbouring intervals, of the
# level's drift in one day, and of one day's own deviation.
_PROFILE_SD, _DRIFT_SD, _DAY_SD = 0.15, 0.05, 0.08
_WEEKDAY_SD = 0.5


def interval_length(name: str, value: Any, time_unit: str | None) -> float:
    """A length such as "30min", or a number in the log's unit, as a number in that unit."""
    if isinstance(value, int | float | np.number) and not isinstance(value, bool):
        length = float(value)
    elif time_unit is None:
        raise ValueError(f"{name} is {value!r}, but the log has no time_unit. Give a number.")
    else:
        try:
            length = pd.Timedelta(value).total_seconds() / SECONDS[time_unit]
        except (ValueError, TypeError):
            length = np.nan
    if not 0 < length < np.inf or (isinstance(value, str) and value.strip().isdecimal()):
        raise ValueError(f'{name} is {value!r}, but must be a length of time such as "30min".')
    return length


def _scale(name: str, mean: float) -> Any:
    """Shape 2 keeps a scale off 0, where a few days would leave forecasts falsely sure."""
    return pm.Gamma(name, 2, 2 / mean)


def seasonal_factors(
    day_numbers: NDArray[Any], dates: pd.DatetimeIndex | None, starts: NDArray[np.float64]
) -> Any:
    """Add the seasons to the current model, and return the factor for each day and interval.

    `starts` are the intervals' times of day.
    """
    model = pm.modelcontext(None)
    model.add_coord("day", day_numbers if dates is None else dates.strftime("%Y-%m-%d"))
    model.add_coord("interval", starts)
    by_interval, by_day = pt.zeros(len(starts)), pt.zeros(len(day_numbers))
    if len(starts) > 1:
        # Heavy tails let the rate jump, as at opening time, and stay smooth elsewhere.
        steps = pm.StudentT.dist(nu=4, sigma=_scale("profile_sd", _PROFILE_SD))
        walk = pm.RandomWalk(
            "profile_walk", innovation_dist=steps, init_dist=pm.Normal.dist(0, 0.1), dims="interval"
        )
        by_interval = walk - walk.mean()
    pm.Deterministic("daily_profile", pt.exp(by_interval), dims="interval")

    # With one day the data say nothing of these scales, and forecasts take them from the prior.
    drift, deviation = _scale("drift_sd", _DRIFT_SD), _scale("day_sd", _DAY_SD)
    if len(day_numbers) > 1:
        model.add_coord("later_day", model.coords["day"][1:])
        moves = pm.Normal("level_steps", dims="later_day") * np.sqrt(np.diff(day_numbers))
        walk = drift * pt.concatenate([[0.0], moves.cumsum()])
        by_day = walk - walk.mean()
    by_day = pm.Deterministic("level", by_day, dims="day")
    by_day = by_day + deviation * pm.Normal("day_deviation", dims="day")
    if dates is not None and dates.day_name().nunique() > 1:
        weekday, names = pd.factorize(dates.day_name())
        model.add_coord("weekday", names)
        by_day = by_day + pm.ZeroSumNormal("weekday_effect", _WEEKDAY_SD, dims="weekday")[weekday]
    return pt.exp(by_day[:, None] + by_interval)


def is_seasonal(posterior: xr.Dataset) -> bool:
    """Whether a fit has the variables of `seasonal_factors`."""
    return {"daily_profile", "level", "drift_sd", "day_sd"} <= set(posterior)


def future_factors(
    draws: xr.Dataset, fitted: pd.DatetimeIndex, dates: pd.DatetimeIndex, rng: np.random.Generator
) -> NDArray[np.float64]:
    """The factors on sorted later `dates`, by draw, date and interval; `draws` has one such axis."""
    if dates[0] <= fitted[-1]:
        raise ValueError(
            f"dates has {dates[0]:%Y-%m-%d}, but the level is forecast only after the last fitted "
            f"day, {fitted[-1]:%Y-%m-%d}. For the fitted days use pq.replicate."
        )
    shape = draws.sizes["draw"], len(dates)
    elapsed = np.diff((dates - fitted[-1]).days, prepend=0)
    drift, deviation = (draws[name].to_numpy()[:, None] for name in ("drift_sd", "day_sd"))
    by_day = draws["level"].to_numpy()[:, -1:] + deviation * rng.normal(size=shape)
    by_day += np.cumsum(drift * np.sqrt(elapsed) * rng.normal(size=shape), axis=1)
    for weekday in dates.day_name().unique():
        if weekday not in fitted.day_name():
            effect = rng.normal(0, _WEEKDAY_SD, shape[0])
        elif "weekday_effect" in draws:
            effect = draws["weekday_effect"].sel(weekday=weekday).to_numpy()
        else:
            continue
        by_day[:, dates.day_name() == weekday] += effect[:, None]
    return np.exp(by_day)[:, :, None] * draws["daily_profile"].to_numpy()[:, None, :]


def warn_of_unseen_weekdays(
    fitted: pd.DatetimeIndex, dates: pd.DatetimeIndex, seasonal: bool
) -> None:
    if unseen := list(dates.day_name().difference(fitted.day_name())):
        guess = "its effect is drawn from the prior" if seasonal else "it is taken as a fitted day"
        warnings.warn(
            f"The fit has never seen a {' or a '.join(unseen)}, so {guess}. Fit such days too.",
            stacklevel=3,
        )
