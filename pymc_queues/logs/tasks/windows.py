"""The window in which a process log is complete, inferred from its visits.

An export cuts a running system, and rarely says how. At its start, a case whose earlier activities
are missing looks like an arrival. At its end, a case whose next activity had not ended looks as if
it left, or is missing whole. So the window leaves out the time in which that can happen.
"""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.logs.tasks.visits import Visits

_MIN_CASES = 30  # a smaller log is too small to infer a window, and is taken as complete
_MAX_TRUNCATED = 0.25  # the expected number of truncated cases that is tolerated


def _settling_time(lengths: Floats, span: float) -> float:
    """The time after which, on average, `_MAX_TRUNCATED` of the stays in progress remain."""
    lengths = np.sort(lengths[np.isfinite(lengths)])[::-1]
    if not len(lengths):
        return 0.0
    # With the k longest, the excess over a time is their sum less k times that time.
    times = (np.cumsum(lengths) - _MAX_TRUNCATED * span) / np.arange(1, len(lengths) + 1)
    return max(float(times.max()), 0.0)


def _opening(visits: Visits, last: float) -> float:
    """When the window opens: at the first completion, or once all cases in progress appear."""
    opens = visits.end.min()
    entries = visits.take(np.flatnonzero(visits.first & (visits.arrive > opens)))
    margin = _settling_time(visits.end - visits.arrive, last - opens)
    late = entries.arrive > opens + min(3 * margin, (last - opens) / 3)
    truncated = ~np.isin(entries.station, entries.station[late])
    if entries.shown.sum() > 0.8 * len(late):
        truncated |= ~entries.shown & ~late
    if not truncated.any():
        return opens
    return max(entries.arrive[truncated].max(), opens + min(margin, (last - opens) / 3))


def window_of(visits: Visits, lists_unfinished: bool) -> tuple[float, float, float]:
    """For one realization: the opening, the close, and until when arrivals were exported.

    With `lists_unfinished`, a case whose last visit ended has left.
    """
    times = (visits.arrive, visits.start, visits.end)
    last = max(np.max(x, initial=-np.inf, where=np.isfinite(x)) for x in times)
    came, left = visits.arrive[visits.first], visits.end[visits.last]
    full_span = came.min(), last, last if lists_unfinished or not np.ptp(came) else came.max()
    if len(came) < _MIN_CASES or not visits.end.min() < came.max():
        return full_span
    opens = _opening(visits, last)
    if lists_unfinished:
        return opens, last, last
    margin = min(_settling_time(left - came, last - opens), (last - opens) / 2)
    closes = min(came.max(), last - margin)
    return (opens, closes, closes) if opens < closes else full_span
