"""Forecasts of one customer's wait, for each in a log or for one who arrives now."""

import datetime
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from pymc_queues.arguments import checks, limits
from pymc_queues.arguments.aliases import Date, Label, Seed
from pymc_queues.arrays import Floats
from pymc_queues.families.base import family_of
from pymc_queues.families.common.what_ifs import posterior_for
from pymc_queues.families.waits import live, tagged
from pymc_queues.families.waits.family import WaitsFamily
from pymc_queues.families.waits.fitted import FittedQueue
from pymc_queues.families.waits.history import hours_of
from pymc_queues.kernels.unseen.state import Hours
from pymc_queues.logs import timestamps
from pymc_queues.logs.clock import SECONDS, in_seconds
from pymc_queues.logs.labels import as_list
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.posterior.draws import model_of

type Time = Date | float
type Waiting = int | Sequence[Time]

_COLUMNS = pd.Index(tagged.COLUMNS)
_WEEKS = Hours(3600.0, np.arange(4 * 168) % 168)


def fitted_queue(
    idata: xr.DataTree, model: pm.Model | None, draws: int = tagged.POSTERIOR_DRAWS
) -> FittedQueue:
    family = family_of(model := model_of(model), method="fitted")
    if not isinstance(family, WaitsFamily):
        raise ValueError(f"{family.name} cannot forecast a customer's wait. Fit models.waits.")
    return family.fitted(posterior_for(idata, model), draws)


def _seed(random_seed: Seed) -> int:
    return int(np.random.default_rng(0 if random_seed is None else random_seed).integers(2**62))


def _seconds(name: str, time: Time, log: QueueLog) -> float:
    """Since the log's time 0. A plain number is in its unit."""
    given = timestamps.as_time_index(name, time)
    if not isinstance(given, pd.DatetimeIndex):
        return float(in_seconds(given.to_numpy(), log.time_unit)[0])
    if log.origin is None or (given.tz is not None and log.origin.tz is None):
        fault = "no dates. Give a number" if log.origin is None else "no time zone. Leave it out"
        raise ValueError(f"{name} is {time!r:.60}, but the log has {fault}.")
    return float(timestamps.seconds_since(log.origin, given)[0])


def forecast_waits(
    idata: xr.DataTree,
    log: QueueLog,
    model: pm.Model | None = None,
    since: Time | None = None,
    *,
    draws: int = tagged.PATHS,
    random_seed: Seed = None,
) -> pd.DataFrame:
    """The wait that each later customer of a log could have been told on arrival.

    A customer is followed through the fitted queue, with later arrivals who go first and those
    ahead who leave. Only what had happened before their arrival is used, and there is no new fit.

    Parameters
    ----------
    idata : xarray.DataTree
        A fit of `models.waits`, or of a model with all the parts of `WaitTerms`.
    log : QueueLog
        The later customers, with some hours of those before them.
    model : pymc.Model, optional
        By default, that of the enclosing ``with`` block.
    since : date, timestamp or float, optional
        The first arrival to forecast. By default, any after the fitted log's last.
    draws : int
        The simulated futures of a customer who is likely to wait.
    random_seed : int or numpy.random.Generator, optional
        With none, the seed is fixed, so that a customer is always told the same.

    Returns
    -------
    pandas.DataFrame
        A row for each customer, under their index in ``log.to_frame()``: their `arrival`, `group`
        and `p_abandon`, and `low`, `median` and `high`. Those are the 5%, 50% and 95% points of the
        wait of one who is served in the end, in the log's unit.

    Examples
    --------
    >>> pq.forecast_waits(idata, year, model=model, since="2009-09-01")  # doctest: +SKIP
    """
    return waits_table(fitted_queue(idata, model), log, since, draws, random_seed)


