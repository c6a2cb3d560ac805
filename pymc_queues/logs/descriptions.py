"""Describes a queue's log: in one line, in a table by day, and by labels for its times."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pymc_queues.logs.clock import Clock

if TYPE_CHECKING:
    import xarray as xr

    from pymc_queues.logs.interval_report import IntervalReport
    from pymc_queues.logs.queue_log import QueueLog


def one_line(log: "QueueLog") -> str:
    served, abandoned, censored = np.bincount(log._outcomes(), minlength=3)
    outcomes = f"customers ({served:,} served, {abandoned:,} abandoned, {censored:,} censored)"
    count = len(log.windows)
    parts = [
        f"{len(log):,} {'arrivals alone' if log.arrivals_only else outcomes}",
        f"{'window' if count == 1 else f'{count} windows from'} {log.windows[0, 0]:g} to "
        f"{log.windows[-1, 1]:g} {log.time_unit or ''}".rstrip(),
    ]
    if log.origin is not None:
        parts[-1] += f" after {log.origin:%Y-%m-%d %H:%M}"
    if len(log.dropped):
        parts.append(f"{len(log.dropped):,} rows dropped")
    if log.notes:
        parts.append("see .notes")
    return f"<QueueLog: {', '.join(parts)}>"


def window_labels(log: "QueueLog") -> pd.Index:
    """Each window's date; its opening time, if dates repeat; or in an undated log its position."""
    if log.dates is None:
        return pd.RangeIndex(len(log.windows), name="window")
    return log.dates.rename("date") if log.dates.is_unique else local_times(log, log.windows[:, 0])


def local_times(log: "QueueLog | IntervalReport", times: np.ndarray) -> pd.DatetimeIndex:
    """A dated log's `times` on the local clock."""
    assert log.time_unit is not None
    clock = Clock(log.time_unit, log.origin)
    elapsed = pd.to_timedelta(clock.wall(times), unit="s").round("ms")
    return (clock.dates([0])[0] + elapsed).rename("start")


def rows_starting_at(
    dim: str, log: "QueueLog | IntervalReport", starts: np.ndarray
) -> "xr.Coordinates":
    """Labels along `dim`: the `starts`, in a dated log as timestamps with a date and an interval.

    Beside a `dim` such as "calls_start", those are "calls_date" and "calls_interval".
    """
    import xarray as xr  # reading a log does not wait for it

    if log.origin is None:
        return xr.Coordinates({dim: starts})
    times, prefix = local_times(log, starts).rename(dim), dim.removesuffix("start")
    parts = {"date": times.normalize(), "interval": times.strftime("%H:%M").to_numpy(str)}
    return xr.Coordinates({dim: times} | {prefix + name: (dim, x) for name, x in parts.items()})


def overview(log: "QueueLog") -> tuple[str, pd.DataFrame]:
    """A title, and the arrivals of each date, or of each window if the log has no dates."""
    if log.origin is None or log.time_unit is None:
        title = one_line(log)
        rows = pd.Index(np.searchsorted(log.windows[:, 0], log.arrival, "right") - 1, name="window")
    else:
        first, last = local_times(log, log.windows.ravel()[[0, -1]])
        title = f"QueueLog: {len(log):,} customers, {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}"
        title += f", {len(log.dropped):,} rows dropped" * bool(len(log.dropped))
        rows = local_times(log, log.arrival).normalize().rename("date")
    columns = {"arrivals": np.ones(len(log), int)}
    means, unit = {}, f" ({log.time_unit})" * bool(log.time_unit)
    if not log.arrivals_only:
        outcomes = ("served", "abandoned", "censored")
        columns |= {name: log._outcomes() == code for code, name in enumerate(outcomes)}
        means[f"mean wait{unit}"] = np.fmin(log.start, log.end) - log.arrival
        means[f"mean service{unit}"] = log.end - log.start
    groups = pd.DataFrame(columns | means, rows)[log.arrived_in_window].groupby(level=0)
    return title, groups.agg(dict.fromkeys(columns, "sum") | dict.fromkeys(means, "mean"))
