"""The part of a process log that shows everything, judged from its visits.

An export cuts a running system, and rarely says how. At its start, a case whose earlier activities
are missing looks like an arrival. At its end, a case whose next activity had not ended looks as if
it left, or is missing whole. So the window leaves out the time in which that can happen.
"""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.logs.tasks.visits import Visits

FEWEST_CASES = 30  # in a smaller log nothing can be judged, and its cases are taken as whole
_STRAYS = 0.25


def _settling(lengths: Floats, span: float) -> float:
    """The time after which, of the stays under way at a moment, `_STRAYS` remain on average."""
    lengths = np.sort(lengths[np.isfinite(lengths)])[::-1]
    if not len(lengths):
        return 0.0
    # With the k longest, the excess over a time is their sum less k times that time.
    times = (np.cumsum(lengths) - _STRAYS * span) / np.arange(1, len(lengths) + 1)
    return max(float(times.max()), 0.0)


def _opening(visits: Visits, last: float) -> float:
    """At the first completion, or once the cases that were under way have shown themselves."""
    opens = visits.end.min()
    entries = visits.take(np.flatnonzero(visits.first & (visits.arrive > opens)))
    margin = _settling(visits.end - visits.arrive, last - opens)
    late = entries.arrive > opens + min(3 * margin, (last - opens) / 3)
    strays = ~np.isin(entries.station, entries.station[late])
    if entries.shown.sum() > 0.8 * len(late):
        strays |= ~entries.shown & ~late
    if not strays.any():
        return opens
    return max(entries.arrive[strays].max(), opens + min(margin, (last - opens) / 3))


def window_of(visits: Visits, lists_unfinished: bool) -> tuple[float, float, float]:
    """For one realization: the opening, the close, and until when arrivals were exported.

    With `lists_unfinished`, a case whose last visit ended has left.
    """
    times = (visits.arrive, visits.start, visits.end)
    last = max(np.max(x, initial=-np.inf, where=np.isfinite(x)) for x in times)
    came, left = visits.arrive[visits.first], visits.end[visits.last]
    whole = came.min(), last, last if lists_unfinished or not np.ptp(came) else came.max()
    if len(came) < FEWEST_CASES or not visits.end.min() < came.max():
        return whole
    opens = _opening(visits, last)
    if lists_unfinished:
        return opens, last, last
    closes = min(came.max(), last - min(_settling(left - came, last - opens), (last - opens) / 2))
    return (opens, closes, closes) if opens < closes else whole
