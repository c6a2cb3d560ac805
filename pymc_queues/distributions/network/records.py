"""A task log's rows, coded by a network's labels. Both forms of its likelihood start here."""

from functools import cached_property

import numpy as np

from pymc_queues.arguments.aliases import Label
from pymc_queues.arrays import Floats, Integers
from pymc_queues.distributions.network.rules import Layout, tables_of_moves
from pymc_queues.kernels.network.simulation import TIME_INSIDE, UNLIMITED
from pymc_queues.kernels.network.state import ARRIVAL, CLOSE, DEPARTURE, SERVICE
from pymc_queues.logs.task_log import TaskLog

MOST_TERMS = 200


def spread_ties(times: Floats, runs: Integers) -> Floats:
    """Times made strictly increasing in each realization, by spreading ties over half a tick."""
    steps = np.diff(times, prepend=-1.0)
    opens = (steps != 0) | (np.diff(runs, prepend=-1) != 0)
    if opens.all():
        return times
    ticks = np.diff(np.unique(times))
    tie = np.cumsum(opens) - 1
    place = np.arange(len(times)) - np.flatnonzero(opens)[tie]
    return times + (ticks.min() if len(ticks) else 1.0) / 2 * place / np.bincount(tie)[tie]


class Records:
    """The rows of the log's window, and a CLOSE record for each task that is censored at its end.

    `given` is the user's log, and `log` has the rows of its window. `runs` is each record's
    realization, `present` the number of tasks in the network after it, and `inside` marks the tasks
    that were there when the log began. `periods` has the bounds of each busy period.
    """

    def __init__(
        self, given: TaskLog, layout: Layout, classes: list[Label], stations: list[Label]
    ) -> None:
        self.given, self.layout, self.classes, self.stations = given, layout, classes, stations
        self.log = log = given._in_window
        kinds, runs, tasks = log.kinds, log.codes("realization"), log.codes("task")
        # Tasks that were inside at the start share one time, so only the last counts as a tie.
        times, inside = log.times.copy(), log._inside
        apart = ~(inside & np.roll(inside, -1) & (np.diff(runs, append=-1) == 0))
        times[apart] = spread_ties(times[apart], runs[apart])
        self.horizons = log.horizons.copy()
        np.maximum.at(self.horizons, runs, times)
        self.durations = self.horizons - log.starts
        left = np.bincount(tasks, kinds == DEPARTURE) > 0
        rows = np.append(np.arange(len(kinds)), np.flatnonzero((kinds == ARRIVAL) & ~left[tasks]))
        order = np.argsort(runs[rows], kind="stable")
        self.rows, closes = rows[order], order >= len(kinds)
        self.runs, self.tasks = runs[self.rows], tasks[self.rows]
        self.kinds = np.where(closes, CLOSE, kinds[self.rows])
        self.inside = inside[self.rows] & ~closes
        self.times = np.where(closes, self.horizons[self.runs], times[self.rows])
        self.class_codes = log.codes("class", classes)[self.rows]
        self.station_codes = np.where(closes, -1, log.codes("station", stations)[self.rows])
        self.present = np.cumsum((self.kinds == ARRIVAL).astype(int) - (self.kinds >= DEPARTURE))
        self.max_present = int(self.present.max(initial=0))
        ends = np.flatnonzero(self.present == 0) + 1
        self.periods = np.column_stack([np.append(0, ends)[:-1], ends])

    @cached_property
    def moves(self) -> Integers:
        return tables_of_moves(self.layout, bool(self.inside.any()))[1]

    def nodes_at_start(self) -> Integers:
        """The node of each task that was inside when the log began."""
        raise NotImplementedError

    def stopping_rule(self) -> tuple[Floats, Integers]:
        """The duration and the limits at which the simulation of each realization stops.

        A log whose realizations all end as the network empties is replicated for as many busy
        periods, and any other for as long. An unstable draw is stopped by a limit on rows.
        """
        runs, last = len(self.horizons), self.periods[:, 1] - 1
        rows = 1000 + 20 * np.bincount(self.runs, minlength=runs)
        emptied = (self.kinds == DEPARTURE) & (self.times == self.horizons[self.runs])
        if emptied[last].sum() == runs and not self.inside.any():
            return np.full(runs, np.inf), np.column_stack([rows, np.bincount(self.runs[last])])
        limits = np.column_stack([rows, np.full(runs, UNLIMITED)])
        if self.inside.any():
            counts = np.zeros((runs, self.layout.enters.size), np.int64)
            np.add.at(counts, (self.runs[self.inside], self.nodes_at_start()), 1)
            limits = np.hstack([limits, counts])
        return self.durations.copy(), limits

    def terms(self) -> tuple[Integers, Floats]:
        """Where each term of the likelihood ends among the records, and how long it lasts.

        A term is a realization. A single realization is split at times when the network is empty.
        """
        runs, ends = len(self.horizons), self.periods[:, 1]
        if runs > 1 or not len(ends):
            return np.searchsorted(self.runs, np.arange(runs), side="right"), self.durations
        ends = np.array([part[-1] for part in np.array_split(ends, min(len(ends), MOST_TERMS))])
        cuts = self.times[ends[:-1] - 1]
        return ends, np.diff(cuts, prepend=self.log.starts, append=self.horizons)

    def summary(self) -> Floats:
        """For each realization: the number of rows of each kind, and the total sojourn time."""
        runs, columns = len(self.horizons), TIME_INSIDE + 1
        summary = np.bincount(self.runs * columns + self.kinds, minlength=runs * columns)
        inside = np.bincount(self.runs, np.sign(self.kinds - SERVICE) * self.times, runs)
        return np.column_stack([summary.reshape(runs, columns)[:, :TIME_INSIDE], inside])
