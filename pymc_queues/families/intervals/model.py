"""`models.intervals`: an Erlang-A queue, observed as counts and mean times by interval."""

import numpy as np
import pandas as pd
import pymc as pm
from numpy.typing import ArrayLike, NDArray
from pytensor.tensor import TensorVariable

from pymc_queues.arguments import checks
from pymc_queues.arrays import Mask
from pymc_queues.families.common.measures import record_measures
from pymc_queues.families.common.priors import Priors, prior, scaled_rate
from pymc_queues.families.common.recipes import ready_made
from pymc_queues.families.common.seasons import free_day_factors
from pymc_queues.families.common.servers import require_one_per_interval, servers_data
from pymc_queues.families.common.volumes.days import DailyVolume, EarlierCounts
from pymc_queues.families.intervals.family import IntervalsFamily
from pymc_queues.logs.clock import Clock
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.volumes.counts import CountTable, cells_of
from pymc_queues.logs.volumes.holidays import Holidays
from pymc_queues.messages import Argument, DataWarning, Message, warn
from pymc_queues.metrics.erlang import ErlangA

_SERVERS = Message(Argument("servers"))


@ready_made(IntervalsFamily)
def intervals(
    report: IntervalReport,
    servers: ArrayLike | None = None,
    *,
    within: float | None = None,
    priors: Priors | None = None,
    covariates: pd.DataFrame | None = None,
    country: str | None = None,
    holidays: Holidays | None = None,
    history: EarlierCounts | None = None,
    handling: float | None = None,
    patience: float | None = None,
) -> pm.Model:
    """A model of an Erlang-A queue, from counts and mean times by interval.

    Each day's calls have the terms of `volume`, and those of an interval are negative binomial
    around its share of them. Mean handling times give the service rate, and abandonments over
    the total wait give the abandonment rate. Priors scale with the report.

    Parameters
    ----------
    report : IntervalReport
        From `read_intervals`. Its mean wait is taken to be over all calls offered.
    servers : int or array_like, optional
        The agents serving, in all intervals of the day or in each. With it, the model records
        the measures of `metrics.ErlangA` by `interval`, on a typical day.
    within : float, optional
        The wait for `service_level`, in the report's unit. By default 20 seconds.
    priors : dict, optional
        Priors by name, each with a method ``create_variable(name)``, such as pymc-extras' `Prior`.
    covariates : pandas.DataFrame, optional
        A row for each date, past and planned, and a column for each predictor of the calls.
    country, holidays, history : optional
        As for `workforce`.
    handling, patience : float, optional
        The mean handling time, and the mean time after which a waiting caller hangs up, in the
        report's unit. Each is taken as known, and is used only if the report cannot show it.

    Returns
    -------
    pymc.Model
        With `arrival` (the typical rate), `interval_arrival` (by time of day), `service` if the
        report has handling times, and `abandon` if it has waits.

    Examples
    --------
    >>> from pymc_queues import read_intervals
    >>> frame = pd.DataFrame({
    ...     "start": ["2024-03-04 09:00", "2024-03-04 09:30"], "offered": [40, 52],
    ...     "answered": [37, 45], "abandoned": [3, 7], "handling": [180, 195], "wait": [20, 41],
    ... })
    >>> intervals(read_intervals(frame)).observed_RVs
    [offered, log_calls, handling, abandoned]
    """
    if not isinstance(report, IntervalReport):
        raise TypeError(f"report is a {type(report).__name__}. Read one with pq.read_intervals.")
    if not report.offered.sum():
        raise ValueError(f"{report!r} has no calls, so it says nothing of the queue.")
    table = CountTable.from_cells(cells_of(report), report.origin)
    volume = DailyVolume(table, country, holidays, covariates, history)
    with pm.Model() as model:
        arrival = _add_offered(report, volume)
        service = _or_assumed("service", _add_handling(report), "handling", handling)
        abandon = _or_assumed("abandon", _add_abandoned(report), "patience", patience)
        if servers is not None:
            if service is None:
                raise ValueError(_SERVERS + " needs mean handling times, which the report lacks.")
            if abandon is None and report.abandoned.any():
                raise ValueError(_SERVERS + " needs mean waits, to learn how soon callers abandon.")
            require_one_per_interval(given := checks.counts("servers", servers, minimum=1))
            staffing = servers_data(given)
            queue = ErlangA(arrival, service, 0 if abandon is None else abandon, staffing)
            record_measures(queue, within, report.time_unit, dims="interval")
    return model


