"""Finds isolated times that lie far from all the others, as when a year is mistyped."""

from collections.abc import Sequence

import numpy as np

from pymc_queues.arrays import Floats, Mask
from pymc_queues.logs.clock import DAY
from pymc_queues.readers.tables.table import Table

_MIN_GAP = 300 * DAY
_MAX_OUTLIERS = 0.1  # of the rows; more than this are a separate period of data
_MIN_ROWS = 4


def outlying(columns: Sequence[Floats], used: Mask, min_gap: float, spans: float) -> list[Mask]:
    """Each column's few rows beyond a gap of over `min_gap` and `spans` times the bulk's range."""
    no_outliers = [np.zeros(len(used), bool) for _ in columns]
    lowest = min(np.fmin.reduce(times, initial=np.inf, where=used) for times in columns)
    highest = max(np.fmax.reduce(times, initial=-np.inf, where=used) for times in columns)
    if not highest - lowest > min_gap or used.sum() < _MIN_ROWS:
        return no_outliers
    step = used.sum() // 100_000 + 1
    bulk = np.sort(np.concatenate([times[used][::step] for times in columns]))
    bulk = bulk[~np.isnan(bulk)]
    few = min(max(int(_MAX_OUTLIERS * len(bulk)), len(columns)), (len(bulk) - 1) // 2)
    if few < 0:
        return no_outliers
    low, high = bulk[few], bulk[-1 - few]
    gap = max(min_gap, spans * (high - low))
    if not gap > 0:
        return no_outliers
    # Extend the bulk to every time that it reaches in steps no longer than the gap.
    high = _extend(high, [times[used & (times > high)] for times in columns], gap)
    low = -_extend(-low, [-times[used & (times < low)] for times in columns], gap)
    beyond = [used & ((times < low) | (times > high)) for times in columns]
    too_many = np.any(beyond, axis=0).sum() > max(1, _MAX_OUTLIERS * used.sum())
    return no_outliers if too_many else beyond


def _extend(edge: float, beyond: list[Floats], gap: float) -> float:
    times = np.sort(np.concatenate([[edge], *beyond]))
    return float(times[np.argmax(np.append(np.diff(times), np.inf) > gap)])


def reject_outliers(table: Table, names: Sequence[str], seconds: Sequence[Floats]) -> None:
    """Reject the rows that would stretch a log over years in which nothing else happens."""
    beyond = outlying(seconds, table.used, _MIN_GAP, spans=2)
    if not np.any(beyond):
        return
    usual = np.nanmedian(np.concatenate([times[table.used] for times in seconds]))

    def reason(row: int) -> str:
        column = next(index for index, rows in enumerate(beyond) if rows[row])
        years = (seconds[column][row] - usual) / (365.25 * DAY)
        count = f"{abs(years):,.0f}" if abs(years) < 1e6 else "countless"
        return (
            f"{table.cell(names[column], row)} puts it {count} year{'s' * (count != '1')} "
            f"{'after' if years > 0 else 'before'} the other rows"
        )

    table.reject(np.any(beyond, axis=0), reason)
