"""Backtests: refit a model on earlier days, and predict the later ones."""

import logging
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
import pymc as pm

from pymc_queues.arguments import checks, limits
from pymc_queues.arguments.aliases import Date, Duration, Seed
from pymc_queues.arguments.counting import Counting, CountingRule
from pymc_queues.arguments.service_levels import as_arguments
from pymc_queues.families.base import HeldOut, History, family_of
from pymc_queues.families.common.by_type import interval_columns
from pymc_queues.families.common.covariates import Covariates
from pymc_queues.families.workforce.data import assumed_roster
from pymc_queues.families.workforce.model import workforce, workforce_given_arrivals
from pymc_queues.fitting.block_nuts import sample_for_forecasts
from pymc_queues.fitting.many import fit_many
from pymc_queues.fitting.worker import OWN_SAMPLER
from pymc_queues.logs import timestamps
from pymc_queues.logs.clock import as_dates
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.measures import MEASURES, counting_in, usual_within
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.tasks.activity_log import ActivityLog
from pymc_queues.logs.volumes.counts import as_report
from pymc_queues.logs.volumes.holidays import Holidays
from pymc_queues.logs.workforce.duty import ANY_TYPE
from pymc_queues.logs.workforce.half_hours import days_of
from pymc_queues.logs.workforce.roster_checks import check_roster
from pymc_queues.messages import Argument, ConvergenceWarning, Message, quietly, warn
from pymc_queues.posterior.draws import posterior_of
from pymc_queues.prediction.erlang_baseline import erlang_a_days
from pymc_queues.prediction.process_backtests import Periods, backtest_process
from pymc_queues.prediction.volume_backtests import Settings, backtest_volumes

_LEAST_DAYS, _LEAST_DAYS_BEFORE_A_WEEK, _USUAL_START = 3, 5, (14, 7)
# A large centre's last weeks are enough for a fit, and earlier ones would only slow it.
_LEAST_WEEKS, _MOST_CALLS = 4, 100_000
_USUAL_PERIODS = 12


