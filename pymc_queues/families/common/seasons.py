"""How the arrival rate moves with the time of day, the weekday and a drifting level.

log factor = daily profile + the weekday's shape + the day's effect. It averages 0 over the fitted
days, so the rate that it multiplies is the typical one. In `seasonal_factors`, a day's effect is
its weekday's + covariates + level + its own deviation. In `free_day_factors` it is free.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.tensor import TensorVariable
from scipy.linalg import helmert

from pymc_queues.arguments.aliases import Duration
from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.families.common.covariates import Covariates
from pymc_queues.families.common.priors import prior
from pymc_queues.families.common.starting_points import starting_at
from pymc_queues.families.common.whitening import opaque, whitened_walk
from pymc_queues.logs.clock import SECONDS
from pymc_queues.messages import DataWarning, warn

# Prior means of the scales, on the log of the rate: between neighbouring intervals, of the
# level's drift in one day, of one day's own deviation, and between weekdays.
_PROFILE_SD, _DRIFT_SD, _DAY_SD, _WEEKDAY_SD = 0.15, 0.03, 0.05, 0.15
_FREE_DAY_SD = 1.0
# The prior mean of the scale of a weekday's shape, and its length scale as a share of the day.
_SHAPE_SD, _SHAPE_LENGTH_SCALE = 0.1, 1 / 8
# One interval's own deviation. Without a cap, the mean of its factor would be infinite.
_INTERVAL_SD, _DEVIATION_DEGREES, _LARGEST_DEVIATION = 0.1, 3, np.log(10)
_USUAL_RESIDUAL, _CLEAR_EXCESS = 0.4, 1.5  # the second in Poisson standard deviations
_COVARIATE_SD = 0.5  # of a covariate's effect across its whole range
_UNSEEN_WEEKDAY_SD = 0.5  # working days say nothing of a weekend
# Heavy tails let the rate jump, as at opening time, and stay smooth elsewhere.
_STEP_DEGREES = 4
_WALK_MEAN_SD = 0.01  # the mean is subtracted again, so any small scale serves

AUXILIARY_VARIABLES = {
    "profile_walk",
    "day_contrasts",
    "day_noise",
    "shape_noise",
    "interval_noise",
    "interval_deviation",
}


def interval_length(name: str, value: Duration, time_unit: str | None) -> float:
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


def _scale(name: str, mean: float) -> TensorVariable:
    """Shape 2 keeps a scale away from 0, where forecasts from a few days are overconfident."""
    return prior(name, lambda name, dims: pm.Gamma(name, 2, 2 / mean))


def day_coords(day_numbers: Integers, dates: pd.DatetimeIndex | None) -> dict[str, Any]:
    """`day`, and `weekday` if there are several."""
    if dates is None:
        return {"day": day_numbers}
    weekdays = dates.day_name().unique()
    coords = {"day": dates.strftime("%Y-%m-%d")}
    return coords | {"weekday": weekdays} if len(weekdays) > 1 else coords


def seasonal_factors(
    counts: Floats,
    day_numbers: Integers,
    dates: pd.DatetimeIndex | None,
    starts: Floats,
    covariates: pd.DataFrame | None = None,
) -> TensorVariable:
    """Add the seasons to the current model, and return the factor for each day and interval.

    `starts` are the intervals' times of day. `counts` are the arrivals by day and interval, or
    NaN; they set only the initial point and the parameterization. The level is a random walk.
    """
    weekday, (by_day, by_interval) = _add_coords(day_numbers, dates, starts), _crude_effects(counts)
    profile = _daily_profile(by_interval, None)
    explained = None if covariates is None else _explained(covariates, dates)
    effects = profile + _day_effects(by_day, day_numbers, weekday, explained)[:, None]
    return _with_weekday_shapes(effects, weekday, len(starts))


def free_day_factors(
    counts: Floats,
    day_numbers: Integers,
    dates: pd.DatetimeIndex | None,
    starts: Floats,
    holiday: Mask,
    whiten_profile: bool = False,
) -> TensorVariable:
    """As `seasonal_factors`, with a vague prior on each day. A `holiday` is no typical day."""
    weekday, (by_day, by_interval) = _add_coords(day_numbers, dates, starts), _crude_effects(counts)
    profile = _daily_profile(by_interval, _information(counts) if whiten_profile else None)
    model, sums = pm.modelcontext(None), opaque(holiday * (by_day - by_day[~holiday].mean()))
    if len(by_day) > 1:
        basis = helmert(len(by_day))
        model.add_coord("later_day", model.coords["day"][1:])
        contrasts = starting_at(
            "day_contrasts",
            basis @ (by_day - sums.get_value()),
            lambda sd, size: pm.Normal.dist(0, sd, size=size),
            _FREE_DAY_SD,
            dims="later_day",
        )
        sums = sums + contrasts @ basis
    return _with_weekday_shapes(profile + sums[:, None], weekday, len(starts))


def _add_coords(
    day_numbers: Integers, dates: pd.DatetimeIndex | None, starts: Floats
) -> Integers | None:
    """Returns each day's weekday, if there are several."""
    model = pm.modelcontext(None)
    model.add_coords(coords := day_coords(day_numbers, dates))
    model.add_coord("interval", starts)
    return pd.factorize(dates.day_name())[0] if dates is not None and "weekday" in coords else None


