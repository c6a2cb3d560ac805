"""How a model does on the last week of its history, when fitted without it."""

import logging
import warnings

import numpy as np
import pandas as pd
import pymc as pm

from pymc_queues.families.common.what_ifs import with_planned
from pymc_queues.families.intervals.model import intervals
from pymc_queues.families.workforce.history import centre_of
from pymc_queues.families.workforce.model import assumed_roster, workforce
from pymc_queues.families.workforce.prediction import draw_logs
from pymc_queues.logs.clock import SECONDS
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.measures import daily_measures
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.spells import Spells
from pymc_queues.posterior.draws import posterior_of
from pymc_queues.prediction.backtests import scenario_of
from pymc_queues.prediction.simulators import calendar_of, trials_of

_SAMPLING = {"chains": 1, "tune": 200, "draws": 200, "compute_convergence_checks": False}
_DRAWS, _QUANTILES, _LEAST_DAYS = 200, (0.5, 0.05, 0.95), 5


def _is_earlier(history: QueueLog | IntervalReport) -> np.ndarray:
    assert history.dates is not None
    return history.dates <= history.dates[-1] - pd.Timedelta(weeks=1)


def can_spare_a_week(history: QueueLog | IntervalReport) -> bool:
    assert history.dates is not None
    return history.dates[_is_earlier(history)].nunique() >= _LEAST_DAYS


def last_week(
    history: QueueLog | IntervalReport,
    roster: Roster | None,
    holidays: list[str] | None,
    within: float,
    seed: int,
    covariates: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """By `date` and `measure`: what was `seen`, and `predicted` between `lower` and `upper`.

    A log's model is told who was on duty, and nothing of the calls. `within` is in seconds.
    It is meant for a process of its own, so it says nothing that the whole fit will say.
    """
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            rng = np.random.default_rng(seed)
            if isinstance(history, IntervalReport):
                return _of_report(history, covariates, rng)
            return _of_log(history, roster, holidays, covariates, within, rng)
    finally:
        logging.disable(logging.NOTSET)


def _rows(
    dates: pd.DatetimeIndex, measure: str, seen: np.ndarray, drawn: np.ndarray
) -> pd.DataFrame:
    middle, lower, upper = np.nanquantile(drawn, _QUANTILES, axis=0)
    figures = {"seen": seen, "predicted": middle, "lower": lower, "upper": upper}
    return pd.DataFrame({"date": dates, "measure": measure} | figures).dropna()


def _of_log(
    days: QueueLog,
    roster: Roster | None,
    holidays: list[str] | None,
    covariates: pd.DataFrame | None,
    within: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    earlier = _is_earlier(days)
    model, week = (
        workforce(days._keep_windows(earlier), roster, holidays, covariates=covariates),
        days._keep_windows(~earlier),
    )
    fit = pm.sample(model=model, random_seed=rng, progressbar=False, **_SAMPLING)
    centre = centre_of(model)
    assert centre is not None
    assert week.dates is not None
    scenario = scenario_of(centre, week, roster or assumed_roster(week, quiet=True), arrivals=False)
    posterior = with_planned(posterior_of(fit), covariates, week.dates.unique())
    logs = [week, *draw_logs(centre, posterior, scenario, _DRAWS, rng)]
    dates, wait = week.dates.unique(), within / SECONDS[days.time_unit or "s"]
    counts = (np.diff(np.searchsorted(log.arrival, log.windows))[:, 0] for log in logs)
    calls = np.array([np.bincount(scenario.window_day, count) for count in counts])
    abandoned, level, _ = np.array([daily_measures(log, wait) for log in logs]).transpose(2, 0, 1)
    measures = {"calls": calls, "service_level": level, "p_abandon": abandoned}
    return pd.concat([_rows(dates, n, x[0], x[1:]) for n, x in measures.items()], ignore_index=True)


def _of_report(
    report: IntervalReport, covariates: pd.DataFrame | None, rng: np.random.Generator
) -> pd.DataFrame:
    assert report.dates is not None
    earlier = _is_earlier(report)
    past = report.select(report.dates[earlier].unique())
    model = intervals(past, covariates=covariates)
    fit = pm.sample(model=model, random_seed=rng, progressbar=False, **_SAMPLING)
    calendar = calendar_of(past, report.dates[~earlier].unique(), None)
    anyone = Spells(calendar.start[:1], calendar.end[-1:], np.array([None]))
    posterior = with_planned(posterior_of(fit), covariates, calendar.wanted.open)
    totals = trials_of(past, calendar, posterior).run(anyone, 0, _DRAWS, int(rng.integers(2**62)))
    seen = pd.Series(report.offered).groupby(report.dates).sum()[calendar.wanted.open]
    return _rows(calendar.wanted.open, "calls", seen.to_numpy(float), calendar.by_day(totals.calls))