def _or_assumed(
    name: str, rate: TensorVariable | None, argument: str, mean: float | None
) -> TensorVariable | None:
    """The `rate` that the report shows, or else one over the given `mean`."""
    if mean is None:
        return rate
    given = checks.numbers(Message.about(argument), mean)
    checks.require(Message.about(argument), given, (given > 0) & np.isfinite(given), "above 0")
    if rate is None:
        return pm.Deterministic(name, 1 / pm.Data(f"assumed_{argument}", float(given)))
    warn(Message.about(argument, " is not used, as the report shows its own."), DataWarning)
    return rate


def _add_offered(report: IntervalReport, volume: DailyVolume) -> TensorVariable:
    """Returns the arrival rate in each interval of a typical day."""
    days, times = np.zeros(len(report), dtype=int), report.start
    if report.time_unit is not None and report.time_of_day is not None:
        days, times = Clock(report.time_unit, report.origin).day(report.start), report.time_of_day
    day_numbers, first, day = np.unique(days, return_index=True, return_inverse=True)
    starts, interval = np.unique(times, return_inverse=True)
    dates = None if report.dates is None else report.dates[first]

    arrival = prior("arrival", scaled_rate, report.offered.sum() / report.length.sum())
    counts = np.full((len(day_numbers), len(starts)), np.nan)
    counts[day, interval] = report.offered * report.length.mean() / report.length
    holiday = volume.table.dates.isin(volume.calendar.days_off)
    factors = free_day_factors(counts, day_numbers, dates, starts, holiday)
    expected = arrival * factors[day, interval] * report.length
    # Overdispersion: the coefficient of variation of an interval's rate about its expected value.
    burstiness = prior("burstiness", pm.Gamma, 2, 2 / 0.15)
    _observe("offered", pm.NegativeBinomial, report.offered, mu=expected, alpha=burstiness**-2)
    volume.add()
    volume.add_level()
    profile = pm.modelcontext(None)["daily_profile"]
    return pm.Deterministic("interval_arrival", arrival * profile, dims="interval")


def _add_handling(report: IntervalReport) -> TensorVariable | None:
    rows = (report.answered > 0) & (report.handling > 0)
    if not rows.any():
        return None
    calls, means = report.answered[rows], report.handling[rows]
    service = prior("service", scaled_rate, calls.sum() / (calls * means).sum())
    # 1 for independent exponential times; less if the means vary more than those would.
    shape = calls * prior("handling_shape", pm.LogNormal, 0, 1)
    if len(means) > 1 and np.ptp(means) <= 1e-6 * means[0]:  # the shape's estimate would diverge
        warn(
            "Every interval has the same mean handling time, so it looks typed in, not measured. "
            "It is given the uncertainty of a mean of exponential times.",
            DataWarning,
        )
        shape = calls
    _observe("handling", pm.Gamma, means, rows, alpha=shape, beta=shape * service)
    return service


def _add_abandoned(report: IntervalReport) -> TensorVariable | None:
    waited = report.wait > 0
    if not waited.any():
        return None
    # A mean wait rounded to 0 cannot be 0 where somebody abandoned.
    rows = waited | ((report.wait == 0) & (report.abandoned > 0))
    means = np.maximum(report.wait[rows], report.wait[waited].min() / 2)
    waiting = means * np.maximum(report.offered, report.answered + report.abandoned).clip(1)[rows]
    abandoned = report.abandoned[rows]
    abandon = prior("abandon", scaled_rate, max(abandoned.sum(), 0.5) / waiting.sum())
    _observe("abandoned", pm.Poisson, abandoned, rows, mu=abandon * waiting)
    return abandon


def _observe(
    name: str,
    family: type[pm.Distribution],
    values: NDArray[np.number],
    rows: Mask | None = None,
    **parameters: TensorVariable,
) -> None:
    """An observed variable whose coordinate is the position of each of its rows in the report."""
    positions = np.arange(len(values)) if rows is None else np.flatnonzero(rows)
    pm.modelcontext(None).add_coord(f"{name}_row", positions)
    family(name, **parameters, observed=values, dims=f"{name}_row")
