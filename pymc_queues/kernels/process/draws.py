"""The random inputs of a case, which depend on the case alone.

So a case has the same route, work and delays under any staffing, and a saving is measured with
little noise.
"""

from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel

# What a route may remember: the visits so far to this activity, the activity before it, and the
# outside delay so far. That stands for the case's age, but does not change with the staffing.
VISIT, PREVIOUS, DELAYED = range(3)
LEVELS_A_DOUBLING = 2  # of the delay so far, in hours plus 1
# The columns of a tree's nodes. A leaf has no feature, and its state in place of a child.
FEATURE, THRESHOLD, CHILD = range(3)


class Routes(NamedTuple):
    """A state's moves are consecutive, and so are a move's logged delays."""

    tree: Integers  # a root for each activity, and then one for the entrance
    first_move: Integers  # by state, and the end
    cumulative: Floats  # by move, within its state
    target: Integers  # by move: an activity, or -1 for the exit
    first_delay: Integers  # by move, and the end
    delays: Floats
    open_delays: Floats  # the same, in the usual hours of their pools
    by_the_clock: Floats  # by pool: the chance that a delay runs in closed hours too
    most_visits: int


class Work(NamedTuple):
    """Activity a has the kind 2a if it goes through its queue, and otherwise 2a + 1."""

    edges: Floats  # by kind: the start of each step of the hazard, and inf
    hazards: Floats
    unqueued: Floats  # by activity, the chance that a visit needs nobody from its teams
    first_suspension: Integers  # by activity, and the end
    suspensions: Floats


@kernel(_nrt=False, inline="always")
def uniform(seed: int, stream: int, count: int) -> float:
    """A hash of the three, by SplitMix64's finalizer. It lies strictly between 0 and 1."""
    bits = np.uint64(seed) + np.uint64(stream) * np.uint64(0x9E3779B97F4A7C15)
    bits += np.uint64(count) * np.uint64(0xD1B54A32D192ED03)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return (np.int64(bits >> np.uint64(12)) + 0.5) / 2.0**52


@kernel(_nrt=False, inline="always")
def state_of(tree: Integers, node: int, visit: int, previous: int, delayed: float) -> int:
    while tree[node, FEATURE] >= 0:
        threshold = tree[node, THRESHOLD]
        if tree[node, FEATURE] == DELAYED:
            holds = LEVELS_A_DOUBLING * np.log2(1 + delayed) >= threshold
        else:
            holds = visit >= threshold if tree[node, FEATURE] == VISIT else previous == threshold
        node = tree[node, CHILD] + holds
    return tree[node, CHILD]


@kernel(_nrt=False, inline="always")
def choose(cumulative: Floats, first: int, stop: int, level: float) -> int:
    while first < stop - 1 and cumulative[first] < level:
        first += 1
    return first


@kernel(_nrt=False, inline="always")
def resample(values: Floats, firsts: Integers, group: int, level: float) -> float:
    count = firsts[group + 1] - firsts[group]
    return values[firsts[group] + int(level * count)] if count else 0.0


@kernel(_nrt=False, inline="always")
def duration(edges: Floats, hazards: Floats, kind: int, level: float) -> float:
    """The inverse of a piecewise exponential's survival function."""
    left = -np.log(level)
    for step in range(hazards.shape[1]):
        gain = hazards[kind, step] * (edges[kind, step + 1] - edges[kind, step])
        if left <= gain:
            return edges[kind, step] + left / hazards[kind, step]
        left -= gain
    return 0.0  # never, as the last step is endless
