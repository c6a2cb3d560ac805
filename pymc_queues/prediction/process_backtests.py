"""The backtest of `models.process`: the stays of the cases that arrive in each later period."""

from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pymc as pm

from pymc_queues.arguments.aliases import Date, Duration, Seed
from pymc_queues.arrays import Floats
from pymc_queues.families.common.by_type import interval_columns
from pymc_queues.families.process.family import ProcessFamily
from pymc_queues.families.process.model import process
from pymc_queues.families.process.prediction import later_runs, stays_of
from pymc_queues.fitting.block_nuts import sample_for_forecasts
from pymc_queues.fitting.many import fit_many
from pymc_queues.fitting.worker import OWN_SAMPLER
from pymc_queues.logs import timestamps
from pymc_queues.logs.clock import as_dates
from pymc_queues.logs.tasks.activity_log import ActivityLog
from pymc_queues.logs.tasks.wall_clock import WEEK, WallClock
from pymc_queues.messages import Argument, ConvergenceWarning, Message, quietly, warn
from pymc_queues.posterior.draws import posterior_of

_MEASURES = ["mean_stay", "median_stay", "stay_90"]
_MOST_PERIODS = 4


class Periods(NamedTuple):
    first: Date | None
    every: Duration
    given_arrivals: bool


def _measures(stays: Floats) -> list[float]:
    return [stays.mean(), *np.quantile(stays, [0.5, 0.9])] if len(stays) else [np.nan] * 3


def _build(log: ActivityLog) -> pm.Model:
    with quietly():
        return process(log)


def _openings(clock: WallClock, began: Floats, periods: Periods) -> tuple[Floats, float]:
    """When each period opens, and their length, in hours."""
    days = timestamps.as_length("every", periods.every, "d", dated=True)
    if days < 1 or days % 1:
        problem = f' is {periods.every!r}, but must be a whole number of days, such as "7D".'
        raise ValueError(Message.about("every", problem))
    opens = np.ceil((began.min() + began.max()) / 2 / WEEK) * WEEK
    if periods.first is not None:
        opens = clock.of_timestamps(as_dates("first", [periods.first]))[0]
    if not began.min() + WEEK <= opens <= began.max():
        first, last = (clock.monday + pd.Timedelta(hours=x) for x in (began.min(), began.max()))
        raise ValueError(
            f"Cases begin from {first:%Y-%m-%d} to {last:%Y-%m-%d}. A backtest needs a week to fit "
            "and some later cases to predict. Move "
            + Message(Argument("first"), ", or give a longer log.")
        )
    openings = opens + 24 * days * np.unique((began[began >= opens] - opens) // (24 * days))
    return openings[: _MOST_PERIODS if periods.first is None else None], 24 * days


def backtest_process(
    tasks: ActivityLog,
    periods: Periods,
    prob: float,
    draws: int,
    executor: Executor | None,
    random_seed: Seed,
    progressbar: bool,
) -> pd.DataFrame:
    """Stays run from the first start, and both kinds are cut where the log ends."""
    clock, visits = WallClock.of(tasks.origin, tasks.time_unit, 0, 1), tasks._visits
    ended = visits.take(visits.end <= np.fmin(tasks._cut, tasks._last_time))
    began = clock.hours(np.fmin(ended.start, ended.end)[ended.first])
    left = clock.hours(np.maximum.reduceat(ended.end, np.flatnonzero(ended.first)))
    (openings, length), rng = _openings(clock, began, periods), np.random.default_rng(random_seed)
    dates = clock.monday + pd.to_timedelta(openings, unit="h")
    past = dict(
        zip(
            dates.strftime("%Y-%m-%d"), map(tasks._ended_before, clock.times(openings)), strict=True
        )
    )
    # Bad input fails before any wait, and the longest log gives the warnings of them all.
    models = {x: (process if x == max(past) else _build)(log) for x, log in past.items()}
    options: dict[str, Any] = {"random_seed": rng, "progressbar": progressbar}
    options[OWN_SAMPLER] = sample_for_forecasts
    fits = fit_many(past, _build, executor, folder=None, **options)
    for name, text in fits.failed.items():
        raise RuntimeError(f"The fit to the days before {name} failed:\n{text}")
    tables = []
    for (name, model), date, opens in zip(models.items(), dates, openings, strict=True):
        family, own = ProcessFamily(model), (began >= opens) & (began < opens + length)
        if problems := family.convergence_problems(fits[name]):
            text = f"The draws of the fit before {name} are unreliable: {'; '.join(problems)}."
            warn(f"{text} Fit those days with pq.models.process.", ConvergenceWarning)
        starts = pd.DataFrame({"arrival": clock.monday + pd.to_timedelta(began[own], unit="h")})
        days = pd.date_range(date, periods=int(length // 24))
        given = starts if periods.given_arrivals else None
        runs = later_runs(family.runs, posterior_of(fits[name]), days, draws, rng, given)
        stays = (stays_of(family.data, run, left.max(), from_start=True) for run in runs)
        drawn = np.array([_measures(one.length / clock.unit) for one in stays])
        table = {"date": date, "measure": _MEASURES}
        table["seen"] = _measures((left - began)[own] / clock.unit)
        table |= interval_columns(drawn, prob) | {"cases": own.sum()}
        tables.append(pd.DataFrame(table))
    return pd.concat(tables, ignore_index=True)
