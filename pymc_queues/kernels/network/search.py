"""The search for one path that is consistent with a log.

It is depth first and lazy: a task moves unrecorded only when the next record needs it to. An early
choice may prove wrong only many records later, where plain backtracking would try every choice in
between. So a search that stalls reshuffles one task's order of choices, and restarts from that
task's arrival.
"""

import numpy as np

from pymc_queues.arrays import Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.network import state as layout
from pymc_queues.kernels.network.state import OPTION_MOVE, OPTION_NEXT, POSITION, Rules

# Columns of a path: the next record of the task that moves, the move, and whether it is that
# record. The search's stack has more: the log's next record, the rank of the option last tried,
# and where the frame's state starts and ends.
PATH_RECORD, PATH_MOVE, PATH_SEEN, _AWAITED, _TRIED, _START, _STOP = range(7)
NO_PATH, GAVE_UP = -1, -2

_STALL_LIMIT = 2_000
_HASH_SLOTS = 1 << 20


@kernel(_nrt=False)
def _next_option(
    rules: Rules,
    records: Integers,
    distances: Integers,
    preferences: Integers,
    state: Integers,
    frame: Integers,
    options: Integers,
) -> int:
    """The best option that `frame` has not tried, or -1. Its move is written into `frame`."""
    nodes, awaited = rules.nodes, frame[_AWAITED]
    direct = layout.recorded_options(rules, records, state, awaited, options)
    count = direct + layout.hidden_options(rules, records, state, options[direct:])
    wanted = layout.position_of(state, awaited)
    station = nodes[state[wanted] & layout.NODE_MASK, layout.STATION] if wanted >= 0 else -1
    best, best_rank = -1, 1 << 62
    for option in range(count):
        position, target = options[option, POSITION], options[option, OPTION_MOVE]
        target = rules.moves[target, layout.TARGET]
        mover = awaited if option < direct else state[position] >> layout.NODE_BITS
        if option < direct:
            urgency = 0
        elif position == wanted:
            urgency = 1 + distances[records[awaited, layout.FLAGS], target]
        else:
            in_the_way = nodes[state[position] & layout.NODE_MASK, layout.STATION] == station
            urgency = len(nodes) + (2 if in_the_way else 3)
        task = records[mover, layout.TASK]
        draw = (
            layout.state_hash(preferences[task : task + 1], options[option, OPTION_MOVE] << 32)
            >> 47
        )
        rank = (urgency << 16 | draw) << 24 | option
        if frame[_TRIED] < rank < best_rank:
            best, best_rank = option, rank
            frame[PATH_RECORD], frame[PATH_MOVE] = mover, options[option, OPTION_MOVE]
    frame[_TRIED], frame[PATH_SEEN] = best_rank, best < direct
    return best


@kernel(_nrt=False)
def _is_new(visited: Integers, key: int) -> bool:
    """Add `key` to the hash set; False if it was there. Evicting an old key only repeats work."""
    slot = key >> 20 & (_HASH_SLOTS - 1)
    for probe in range(slot, slot + 4):
        if visited[probe] == key:
            return False
    for probe in range(slot + 3, slot, -1):
        visited[probe] = visited[probe - 1]
    visited[slot] = key
    return True


def search_room(records: int, nodes: int, most_tasks: int) -> tuple[Integers, ...]:
    """The stack, states, options and hash set for searches of at most `records` records."""
    frames = min(records * (nodes + most_tasks), 20 * records) + 50_000
    return (
        np.empty((frames, _STOP + 1), np.int64),
        np.empty(min(frames * (most_tasks + 1), 1 << 27), np.int64),
        np.empty(((most_tasks + 2) * nodes, 4), np.int64),
        np.zeros(_HASH_SLOTS + 4, np.int64),
    )


@kernel(_nrt=False)
def search_path(
    rules: Rules,
    records: Integers,
    distances: Integers,
    first: int,
    last: int,
    preferences: Integers,
    effort: int,
    work: tuple[Integers, Integers, Integers, Integers],
) -> tuple[int, int]:
    """Look for a path from the empty network through records `first` up to `last`.

    `distances` holds the least number of hidden moves to a record, by row of flags and node.
    `preferences` seeds each task's order of choices, and is changed. The search gives up after
    `effort` steps without progress.

    Returns the length of the path, which heads the stack, or NO_PATH or GAVE_UP; and the first
    record that was never explained.
    """
    stack, states, options, visited = work
    stack[0, _AWAITED], stack[0, _TRIED], stack[0, _START], stack[0, _STOP] = first, -1, 0, 0
    depth, furthest, reached, stalled, wasted, stall_limit = 0, first, first, 0, 0, _STALL_LIMIT
    changed, former_seed, changed_at = -1, 0, last
    visited[-1] += 1  # salts the keys, so that earlier searches leave no trace
    restarts = np.int64(0)
    while depth >= 0:
        frame = stack[depth]
        if frame[_AWAITED] == last:
            return depth, last
        state = states[frame[_START] : frame[_STOP]]
        full = depth + 2 > len(stack) or frame[_STOP] + len(state) + 1 > len(states)
        stalled += 1
        wasted += 1
        if wasted > effort:
            return GAVE_UP, furthest
        if stalled > stall_limit or full:
            back_to = last
            if changed >= 0 and reached < furthest:
                preferences[changed], back_to = former_seed, changed_at
            restarts += 1
            noise = layout.state_hash(records[furthest], restarts << 32)
            # Recent arrivals are the likeliest cause of the stall, but any may be picked.
            reach = (4 * len(state) + 8) << (0, 0, 0, 1, 1, 2, 3, 5)[noise >> 8 & 7]
            changed_at = max(first, furthest - (noise >> 16) % reach)
            while records[changed_at, layout.KIND] != layout.ARRIVAL:
                changed_at -= 1
            changed = records[changed_at, layout.TASK]
            former_seed, preferences[changed] = preferences[changed], noise
            while depth > 0 and stack[depth - 1, _AWAITED] >= min(back_to, changed_at):
                depth -= 1
            stack[depth, _TRIED] = -1
            visited[-1] += 1
            reached, stalled = first, 0
            # An occasional long search is needed to prove that there is no path.
            stall_limit = _STALL_LIMIT // 8 * (restarts & -restarts)  # type: ignore[assignment]
            continue
        option = _next_option(rules, records, distances, preferences, state, frame, options)
        if option < 0:
            depth -= 1
            continue
        moved = states[frame[_STOP] :]
        target = rules.moves[frame[PATH_MOVE], layout.TARGET]
        position, following = options[option, POSITION], options[option, OPTION_NEXT]
        length = layout.relocate(rules.nodes, state, position, target, following, moved)
        awaited = frame[_AWAITED] + frame[PATH_SEEN]
        if _is_new(visited, layout.state_hash(moved[:length], visited[-1] << 40 | awaited << 8)):
            depth += 1
            stack[depth, _AWAITED], stack[depth, _TRIED] = awaited, -1
            stack[depth, _START], stack[depth, _STOP] = frame[_STOP], frame[_STOP] + length
            if awaited > reached:
                reached, stalled = awaited, 0
            if awaited > furthest:
                furthest, wasted, stall_limit = awaited, 0, _STALL_LIMIT
    return NO_PATH, furthest
