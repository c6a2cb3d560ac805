"""Single times that lie absurdly far from all the others, as when a year is mistyped."""

from collections.abc import Sequence

import numpy as np

from pymc_queues.arrays import Floats, Mask
from pymc_queues.logs.clock import DAY
from pymc_queues.readers.tables.table import Table

_LEAST_GAP = 300 * DAY
_MOST_ASTRAY = 0.1  # of the rows; more than this are a period of their own
_LEAST_ROWS = 4


def astray(columns: Sequence[Floats], used: Mask, least_gap: float, spans: float) -> list[Mask]:
    """For each column, the few rows beyond a gap of `least_gap`, and `spans` of all the others."""
    nobody = [np.zeros(len(used), bool) for _ in columns]
    lowest = min(np.fmin.reduce(times, initial=np.inf, where=used) for times in columns)
    highest = max(np.fmax.reduce(times, initial=-np.inf, where=used) for times in columns)
    if not highest - lowest > least_gap or used.sum() < _LEAST_ROWS:
        return nobody
    step = used.sum() // 100_000 + 1
    body = np.sort(np.concatenate([times[used][::step] for times in columns]))
    body = body[~np.isnan(body)]
    few = min(max(int(_MOST_ASTRAY * len(body)), len(columns)), (len(body) - 1) // 2)
    if few < 0:
        return nobody
    low, high = body[few], body[-1 - few]
    gap = max(least_gap, spans * (high - low))
    if not gap > 0:
        return nobody
    # The ends of the body grow by every time that is within the gap of them.
    high = _reach(high, [times[used & (times > high)] for times in columns], gap)
    low = -_reach(-low, [-times[used & (times < low)] for times in columns], gap)
    beyond = [used & ((times < low) | (times > high)) for times in columns]
    too_many = np.any(beyond, axis=0).sum() > max(1, _MOST_ASTRAY * used.sum())
    return nobody if too_many else beyond


def _reach(edge: float, beyond: list[Floats], gap: float) -> float:
    times = np.sort(np.concatenate([[edge], *beyond]))
    return float(times[np.argmax(np.append(np.diff(times), np.inf) > gap)])


def reject_absurd(table: Table, names: Sequence[str], seconds: Sequence[Floats]) -> None:
    """Reject the rows that would stretch a log over years in which nothing else happens."""
    beyond = astray(seconds, table.used, _LEAST_GAP, spans=2)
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
