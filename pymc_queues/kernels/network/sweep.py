"""One sweep of the path sampler over a log, and the sufficient statistics of a path."""

from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.network import filter as ffbs
from pymc_queues.kernels.network import state as layout
from pymc_queues.kernels.network.filter import Path, Rates, Tape, copy_moves, redraw
from pymc_queues.kernels.network.graph import SIZE, Graph, Scratch, build_graph
from pymc_queues.kernels.network.search import PATH_MOVE, PATH_RECORD, PATH_SEEN
from pymc_queues.kernels.network.state import FLAGS, KIND, NODE_BITS, NODE_MASK, TASK, Rules

# Columns of a table of busy periods: its records, and the mean number of them in a window.
FIRST, LAST, WINDOW = range(3)
# Columns of `Window.tasks`.
_FIXED, _UPCOMING = range(2)


class Window(NamedTuple):
    """Work arrays for a window's records, real and auxiliary, and for their graph."""

    records: Integers
    anchors: Integers
    tasks: Integers
    states: Integers
    graph: Graph
    scratch: Scratch


@kernel(_nrt=False)
def _apply_move(
    rules: Rules, records: Integers, path: Path, index: int, state: Integers, moved: Integers
) -> int:
    """Write the state after the path's move `index` into `moved`, and return its length."""
    record, move = path.moves[index, PATH_RECORD], path.moves[index, PATH_MOVE]
    following = records[record, layout.NEXT] if path.moves[index, PATH_SEEN] else record
    position, target = layout.position_of(state, record), rules.moves[move, layout.TARGET]
    return layout.relocate(rules.nodes, state, position, target, following, moved)


@kernel(_nrt=False)
def replay(
    rules: Rules,
    records: Integers,
    path: Path,
    service: Floats,
    states: Integers,
    totals: Floats,
    anchors: Integers,
    statistics: Floats,
) -> None:
    """Step through a path, filling `totals` and `anchors` as `redraw` needs them.

    The path's `statistics` are added in the layout of `network_rates`.
    """
    state, spare, length = states[0], states[1], 0
    kinds = len(rules.moves)
    for index in range(len(path.times)):
        total = 0.0
        for position in range(length):
            share = layout.sharers(rules.nodes, state[:length], position)
            if share:
                node = state[position] & NODE_MASK
                total += service[node] / share
                statistics[2 * kinds + node] += (path.times[index] - path.times[index - 1]) / share
        totals[index] = total
        observed = path.moves[index, PATH_SEEN]
        opens = length == 0 and path.times[index] == 0
        statistics[(0 if opens else observed * kinds) + path.moves[index, PATH_MOVE]] += 1
        if observed:
            anchors[path.moves[index, PATH_RECORD]] = index
        length = _apply_move(rules, records, path, index, state[:length], spare)
        state, spare = spare, state


@kernel(_nrt=False)
def _augment(
    rules: Rules,
    records: Integers,
    path: Path,
    begin: int,
    stop: int,
    start: Integers,
    end: Integers,
    window: Window,
) -> int:
    """Write the records of moves `begin` up to `stop`, with one for every move of a fixed task.

    `start` is rewritten in terms of the new records. Returns the number of records.
    """
    local, tasks = window.records, window.tasks
    last = 0
    for index in range(begin, stop):
        fixed = tasks[records[path.moves[index, PATH_RECORD], TASK], _FIXED]
        last += fixed or path.moves[index, PATH_SEEN]
    at = last + len(end)
    for index in range(stop + len(end) - 1, begin - 1, -1):
        if index >= stop:  # a task that outlasts the window gets a record that is never reached
            record, node = end[index - stop] >> NODE_BITS, end[index - stop] & NODE_MASK
            observed, kind = 0, layout.CLOSE
        else:
            record, observed = path.moves[index, PATH_RECORD], path.moves[index, PATH_SEEN]
            node = rules.moves[path.moves[index, PATH_MOVE], layout.SOURCE]
            kind = records[record, KIND] if observed else layout.SERVICE
        task = records[record, TASK]
        if observed or tasks[task, _FIXED]:
            at -= 1
            pinned = tasks[task, _FIXED] and kind != layout.ARRIVAL
            local[at, KIND], local[at, FLAGS] = kind, node if pinned else records[record, FLAGS]
            local[at, layout.NEXT] = tasks[task, _UPCOMING]
            local[at, layout.LEAVES] = records[record, layout.LEAVES]
            local[at, layout.ORIGIN], local[at, layout.SEEN] = record, observed
            window.anchors[at], tasks[task, _UPCOMING] = index, at
    spare, length = window.states[3], np.int64(0)
    for position in range(len(start)):  # one at a time, as shared stations sort by record
        spare[position] = start[position]
    for position in range(len(start)):
        record = tasks[records[spare[position] >> NODE_BITS, TASK], _UPCOMING]
        node, moved = spare[position] & NODE_MASK, window.states[4]
        length = layout.relocate(rules.nodes, start[:length], np.int64(-1), node, record, moved)
        for i in range(length):
            start[i] = moved[i]
    return last


