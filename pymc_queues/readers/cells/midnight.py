"""The sign that times in UTC are far from the centre's own clock."""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.logs.clock import DAY, SECONDS
from pymc_queues.messages import Argument
from pymc_queues.readers.cells.times import Timeline
from pymc_queues.readers.tables.table import Table

_LEAST_CALLS = 50
_AROUND_MIDNIGHT, _AROUND_NOON = [22, 23, 0, 1], [10, 11, 12, 13]


def doubt_utc(table: Table, timeline: Timeline, calls: Floats | None = None) -> None:
    """`calls` are those at each of the timeline's first times; by default one."""
    origin, times = timeline.origin, timeline.times[0]
    if origin is None or origin.tz is None or origin.utcoffset() or table.zone_was_given:
        return
    hours = (times * SECONDS[timeline.unit or "s"] % DAY // 3600).astype(np.int64)
    by_hour = np.bincount(hours, calls, 24)
    straddles = by_hour[[23, 0]].min() > 0.1 * by_hour.max() and by_hour.sum() >= _LEAST_CALLS
    if straddles and by_hour[_AROUND_MIDNIGHT].sum() > 2 * by_hour[_AROUND_NOON].sum():
        table.doubt(
            "The times are in UTC, and the busy hours straddle midnight, which splits each working "
            "day in two. Name the centre's zone: ",
            Argument("time_zone", "America/Los_Angeles"),
            ", say.",
        )
