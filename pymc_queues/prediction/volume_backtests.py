"""Backtests of `models.volume`, beside a planner's rule."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from rich.progress import track

from pymc_queues.arguments.aliases import Seed
from pymc_queues.arrays import Mask
from pymc_queues.families.base import family_of
from pymc_queues.families.common.by_type import interval_columns
from pymc_queues.families.common.volumes.later_days import LaterDays
from pymc_queues.families.common.what_ifs import with_planned
from pymc_queues.families.volume.model import volume
from pymc_queues.fitting.block_nuts import sample_for_forecasts
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.volumes.counts import CountTable, count_table
from pymc_queues.logs.volumes.holidays import Holidays
from pymc_queues.messages import ConvergenceWarning, quietly, warn
from pymc_queues.posterior.draws import chosen_draws, posterior_of

_RULE_WEEKS = 5


class Settings(NamedTuple):
    """The arguments of `models.volume`, and those of the intervals."""

    country: str | None
    holidays: Holidays | None
    covariates: pd.DataFrame | None
    prob: float
    draws: int


def backtest_volumes(
    report: IntervalReport,
    periods: list[Mask],
    settings: Settings,
    executor: Executor | None,
    random_seed: Seed,
    progressbar: bool,
) -> pd.DataFrame:
    """A row for each open day of the `periods`, which mark rows of the report."""
    dates = report.dates
    assert dates is not None
    table, rngs = (
        count_table("days", report),
        np.random.default_rng(random_seed).spawn(len(periods)),
    )
    tasks = [
        partial(_predict, report._keep(dates < dates[rows][0]), later, settings, rng)
        for rows, rng in zip(periods, rngs, strict=True)
        if len((later := table.take(table.dates.isin(dates[rows]))).dates)
    ]
    results: list[Callable[[], tuple[pd.DataFrame, list[str]]]] = [
        task if executor is None else executor.submit(task).result for task in tasks
    ]
    found = [result() for result in track(results, "", transient=True, disable=not progressbar)]
    for rows, problems in found:
        if problems:
            warn(
                f"The draws of the fit before {rows['date'].iloc[0]:%Y-%m-%d} are unreliable: "
                f"{'; '.join(problems)}. Fit those days with pq.models.volume, and look at them.",
                ConvergenceWarning,
            )
    scores = pd.concat([rows for rows, _ in found], ignore_index=True)
    scores.attrs = {"time_unit": report.time_unit, "prob": settings.prob}
    return scores


def _predict(
    past: IntervalReport,
    later: CountTable,
    settings: Settings,
    rng: np.random.Generator,
) -> tuple[pd.DataFrame, list[str]]:
    """The model is told which intervals were open, and nothing else of the `later` days."""
    country, holidays, covariates, prob, draws = settings
    with quietly():
        family = family_of(model := volume(past, country, holidays, covariates))
        fit, (days, _), cells = sample_for_forecasts(model, rng), family.volumes(), later.cells
        posterior = with_planned(
            posterior_of(fit), covariates, later.dates, fitted_dates=days.table.dates
        )
        rates = LaterDays(days, chosen_draws(posterior, draws), later.dates, rng).draw(rng)
    calls = rng.poisson(
        rates * days.exposure(pd.factorize(cells.date)[0], cells.slot, cells.length)
    )
    totals = pd.Series(days.table.totals).groupby(days.table.weekday)
    rule = totals.agg(lambda own: own.tail(_RULE_WEEKS).median()).reindex(later.weekday)
    columns = {"date": later.dates, "measure": "calls", "seen": later.totals}
    columns |= interval_columns(calls.astype(float), prob)
    columns["planners_rule"] = rule.fillna(0).to_numpy()
    return pd.DataFrame(columns), family.convergence_problems(fit)