def waits_table(
    fitted: FittedQueue, log: QueueLog, since: Time | None, draws: int, random_seed: Seed
) -> pd.DataFrame:
    """`forecast_waits`, from a fitted queue."""
    draws, known = int(checks.counts("draws", draws, 20, limits.DRAWS)), fitted.data.log
    arrival = tagged.checked_log(fitted, log).arrival
    seconds = in_seconds(arrival, log.time_unit)
    if since is not None:
        first = _seconds("since", since, log)
    elif known.origin is None:
        first = -np.inf  # undated logs share no clock
    else:
        first = _seconds("since", known.origin, log) + fitted.data.recorded.arrival[-1] + 1e-4
    if not len(rows := np.flatnonzero(seconds >= first)):
        after = "the fitted log" if since is None else f"since={since!r:.60}"
        raise ValueError(
            f"No customer arrives after {after}. Give a later log, or an earlier since."
        )
    values = tagged.customers_waits(fitted, log, rows, draws, _seed(random_seed))
    times = arrival[rows] if log.origin is None else timestamps.after(log.origin, seconds[rows])
    table = pd.DataFrame(
        {"arrival": times, "group": None if log.group is None else log.group[rows]}, rows
    )
    return table.assign(**dict(zip(tagged.COLUMNS, values.T, strict=True)))


class _Prepared:
    """The last fit that `live_waits` was given, as a call must take only a millisecond or two."""

    last: "_Prepared | None" = None

    def __init__(self, idata: xr.DataTree, model: pm.Model) -> None:
        self._key, self.fitted = self._key_of(idata, model), fitted_queue(idata, model)

    @staticmethod
    def _key_of(idata: xr.DataTree, model: pm.Model) -> list[object]:
        posterior = getattr(idata, "children", {}).get("posterior", idata)
        return [model, idata, *getattr(posterior, "variables", {}).values()]

    @classmethod
    def of(cls, idata: xr.DataTree, model: pm.Model) -> "_Prepared":
        last = cls.last
        if last is None or list(map(id, last._key)) != list(map(id, cls._key_of(idata, model))):
            last = cls.last = cls(idata, model)
        return last

    @cached_property
    def moments(self) -> live.Moments:
        return live.Moments(self.fitted)


