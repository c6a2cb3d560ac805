"""Inferring from a log which spell each call belongs to, and which queues competed for an agent."""

import numpy as np

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.kernels.compiler.jit import kernel


@kernel
def seat_calls(
    rng: np.random.Generator, calls: Floats, agent: Integers, spells: Floats, grace: float
) -> Integers:
    """The index of the anonymous spell assigned to each call, or -1 if all on duty are talking.

    `calls` and `spells` are rows of (start, end), in order of start. A named agent (`agent` of 0 or
    more) stays in one spell where possible. A call with no agent goes to a random idle spell.
    """
    assigned, owner = np.full(len(calls), -1), np.full(len(spells), -1)
    idle_since = np.full(len(spells), -np.inf)
    on_duty, count, begun = np.empty(len(spells), np.int64), 0, 0
    for call in range(len(calls)):
        now = calls[call, 0]
        while begun < len(spells) and spells[begun, 0] - grace <= now:
            on_duty[count], count, begun = begun, count + 1, begun + 1
        best, best_rank, best_tie, position = -1, -1, 0.0, 0
        while position < count:
            spell = on_duty[position]
            if spells[spell, 1] + grace < now:
                count -= 1
                on_duty[position] = on_duty[count]
                continue
            position += 1
            own = agent[call] >= 0 and owner[spell] == agent[call]
            if own or idle_since[spell] <= now:
                inside = spells[spell, 0] <= now < spells[spell, 1]
                tie = -idle_since[spell] if agent[call] >= 0 else rng.random()
                rank = 2 * int(inside) + int(own)
                if rank > best_rank or (rank == best_rank and tie > best_tie):
                    best, best_rank, best_tie = spell, rank, tie
        if best >= 0:
            assigned[call], owner[best] = best, agent[call]
            idle_since[best] = max(idle_since[best], calls[call, 1])
    return assigned


@kernel
def contests(
    arrival: Floats, leaves: Floats, group: Integers, answers: Integers, takes: Mask
) -> tuple[Integers, Floats]:
    """Every choice that an agent made between the first callers of two types that they take.

    `answers` has rows of (call, row of `takes`) in order of answer. Returns the pairs of (chosen
    type, other type), and how much longer the first caller of the chosen type had waited.
    """
    types = takes.shape[1]
    following, head = np.empty(len(arrival), np.int64), np.full(types, -1)
    for call in range(len(arrival) - 1, -1, -1):
        following[call], head[group[call]] = head[group[call]], call
    pairs, leads = [(0, 0) for _ in range(0)], [0.0 for _ in range(0)]
    for call, row in answers:
        now, chosen = leaves[call], group[call]
        for kind in range(types):
            while head[kind] >= 0 and leaves[head[kind]] < now:
                head[kind] = following[head[kind]]
        for kind in range(types if takes[row, chosen] else 0):
            rival = head[kind]
            waits = rival >= 0 and arrival[rival] < now < leaves[rival]
            if waits and kind != chosen and takes[row, kind]:
                pairs.append((chosen, kind))
                leads.append(arrival[rival] - arrival[head[chosen]])
    table = np.empty((len(pairs), 2), np.int64)
    for index, pair in enumerate(pairs):
        table[index] = pair
    return table, np.array(leads)
