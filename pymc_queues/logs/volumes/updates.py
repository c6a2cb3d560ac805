"""The counts that came after a fit, in the fit's own intervals."""

import numpy as np
import pandas as pd

from pymc_queues.logs.clock import DAY, Clock, in_seconds
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.volumes.counts import Cells, Counts, CountTable, cells_of, require_dated
from pymc_queues.messages import DataWarning, warn


def later_cells(fitted: CountTable, so_far: Counts) -> Cells:
    """`so_far`, whose intervals may be shorter than the fit's. The last may be incomplete."""
    require_dated("so_far", so_far)
    assert fitted.origin is not None
    assert so_far.origin is not None
    if None not in (fitted.origin.tz, so_far.origin.tz) and (
        str(fitted.origin.tz) != str(so_far.origin.tz)
    ):
        raise ValueError(
            f"so_far is in the zone {so_far.origin.tz}, but the fit is in {fitted.origin.tz}. Read "
            "both with one time_zone."
        )
    cells = _by_minute(so_far) if isinstance(so_far, QueueLog) else cells_of(so_far)
    end = fitted.cells.end[-1]
    if cells.start[0] < end and (cells.calls[cells.start < end].any() or cells.end[-1] <= end):
        raise ValueError(
            f"so_far begins at {cells.start[0]:%Y-%m-%d %H:%M}, but the fit has the calls up to "
            f"{end:%Y-%m-%d %H:%M}, so it overlaps the fit. Give only those that came later."
        )
    cells = cells.take(cells.start >= end)
    if np.median(cells.length) > 1.1 * np.median(fitted.lengths):
        raise ValueError(
            f"The rows of so_far are {np.median(cells.length) / 60:g} minutes long, but the fit's "
            f"are {np.median(fitted.lengths) / 60:g}. Give it rows that are no longer."
        )
    slot = (np.searchsorted(fitted.slots, cells.slot, side="right") - 1).clip(0)
    offset = cells.slot - fitted.slots[slot]
    inside = (offset >= 0) & (offset < fitted.lengths.max() + 3600 * fitted.is_daily)
    usual = fitted.usual_slots[cells.date.day_of_week, slot] & inside
    # A closed day says nothing of the level, and its rows of zeros are no count of calls.
    called = pd.Series(cells.calls).groupby(cells.date).transform("sum").to_numpy() > 0
    kept = usual & (called | (cells.date == cells.date[-1]))
    if fitted.is_daily and cells.end[-1] < cells.date[-1] + pd.Timedelta(hours=20):
        raise ValueError(
            f"so_far ends at {cells.end[-1]:%Y-%m-%d %H:%M}, but a fit of counts by day cannot "
            "tell what part of a day that is. Give whole days, or fit counts by hour."
        )
    if outside := int(cells.calls[~kept].sum()):
        warn(
            f"{outside:,} calls of so_far came outside the fit's opening hours, the first at "
            f"{cells.start[~kept & (cells.calls > 0)][0]:%Y-%m-%d %H:%M}, and are not used.",
            DataWarning,
        )
    cells = cells._replace(slot=fitted.slots[slot]).take(kept)
    if not fitted.is_daily:
        return cells
    counted = pd.Series(cells.length).groupby(cells.date).transform("sum").to_numpy()
    return cells._replace(length=cells.length * DAY / counted)


def _by_minute(log: QueueLog) -> Cells:
    """A log is taken to cover its first day from the start, and to end with its last arrival."""
    assert log.origin is not None
    clock, unit = Clock("s", log.origin), log.time_unit
    times = clock.wall(in_seconds(log.arrival[log.arrived_in_window], unit))
    windows = clock.wall(in_seconds(log.windows, unit))
    if np.isinf(log._stated_windows).any():
        windows = np.array([[times[0] // DAY * DAY, times[-1] + 1]])
    starts = np.concatenate([np.arange(a // 60 * 60, b, 60) for a, b in windows])
    ends = windows[
        (np.searchsorted(windows[:, 1], starts, side="right")).clip(max=len(windows) - 1), 1
    ]
    calls = np.bincount((np.searchsorted(starts, times, side="right") - 1), minlength=len(starts))
    length = np.minimum(ends - starts, 60)
    return Cells(clock.dates(starts // DAY), starts % DAY, length, calls.astype(float))
