"""A roster for a log that names no agents and came with none."""

import numpy as np

from pymc_queues.logs import timestamps
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.spells import count_at
from pymc_queues.logs.workforce.duty import days_of, in_seconds
from pymc_queues.logs.workforce.half_hours import HalfHours, half_hours

_TALKS_IN_A_PIECE = 10


def most_talking(log: QueueLog) -> Roster:
    """In each half hour, as many agents as were ever talking at once in it, and at least one."""
    served = ~np.isnan(log.start)
    if not served.any():
        raise ValueError(f"Nobody was served in {log!r}, so it says nothing of the agents.")
    start, end = (in_seconds(t[served], log.time_unit) for t in (log.start, log.present_until))
    parts = half_hours(*days_of(log), log)
    if log.time_unit is None:
        parts = _cut(parts, _TALKS_IN_A_PIECE * float((end - start).mean()))
    most = count_at(start, end, parts.start).clip(1)
    np.maximum.at(most, parts.place(start), count_at(start, end, start))
    if log.origin is None:
        return Roster(parts.start, parts.end, agents=most, time_unit=log.time_unit and "s")
    opens, closes = (timestamps.after(log.origin, edge) for edge in (parts.start, parts.end))
    return Roster(opens, closes, agents=most)


def _cut(parts: HalfHours, length: float) -> HalfHours:
    counts = np.ceil((parts.end - parts.start) / length).astype(int)
    edges = [np.linspace(*span) for span in zip(parts.start, parts.end, counts + 1, strict=True)]
    start, end = (np.concatenate([e[own] for e in edges]) for own in (np.s_[:-1], np.s_[1:]))
    return HalfHours(start, end, parts.window.repeat(counts), parts.slot.repeat(counts))
