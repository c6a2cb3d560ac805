"""The records of a partly observed network, a path that explains them, and the states allowed."""

from functools import cached_property

import numpy as np

from pymc_queues.arguments.aliases import Label
from pymc_queues.arrays import Floats, Integers
from pymc_queues.distributions.network.records import Records
from pymc_queues.distributions.network.rules import PRESENT, Layout, tabulate
from pymc_queues.kernels.network import graph as graphs
from pymc_queues.kernels.network.filter import Path
from pymc_queues.kernels.network.graph import Graph, build_graph, scratch_for
from pymc_queues.kernels.network.search import (
    NO_PATH,
    PATH_MOVE,
    PATH_SEEN,
    search_path,
    search_room,
)
from pymc_queues.kernels.network.state import CLOSE, FIRES, FLAGS, SERVICE, TARGET, Rules
from pymc_queues.kernels.network.sweep import replay
from pymc_queues.logs.labels import printable
from pymc_queues.logs.task_log import TaskLog
from pymc_queues.logs.tasks.rows import EVENTS

LINK_LIMIT = 2_000_000
SEARCH_EFFORT = 5_000_000
_EMPTY = np.empty(0, np.int64)


class PartialRecords(Records):
    """The records of a log in which part of the path is hidden, and the states that they allow.

    Raises ValueError, naming the row, unless a path explains the log; `start` is such a path.
    """

    def __init__(
        self, log: TaskLog, layout: Layout, classes: list[Label], stations: list[Label]
    ) -> None:
        super().__init__(log, layout, classes, stations)
        self._codes = np.where(self.inside, PRESENT, self.kinds)
        self.rules, self.table, self._distances = self._tabulate(slice(None))
        self.start = self._find_path()

    def _tabulate(self, chosen: slice | Integers) -> tuple[Rules, Integers, Integers]:
        columns = self._codes, self.tasks, self.class_codes, self.station_codes
        return tabulate(self.layout, *(column[chosen] for column in columns))

    def nodes_at_start(self) -> Integers:
        """The node at which the starting path puts each task that was inside when the log began."""
        recorded = self.start.moves[self.start.moves[:, PATH_SEEN] == 1]
        return self.moves[recorded[self.inside, PATH_MOVE], TARGET]

    def _find_path(self) -> Path:
        stuck = ~(self.rules.flags & FIRES).any(axis=1)[self.table[:, FLAGS]]
        if stuck.any():
            raise self._route_error(np.flatnonzero(self.tasks == self.tasks[stuck.argmax()]))
        longest = int(np.diff(self.periods).max(initial=0))
        buffers = search_room(longest, len(self.rules.nodes), self.max_present)
        (stack, *_), tables = buffers, (self.rules, self.table, self._distances)
        preferences, parts = np.arange(len(self.log)), [np.empty((0, 3), np.int64)]
        for first, last in self.periods.tolist():
            length, reached = search_path(*tables, first, last, preferences, SEARCH_EFFORT, buffers)
            if length < 0:
                raise self._order_error(first, reached, length == NO_PATH, buffers)
            parts.append(stack[:length, : PATH_SEEN + 1].copy())
        moves = np.concatenate(parts)
        anchors = np.flatnonzero(moves[:, PATH_SEEN])
        times = np.interp(np.arange(len(moves)), anchors, self.times) if len(moves) else np.empty(0)
        return Path(moves, times)

    def _event(self, record: int) -> str:
        where = self.station_codes[record]
        station = f" at station {printable(self.stations[where])}" if where >= 0 else ""
        time = self.log.times[self.rows[record]]
        return f"the {EVENTS[self.kinds[record]]}{station} at time {time:g}"

    def _error(self, record: int, text: str) -> ValueError:
        return ValueError(f"{self.log.describe(self.rows[record])}: {text}")

    def _route_error(self, own: Integers) -> ValueError:
        """An error for the first record of a task that its earlier records cannot lead to."""
        for length in range(1, len(own) + 1):
            chosen = np.append(own[:length], own[0])
            kinds, places = self._codes[chosen], self.station_codes[chosen]
            kinds[-1], places[-1] = CLOSE, -1
            columns = kinds, np.zeros_like(chosen), self.class_codes[chosen], places
            rules, records, _ = tabulate(self.layout, *columns)
            if not (rules.flags[records[0, FLAGS]] & FIRES).any():
                break
        record = own[length - 1]
        if self.kinds[record] == SERVICE and not self.layout.may_record[self.station_codes[record]]:
            return self._error(record, f"{self._event(record)} is recorded, but p_observed is 0.")
        unrecorded = " With p_observed=1, every service must have a row."
        return self._error(
            record,
            f"no route through the network leads this task to {self._event(record)}. Correct the "
            f"row, or check arrival, entry and routing; their stations are {self.stations} and "
            f"their classes {self.classes}.{unrecorded * (not self.layout.may_omit.all())}",
        )

    def _order_error(
        self, first: int, reached: int, proven: bool, buffers: tuple[Integers, ...]
    ) -> ValueError:
        """An error for two tasks whose order is impossible, if found, or else for the record."""
        advice = 'Correct the rows, or check routing, servers and disciplines ("ps" has no order).'
        recent = np.intersect1d(self.tasks[first:reached], self.tasks[reached:])
        for other in np.setdiff1d(recent, self.tasks[reached])[-200:]:
            pair = np.flatnonzero(np.isin(self.tasks, [other, self.tasks[reached]]))
            tables = self._tabulate(pair)
            length, _ = search_path(*tables, 0, len(pair), np.arange(len(self.log)), 10**5, buffers)
            if length == NO_PATH:
                early, late = self._out_of_order(pair)
                return self._error(
                    early,
                    f"{self._event(early)} would overtake {self.log.describe(self.rows[late])}, "
                    f"which first come, first served (FCFS) forbids on every route. {advice}",
                )
        finding = "no path explains" if proven else "a long search found no path that explains"
        return self._error(
            reached,
            f"{finding} {self._event(reached)} together with the rows around it: some task would "
            f"overtake another at a first come, first served (FCFS) station. {advice}",
        )

    def _out_of_order(self, pair: Integers) -> tuple[int, int]:
        """The later task's first record that precedes the earlier task's equivalent, and that."""
        is_older = self.tasks[pair] == self.tasks[pair[0]]
        older, younger = pair[is_older], pair[~is_older]
        for record in younger[1:]:
            alike = (self.kinds[older] == self.kinds[record]) & (older > record)
            alike &= self.station_codes[older] == self.station_codes[record]
            if alike.any():
                return record, older[alike][0]
        early, late = (own[self.kinds[own] != CLOSE][-1] for own in (younger, older))
        return early, late

    def statistics(self, path: Path) -> Floats:
        """A path's sufficient statistics, in the layout of `network_rates`."""
        statistics, _, _ = self.replay_path(path, np.zeros(len(self.rules.nodes)))
        return statistics

    def replay_path(self, path: Path, service: Floats) -> tuple[Floats, Floats, Integers]:
        """A path's sufficient statistics, and the total rates and anchors that a sweep needs."""
        statistics = np.zeros(2 * len(self.rules.moves) + len(self.rules.nodes))
        statistics[-1] = self.durations.sum()
        totals, anchors = np.empty(len(path.times)), np.empty(len(self.table), np.int64)
        states = np.empty((2, self.max_present + 1), np.int64)
        replay(self.rules, self.table, path, service, states, totals, anchors, statistics)
        return statistics, totals, anchors

    def graph(self, allowances: Integers, partial: bool) -> Graph | None:
        """The state graph of each busy period whose transitions number at most its allowance.

        A period that needs more has empty layers if `partial`. Otherwise the result is None.
        """
        layers = np.zeros((len(self.table), graphs.END + 1), np.int64)
        links = np.empty((LINK_LIMIT, graphs.MOVER + 1), np.uint32)
        scratch, used = scratch_for(self.rules, self.max_present, LINK_LIMIT), 0
        for (first, last), allowance in zip(
            self.periods.tolist(), allowances.tolist(), strict=True
        ):
            buffers = Graph(layers, links[: used + allowance])
            total, _ = build_graph(
                self.rules, self.table, first, last, _EMPTY, buffers, used, scratch
            )
            if total >= 0:
                used = total
            elif partial:
                layers[first:last] = 0
            else:
                return None
        return Graph(layers, links[:used].copy())

    @cached_property
    def whole_graph(self) -> Graph | None:
        """The graph of every state that the log allows, or None if it exceeds the limits."""
        return self.graph(np.full(len(self.periods), LINK_LIMIT), partial=False)

    def likelihood_tables(self) -> tuple[Integers, Integers, Floats]:
        """The layers, links and gaps that `network_likelihood` takes."""
        if self.whole_graph is None:
            raise ValueError(
                "The exact likelihood needs too many states: the limits are "
                f"{graphs.LAYER_LIMIT:,} states between two records and {LINK_LIMIT:,} transitions "
                f"in all, and this log has up to {self.max_present} tasks inside, as at "
                f'{self.log.describe(self.rows[self.present.argmax()])}. Use method="paths", '
                "which fits such a log but cannot give its log-likelihood."
            )
        layers, links = self.whole_graph
        opens = np.diff(self.runs, prepend=-1) != 0
        since_start = self.times - self.log.starts[self.runs]
        gaps = np.where(opens, since_start, np.diff(self.times, prepend=0.0))
        offsets = np.tile(np.array([0, 2, 1]) * len(self.rules.moves), (len(layers), 1))
        offsets[opens & (self.times == 0), 2] = 0
        wide = links[:, : graphs.MOVER].astype(np.int64)
        wide[:, graphs.MOVE] += np.repeat(offsets, np.diff(layers[:, graphs.HIDDEN :]).ravel())
        return layers, wide, gaps
