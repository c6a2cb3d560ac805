"""A correction that makes the fitted days, played again, come out as they did.

The likelihood takes each step given the log so far. A whole day also needs the ways in which a real
centre pulls a growing queue back, many of which no log shows: a supervisor calls people in, breaks
are put off, callers who hear the queue hang up before they join it. Without them, a replay has
longer waits than the log. So three numbers are set by simulation, until the replay's abandonment,
service level and mean wait are the log's. A misfit that chance would explain is left alone.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from pymc_queues.kernels.dense import Array
from pymc_queues.models.centre.facts import Centre
from pymc_queues.prediction.centre.measures import measures_by, usual_within
from pymc_queues.prediction.centre.play import Correction, Player, play
from pymc_queues.prediction.centre.scenario import fitted_days

REPLAYS = 12
_MOST_DAYS, _MOST_CALLS = 28, 40_000
_SPREAD = np.array([0.5, 0.5, 0.15])  # how far each part of the correction may be expected to go
_ROUNDS = 3
_CHANCE = 7.8  # the 95% point of a chi-squared with a degree of freedom for each measure
_LEAST_ERROR = np.array([1e-3, 1e-3, 1e-2])  # the last in units of the service level's wait
_PLAIN_MISS = np.array([0.015, 0.04, 0.3])


class Replay(NamedTuple):
    """MEASURES over the last fitted days: as seen, and replayed without and with `correction`."""

    correction: Correction
    seen: Array
    plain: Array
    corrected: Array
    missed: bool


def replay(centre: Centre, draws: xr.Dataset, own_arrivals: bool) -> Replay:
    """With the log's own arrivals, or new ones at the rate of each half hour.

    `draws` has REPLAYS draws. The seed is fixed, so that one fit has one correction.
    """
    duty, rng = centre.duty, np.random.default_rng(0)
    later = np.bincount(duty.day, minlength=len(duty.day_numbers))[::-1].cumsum()
    first = len(later) - int(np.clip(np.searchsorted(later, _MOST_CALLS), 1, _MOST_DAYS))
    player = Player(centre, draws, fitted_days(centre, first, own_arrivals), rng)
    settings = [player.setting(draw, rng) for draw in range(REPLAYS)]
    within, own = usual_within(centre.log) * duty.scale, duty.counted & (duty.day >= first)
    units = np.array([1, 1, within])

    def measures(arrival: Array, start: Array, end: Array) -> Array:
        together = np.zeros(len(arrival), np.int64)
        return np.nan_to_num(measures_by(together, 1, arrival, start, end, within)[0]) / units

    def played(numbers: Array) -> Array:
        seeds, correction = np.random.default_rng(1).spawn(REPLAYS), Correction(*numbers)
        pairs = zip(settings, seeds, strict=True)
        return np.array(
            [measures(one.arrival, *play(one, correction, seed)[:2]) for one, seed in pairs]
        )

    seen = measures(
        duty.arrival[own], duty.start[own], np.where(duty.ended, duty.until, np.nan)[own]
    )
    numbers, plain = np.zeros(len(_SPREAD)), played(np.zeros(len(_SPREAD)))
    error, now = np.hypot(plain.std(axis=0, ddof=1), _LEAST_ERROR), plain.mean(axis=0)
    misfit = np.sum(((now - seen) / error) ** 2)
    goal = now + (seen - now) * max(1 - _CHANCE / max(misfit, 1e-9), 0)
    for _ in range(_ROUNDS if misfit > _CHANCE else 0):  # Gauss-Newton, with a normal prior
        ends = [played(numbers + step).mean(axis=0) for step in np.diag(_SPREAD / 2)]
        slopes = 2 * (ends - now).T / error[:, None]
        pull = slopes.T @ ((goal - now) / error) - numbers / _SPREAD
        numbers = numbers + _SPREAD * np.linalg.solve(slopes.T @ slopes + np.eye(3), pull).clip(
            -2, 2
        )
        now = played(numbers).mean(axis=0)
    missed = bool(np.any(abs(now - seen) > np.maximum(4 * error, _PLAIN_MISS)))
    return Replay(
        Correction(*numbers), seen * units, plain.mean(axis=0) * units, now * units, missed
    )
