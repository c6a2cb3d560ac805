"""What Erlang A says of a day, half hour by half hour: the yardstick of a backtest."""

from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.decisions.staffing import ABANDONED, LEVEL, WAIT, achieved
from pymc_queues.logs.measures import daily_measures
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.spells import mean_count
from pymc_queues.logs.workforce.duty import days_of, in_seconds, shifts_in_seconds
from pymc_queues.logs.workforce.half_hours import half_hours

_TUNING_DAYS = 14
_SHRINKAGES = np.arange(0, 0.601, 0.01)


class _Load(NamedTuple):
    """One entry for each half hour. Times are in seconds."""

    day: Integers
    slot_of_week: Integers
    length: Floats
    calls: Floats
    on_duty: Floats


def _load(log: QueueLog, roster: Roster) -> _Load:
    assert log.origin is not None
    windows, numbers = days_of(log)
    parts = half_hours(windows, numbers, log)
    start, end, _ = shifts_in_seconds(roster, log.origin, log.time_unit)
    edges = np.c_[parts.start, parts.end].ravel()
    with np.errstate(invalid="ignore"):  # where two half hours touch, nothing lies between
        on_duty = mean_count(start, end, np.ones(len(start), np.int64), edges)[::2]
    calls = parts.counts(in_seconds(log.arrival[log.arrived_in_window], log.time_unit))
    weekday = (log.origin.day_of_week + numbers[parts.window]) % 7
    day = np.unique(numbers, return_inverse=True)[1][parts.window]
    return _Load(
        day, weekday * 100 + parts.slot, parts.end - parts.start, calls.astype(float), on_duty
    )


def _daily(load: _Load, rates: tuple[float, float], shrinkage: float, within: float) -> Floats:
    """Abandonment, service level and mean wait. Part of an agent counts by interpolation."""
    table = np.c_[load.calls / load.length, np.tile(rates, (len(load.day), 1))]
    servers, waits = (load.on_duty * (1 - shrinkage)).clip(1), np.full(len(table), within)
    fewer, more = (achieved(table, np.floor(servers) + extra, waits) for extra in (0, 1))
    measures = (fewer + (servers % 1)[:, None] * (more - fewer))[:, [ABANDONED, LEVEL, WAIT]]
    sums = [np.bincount(load.day, np.where(load.calls > 0, load.calls * m, 0)) for m in measures.T]
    with np.errstate(invalid="ignore"):
        return np.stack(sums, axis=1) / np.bincount(load.day, load.calls)[:, None]


def erlang_a_days(
    past: tuple[QueueLog, Roster], period: tuple[QueueLog, Roster], within: float, given_calls: bool
) -> tuple[Floats, Floats]:
    """The measures of each day of `period`: with all who are on duty as servers, and with the
    shrinkage that best fits the last two weeks of `past`. Waits are in the log's unit.

    The rates of service and abandonment are those of `past`. Without `given_calls`, a half hour
    has the mean calls of the same one in earlier weeks.
    """
    log, unit = past[0], float(in_seconds(np.ones(1), past[0].time_unit)[0])
    served, before, load = ~np.isnan(log.start), _load(*past), _load(*period)
    waited = (np.where(served, log.start, log.present_until) - log.arrival).sum() * unit
    gave_up = np.sum(~served & ~np.isnan(log.end))
    rates = 1 / (unit * log.service_times.mean()), gave_up / waited if waited else 0.0
    if not given_calls:
        load = load._replace(calls=_usual_rates(before, load) * load.length)

    numbers, units = np.unique(days_of(log)[1]), np.array([1, 1, unit])
    recent = numbers > numbers[-1] - _TUNING_DAYS
    tuning = _Load(*(column[recent[before.day]] for column in before))
    seen = (daily_measures(log, within) * units)[recent]
    tried = np.array([_daily(tuning, rates, s, within * unit)[recent] for s in _SHRINKAGES])
    errors = np.nan_to_num(abs(tried - seen), posinf=1e9).mean(axis=1)
    # Each measure counts by how much worse it is than at its own best.
    best = _SHRINKAGES[(errors / (errors.min(axis=0) + 1e-9)).sum(axis=1).argmin()]
    plain, tuned = (
        _daily(load, rates, shrinkage, within * unit) / units for shrinkage in (0, best)
    )
    return plain, tuned


def _usual_rates(before: _Load, load: _Load) -> Floats:
    """By half hour of the week or, where that was never seen, of the day."""
    rates = np.zeros(len(load.day))
    for period in (100, 700):
        calls, lengths = (
            np.bincount(before.slot_of_week % period, x, 700) for x in (before.calls, before.length)
        )
        own = load.slot_of_week % period
        rates = np.where(lengths[own] > 0, calls[own] / lengths[own].clip(1e-9), rates)
    return rates