def live_waits(
    idata: xr.DataTree,
    waiting: Mapping[Label, Waiting] | Waiting | QueueLog,
    model: pm.Model | None = None,
    *,
    now: Time | None = None,
    starts: Sequence[Time] = (),
    in_service: int | None = None,
    group: Label | Sequence[Label] | None = None,
    draws: int = tagged.PATHS,
    random_seed: Seed = None,
) -> pd.DataFrame:
    """The wait to announce to a customer who arrives now.

    Parameters
    ----------
    idata, model, draws, random_seed
        As for `forecast_waits`.
    waiting : dict, int, list or QueueLog
        For each class, the number waiting or, better, when each arrived. With one class it needs
        no dict. A log of the last hours is best, and needs no `starts` or `in_service`.
    now : timestamp or float, optional
        By default, a log's last arrival. Numbers need it, if the fitted log has a time unit.
    starts : list, optional
        When the latest customers were taken, in the time since the queue was last empty.
    in_service : int, optional
        What is not given is as at the fitted log's moments with about this hour and these numbers.
    group : label or list of labels, optional
        The new customer's class. By default, there is a row for each.

    Returns
    -------
    pandas.DataFrame
        By `group`, the `p_abandon`, `low`, `median` and `high` of `forecast_waits`, in the fitted
        log's unit.

    Examples
    --------
    >>> pq.live_waits(idata, {3: 2, 4: 1}, model, now="2010-01-04 14:30",
    ...               starts=["2010-01-04 13:50", "2010-01-04 14:12"])  # doctest: +SKIP
    """
    fitted = (prepared := _Prepared.of(idata, model_of(model))).fitted
    classes, draws = fitted.data.queue.classes, int(checks.counts("draws", draws, 20, limits.DRAWS))
    wanted = (
        range(len(classes))
        if group is None
        else [fitted.class_of("group", x) for x in as_list(group)]
    )
    if isinstance(waiting, QueueLog):
        if len(starts) or in_service is not None:
            raise ValueError("A log has its own starts and services, so leave those out.")
        last = waiting.arrival[-1] if now is None else now
        state, hours = live.state_of_log(fitted, waiting, _seconds("now", last, waiting))
        states = [state]
    else:
        time, hours = _time_of_week(fitted.data.log, now)
        if not isinstance(waiting, Mapping) and len(classes) > 1 and waiting != 0:
            raise ValueError(f"waiting must be by class, like {{{classes[0]!r}: 2}}.")
        given = waiting if isinstance(waiting, Mapping) else {classes[0]: waiting}
        own = {fitted.class_of("waiting", x): _waiting(fitted, y, now) for x, y in given.items()}
        busy = None if in_service is None else int(checks.counts("in_service", in_service))
        hour = int(time // 3600) % 24
        states = prepared.moments.states(
            time, hour, own, _ages("starts", fitted, starts, now), busy
        )
    rng = np.random.default_rng(_seed(random_seed))
    rows = np.array([tagged.outlook(fitted, states, hours, x, draws, rng) for x in wanted])
    return pd.DataFrame(rows, pd.Index(classes[list(wanted)], object, name="group"), _COLUMNS)


def _is_number(time: object) -> bool:
    return isinstance(time, int | float | np.number)


def _timestamp(name: str, time: object, log: QueueLog) -> pd.Timestamp:
    """On the fitted log's clock."""
    stamp = (
        pd.Timestamp(time)
        if isinstance(time, datetime.date)
        else timestamps.as_timestamp(name, time)
    )
    zone = None if log.origin is None else log.origin.tz
    return stamp if stamp.tz is None else stamp.tz_convert(zone or stamp.tz).tz_localize(None)


def _time_of_week(log: QueueLog, now: Time | None) -> tuple[float, Hours]:
    """The seconds since Monday began, and the hours to go with them."""
    if log.time_unit is None:
        return 0.0, hours_of(None, False, 0)
    if now is None:
        raise ValueError('Waits depend on the hour, so give now, like "2024-03-04 14:30".')
    if _is_number(now) and log.origin is None:
        return _seconds("now", now, log) % 86_400, hours_of(None, True, 0)
    if _is_number(now) and log.origin is not None:
        now = log.origin + pd.Timedelta(seconds=_seconds("now", now, log))
    stamp = _timestamp("now", now, log)
    time = 3600.0 * stamp.hour + 60 * stamp.minute + stamp.second
    return (
        (time, hours_of(None, True, 0))
        if log.origin is None
        else (86_400 * stamp.day_of_week + time, _WEEKS)
    )


def _ages(name: str, fitted: FittedQueue, times: Sequence[Time], now: Time | None) -> Floats:
    """The seconds from each time until now."""
    log, times = fitted.data.log, as_list(times)
    if not times:
        return np.empty(0)
    if now is None or any(_is_number(time) != _is_number(now) for time in times):
        raise ValueError(f"{name} has times, so give now too, and in the same form.")
    if _is_number(now):
        ages = (np.float64(now) - np.array(times, float)) * SECONDS[log.time_unit or "s"]  # type: ignore[arg-type]
    else:
        end = _timestamp("now", now, log)
        ages = np.array([(end - _timestamp(name, time, log)).total_seconds() for time in times])
    if not (ages >= 0).all():
        raise ValueError(
            f"{name} has {times[np.argmin(ages >= 0)]}, which is not before now. Correct one."
        )
    return ages


def _waiting(fitted: FittedQueue, given: Waiting, now: Time | None) -> int | Floats:
    if isinstance(given, int | float | np.number):
        return int(checks.counts("waiting", given, 0, 100_000))
    return _ages("waiting", fitted, given, now)
