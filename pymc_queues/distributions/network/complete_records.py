"""The closed-form likelihood of a fully observed network: counts of moves, and service times."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arguments.aliases import Label
from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.distributions.network.records import MOST_TERMS, Records
from pymc_queues.distributions.network.rules import Layout
from pymc_queues.distributions.network.visits import (
    ObservedVisits,
    visits_of_activities,
    visits_of_events,
)
from pymc_queues.kernels.network.state import SOURCE, TARGET
from pymc_queues.logs.labels import printable
from pymc_queues.logs.task_log import TaskLog
from pymc_queues.logs.tasks.activity_log import ActivityLog
from pymc_queues.logs.tasks.rows import as_objects
from pymc_queues.logs.tasks.visits import Visits, by_queue
from pymc_queues.messages import logger

_TASKS_IN_A_TERM = 10


class TermCoefficients(NamedTuple):
    """Each term is ``powers @ log(rates) − exposures @ rates + constant``, of `network_rates`."""

    powers: Floats
    exposures: Floats
    constants: Floats


def _shared_work(
    visits: Visits, servers: Floats, since: Floats, until: Floats
) -> tuple[Floats, Floats]:
    """Under processor sharing: each visit's work between two times, and its rate's last divisor."""
    work, divisors = np.empty((2, len(since)))
    for own in by_queue(visits):
        count, times = len(own), np.concatenate([since[own], until[own]])
        order = np.argsort(times, kind="stable")
        count_after = np.cumsum(np.where(order < count, 1, -1))
        present = np.maximum(count_after, servers[visits.station[own[0]]])
        done, before = np.empty((2, 2 * count))
        done[order] = np.append(0, np.cumsum(np.diff(times[order]) / present[:-1]))
        before[order] = np.append(1, present[:-1])
        work[own], divisors[own] = done[count:] - done[:count], before[count:]
    return work, divisors


class CompleteRecords(Records):
    """The records of a log in which every visit is observed.

    `seen` holds the visits. Each term of the likelihood covers the visits that end in its period.
    """

    seen: ObservedVisits

    @cached_property
    def _nodes(self) -> Integers:
        return self.seen.visits.group * len(self.stations) + self.seen.visits.station

    def nodes_at_start(self) -> Integers:
        known = self.class_codes[self.inside] * len(self.stations) + self.station_codes[self.inside]
        if isinstance(self.given, ActivityLog):
            return known
        nodes = np.zeros(self.tasks.max() + 1, np.int64)
        nodes[self.seen.visits.task[self.seen.visits.first]] = self._nodes[self.seen.visits.first]
        return nodes[self.tasks[self.inside]]

    @cached_property
    def _cuts(self) -> Floats:
        """The times at which the terms of a single realization end, except the last term."""
        opens, closes = self.seen.opens[0], self.seen.closes[0]
        single_servers = not self.layout.stations.counts.max() > 1
        if self.given is self.log and not self.inside.any() and single_servers:
            return self.times[super().terms()[0][:-1] - 1]
        count = int(np.clip(self.tasks.max(initial=0) // _TASKS_IN_A_TERM, 1, MOST_TERMS))
        return np.linspace(opens, closes, count + 1)[1:-1]

    def _term(self, run: Integers, time: Floats) -> Integers:
        return run if len(self.horizons) > 1 else np.searchsorted(self._cuts, time)

    def _move_rows(self, source: Integers | int, target: Integers) -> Integers:
        """Each move's row in `moves`, or -1 if the layout has no such move."""
        outside = self.layout.enters.size
        rows, real = np.full((outside + 2, outside + 2), -1), self.moves[:-outside]
        rows[real[:, SOURCE], real[:, TARGET]] = np.arange(len(real))
        return rows[source, target]

    @cached_property
    def _entries(self) -> tuple[Mask, Integers]:
        visits, opens, closes, _, entered, _ = self.seen
        in_window = (visits.arrive <= closes[visits.run]) & (visits.arrive >= opens[visits.run])
        return entered & in_window, self._move_rows(self.layout.enters.size, self._nodes)

    @cached_property
    def _exits(self) -> tuple[Mask, Integers]:
        visits, opens, closes, onward, _, _ = self.seen
        outside = self.layout.enters.size
        target = np.where(onward >= 0, visits.group * len(self.stations) + onward, outside)
        counted = (visits.end > opens[visits.run]) & (visits.end <= closes[visits.run])
        return counted, np.where(onward < -1, -1, self._move_rows(self._nodes, target))

    def impossible(self) -> tuple[int, str] | None:
        """A visit that the layout forbids, and why. An inferred window may truncate cases."""
        visits, opens, closes, onward, _, _ = self.seen
        reach = (closes - opens) / 4 * getattr(self.given, "_window_inferred", False)
        (entered, entry), (ended, move) = self._entries, self._exits
        entered = entered & (visits.arrive >= (opens + reach)[visits.run])
        left_in_time = visits.end <= (closes - reach)[visits.run]
        ended = ended & (onward >= -1) & ((onward >= 0) | left_in_time)
        if (wrong := entered & (entry < 0)).any():
            return int(wrong.argmax()), "the case begins here, but entry gives that probability 0"
        if (wrong := ended & (move < 0)).any():
            after = onward[first := int(wrong.argmax())]
            goes = f"goes on to {printable(self.stations[after])}" if after >= 0 else "ends here"
            return first, f"the case {goes}, but routing gives that probability 0"
        return None

    @cached_property
    def tables(self) -> TermCoefficients:
        visits, opens, closes, _, _, timed = self.seen
        kinds, nodes, single = len(self.moves), self._nodes, len(self.horizons) == 1
        last = getattr(self.given, "_last_arrivals", closes)
        cuts = np.minimum(self._cuts, last) if single else None
        lengths = last - opens if cuts is None else np.diff(cuts, prepend=opens, append=last)
        shape = len(lengths), 2 * kinds + self.layout.enters.size + 1
        opens, closes = opens[visits.run], closes[visits.run]

        def summed(term: Integers, column: Integers, values: Floats | Mask) -> Floats:
            return np.bincount(term * shape[1] + column, values, shape[0] * shape[1]).reshape(shape)

        (entered, entry), (ended, move) = self._entries, self._exits
        # An arrival that opens its realization is conditioned on, so only its entry counts.
        column = np.maximum(entry, 0) + kinds * (visits.arrive > opens)
        powers = summed(self._term(visits.run, visits.arrive), column, entered & (entry >= 0))
        since, until = (np.clip(time, opens, closes) for time in (visits.start, visits.end))
        term, serving = self._term(visits.run, until), 2 * kinds + nodes
        # A move's rate is the service rate times its probability. Either may be unobserved.
        powers += summed(term, kinds + np.maximum(move, 0), ended & (move >= 0))
        powers += summed(term, serving, ended * (timed * 1.0 - (move >= 0)))
        work, constants = (until - since) * timed, np.zeros(len(lengths))
        if isinstance(self.given, ActivityLog):
            work *= self.given._work_share(visits)
        if len(shared := np.flatnonzero(self.layout.stations.shared[visits.station] & timed)):
            spans = since[shared], until[shared]
            work[shared], divisors = _shared_work(
                visits.take(shared), self.layout.stations.servers, *spans
            )
            constants = -np.bincount(term[shared], np.log(divisors) * ended[shared], len(lengths))
        exposures = summed(term, serving, work)
        exposures[:, -1] = lengths
        return TermCoefficients(powers, exposures, constants)

    def visits_frame(self) -> pd.DataFrame:
        """The visits as a table, in the format of one draw of `sample_paths`."""
        visits, opens, closes, *_ = self.seen
        in_window = (visits.end > opens[visits.run]) & (visits.arrive <= closes[visits.run])
        visits = visits.take(in_window)
        visits = visits.take(np.lexsort((visits.arrive, visits.run)))
        rows = self.given._activities if isinstance(self.given, ActivityLog) else self.log._frame
        columns = {n: as_objects(rows[n].array[visits.row]) for n in ("realization", "task")}
        columns["class"] = pd.Series(self.classes).to_numpy()[visits.group]
        columns["station"] = pd.Series(self.stations).to_numpy()[visits.station]
        times = {"arrival": visits.arrive, "start": visits.start, "end": visits.end}
        columns |= {name: np.where(np.isinf(time), np.nan, time) for name, time in times.items()}
        return pd.DataFrame(columns).infer_objects()


def complete_records(
    log: TaskLog, layout: Layout, classes: list[Label], stations: list[Label]
) -> CompleteRecords | None:
    """The records of a fully observed log. None if a move is hidden, or no path explains it."""
    class_of = np.arange(layout.enters.size) // len(stations)
    switches = (layout.links & (class_of[:, None] != class_of)).any()
    if switches or (layout.links & layout.may_omit[layout.station_of, None]).any():
        return None
    records = CompleteRecords(log, layout, classes, stations)
    if isinstance(log, ActivityLog):
        records.seen = visits_of_activities(log, records)
        if fault := records.impossible():
            raise ValueError(
                f"{log.describe_visit(records.seen.visits.row[fault[0]])}: {fault[1]}. Correct the "
                f"row, or leave out entry and routing to learn them. The stations are {stations}."
            )
        return records
    if (seen := visits_of_events(records)) is None:
        return None
    records.seen = seen
    if records.impossible():
        return None
    lost = 1 - (seen.closes - seen.opens).sum() / max(records.durations.sum(), 1e-300)
    if lost > 1e-12:
        logger.info(
            f"The fit leaves out {lost:.2%} of the log's time, at its ends, where it does not show "
            "where every task was."
        )
    return records
