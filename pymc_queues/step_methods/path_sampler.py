"""The chain of one log's paths, and its tuning."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter1d

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.distributions.network.evidence import Evidence
from pymc_queues.kernels.network import filter as counted
from pymc_queues.kernels.network.filter import Path, Rates, Tape
from pymc_queues.kernels.network.graph import END, MOVER, SIZE, Graph, scratch_for
from pymc_queues.kernels.network.queues import Queues
from pymc_queues.kernels.network.state import ARRIVAL, DEPARTURE, SEEN, SOURCE
from pymc_queues.kernels.network.sweep import Window, sweep
from pymc_queues.kernels.network.task_gibbs import TRAIL_COLUMNS, Trail, draw_one_by_one

_WINDOW = 200  # records, on average, unless tasks stay for longer
_WINDOW_LINKS = 1_000_000
_JUMPS = 1_000_000
_TAPE = 8_000_000
# A period's graph is built once and kept if it has at most this many links for each record.
_KEPT_LINKS, _KEPT_RECORDS = 500, 1_000
# What tuning aims at: the links built for each record, and the hidden moves that change time.
_TARGET_LINKS, _TARGET_RETIMED = 40, 0.7
_SHARE_WITH_WINDOWS = 0.15
SLACKS = [*np.geomspace(0.9, 0.007, 200).tolist(), *np.geomspace(1e-3, 1e-9, 8).tolist()]
_REHEATED, _RETRIES = SLACKS[100:], 12


class _Parts(NamedTuple):
    """Rates, or the statistics that go with them: by move, by move, and by node."""

    hidden: Floats
    recorded: Floats
    service: Floats


class _Room(NamedTuple):
    window: Window
    tape: Tape
    new: Path
    trail: Trail


class PathSampler:
    """Draws paths given rates. `path`, `dominating` and `free` are all of its state.

    Unless `auxiliary` fixes it, about `free` tasks are free at once, and the others are held to
    their moves. So the work stays level through quiet and congested spells.
    """

    def __init__(
        self,
        evidence: Evidence,
        dominating: float | None = None,
        auxiliary: float | None = None,
        window: int | None = None,
    ) -> None:
        self.evidence, self._dominating, self._auxiliary = evidence, dominating, auxiliary
        arrives = np.flatnonzero(evidence.kinds == ARRIVAL)
        leaves = np.flatnonzero(evidence.kinds >= DEPARTURE)
        leaves = leaves[np.argsort(evidence.tasks[leaves])]
        stays = np.column_stack([arrives, leaves]).ravel()
        self.crowds = np.maximum.reduceat(evidence.present, stays)[::2]
        first, last = evidence.periods.T
        longest = pd.Series(leaves - arrives).groupby(np.searchsorted(last, arrives, "right")).max()
        windows = np.maximum(_WINDOW, 3 * longest.to_numpy()) if window is None else window
        self._periods = np.column_stack(np.broadcast_arrays(first, last, windows)).astype(np.int64)
        kept = (last - first <= (window or _KEPT_RECORDS)) & (not auxiliary)
        graph = evidence.graph(kept * (last - first) * _KEPT_LINKS, partial=True)
        assert graph is not None
        self._whole = graph
        self.by_task = bool((evidence.layout.stations.servers > 1).any())
        hidden = evidence.layout.links & evidence.layout.hides[evidence.layout.station_of, None]
        has_loop = np.linalg.matrix_power(hidden, len(hidden)).any()
        in_windows = (graph.layers[first, SIZE] == 0).any()
        self.anneals, self.poor_start = bool(in_windows and (self.by_task or has_loop)), False
        self._room: _Room | None = None
        self.reset()

    def reset(self) -> None:
        """Go back to the starting path and the untuned settings."""
        self.path, self.dominating, self.free = self.evidence.start, self._dominating or 3.0, 3.0

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_room": None}

    def _work_space(self) -> _Room:
        """Generous, since memory that is never written costs nothing."""
        if self._room is None or len(self._room.window.anchors) < len(self.path.times) * 2:
            evidence, rows = self.evidence, 4 * len(self.path.times) + 1000
            layers = np.empty((rows, END + 1), np.int64)
            window = Window(
                np.empty((rows, SEEN + 1), np.int64),
                np.empty(rows, np.int64),
                np.zeros((len(self.crowds), 2), np.int64),
                np.empty((5, evidence.crowd + 1), np.int64),
                Graph(layers, np.empty((_WINDOW_LINKS, MOVER + 1), np.uint32)),
                scratch_for(evidence.rules, evidence.crowd, _WINDOW_LINKS),
            )
            tape = Tape(np.empty(_TAPE), np.empty((_JUMPS, 3)), np.empty((rows, 2), np.int64))
            new = Path(np.empty((rows + _JUMPS, 3), np.int64), np.empty(rows + _JUMPS))
            stations = len(evidence.stations)
            front, others = (
                Queues(
                    np.empty((stations, evidence.crowd + 1), np.int64), np.zeros(stations, np.int64)
                )
                for _ in range(2)
            )
            states = np.empty((_JUMPS, TRAIL_COLUMNS), np.int64), np.empty((_JUMPS, 2))
            spare = Path(np.empty((rows, 3), np.int64), np.empty(rows))
            trail = Trail(*states, front, others, spare, np.zeros(len(self.crowds)))
            self._room = _Room(window, tape, new, trail)
        return self._room

    def _split(self, rates: Floats) -> _Parts:
        kinds = len(self.evidence.rules.moves)
        return _Parts(rates[:kinds], rates[kinds : 2 * kinds], rates[2 * kinds : -1])

    def statistics(self) -> Floats:
        """The sufficient statistics of the current path."""
        return self.evidence.statistics(self.path)

    def sweep(self, rates: Floats, rng: np.random.Generator) -> Integers:
        """Draw the path again, given the vector of `network_rates`. Returns its counters.

        With several servers, each task is also drawn by itself. Windows, in which tasks can change
        places, then cost far more than they mix, so only some sweeps have them.
        """
        if not self.by_task:
            return self._sweep_windows(rates, rng)
        self.draw_each_task(rates, rng)
        if rng.random() < _SHARE_WITH_WINDOWS:
            return self._sweep_windows(rates, rng)
        return np.zeros(counted.REVEALED + 1, np.int64)

    def draw_each_task(
        self,
        rates: Floats,
        rng: np.random.Generator,
        slack: float | Floats = 0.0,
        chosen: Mask | None = None,
    ) -> Mask:
        """All tasks, or the `chosen` ones. Returns which jump a queue, which takes `slack`."""
        (hidden, recorded, service), evidence = self._split(rates), self.evidence
        _, _, new, trail = self._work_space()
        # With slack, a wait has room for any number of detours, unless they are made dear.
        speeds = Rates(hidden + recorded, hidden * (1 - np.max(slack)) ** 3, service, 0.0)
        trail.slacks[:] = slack
        tables, jumpers = (evidence.rules, evidence.records), np.zeros(len(self.crowds), bool)
        chosen = np.ones_like(jumpers) if chosen is None else chosen
        length = draw_one_by_one(*tables, self.path, speeds, trail, new, chosen, jumpers, rng)
        self.path = Path(new.moves[:length].copy(), new.times[:length].copy())
        return jumpers

    def _sweep_windows(self, rates: Floats, rng: np.random.Generator) -> Integers:
        evidence, (hidden, recorded, service) = self.evidence, self._split(rates)
        _, totals, anchors = evidence.follow(self.path, service)
        auxiliary, free = 1 - 2 * self.free / self.crowds, self.free
        if self._auxiliary is not None:
            auxiliary[:], free = self._auxiliary, np.inf
        window, tape, new, _ = self._work_space()
        counters = np.zeros(counted.REVEALED + 1, np.int64)
        fixed = evidence.rules, evidence.records, self._periods, self._whole, auxiliary, free
        speeds = Rates(hidden + recorded, hidden, service, self.dominating)
        length = sweep(*fixed, self.path, totals, anchors, speeds, window, tape, new, counters, rng)
        self.path = Path(new.moves[:length].copy(), new.times[:length].copy())
        return counters

    def anneal(self, rates: Floats, rng: np.random.Generator, slack: float) -> None:
        """One of the passes through SLACKS, after the last of which the path is a true one again.

        The search's path explains long waits by detours round a loop. Undoing that takes many
        tasks moving at once, which no sweep does in any time. With slack, they move one by one.
        """
        if slack == SLACKS[0]:
            self._before = self.path
        rates = self._at_the_logs_pace(rates)
        jumpers = self.draw_each_task(rates, rng, slack)
        if slack == SLACKS[-1]:
            self.poor_start = not self._untangle(jumpers, rates, rng)
            self.path = self._before if self.poor_start else self.path

    def _untangle(self, jumpers: Mask, rates: Floats, rng: np.random.Generator) -> bool:
        """Anneal again round the tasks that still jump. Returns whether none does any more.

        A long log nearly always has a few, and annealing all of it again would only make others.
        Their jumps get dearer with each try, so that their neighbours give way.
        """
        prices = np.ones(len(jumpers))
        for retry in range(_RETRIES):
            if not jumpers.any():
                break
            prices[jumpers] *= 3
            near = maximum_filter1d(jumpers, (4 + retry) * self.evidence.crowd)
            for slack in _REHEATED:
                slacks = np.maximum(slack**prices, SLACKS[-1])
                jumpers = self.draw_each_task(rates, rng, slacks, near)
        return not jumpers.any()

    def settle(self, rates: Floats, rng: np.random.Generator, sweeps: int = 10) -> Integers:
        """Loosen the starting path, whose hidden moves all come at the last moment.

        Returns the last sweep's counters.
        """
        rates = self._at_the_logs_pace(rates)
        return [self.sweep(rates, rng) for _ in range(sweeps)][-1]

    def _at_the_logs_pace(self, rates: Floats) -> Floats:
        """A chain may start far from it."""
        found, rules = self._split(self.statistics()), self.evidence.rules
        inner = (rules.moves[:, SOURCE] < len(rules.nodes) - 1)[: 1 - len(rules.nodes)]
        served = (found.hidden + found.recorded)[: len(inner)] @ inner
        scale = (served + 1) / (found.service @ self._split(rates).service + 1)
        return rates * scale

    def tune(self, counters: Integers, iteration: int) -> None:
        """Move the settings towards their targets. Work is counted, not timed, so seeds hold."""
        gain = (1 + iteration / 10) ** -0.6
        if self._dominating is None and counters[counted.FREE]:
            shortfall = _TARGET_RETIMED - counters[counted.RETIMED] / counters[counted.FREE]
            excess = (self.dominating - 1) * np.exp(2 * gain * shortfall)
            self.dominating = 1 + float(np.clip(excess, 0.5, 7))
        if counters[counted.BUILT_FOR]:
            slack = np.log(_TARGET_LINKS * counters[counted.BUILT_FOR] / counters[counted.BUILT])
            free = self.free * np.exp(gain * np.clip(slack / 4, -0.5, 0.5))
            self.free = float(np.clip(free, 1, self.evidence.crowd + 1))