def _with_weekday_shapes(
    effects: TensorVariable, weekday: Integers | None, intervals: int
) -> TensorVariable:
    if weekday is not None and intervals > 1:
        effects += _weekday_shapes(intervals)[weekday]
    return pt.exp(effects)


def covariate_effects(covariates: Covariates, values: Floats) -> TensorVariable:
    """What the covariates add on each day. `covariate_effect` is for one unit of each."""
    pm.modelcontext(None).add_coord("covariate", covariates.names)
    spread = _COVARIATE_SD / covariates.ranges
    return values @ prior("covariate_effect", pm.Normal, 0, spread, dims="covariate")


def _explained(frame: pd.DataFrame, dates: pd.DatetimeIndex | None) -> TensorVariable:
    if dates is None:
        raise ValueError(
            "covariates needs a log with dates. Leave it out, or give the log origin=."
        )
    covariates = Covariates(frame, dates)
    return covariate_effects(covariates, covariates.past)


def interval_factors(counts: Floats) -> TensorVariable:
    """An independent factor for each day and interval, heavy-tailed for outages and bursts."""
    by_day, by_interval = _crude_effects(counts)
    expected = np.exp(by_day[:, None] + by_interval)
    expected *= counts.sum() / expected.sum()
    residuals = np.log((counts + 2) / (expected + 2))
    # Left unexplained at the start, an outage would capture a hidden state for itself.
    outliers = residuals - residuals.clip(-_USUAL_RESIDUAL, _USUAL_RESIDUAL)
    clear = abs(outliers) * np.sqrt(expected) > _CLEAR_EXCESS
    # NUTS gets each deviation in units of its posterior spread, which follows the scale unless the
    # data determine it. In fixed units, a log with no bursts would make a funnel.
    scale, dims = _scale("interval_sd", _INTERVAL_SD), ("day", "interval")
    unit = pt.where(clear, _INTERVAL_SD, scale / pt.sqrt(1 + expected * scale**2))
    noise = starting_at(
        "interval_noise",
        clear * outliers / _INTERVAL_SD,
        lambda sigma, size: pm.StudentT.dist(_DEVIATION_DEGREES, sigma=sigma, size=size),
        scale / unit,
        dims=dims,
    )
    deviations = pm.Deterministic("interval_deviation", unit * noise, dims=dims)
    return pt.exp(pt.minimum(deviations, _LARGEST_DEVIATION))