def backtest(
    days: History | ActivityLog,
    first: Date | None = None,
    every: Duration = "7D",
    given: Literal["arrivals", "roster"] = "arrivals",
    executor: Executor | None = None,
    *,
    roster: Roster | None = None,
    holidays: Holidays | None = None,
    covariates: pd.DataFrame | None = None,
    country: str | None = None,
    within: float | None = None,
    prob: float = 0.9,
    draws: int = 400,
    by_type: bool = False,
    random_seed: Seed = None,
    progressbar: bool = True,
    counting: CountingRule = "offered",
    short_abandon: float | None = None,
) -> pd.DataFrame:
    """Refit `models.workforce` before each period, on earlier days alone, and predict its days.

    A fit has the four weeks before its period, and earlier days up to 100,000 calls in all. It
    learns the days' calls from every earlier day. For a report, it is `models.volume` that is
    refitted, and the measure is each day's `calls`.

    For a process log it is `models.process`, on the rows that ended before each period. The rows
    are then for each period: the `mean_stay`, `median_stay` and `stay_90` of the `cases` that begin
    in it, as far as the log goes. By default there are up to four periods, from the log's middle.

    Parameters
    ----------
    days : QueueLog, IntervalReport or ActivityLog
        A dated log, usually ``log.open_hours()``, or dated counts.
    first : date, optional
        The first day to predict. By default, the first working week to start after two weeks of
        the log, or after one if the log is shorter. A report gets its last twelve periods at most.
    every : str or timedelta
        The length of a period, in whole days.
    given : {"arrivals", "roster"}
        What the model is told of a period beside its opening hours: its arrivals, their types and
        its roster; or its roster alone.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where the fits run, as for `fit_many`.
    roster, holidays, covariates, country : optional
        As for `models.workforce`. The roster and the covariates cover all the days. Covariates
        affect only the calls, so they need ``given="roster"``.
    within : float, optional
        The wait for `service_level`, in the log's unit. By default 20 seconds.
    prob : float
        The probability in the central interval from `lower` to `upper`.
    draws : int
        How many times each period is simulated.
    by_type : bool
        Whether to add rows for each type of call, which have no figures of Erlang A. The column
        `type` then says which, and is ``"(all)"`` in the rows of all calls.
    random_seed : int or numpy.random.Generator, optional
    progressbar : bool
    counting : {"offered", "answered", "without-short", "abandons-in-time"}
        The calls that `service_level` counts.
    short_abandon : float, optional
        For ``"without-short"``, the wait within which an abandonment is left out. By default 5
        seconds, if the log has a unit.

    Returns
    -------
    pandas.DataFrame
        A row for each `date` and `measure` (`p_abandon`, `service_level` and `mean_wait`), with
        what was `seen`, the median that was `predicted`, `lower` and `upper`. `erlang_a` is that
        formula's figure by half hour with all on duty as servers, and `erlang_a_tuned` the same
        with the shrinkage that fits the two weeks before. `calls` and `hours` are the day's
        arrivals and opening hours. In place of these four, a report's table has `planners_rule`:
        the median of the last five such weekdays. A column names any `counting` other than
        ``"offered"``.

    Examples
    --------
    >>> import pymc_queues as pq
    >>> table = pq.backtest(log.open_hours(), first="1999-01-17")  # doctest: +SKIP
    >>> (table.predicted - table.seen).abs().groupby(table.measure).mean()  # doctest: +SKIP
    """
    if not isinstance(days, QueueLog | IntervalReport | ActivityLog) or days.origin is None:
        raise ValueError(
            "A backtest needs a log with dates, as from pq.read_log(...).open_hours()."
        )
    if given not in ("arrivals", "roster"):
        raise ValueError(f'given is {given!r}, but must be "arrivals" or "roster".')
    checks.probabilities("prob", prob)
    checks.counts("draws", draws, 20, limits.DRAWS)
    if isinstance(days, ActivityLog):
        unused: dict[str, object] = {
            "roster": roster,
            "holidays": holidays,
            "covariates": covariates,
        }
        unused |= {"country": country, "within": within, "by_type": by_type or None}
        if needless := next((key for key, value in unused.items() if value is not None), ""):
            raise ValueError(Message.about(needless, " is not for a process log. Leave it out."))
        asked = Periods(first, every, given == "arrivals")
        table = backtest_process(days, asked, prob, draws, executor, random_seed, progressbar)
        table.attrs = {"time_unit": days.time_unit, "prob": prob, "given": given}
        return table
    if isinstance(days, IntervalReport):
        of_calls = {"by_type": by_type, "roster": roster is not None}
        of_calls |= {"counting": counting != "offered", "short_abandon": short_abandon is not None}
        if needless := next(filter(of_calls.get, of_calls), ""):
            problem = " needs a log of single calls. A report's backtest is of its calls alone."
            raise ValueError(Message.about(needless, problem))
        rows = list(_periods(days, first, every).values())[-_USUAL_PERIODS * (first is None) :]
        settings = Settings(country, holidays, covariates, prob, draws)
        return backtest_volumes(days, rows, settings, executor, random_seed, progressbar)
    within = usual_within(days) if within is None else float(checks.rates("within", within))
    rule = counting_in(days, counting, short_abandon)
    if len(days_of(days)[0]) > len(days.windows):
        days = days.daily()
    periods = _periods(days, first, every)
    if roster is not None:
        check_roster(days, roster)

    if covariates is not None:
        if given == "arrivals":
            problem = "covariates affect only the calls, so they need "
            raise ValueError(Message(problem, Argument("given", "roster"), "."))
        assert days.dates is not None
        Covariates(covariates, days.dates.unique())

    builder: Callable[..., pm.Model] = workforce_given_arrivals
    if given == "roster":
        builder = partial(workforce, covariates=covariates, history=as_report(days))
    build = partial(builder, roster=roster, holidays=holidays, country=country)
    past = {f"{start:%Y-%m-%d}": _days_before(days, start) for start in periods}
    # The longest fits go first, so that none is left running alone at the end.
    order, rng = dict(reversed(past.items())), np.random.default_rng(random_seed)
    models = {name: build(log) for name, log in past.items()}  # bad input fails before any wait
    options: dict[str, Any] = {"random_seed": rng, "progressbar": progressbar}
    options[OWN_SAMPLER] = sample_for_forecasts
    fits = fit_many(order, partial(_build_quietly, build), executor, folder=None, **options)
    if fits.failed:
        name, text = next(iter(fits.failed.items()))
        raise RuntimeError(f"The fit to the days before {name} failed:\n{text}")

    tables = []
    for (name, model), own in zip(models.items(), periods.values(), strict=True):
        family, period = family_of(model), days._keep_windows(own)
        if problems := family.convergence_problems(fits[name]):
            warn(
                f"The draws of the fit before {name} are unreliable: {'; '.join(problems)}. Fit "
                "those days with pq.models.workforce, and look at them.",
                ConvergenceWarning,
            )
        posterior, arrivals = posterior_of(fits[name]), given == "arrivals"
        held_out = family.predict_held_out(
            posterior, period, within, draws, rng, arrivals, counting=rule
        )
        staffed = [(log, roster or assumed_roster(log, quiet=True)) for log in (past[name], period)]
        plain, tuned = erlang_a_days(staffed[0], staffed[1], within, arrivals, rule)
        hours = pd.Series(np.diff(days_of(period)[0])[:, 0]).groupby(period.dates).sum() / 3600
        for kind, part in ((ANY_TYPE, held_out), *(held_out.by_type if by_type else ())):
            rows = _scores(part, MEASURES, prob).sort_values("date", kind="stable")
            if kind == ANY_TYPE:
                rows = rows.assign(erlang_a=plain.ravel(), erlang_a_tuned=tuned.ravel())
            rows["calls"] = part.observed["calls"].astype(int).repeat(len(MEASURES))
            rows["hours"] = rows["date"].map(hours)
            tables.append((rows.assign(type=kind) if by_type else rows)[rows["calls"] > 0])
    table = pd.concat(tables, ignore_index=True).assign(**as_arguments(rule))
    table.attrs = {"time_unit": days.time_unit, "within": within, "prob": prob, "given": given}
    return table


