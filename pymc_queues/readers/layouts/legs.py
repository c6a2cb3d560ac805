"""One call on several rows. A caller who overflows is one customer with the whole wait, and each
agent's leg is that agent's service."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pymc_queues.arrays import Codes
from pymc_queues.logs.clock import SECONDS
from pymc_queues.readers.cells import values
from pymc_queues.readers.layouts.visits import Visits
from pymc_queues.readers.tables.headers import normalize
from pymc_queues.readers.tables.table import Table

_LONGEST_HANDOVER, _ROUNDING = 120, 2  # seconds; an announcement may play between two queues
_MIXER = 0x2545F4914F6CDD1D  # any large odd number


def join_legs(table: Table, visits: Visits, call: Codes) -> Visits:
    """`call` has a code for each row, or -1. A leg that went on unserved joins the next one."""
    rows = np.flatnonzero(visits.rows & table.used & (call >= 0))
    rows = rows[np.bincount(call[rows])[call[rows]] > 1]
    if not len(rows):
        return visits
    arrival, start, end = visits.timeline.times
    second = 1 / SECONDS[visits.timeline.unit] if visits.timeline.unit else 0
    # Phones that ring together all stop when one is answered.
    waited_until = np.where(np.isnan(start), end - _ROUNDING * second, start)[rows]
    rows = rows[np.lexsort((arrival[rows], waited_until, call[rows]))]
    earlier, later = rows[:-1], rows[1:]
    same = call[earlier] == call[later]
    goes_on = same & np.isnan(start[earlier])
    goes_on &= arrival[later] <= end[earlier] + _LONGEST_HANDOVER * second
    first = pd.Series(arrival[rows]).groupby(np.r_[0, np.cumsum(~goes_on)]).transform("min")
    arrival = arrival.copy()
    arrival[rows] = first
    if goes_on.any():
        table.note(
            f"{table.count(table.mask(earlier[goes_on]), 'leg')} went on to another queue or to an "
            "agent. Such a caller is one customer, with the whole wait."
        )
        table.skip(table.mask(earlier[goes_on]), "one leg of a call, whose wait is in the next")
    if len(again := later[same & ~goes_on]):
        table.note(
            f"{table.count(table.mask(again), 'row')} had the id of an earlier one, as after a "
            "transfer. Each agent's leg counts as a customer."
        )
    timeline = visits.timeline._replace(times=[arrival, start, end])
    return visits._replace(timeline=timeline, rows=visits.rows & table.used)


def join_by_call_id(table: Table, visits: Visits, name: str) -> Visits:
    """Join the rows that share an id in the column `name`."""
    if "seq" in normalize(name):  # such an id ends in the number of the leg
        table.put(name, pc.replace_substring_regex(table.text(name), r"\s*-\s*\d+$", ""))
    if _are_all_distinct(table, name):
        return visits
    return join_legs(table, visits, values.distinct(values.present(table, name))[1])


def _are_all_distinct(table: Table, name: str) -> bool:
    """True only if no id repeats. Sorting a hash of each is much faster than counting them."""
    if (numbers := table.cast(name, pa.int64())) is None:
        text = table.text(name)
        bounds = np.frombuffer(text.buffers()[1], np.int64, len(text) + 1, 8 * text.offset)
        first, last = bounds[:-1], bounds[1:] - 8
        if (last < first).any():
            return False
        words = np.ndarray(bounds[-1] - 7, np.int64, text.buffers()[2], strides=(1,))
        numbers = (words[first] * _MIXER + words[(first + last) // 2]) * _MIXER + words[last]
    return bool(np.diff(np.sort(numbers)).all())