def _crude_effects(counts: Floats) -> tuple[Floats, Floats]:
    """The log effects of the days and of the intervals, each with a mean of 0."""
    by_interval = np.nanmean(counts, axis=0) + 0.5 / len(counts)
    by_day = (np.nansum(counts, axis=1) + 0.5) / (~np.isnan(counts) @ by_interval)
    days, intervals = np.log(by_day), np.log(by_interval)
    return days - days.mean(), intervals - intervals.mean()


def _information(counts: Floats) -> Floats:
    """The approximate Fisher information on each interval's log rate."""
    return np.nansum(1 / (1 / (counts + 0.5) + _INTERVAL_SD**2), axis=0)


def _daily_profile(start: Floats, information: Floats | None) -> TensorVariable:
    profile = pt.zeros(len(start))
    if len(start) > 1:
        smoothness = _scale("profile_sd", _PROFILE_SD)
        if information is None:
            walk = starting_at(
                "profile_walk", start, _draw_walk, smoothness, logp=_walk_logp, dims="interval"
            )
        else:
            walk = whitened_walk("profile_noise", smoothness, _STEP_DEGREES, start, information)
        profile = walk - walk.mean()
    pm.Deterministic("daily_profile", pt.exp(profile), dims="interval")
    return profile


def _weekday_shapes(intervals: int) -> TensorVariable:
    """Each weekday's smooth departure from the profile. It averages 0 along both axes."""
    apart = abs(np.subtract.outer(np.arange(intervals), np.arange(intervals))) / intervals
    smoothing = np.linalg.cholesky(np.exp(-apart / _SHAPE_LENGTH_SCALE))
    shapes = pm.Normal("shape_noise", dims=("weekday", "interval")) @ smoothing.T
    shapes -= shapes.mean(axis=0)
    shapes = _scale("shape_sd", _SHAPE_SD) * (shapes - shapes.mean(axis=1, keepdims=True))
    return pm.Deterministic("weekday_shape", shapes, dims=("weekday", "interval"))


def _draw_walk(smoothness: TensorVariable, size: TensorVariable) -> TensorVariable:
    walk = pm.StudentT.dist(_STEP_DEGREES, sigma=smoothness, size=size).cumsum()
    return walk - walk.mean() + pm.Normal.dist(0, _WALK_MEAN_SD)


def _walk_logp(walk: TensorVariable, smoothness: TensorVariable) -> TensorVariable:
    """The prior anchors the walk's mean. Anchoring its first value would mix slowly."""
    steps = pm.logp(pm.StudentT.dist(_STEP_DEGREES, sigma=smoothness), pt.diff(walk))
    return pt.concatenate([pm.logp(pm.Normal.dist(0, _WALK_MEAN_SD), walk.mean())[None], steps])


def _day_effects(
    start: Floats,
    day_numbers: Integers,
    weekday: Integers | None,
    explained: TensorVariable | None,
) -> TensorVariable:
    """Each day's level + weekday + own deviation + what is `explained`, less their mean.

    The data identify these sums well and their parts hardly at all. So NUTS samples the sums,
    with the parts integrated out, and the parts are then drawn given the sums.
    """
    model, days = pm.modelcontext(None), len(day_numbers)
    # Each part is its scale, times a matrix, times standard normal noise.
    scales = [_scale("day_sd", _DAY_SD), _scale("drift_sd", _DRIFT_SD)]
    walk = np.tri(days, days - 1, -1) * np.sqrt(np.diff(day_numbers))
    designs = [np.eye(days), walk]
    if weekday is not None:
        scales.append(_scale("weekday_sd", _WEEKDAY_SD))
        designs.append(np.eye(weekday.max() + 1)[weekday])
    lengths = [design.shape[1] for design in designs]
    model.add_coord("day_part", range(sum(lengths)))
    noise, sums = pm.Normal("day_noise", dims="day_part"), pt.zeros(days)
    spread = pt.stack(scales)[np.repeat(np.arange(len(scales)), lengths)]
    parts = spread * noise
    if days > 1:
        basis = helmert(days)
        model.add_coord("later_day", model.coords["day"][1:])
        covariance = sum(
            scale**2 * (basis @ design @ design.T @ basis.T)
            for scale, design in zip(scales, designs, strict=True)
        )
        contrasts = starting_at(
            "day_contrasts",
            basis @ start,
            *_packed_normal(None if explained is None else basis @ explained, covariance, days - 1),
            signature="(n,n)->(n)" if explained is None else "(m,n)->(n)",
            dims="later_day",
        )
        sums, loadings = contrasts @ basis, basis @ np.hstack(designs)
        # A draw from the prior, moved to agree with the sums, is a draw given them.
        unexplained = contrasts if explained is None else contrasts - basis @ explained
        excess = pt.linalg.solve(covariance, unexplained - loadings @ parts, assume_a="pos")
        parts += spread**2 * (excess @ loadings)
    level = sums - parts[:days] if explained is None else sums - parts[:days] - explained
    if weekday is not None:
        effects = parts[-lengths[-1] :]
        effects = pm.Deterministic("weekday_effect", effects - effects.mean(), dims="weekday")
        level -= designs[-1] @ effects
    pm.Deterministic("level", level, dims="day")
    return sums


