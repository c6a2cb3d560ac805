"""The Markov chain over the hidden paths of one log, and its tuning."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter1d

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.distributions.network.partial_records import PartialRecords
from pymc_queues.kernels.network import filter as ffbs
from pymc_queues.kernels.network.filter import Path, Rates, Tape
from pymc_queues.kernels.network.graph import END, MOVER, SIZE, Graph, scratch_for
from pymc_queues.kernels.network.queues import Queues
from pymc_queues.kernels.network.state import ARRIVAL, DEPARTURE, SEEN, SOURCE
from pymc_queues.kernels.network.sweep import Window, sweep
from pymc_queues.kernels.network.task_gibbs import TRAIL_COLUMNS, Trail, draw_by_task

_WINDOW = 200  # records, on average, unless tasks stay for longer
_WINDOW_LINKS = 1_000_000
_JUMPS = 1_000_000
_TAPE_LENGTH = 8_000_000
# A period's graph is built once and kept if it has at most this many links for each record.
_KEPT_LINKS, _KEPT_RECORDS = 500, 1_000
# Tuning targets: transitions built per record, and the share of hidden moves that change time.
_TARGET_LINKS, _TARGET_RETIMED = 40, 0.7
_SHARE_WITH_WINDOWS = 0.15
# The annealing schedule: the factor on a task's service rate for each place that it jumps a queue.
SLACKS = [*np.geomspace(0.9, 0.007, 200).tolist(), *np.geomspace(1e-3, 1e-9, 8).tolist()]
_REHEATED, _RETRIES = SLACKS[100:], 12


class _RateGroups(NamedTuple):
    """Rates or their statistics: by hidden move, by recorded move, and by node for service."""

    hidden: Floats
    recorded: Floats
    service: Floats


class _Workspace(NamedTuple):
    window: Window
    tape: Tape
    new: Path
    trail: Trail


class PathSampler:
    """Draws paths given rates. Its whole state is `path`, `dominating` and `free_tasks`.

    Unless `auxiliary` is given, about `free_tasks` tasks are resampled at once, and the moves of
    the others are conditioned on. So the cost is even through quiet and congested periods.
    """

    def __init__(
        self,
        records: PartialRecords,
        dominating: float | None = None,
        auxiliary: float | None = None,
        window: int | None = None,
    ) -> None:
        self.records, self._dominating, self._auxiliary = records, dominating, auxiliary
        arrives = np.flatnonzero(records.kinds == ARRIVAL)
        leaves = np.flatnonzero(records.kinds >= DEPARTURE)
        leaves = leaves[np.argsort(records.tasks[leaves])]
        stays = np.column_stack([arrives, leaves]).ravel()
        self.peak_present = np.maximum.reduceat(records.present, stays)[::2]
        first, last = records.periods.T
        longest = pd.Series(leaves - arrives).groupby(np.searchsorted(last, arrives, "right")).max()
        windows = np.maximum(_WINDOW, 3 * longest.to_numpy()) if window is None else window
        self._periods = np.column_stack(np.broadcast_arrays(first, last, windows)).astype(np.int64)
        kept = (last - first <= (window or _KEPT_RECORDS)) & (not auxiliary)
        graph = records.graph(kept * (last - first) * _KEPT_LINKS, partial=True)
        assert graph is not None
        self._whole = graph
        self.by_task = bool((records.layout.stations.servers > 1).any())
        hidden = records.layout.links & records.layout.may_omit[records.layout.station_of, None]
        has_loop = np.linalg.matrix_power(hidden, len(hidden)).any()
        in_windows = (graph.layers[first, SIZE] == 0).any()
        self.anneals, self.poor_start = bool(in_windows and (self.by_task or has_loop)), False
        self._buffers: _Workspace | None = None
        self.reset()

    def reset(self) -> None:
        """Go back to the starting path and the untuned settings."""
        self.path = self.records.start
        self.dominating, self.free_tasks = self._dominating or 3.0, 3.0

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_buffers": None}

    def _workspace(self) -> _Workspace:
        """Buffers for the kernels. They are oversized, as memory that is never written is free."""
        if self._buffers is None or len(self._buffers.window.anchors) < len(self.path.times) * 2:
            records, rows = self.records, 4 * len(self.path.times) + 1000
            layers = np.empty((rows, END + 1), np.int64)
            window = Window(
                np.empty((rows, SEEN + 1), np.int64),
                np.empty(rows, np.int64),
                np.zeros((len(self.peak_present), 2), np.int64),
                np.empty((5, records.max_present + 1), np.int64),
                Graph(layers, np.empty((_WINDOW_LINKS, MOVER + 1), np.uint32)),
                scratch_for(records.rules, records.max_present, _WINDOW_LINKS),
            )
            tape = Tape(
                np.empty(_TAPE_LENGTH), np.empty((_JUMPS, 3)), np.empty((rows, 2), np.int64)
            )
            new = Path(np.empty((rows + _JUMPS, 3), np.int64), np.empty(rows + _JUMPS))
            shape = len(records.stations), records.max_present + 1
            front, others = (
                Queues(np.empty(shape, np.int64), np.zeros(shape[0], np.int64)) for _ in range(2)
            )
            states = np.empty((_JUMPS, TRAIL_COLUMNS), np.int64), np.empty((_JUMPS, 2))
            spare = Path(np.empty((rows, 3), np.int64), np.empty(rows))
            trail = Trail(*states, front, others, spare, np.zeros(len(self.peak_present)))
            self._buffers = _Workspace(window, tape, new, trail)
        return self._buffers

    def _split(self, rates: Floats) -> _RateGroups:
        kinds = len(self.records.rules.moves)
        return _RateGroups(rates[:kinds], rates[kinds : 2 * kinds], rates[2 * kinds : -1])

    def statistics(self) -> Floats:
        """The sufficient statistics of the current path."""
        return self.records.statistics(self.path)

    def sweep(self, rates: Floats, rng: np.random.Generator) -> Integers:
        """Draw the path again, given the vector of `network_rates`. Returns its counters.

        With several servers, each task is also resampled given the others. Window updates, in which
        tasks can change places, then cost far more than they help mixing, so only some sweeps have
        them.
        """
        if not self.by_task:
            return self._sweep_windows(rates, rng)
        self.draw_each_task(rates, rng)
        if rng.random() < _SHARE_WITH_WINDOWS:
            return self._sweep_windows(rates, rng)
        return np.zeros(ffbs.REVEALED + 1, np.int64)

    def draw_each_task(
        self,
        rates: Floats,
        rng: np.random.Generator,
        slack: float | Floats = 0.0,
        chosen: Mask | None = None,
    ) -> Mask:
        """Resample all tasks, or the `chosen`. Returns which jump a queue, as `slack` allows."""
        (hidden, recorded, service), records = self._split(rates), self.records
        _, _, new, trail = self._workspace()
        # With slack, any number of detours fits into a wait, unless they are penalized.
        path_rates = Rates(hidden + recorded, hidden * (1 - np.max(slack)) ** 3, service, 0.0)
        trail.slacks[:] = slack
        tables, jumpers = (records.rules, records.table), np.zeros(len(self.peak_present), bool)
        chosen = np.ones_like(jumpers) if chosen is None else chosen
        length = draw_by_task(*tables, self.path, path_rates, trail, new, chosen, jumpers, rng)
        self.path = Path(new.moves[:length].copy(), new.times[:length].copy())
        return jumpers

    def _sweep_windows(self, rates: Floats, rng: np.random.Generator) -> Integers:
        records, (hidden, recorded, service) = self.records, self._split(rates)
        _, totals, anchors = records.replay_path(self.path, service)
        auxiliary, free = 1 - 2 * self.free_tasks / self.peak_present, self.free_tasks
        if self._auxiliary is not None:
            auxiliary[:], free = self._auxiliary, np.inf
        window, tape, new, _ = self._workspace()
        counters = np.zeros(ffbs.REVEALED + 1, np.int64)
        fixed = records.rules, records.table, self._periods, self._whole, auxiliary, free
        path_rates = Rates(hidden + recorded, hidden, service, self.dominating)
        length = sweep(
            *fixed, self.path, totals, anchors, path_rates, window, tape, new, counters, rng
        )
        self.path = Path(new.moves[:length].copy(), new.times[:length].copy())
        return counters

    def anneal(self, rates: Floats, rng: np.random.Generator, slack: float) -> None:
        """One pass of the schedule SLACKS. After the last pass the path is valid again.

        The starting path explains long waits by detours round a loop. Undoing that needs many tasks
        to move at once, which a sweep practically never does. With slack, they can move one by one.
        """
        if slack == SLACKS[0]:
            self._before = self.path
        rates = self._rescaled(rates)
        jumpers = self.draw_each_task(rates, rng, slack)
        if slack == SLACKS[-1]:
            self.poor_start = not self._reanneal(jumpers, rates, rng)
            self.path = self._before if self.poor_start else self.path

    def _reanneal(self, jumpers: Mask, rates: Floats, rng: np.random.Generator) -> bool:
        """Anneal again around the tasks that still jump a queue. Returns whether none is left.

        A long log nearly always has a few, and annealing all of it again would only create others.
        The penalty on their jumps rises with each attempt, so that their neighbours give way.
        """
        penalties = np.ones(len(jumpers))
        for retry in range(_RETRIES):
            if not jumpers.any():
                break
            penalties[jumpers] *= 3
            near = maximum_filter1d(jumpers, (4 + retry) * self.records.max_present)
            for slack in _REHEATED:
                slacks = np.maximum(slack**penalties, SLACKS[-1])
                jumpers = self.draw_each_task(rates, rng, slacks, near)
        return not jumpers.any()

    def burn_in(self, rates: Floats, rng: np.random.Generator, sweeps: int = 10) -> Integers:
        """Burn in the starting path, whose hidden moves all come as late as possible.

        Returns the last sweep's counters.
        """
        rates = self._rescaled(rates)
        return [self.sweep(rates, rng) for _ in range(sweeps)][-1]

    def _rescaled(self, rates: Floats) -> Floats:
        """`rates` scaled to the path's overall service rate, as a chain may start far from that."""
        found, rules = self._split(self.statistics()), self.records.rules
        inner = (rules.moves[:, SOURCE] < len(rules.nodes) - 1)[: 1 - len(rules.nodes)]
        served = (found.hidden + found.recorded)[: len(inner)] @ inner
        scale = (served + 1) / (found.service @ self._split(rates).service + 1)
        return rates * scale

    def tune(self, counters: Integers, iteration: int) -> None:
        """Adapt the settings. Cost is counted, not timed, so that seeded runs are reproducible."""
        gain = (1 + iteration / 10) ** -0.6
        if self._dominating is None and counters[ffbs.FREE]:
            shortfall = _TARGET_RETIMED - counters[ffbs.RETIMED] / counters[ffbs.FREE]
            excess = (self.dominating - 1) * np.exp(2 * gain * shortfall)
            self.dominating = 1 + float(np.clip(excess, 0.5, 7))
        if counters[ffbs.BUILT_FOR]:
            headroom = np.log(_TARGET_LINKS * counters[ffbs.BUILT_FOR] / counters[ffbs.BUILT])
            free = self.free_tasks * np.exp(gain * np.clip(headroom / 4, -0.5, 0.5))
            self.free_tasks = float(np.clip(free, 1, self.records.max_present + 1))
