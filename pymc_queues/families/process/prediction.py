"""Logs drawn from a fitted process."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from pymc_queues.arguments.aliases import Label
from pymc_queues.arrays import Floats
from pymc_queues.families.common.memory import require_room
from pymc_queues.families.process.data import ProcessData
from pymc_queues.families.process.simulation import Run, Simulator
from pymc_queues.families.process.stays import Stays
from pymc_queues.kernels.process import simulation as column
from pymc_queues.logs.tasks.activity_log import ActivityLog
from pymc_queues.logs.tasks.rows import from_codes

_FURTHEST = 24 * 366 * 5  # hours after the log


def stays_of(data: ProcessData, run: Run, cut: float = np.inf, from_start: bool = False) -> Stays:
    """Of the cases that were followed, as far as a log with that `cut` would show them."""
    rows = run.rows if cut == np.inf else run.rows[run.rows[:, column.END] <= cut]
    stays = Stays.of(rows, run.cases.time if data.shows_arrivals and not from_start else None)
    return stays.take(run.cases.followed[stays.case])


def as_log(data: ProcessData, run: Run, rows: Floats, window: tuple[float, float]) -> ActivityLog:
    """A second person like "Ada" is "Ada +1"."""
    office, rows = data.office, rows[np.argsort(rows[:, column.CASE], kind="stable")]
    case, activity, person = rows[:, : column.READY].astype(np.int64).T
    first, clock, ones = np.diff(case, prepend=-1) != 0, office.clock, np.zeros(len(case), np.int8)
    arrived = run.cases.time[case] if data.shows_arrivals else np.nan
    enable = np.where(first, arrived, rows[:, column.READY])
    start, end = clock.times(rows[:, column.START]), clock.times(rows[:, column.END])
    nth = np.arange(len(run.like)) - np.searchsorted(run.like, run.like)
    names = [
        f"{office.people[like]} +{n}" if n else office.people[like]
        for like, n in zip(run.like, nth, strict=True)
    ]
    columns = {
        "realization": from_codes(ones, [1]),
        "task": from_codes(np.cumsum(first) - 1, pd.RangeIndex(1, first.sum() + 1)),
        "class": from_codes(ones, [1]),
        "station": from_codes(activity, office.activities),
        "resource": from_codes(person, names),
        "enable": np.minimum(clock.times(enable), start),
        "start": start,
        "end": end,
        "suspended": np.round(end - start - rows[:, column.WORK] / clock.unit, 9).clip(0),
        "line": np.arange(len(case)),
    }
    log = ActivityLog._from_valid_activities(
        pd.DataFrame(columns, copy=False),
        clock.times(np.array(window)),
        data.log.time_unit,
        False,
        [[1], [1], office.activities],
    )
    log.origin, log._work_is_known = data.log.origin, True
    return log


def replicate_of(data: ProcessData, run: Run) -> ActivityLog:
    """The run, cut as the log is."""
    followed = run.cases.followed[run.rows[:, column.CASE].astype(np.int64)]
    rows = run.rows[followed & (run.rows[:, column.END] <= data.office.cut)]
    return as_log(data, run, rows, (data.arrivals.opens, data.office.cut))


def _first_starts(data: ProcessData, arrivals: object, days: Floats) -> Floats:
    if not isinstance(arrivals, pd.DataFrame) or "arrival" not in arrivals:
        raise TypeError(
            'arrivals must be a DataFrame with a column "arrival": the timestamp of each case\'s '
            "first start."
        )
    given = arrivals["arrival"]
    try:
        if pd.api.types.is_numeric_dtype(given):
            raise ValueError
        times = data.office.clock.of_timestamps(pd.DatetimeIndex(given))
    except (ValueError, TypeError):
        raise ValueError('arrivals["arrival"] must hold timestamps. Use pd.to_datetime.') from None
    if np.isnan(times).any():
        row = arrivals.index[np.isnan(times).argmax()]
        raise ValueError(f"arrivals has no time in row {row}. Fill it in, or drop the row.")
    if (outside := ~np.isin(times // 24 * 24, days)).any():
        raise ValueError(
            f"arrivals has {outside.sum():,} rows on other days than dates, the first at "
            f"{given.iloc[outside.argmax()]}. Add those days to dates, or drop the rows."
        )
    return times


def later_runs(
    simulator: Simulator,
    posterior: xr.Dataset,
    dates: pd.DatetimeIndex,
    draws: int,
    rng: np.random.Generator,
    arrivals: object = None,
    staff: Mapping[Label, int] | None = None,
) -> Iterator[Run]:
    """Runs in which just the cases that arrive on `dates` are `followed`."""
    data, counts = simulator.data, simulator.rosters.counts(staff)
    if data.log.origin is None:
        raise ValueError(
            "models.process cannot forecast dates from a log that has none. Use pq.replicate, or "
            "export timestamps."
        )
    days, cut = data.office.clock.of_timestamps(dates), data.office.cut
    if days[0] + 24 <= cut or days[-1] > cut + _FURTHEST:
        last = data.office.clock.monday + pd.Timedelta(hours=cut)
        raise ValueError(
            f"dates must be within five years after the fitted log, which ends on {last:%Y-%m-%d}. "
            "For the log's own days, use pq.replicate."
        )
    given = None if arrivals is None else _first_starts(data, arrivals, days)
    closes = days[-1] + 24 + simulator.stays.max()
    visits = data.arrivals.counts.sum() / data.arrivals.exposure.sum() * simulator.visits_a_case
    require_room(draws, visits * 24 * len(days))
    for draw in simulator.draws(posterior, draws, rng):
        times = draw.arrivals(simulator.unseen_from, closes)
        parts, on_dates = [simulator.under_way(draw)], np.isin(times // 24 * 24, days)
        if given is not None:
            parts += [simulator.cases(times[~on_dates], False), simulator.cases(given, True, True)]
            yield simulator.run(draw, parts, cut, counts)
            continue
        # Where the log hides arrivals, a case belongs to the day of its first start.
        run = simulator.run(
            draw, [*parts, simulator.cases(times, times < days[-1] + 24)], cut, counts
        )
        stays, followed = stays_of(data, run), np.zeros(len(run.cases.time), bool)
        followed[stays.case] = np.isin((stays.begin + 1e-8) // 24 * 24, days)
        yield run._replace(cases=run.cases._replace(followed=followed))


def forecast_of(data: ProcessData, run: Run, dates: pd.DatetimeIndex) -> ActivityLog:
    rows = run.rows[run.cases.followed[run.rows[:, column.CASE].astype(np.int64)]]
    days = data.office.clock.of_timestamps(dates)
    return as_log(data, run, rows, (days[0], rows[:, column.END].max(initial=days[-1] + 24)))
