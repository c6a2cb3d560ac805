"""Replicates of the fitted counts, and their posterior predictive checks.

Each day is drawn given the days that were counted before it. A whole new path of the level would
soon leave the counted one, and could then show nothing of the calendar's terms.
"""

import numpy as np
import pandas as pd
import xarray as xr

from pymc_queues.arrays import Floats
from pymc_queues.families.common import checks
from pymc_queues.families.common.volumes.days import DailyVolume
from pymc_queues.families.common.volumes.intervals import relative_calls
from pymc_queues.families.common.volumes.later_days import capped, dynamics_at, shared_out
from pymc_queues.families.volume.profile import ChangingProfile
from pymc_queues.kernels.volumes.filter import DEGREES, ERROR, VARIANCE, VOLATILITY, run_filter
from pymc_queues.logs.interval_report import IntervalReport

_MESSAGES: checks.Messages = {
    "days": ("Days are further from their predictions than the model allows.", None),
    "runs": (
        "The errors of successive days are alike, so the level changes in ways that the model "
        "lacks. A covariate may explain them.",
        None,
    ),
    "weekdays": ("Some weekday is predicted too high or too low.", None),
    "months": ("Some month of the year is predicted too high or too low.", None),
}
_LARGEST_Z = 3


def _log_totals(volume: DailyVolume, draws: xr.Dataset, rng: np.random.Generator) -> Floats:
    series, mean = volume.series, volume.start + volume.fitted_effects(draws)
    days = (series.dates - series.dates[0]).days.to_numpy(np.int64, copy=True)
    variances, drawn = volume.own_variance(draws, series.dates) + series.poisson, []
    for values, own, dynamics in zip(
        series.values - mean, variances, dynamics_at(draws), strict=True
    ):
        inputs = (np.ascontiguousarray(x) for x in (values, own, days, series.jumps, dynamics))
        record = run_filter(*inputs, len(days), len(days))[0].T
        scale = np.sqrt(record[VARIANCE] * record[VOLATILITY])
        drawn.append(scale * rng.standard_t(dynamics[DEGREES], len(days)) - record[ERROR])
    return series.values + np.array(drawn)


def replicate(
    volume: DailyVolume, draws: xr.Dataset, rng: np.random.Generator
) -> list[IntervalReport]:
    table, cells = volume.table, volume.table.cells
    totals = capped(_log_totals(volume, draws, rng)) * volume.totals.exposure - 0.5
    day, rates = pd.factorize(cells.date)[0], ChangingProfile(volume)(draws, table, cells)
    shares = shared_out(np.ones_like(totals), relative_calls(draws, rates, cells, day, rng), day)
    parts = np.split(shares, np.flatnonzero(np.diff(day)) + 1, axis=1)
    whole = totals.clip(0).round().astype(np.int64).T
    calls = np.hstack([rng.multinomial(*pair) for pair in zip(whole, parts, strict=True)])
    return [table.as_report(own) for own in calls]


def check(volume: DailyVolume, replicates: list[IntervalReport]) -> checks.PredictiveCheck:
    table, cells = volume.table, volume.table.cells
    report, day = table.as_report(cells.calls.astype(np.int64)), pd.factorize(cells.date)[0]
    logs = np.log([np.bincount(day, one.offered) + 0.5 for one in (report, *replicates)])
    # The counts enter the centre and the scale like a replicate, so the rows are exchangeable.
    errors = logs - np.median(logs, axis=0)
    z = (errors / (abs(errors).mean(axis=0) + 1e-9)).clip(-_LARGEST_Z, _LARGEST_Z)
    statistics = {"days": abs(z).mean(axis=1)}
    statistics["runs"] = (z[:, 1:] * z[:, :-1]).sum(axis=1) / ((z**2).sum(axis=1) + 1e-9)
    for name, labels in {"weekdays": table.weekday, "months": table.dates.month}.items():
        statistics[name] = checks.discrepancy(pd.DataFrame(z.T).groupby(labels).mean().to_numpy().T)
    note = "Each day is replicated given those before it. The profile within a day is not checked."
    rows = checks.check_table(checks.rank_rows(statistics, _MESSAGES))
    return checks.PredictiveCheck(rows, report, replicates, {}, (note,))