@kernel(_nrt=False)
def _choose_fixed(
    records: Integers,
    first: int,
    last: int,
    auxiliary: Floats,
    free: float,
    tasks: Integers,
    rng: np.random.Generator,
) -> int:
    """Choose, independently of the path, which arrivals to hold fixed. Returns their count."""
    # Any number of free tasks must stay possible, or some paths could never be reached.
    vacancies, fixed = free + rng.random() - 1, 0
    while rng.random() < 0.02:
        vacancies += 1
    for record in range(first, last):
        task = records[record, TASK]
        if records[record, KIND] == layout.ARRIVAL:
            tasks[task, _FIXED] = vacancies <= 0 or rng.random() < auxiliary[task]
            fixed += tasks[task, _FIXED]
            vacancies -= 1 - tasks[task, _FIXED]
        elif records[record, KIND] != layout.SERVICE:
            vacancies += 1 - tasks[task, _FIXED]
    return fixed


@kernel(_nrt=False)
def sweep(
    rules: Rules,
    records: Integers,
    periods: Integers,
    whole: Graph,
    auxiliary: Floats,
    free: float,
    path: Path,
    totals: Floats,
    anchors: Integers,
    rates: Rates,
    window: Window,
    tape: Tape,
    new: Path,
    counters: Integers,
    rng: np.random.Generator,
) -> int:
    """Resample the path into `new`, one busy period after another, and return its length.

    A period that has layers in `whole` is drawn at once. Any other is cut at random into windows.
    In each, a task's moves are held fixed if it outlasts the window, if about `free` others are
    free when it arrives, or else with its `auxiliary` probability. The rest are resampled.
    """
    used, old = np.int64(0), (path, totals, rates)
    state, spare, start = window.states[0], window.states[1], window.states[2]
    for period in periods:
        first, length = period[FIRST], 0
        while first < period[LAST]:
            last, kept = period[LAST], whole.layers[first, SIZE] > 0
            if not kept:
                last = min(last, first + 1 + int(rng.standard_exponential() * period[WINDOW]))
            begin, stop = anchors[first - 1] + 1 if first else 0, anchors[last - 1] + 1
            if kept:
                drawn = redraw(
                    whole, records, first, last, anchors, old, tape, new, used, counters, rng
                )
            else:
                before = start[:length]
                for i in range(length):
                    before[i] = state[i]
                for index in range(begin, stop):
                    length = _apply_move(rules, records, path, index, state[:length], spare)
                    state, spare = spare, state
                counters[ffbs.REVEALED] += _choose_fixed(
                    records, first, last, auxiliary, free, window.tasks, rng
                )
                for entry in state[:length]:
                    window.tasks[records[entry >> NODE_BITS, TASK], _FIXED] = 1
                count = _augment(rules, records, path, begin, stop, before, state[:length], window)
                local, places, _, _, graph, scratch = window
                zero = np.int64(0)
                drawn, links = build_graph(rules, local, zero, count, before, graph, zero, scratch)
                counters[ffbs.BUILT] += links
                counters[ffbs.BUILT_FOR] += last - first
                if drawn >= 0:
                    drawn = redraw(
                        graph, local, zero, count, places, old, tape, new, used, counters, rng
                    )
            counters[ffbs.WINDOWS] += 1
            counters[ffbs.SKIPPED] += drawn < 0
            used = drawn if drawn >= 0 else copy_moves(path, begin, stop, new, used)
            first = last
    return used  # type: ignore[return-value]
