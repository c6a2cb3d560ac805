"""The centre's habits on each day to be drawn: as fitted, or carried forward."""

import numpy as np
import pandas as pd
import xarray as xr

from pymc_queues.kernels.dense import Array
from pymc_queues.logs.spells import Integers
from pymc_queues.models.centre.facts import TALK, Centre, dates_of


def habits_by_day(
    centre: Centre, draws: xr.Dataset, numbers: Integers, rng: np.random.Generator
) -> Array:
    """The effects by draw, habit and day, on the days with these `numbers`."""
    fitted, known = draws["day_effect"].to_numpy(), centre.duty.day_numbers
    place = pd.Index(known).get_indexer(numbers)
    if (place >= 0).all():
        return fitted[..., place]
    own, drift = (draws[name].to_numpy() for name in ("habit_day_sd", "habit_drift_sd"))
    following = np.insert(draws["follows_talk"].to_numpy(), TALK, 0, axis=1)[..., None]
    past, future = (_weekday_effects(centre, draws, days, rng) for days in (known, numbers))
    level, variance = _last_level(fitted - following * fitted[:, [TALK]] - past, known, own, drift)

    shape = *level.shape, len(numbers)
    elapsed = abs(np.diff(numbers, prepend=known[-1]))
    effects = (level + np.sqrt(variance) * rng.normal(size=level.shape))[..., None] + future
    effects += drift[..., None] * np.cumsum(np.sqrt(elapsed) * rng.normal(size=shape), axis=-1)
    effects += own[..., None] * rng.normal(size=shape)
    return np.where(place >= 0, fitted[..., place], effects + following * effects[:, [TALK]])


def _weekday_effects(
    centre: Centre, draws: xr.Dataset, numbers: Integers, rng: np.random.Generator
) -> Array | float:
    if "habit_weekday_effect" not in draws:
        return 0.0
    names = dates_of(centre.log.origin, numbers).day_name()
    effects, seen = draws["habit_weekday_effect"].to_numpy(), draws["weekday"].to_index()
    unseen = names.unique().difference(seen)
    drawn = rng.normal(size=(*effects.shape[:2], len(unseen)))
    effects = np.concatenate([effects, drawn * draws["habit_weekday_sd"].to_numpy()[..., None]], -1)
    return effects[..., seen.append(unseen).get_indexer(names)]


def _last_level(series: Array, numbers: Integers, own: Array, drift: Array) -> tuple[Array, Array]:
    """The mean and variance of a random walk's last value, seen through noise (a Kalman filter)."""
    level, variance = series[..., 0], own**2
    for day, elapsed in enumerate(np.diff(numbers), start=1):
        variance = variance + elapsed * drift**2
        gain = variance / (variance + own**2)
        level, variance = level + gain * (series[..., day] - level), (1 - gain) * variance
    return level, variance


def recency(centre: Centre) -> Array:
    """A weight for each fitted day, as a guide to the days that follow: it halves in five days."""
    numbers = centre.duty.day_numbers
    return np.exp(np.maximum((numbers - numbers[-1]) / 7, -200))