def _packed_normal(
    mean: TensorVariable | None, covariance: TensorVariable, length: int
) -> tuple[Callable[..., TensorVariable], TensorVariable]:
    """A multivariate normal's `dist`, and its mean and covariance packed as one parameter."""
    if mean is None:
        return lambda cov, size: pm.MvNormal.dist(np.zeros(length), cov, size=size), covariance
    both = pt.concatenate([mean[None], covariance])
    return lambda both, size: pm.MvNormal.dist(both[0], both[1:], size=size), both


def is_seasonal(posterior: xr.Dataset) -> bool:
    """Whether a fit has a level that drifts from day to day."""
    return {"drift_sd", "day_sd"} <= set(posterior)


def volume_variables(posterior: xr.Dataset) -> list[xr.DataArray]:
    """The draws that a forecast of calls chiefly depends on, if the fit has them."""
    return [posterior[name] for name in ("arrival", "burstiness", "day_sd") if name in posterior]


def future_factors(
    draws: xr.Dataset,
    fitted: pd.DatetimeIndex,
    dates: pd.DatetimeIndex,
    rng: np.random.Generator,
) -> Floats:
    """The factors on sorted later `dates`, by draw, date and interval. `draws` has no chains."""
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
    if "covariate_effect" in draws:
        by_day += draws["planned_effect"].sel(planned_day=dates).transpose("draw", ...).to_numpy()
    effects = by_day[:, :, None] + np.log(draws["daily_profile"].to_numpy())[:, None, :]
    for weekday in dates.day_name().unique():
        own = dates.day_name() == weekday
        if weekday not in fitted.day_name():
            effects[:, own] += rng.normal(0, _UNSEEN_WEEKDAY_SD, (shape[0], 1, 1))
            continue
        for name in ("weekday_effect", "weekday_shape"):
            if name in draws:
                values = draws[name].sel(weekday=weekday).to_numpy()
                effects[:, own] += values.reshape(shape[0], 1, -1)
    if "interval_sd" in draws:
        scale = draws["interval_sd"].to_numpy()[:, None, None]
        deviations = scale * rng.standard_t(_DEVIATION_DEGREES, effects.shape)
        effects += np.minimum(deviations, _LARGEST_DEVIATION)
    return np.exp(effects)


def warn_of_unseen_weekdays(
    fitted: pd.DatetimeIndex, dates: pd.DatetimeIndex, seasonal: bool
) -> None:
    if unseen := list(dates.day_name().difference(fitted.day_name())):
        guess = "its effect is drawn from the prior" if seasonal else "it is taken as a fitted day"
        warn(
            f"The fit has never seen a {' or a '.join(unseen)}, so {guess}. Fit such days too.",
            DataWarning,
        )
