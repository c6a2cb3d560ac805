"""The baseline of a backtest: Erlang A, applied to each half hour of a day."""

import numpy as np
import pandas as pd

from pymc_queues.arguments.counting import Counting
from pymc_queues.arguments.service_levels import abandon_horizon, level_parts
from pymc_queues.arrays import Floats
from pymc_queues.families.common.calendar import mean_on_duty
from pymc_queues.kernels.decisions.staffing import (
    ABANDONED,
    LEVEL,
    WAIT,
    abandoned_and_speed,
    achieved,
)
from pymc_queues.kernels.waits import OFFERED
from pymc_queues.logs.clock import in_seconds
from pymc_queues.logs.measures import daily_measures
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.workforce.duty import shifts_in_seconds
from pymc_queues.logs.workforce.half_hours import days_of, half_hours

_TUNING_DAYS = 14
_SHRINKAGES = np.arange(0, 0.601, 0.01)


def _load(log: QueueLog, roster: Roster) -> pd.DataFrame:
    """A row for each half hour. Times are in seconds."""
    assert log.origin is not None
    windows, numbers = days_of(log)
    parts = half_hours(windows, numbers, log)
    start, end, _ = shifts_in_seconds(roster, log.origin, log.time_unit)
    columns = {
        "day": np.unique(numbers, return_inverse=True)[1][parts.window],
        "slot": parts.slot,
        "slot_of_week": (log.origin.day_of_week + numbers[parts.window]) % 7 * 100 + parts.slot,
        "length": parts.end - parts.start,
        "calls": parts.counts(in_seconds(log.arrival[log.arrived_in_window], log.time_unit)),
        "on_duty": mean_on_duty(start, end, np.c_[parts.start, parts.end]),
    }
    return pd.DataFrame(columns)


def _daily(
    load: pd.DataFrame,
    rates: Floats,
    shrinkage: float,
    within: float,
    counting: Counting = Counting(),
) -> Floats:
    """Abandonment, service level and mean wait. Part of an agent counts by interpolation."""
    day, calls, on_duty = (load[name].to_numpy() for name in ("day", "calls", "on_duty"))
    table = np.column_stack([calls / load["length"], np.tile(rates, (len(load), 1))])
    servers, waits = (on_duty * (1 - shrinkage)).clip(1), np.full(len(table), within)

    def shares(agents: Floats) -> Floats:
        measures, abandoned = achieved(table, agents, waits), np.zeros(len(table))
        if counting.rule != OFFERED:
            abandoned = abandoned_and_speed(table, agents, abandon_horizon(counting, waits))[:, 0]
        in_time, counted = level_parts(measures[:, LEVEL], abandoned, counting.rule)
        return np.array([measures[:, ABANDONED], in_time, measures[:, WAIT], counted])

    fewer, more = (shares(np.floor(servers) + extra) for extra in (0, 1))
    between = fewer + servers % 1 * (more - fewer)
    *sums, counted = (np.bincount(day, np.where(calls > 0, calls * x, 0)) for x in between)
    offered = np.bincount(day, calls)
    with np.errstate(invalid="ignore"):
        return np.stack(sums, axis=1) / np.c_[offered, counted, offered]


def erlang_a_days(
    past: tuple[QueueLog, Roster],
    period: tuple[QueueLog, Roster],
    within: float,
    given_calls: bool,
    counting: Counting = Counting(),
) -> tuple[Floats, Floats]:
    """The measures of each day of `period`: with all who are on duty as servers, and with the
    shrinkage that best fits the last two weeks of `past`. Waits are in the log's unit.

    The rates of service and abandonment are those of `past`. Without `given_calls`, a half hour
    has the mean calls of the same one in earlier weeks or, if there is none, on earlier days. Like
    the model's fit, the shrinkage does not depend on `counting`.
    """
    log, unit = past[0], float(in_seconds(np.ones(1), past[0].time_unit)[0])
    served, before, load = ~np.isnan(log.start), _load(*past), _load(*period)
    waited = (np.where(served, log.start, log.present_until) - log.arrival).sum() * unit
    abandoned = np.sum(~served & ~np.isnan(log.end))
    rates = np.array([1 / (unit * log.service_times.mean()), abandoned / waited if waited else 0.0])
    if not given_calls:
        by_week, by_day = (load[x].map(_rates_by(before, x)) for x in ("slot_of_week", "slot"))
        load["calls"] = by_week.fillna(by_day).fillna(0) * load["length"]

    numbers, units = np.unique(days_of(log)[1]), np.array([1, 1, unit])
    recent = numbers > numbers[-1] - _TUNING_DAYS
    tuning = before[recent[before["day"]]]
    observed = (daily_measures(log, within) * units)[recent]
    tried = np.array([_daily(tuning, rates, s, within * unit)[recent] for s in _SHRINKAGES])
    errors = np.nan_to_num(abs(tried - observed), posinf=1e9).mean(axis=1)
    # Each measure counts by how much worse it is than at its own best.
    best = _SHRINKAGES[(errors / (errors.min(axis=0) + 1e-9)).sum(axis=1).argmin()]
    in_time = within * unit, counting.scaled(unit)
    plain, tuned = (_daily(load, rates, s, *in_time) / units for s in (0, best))
    return plain, tuned


def _rates_by(load: pd.DataFrame, key: str) -> pd.Series:
    groups = load.groupby(key)
    return groups["calls"].sum() / groups["length"].sum()
