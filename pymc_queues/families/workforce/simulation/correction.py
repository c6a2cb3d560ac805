"""A correction that makes the fitted days, played again, come out as they did.

The likelihood takes each step given the log so far. A whole day also needs the ways in which a real
centre pulls a growing queue back, many of which no log shows: a supervisor calls people in, breaks
are put off, callers who hear the queue hang up before they join it. Without them, a replay has
longer waits than the log. So four numbers are set by simulation, to bring the replay's abandonment,
service level and mean wait to the log's, day by day and for each size of crew. A misfit that chance
would explain is left alone.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr

from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.workforce.history import WorkforceData
from pymc_queues.families.workforce.simulation.replication import Correction, Player, play
from pymc_queues.families.workforce.simulation.scenario import fitted_days
from pymc_queues.logs.measures import measures_by, usual_within
from pymc_queues.logs.spells import count_at

REPLAYS = 12
_MOST_DAYS, _MOST_CALLS = 28, 40_000
_SPREAD = np.array([0.5, 1.2, 0.5, 0.15])  # how far each part of the correction is expected to go
_ROUNDS = 3
_CHANCE = 13.3  # the 99% point of a chi-squared with a degree of freedom for each part
_CREWS, _LEAST_CALLS = (4, 6, 9), 50
_COUNTED_TWICE = np.sqrt(2)  # a call is in a day's row and in a crew's
_LEAST_ERROR = np.array([1e-3, 1e-3, 1e-2])  # the last in units of the service level's wait
_PLAIN_MISS = np.array([0.015, 0.04, 0.3])


class Replay(NamedTuple):
    """MEASURES over the last fitted days: as seen, and replayed without and with `correction`."""

    correction: Correction
    missed: bool
    seen: Floats
    plain: Floats
    corrected: Floats


class _Replays:
    """The last fitted days, ready to be played under any correction with the same chance."""

    def __init__(self, data: WorkforceData, draws: xr.Dataset, own_arrivals: bool) -> None:
        duty, rng = data.duty, np.random.default_rng(0)
        later = np.bincount(duty.day, minlength=len(duty.day_numbers))[::-1].cumsum()
        first = len(later) - int(
            np.clip(np.searchsorted(later, _MOST_CALLS), 1, min(_MOST_DAYS, len(later)))
        )
        self._days = fitted_days(data, first, own_arrivals)
        player = Player(data, draws, self._days, rng)
        self._settings = [player.setting(draw, rng) for draw in range(REPLAYS)]
        self._rows = [self._rows_of(setting.arrival) for setting in self._settings]
        self.within, own = usual_within(data.log) * duty.scale, duty.counted & (duty.day >= first)
        rows, left = self._rows_of(duty.arrival[own]), np.where(duty.ended, duty.until, np.nan)
        self.calls = np.concatenate([np.bincount(row, minlength=size) for row, size in rows])
        self.seen = self._table(rows, duty.arrival[own], duty.start[own], left[own])

    def _rows_of(self, arrival: Floats) -> list[tuple[Integers, int]]:
        """A call counts in the whole, in its day, and among those that met such a crew."""
        days = self._days
        crew = np.digitize(count_at(days.spells.start, days.spells.end, arrival), _CREWS)
        return [
            (0 * crew, 1),
            (days.day_of(arrival), len(days.day_numbers)),
            (crew, len(_CREWS) + 1),
        ]

    def _table(self, rows: list[tuple[Integers, int]], *times: Floats) -> Floats:
        arrival, start, end = times
        tables = [measures_by(row, size, arrival, start, end, self.within) for row, size in rows]
        return np.nan_to_num(np.concatenate(tables)) / [1, 1, self.within]

    def played(self, numbers: Floats) -> Floats:
        """By replay, row and measure."""
        seeds, tables = np.random.default_rng(1).spawn(REPLAYS), []
        for setting, rows, seed in zip(self._settings, self._rows, seeds, strict=True):
            outcome = play(setting, Correction(*numbers), seed)
            tables.append(self._table(rows, setting.arrival, outcome.start, outcome.end))
        return np.array(tables)


def _whitener(plain: Floats, calls: Integers) -> Callable[[Floats], Floats]:
    """What turns a table of misfits into independent ones of unit variance."""
    used = (calls >= _LEAST_CALLS) & (np.arange(len(calls)) > 0)  # the first row is the whole
    if not used.any():
        return lambda misfits: np.zeros(1)
    chance = (plain - plain.mean(axis=0))[:, used]
    variance, size = chance.var(axis=0, ddof=1), calls[used, None]
    # A few replays give a rough variance, so it is drawn towards what the row's calls suggest.
    sd = np.sqrt((variance + (variance * size).mean(axis=0) / size) / 2 + _LEAST_ERROR**2)
    scaled = (chance / sd).reshape(-1, len(_LEAST_ERROR))
    root = np.linalg.cholesky(0.8 * scaled.T @ scaled / len(scaled) + 0.2 * np.eye(len(sd[0])))
    return lambda misfits: np.linalg.solve(root, (misfits[used] / sd).T).ravel() / _COUNTED_TWICE


def replay(data: WorkforceData, draws: xr.Dataset, own_arrivals: bool) -> Replay:
    """With the log's own arrivals, or new ones at the rate of each half hour.

    `draws` has REPLAYS draws. The seed is fixed, so that one fit has one correction.
    """
    replays, numbers = _Replays(data, draws, own_arrivals), np.zeros(len(_SPREAD))
    plain, seen = replays.played(numbers), replays.seen
    whiten, latest, now = _whitener(plain, replays.calls), plain, plain.mean(axis=0)
    for attempt in range(_ROUNDS):  # Gauss-Newton, with a normal prior
        nudged = (replays.played(numbers + step).mean(axis=0) for step in np.diag(_SPREAD / 2))
        slopes = np.array([2 * whiten(table - now) for table in nudged])
        pull = slopes @ whiten(seen - now) - numbers / _SPREAD
        step = np.linalg.solve(slopes @ slopes.T + np.eye(len(pull)), pull)
        if not attempt and step @ pull < _CHANCE:
            break
        numbers = numbers + _SPREAD * step.clip(-2, 2)
        latest = replays.played(numbers)
        now = latest.mean(axis=0)
    missed = abs(now - seen)[0] > np.maximum(3 * latest[:, 0].std(axis=0, ddof=1), _PLAIN_MISS)
    wholes = (table[0] * [1, 1, replays.within] for table in (seen, plain.mean(axis=0), now))
    return Replay(Correction(*numbers), bool(missed.any()), *wholes)