def _days_before(days: QueueLog, start: pd.Timestamp) -> QueueLog:
    assert days.dates is not None
    earlier, calls = days.dates < start, np.diff(np.searchsorted(days.arrival, days.windows))[:, 0]
    since = (calls * earlier)[::-1].cumsum()[::-1]
    recent = days.dates > days.dates[earlier][-1] - pd.Timedelta(weeks=_LEAST_WEEKS)
    return days._keep_windows(earlier & (recent | (since <= _MOST_CALLS)))


def _build_quietly(build: Callable[[QueueLog], pm.Model], log: QueueLog) -> pm.Model:
    with quietly():
        return build(log)


def _periods(days: History, first: Date | None, every: Duration) -> dict[pd.Timestamp, np.ndarray]:
    """The first date of each period that has calls, and which windows or rows are in it."""
    dates = days.dates
    assert dates is not None
    length = timestamps.as_length("every", every, "d", dated=True)
    if length < 1 or length % 1:
        problem = f' is {every!r}, but must be a whole number of days, such as "7D".'
        raise ValueError(Message.about("every", problem))
    start = _usual_first(days) if first is None else as_dates("first", [first])[0]
    span = f"The log has {dates.nunique()} days, from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"
    if start is None:
        raise ValueError(
            f"{span}: too few days for a backtest, which fits a week and predicts the days after "
            "it. Give a longer log, or set "
            + Message(Argument("first"), f" to a date with {_LEAST_DAYS} days before it.")
        )
    if (earlier := dates[dates < start].nunique()) < _LEAST_DAYS or start > dates[-1]:
        raise ValueError(
            f"{span}, with {earlier} before {start:%Y-%m-%d}: too few days for a backtest, which "
            f"needs {_LEAST_DAYS} to fit and one to predict. Move "
            + Message(Argument("first"), ", or give a longer log.")
        )
    period = (dates - start).days.to_numpy() // int(length)
    return {dates[period == p][0]: period == p for p in np.unique(period[period >= 0])}


def _usual_first(days: History) -> pd.Timestamp | None:
    dates = days.dates
    assert dates is not None
    is_log = isinstance(days, QueueLog)
    calls = (
        np.diff(np.searchsorted(days.arrival, days.windows))[:, 0]
        if isinstance(days, QueueLog)
        else days.offered
    )
    weekdays = np.bincount((dates if is_log else dates.unique()).day_of_week, minlength=7)
    usual = np.bincount(dates.day_of_week, calls, 7) / weekdays.clip(1)
    # A working week starts after the two quietest days in a row.
    opening = np.argmin(np.roll(usual, 1) + np.roll(usual, 2))
    for least in _USUAL_START:
        later = dates[0] + pd.Timedelta(days=least)
        for start in (later + pd.Timedelta(days=(opening - later.day_of_week) % 7), later):
            if start <= dates[-1] and dates[dates < start].nunique() >= _LEAST_DAYS:
                return start
    return None


def _scores(held_out: HeldOut, measures: Iterable[str], prob: float) -> pd.DataFrame:
    """A row for each measure and date."""
    tables = []
    for measure in measures:
        columns = {"date": held_out.dates, "measure": measure, "seen": held_out.observed[measure]}
        tables.append(pd.DataFrame(columns | interval_columns(held_out.drawn[measure], prob)))
    return pd.concat(tables, ignore_index=True)


def split_last_week(history: History) -> tuple[History, History] | None:
    """The days before the last seven, and those seven; None if too few would be left to fit."""
    assert history.dates is not None
    earlier = history.dates <= history.dates[-1] - pd.Timedelta(weeks=1)
    if history.dates[earlier].nunique() < _LEAST_DAYS_BEFORE_A_WEEK:
        return None
    keep = history._keep_windows if isinstance(history, QueueLog) else history._keep
    return keep(earlier), keep(~earlier)


def backtest_last_week(
    build: Callable[[History], pm.Model],
    past: History,
    week: History,
    within: float,
    seed: int,
    counting: Counting = Counting(),
) -> pd.DataFrame:
    """A quick backtest of one week for a plan, which is told the roster but not the arrivals.

    It is meant for a process of its own, and is silent: the plan's own fit gives any message.
    """
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            model, rng = build(past), np.random.default_rng(seed)
            fit = sample_for_forecasts(model, rng, most_chains=1)
            held_out = family_of(model).predict_held_out(
                posterior_of(fit), week, within, 200, rng, counting=counting
            )
    finally:
        logging.disable(logging.NOTSET)
    measures = [name for name in ("calls", "service_level", "p_abandon") if name in held_out.drawn]
    return _scores(held_out, measures, 0.9).dropna().reset_index(drop=True)
