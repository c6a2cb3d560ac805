"""Drawing the calls of a replication. Kernels release the GIL, so replications run in parallel."""

import numpy as np

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.workforce.simulation import Calls, time_of_hazard


@kernel
def arrival_times(
    rng: np.random.Generator, start: Floats, end: Floats, counts: Integers
) -> tuple[Floats, Integers]:
    """Sorted times, and the interval of each. `counts` is by interval and by equal piece of it."""
    times, interval, call = np.empty(counts.sum()), np.empty(counts.sum(), np.int64), 0
    for row in range(len(counts)):
        length = (end[row] - start[row]) / counts.shape[1]
        for piece in range(counts.shape[1]):
            # Normalized sums of exponentials are the order statistics of a uniform sample.
            own, total = range(call, call + counts[row, piece]), 0.0
            for call in own:
                times[call] = total = total + rng.standard_exponential()
            total += rng.standard_exponential()
            for call in own:
                times[call] = start[row] + length * (piece + times[call] / total)
                interval[call] = row
            call = own.stop
    return times, interval


@kernel
def with_types(
    rng: np.random.Generator, known: Integers, day: Integers, hour: Integers, mix: Floats
) -> Integers:
    """`known`, with each -1 drawn from the cumulative weights `mix` of its day and hour."""
    group = known.copy()
    for call in range(len(group)):
        if group[call] < 0:
            target, kind = rng.random() * mix[day[call], hour[call], -1], 0
            for other in range(mix.shape[2]):  # a sum, as a search would mispredict branches
                kind += mix[day[call], hour[call], other] < target
            group[call] = kind
    return group


@kernel
def draw_calls(
    rng: np.random.Generator,
    arrivals: tuple[Floats, Floats, Integers, Integers, Integers],
    queued: Mask,
    talk: tuple[Floats, Floats, Floats, Floats, Floats],
    impatience: Floats,
    rings: Floats,
) -> Calls:
    """The `queued` calls, each in the queue of its own type.

    `arrivals` are the times, closing times, types, days and hours. `talk` has the edges and hazards
    of its shape, and then its factors by type, hour and day.
    """
    (times, closing, types, days, hours), size = arrivals, int(queued.sum())
    edges, hazards, by_type, by_hour, by_day = talk
    arrival, closes, patience = np.empty(size), np.empty(size), np.empty(size)
    work, ring, after = np.empty(size), np.zeros(size), np.empty((size, 2))
    group, day = np.empty(size, np.int64), np.empty(size, np.int64)
    for row, call in enumerate(np.flatnonzero(queued)):
        kind, today = types[call], days[call]
        arrival[row], closes[row], group[row], day[row] = times[call], closing[call], kind, today
        shape = time_of_hazard(edges, hazards, kind, rng.standard_exponential())
        work[row] = shape * by_type[kind] * by_hour[hours[call]] * by_day[today]
        patience[row] = rng.standard_exponential() / impatience[today]
        after[row, 0], after[row, 1] = rng.random(), rng.random()
        if len(rings):
            ring[row] = rings[int(rng.random() * len(rings))]
    return Calls(arrival, closes, patience, work, ring, after, group, group, day)


@kernel
def queues_if_covered(
    start: Floats, end: Floats, takes: Mask, times: Floats, group: Integers
) -> Integers:
    """Each call's type, if a spell that `takes` it is on duty then, or else the last queue."""
    until, queue, begun = np.full(takes.shape[1], -np.inf), group.copy(), 0
    for call, now in enumerate(times):
        while begun < len(start) and start[begun] <= now:
            for kind in range(len(until)):
                until[kind] = max(until[kind], end[begun] if takes[begun, kind] else -np.inf)
            begun += 1
        if until[group[call]] <= now:
            queue[call] = len(until) - 1
    return queue
