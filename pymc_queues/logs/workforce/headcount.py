"""A roster of headcounts, inferred for a log that has neither agents' names nor a roster."""

import numpy as np

from pymc_queues.logs import timestamps
from pymc_queues.logs.clock import in_seconds
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.spells import count_at
from pymc_queues.logs.workforce.half_hours import HalfHours, days_of, half_hours

_TALKS_IN_A_PIECE = 10


def peak_headcounts(log: QueueLog) -> Roster:
    """A roster with each half hour's peak number of simultaneous calls, and at least one agent."""
    served = ~np.isnan(log.start)
    if not served.any():
        raise ValueError(f"Nobody was served in {log!r}, so it says nothing of the agents.")
    start, end = (in_seconds(t[served], log.time_unit) for t in (log.start, log.present_until))
    parts = half_hours(*days_of(log), log)
    if log.time_unit is None:
        parts = _cut(parts, _TALKS_IN_A_PIECE * float((end - start).mean()))
    peak = count_at(start, end, parts.start).clip(1)
    np.maximum.at(peak, parts.place(start), count_at(start, end, start))
    if log.origin is None:
        return Roster(parts.start, parts.end, agents=peak, time_unit=log.time_unit and "s")
    opens, closes = (timestamps.after(log.origin, edge) for edge in (parts.start, parts.end))
    return Roster(opens, closes, agents=peak)


def _cut(parts: HalfHours, length: float) -> HalfHours:
    counts = np.ceil((parts.end - parts.start) / length).astype(int)
    edges = [np.linspace(*span) for span in zip(parts.start, parts.end, counts + 1, strict=True)]
    start, end = (np.concatenate([e[own] for e in edges]) for own in (np.s_[:-1], np.s_[1:]))
    return HalfHours(start, end, parts.window.repeat(counts), parts.slot.repeat(counts))
