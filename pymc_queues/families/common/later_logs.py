"""The log likelihood of each window of a later log, for models of durations."""

from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.families.common.mixtures import MixtureDraw
from pymc_queues.kernels.mixture.density import log_mass
from pymc_queues.kernels.modulated.likelihood import events as table
from pymc_queues.logs.events import log_events
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.messages import Argument, Message, logger


def checked_later(later: object, fitted: QueueLog | None, served: bool = True) -> QueueLog:
    """`later`, if it is a log that a model of `fitted` can be scored on."""
    if not isinstance(later, QueueLog):
        raise TypeError(f"later is a {type(later).__name__}, but this model is of a QueueLog.")
    if served:
        later._require_services("This model")
    if fitted is None:
        return later
    if None not in (fitted.time_unit, later.time_unit) and fitted.time_unit != later.time_unit:
        text = f"The later log is in {later.time_unit}, but the rates are per {fitted.time_unit}. "
        raise ValueError(
            Message(text, "Read it with ", Argument("time_unit", fitted.time_unit), ".")
        )
    if not (fitted.dates is None or later.dates is None) and later.dates.isin(fitted.dates).any():
        logger.warning("The fit has seen some of these dates, so their scores may flatter it.")
    return later


class Spells(NamedTuple):
    """The part of each duration that lies in one window: its age on entry and on exit."""

    window: Integers
    entry: Floats
    exit: Floats
    ended: Mask

    @classmethod
    def within(cls, windows: Floats, begin: Floats, until: Floats, ended: Mask) -> "Spells":
        first = np.searchsorted(windows[:, 1], begin, "left")
        counts = (np.searchsorted(windows[:, 0], until, "right") - first).clip(0)
        own = np.repeat(np.arange(len(begin)), counts)
        window = first[own] + np.arange(len(own)) - np.repeat(counts.cumsum() - counts, counts)
        (opens, closes), begin, until = windows[window].T, begin[own], until[own]
        is_last = np.append(np.diff(own) > 0, True)[: len(own)]
        entry, exit_ = (np.round(x - begin, 9) for x in (opens.clip(begin), closes.clip(max=until)))
        return cls(window, entry, exit_, ended[own] & is_last & (until <= closes))

    def under(self, mixture: MixtureDraw, resolution: float, windows: int) -> Floats:
        """The log density by window. A rounded duration has its interval's mean density."""
        half, late = resolution / 2, self.entry > 0
        upper = np.where(self.ended, self.exit + half, np.inf)
        terms = log_mass(self.exit - half * self.ended, upper, *mixture)
        terms -= self.ended * np.log(resolution or 1.0)
        terms[late] -= log_mass(self.entry[late], np.full(late.sum(), np.inf), *mixture)
        return np.bincount(self.window, terms, windows)


def service_spells(log: QueueLog) -> Spells:
    served = ~np.isnan(log.start)
    ended = ~np.isnan(log.end[served])
    return Spells.within(log.windows, log.start[served], log.present_until[served], ended)


def arrival_windows(log: QueueLog) -> Integers:
    return np.searchsorted(log.windows[:, 0], log.arrival[log.arrived_in_window], "right") - 1


def log_choices(log: QueueLog, kind: int) -> Floats:
    """By window, the log of the number of ways to choose who left in each event of a `kind`.

    The likelihood of a `MarkovModulatedQueue` is of when customers left, and not of which did.
    Adding this puts a density of durations on that scale.
    """
    rows, windows, _ = log_events(log)
    leaves = np.flatnonzero(rows[:, table.KIND] == kind)
    among = rows[leaves, table.BUSY if kind == table.SERVICE else table.WAITING]
    window = np.searchsorted(windows[:, table.STOP_ROW], leaves, "right")
    return np.bincount(window, np.log(among), len(windows))
