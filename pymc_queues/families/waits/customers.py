"""A log's customers as arrays in seconds, with codes for their classes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Integers, Labels, Mask
from pymc_queues.logs.clock import in_seconds
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.spells import label_text
from pymc_queues.logs.workforce.duty import ANY_TYPE, OTHER_TYPES, codes_in

_MOST_CLASSES = 30


class Customers(NamedTuple):
    """A log's times, in seconds if it has a unit. A wait ends, in any way, at `leaves`."""

    arrival: Floats
    start: Floats
    leaves: Floats
    until: Floats
    ended: Mask
    group: Integers

    @property
    def served(self) -> Mask:
        return ~np.isnan(self.start)

    @property
    def wait(self) -> Floats:
        return np.round(self.leaves - self.arrival, 7)


def customers_of(log: QueueLog, classes: Labels) -> Customers:
    """A class that is not among `classes` is the last, if that pools the rare ones, or else -1."""
    arrival, start, until = (
        in_seconds(x, log.time_unit) for x in (log.arrival, log.start, log.present_until)
    )
    group = codes_in(log.group, [label_text(x) for x in classes], len(log))
    if classes[-1] in (ANY_TYPE, OTHER_TYPES):
        group %= len(classes)
    return Customers(
        arrival, start, np.where(np.isnan(start), until, start), until, ~np.isnan(log.end), group
    )


def classes_of(log: QueueLog) -> Labels:
    """Sorted. Missing and very rare ones are pooled."""
    if log.group is None or pd.isna(log.group).all():
        return np.array([ANY_TYPE], dtype=object)
    counts = pd.Series(log.group).value_counts()
    kept = sorted(counts.index[:_MOST_CLASSES], key=lambda x: (isinstance(x, str), x))
    return np.array(
        kept + [OTHER_TYPES] * bool(counts.iloc[:_MOST_CLASSES].sum() < len(log)), dtype=object
    )


def _turns(times: Floats) -> Integers:
    """How many earlier entries have the same time."""
    return pd.Series(times).groupby(times).cumcount().to_numpy()


def paired_ends(customers: Customers, starting: Integers) -> tuple[Integers, Integers]:
    """The services that end just as one of these customers starts, and those customers."""
    ending = np.flatnonzero(customers.served & customers.ended)
    ending = ending[np.argsort(customers.start[ending], kind="stable")]
    ends, starts = (
        pd.MultiIndex.from_arrays([x, _turns(x)])
        for x in (customers.until[ending], customers.start[starting])
    )
    match = starts.get_indexer(ends)
    ending, starting = ending[match >= 0], starting[match[match >= 0]]
    return ending[ending != starting], starting[ending != starting]
