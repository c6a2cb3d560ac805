"""A replication that starts in the middle of a day, with callers waiting and agents in calls."""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.families.common.simulator import StartingState
from pymc_queues.kernels.workforce.levels import QUEUE_LEVELS
from pymc_queues.kernels.workforce.simulation import Patience, times_of_hazards


def cumulative_hazard(edges: Floats, rates: Floats, times: Floats) -> Floats:
    """Of a piecewise-constant hazard, with a row of `rates` for each of the `times`."""
    low, high = np.r_[0, edges], np.r_[edges, np.inf]
    return (rates * (times[:, None].clip(low, high) - low)).sum(axis=1)


def patience_used(state: StartingState, patience: Patience) -> Floats:
    """The cumulative hazard that each waiting caller has survived."""
    level = np.searchsorted(QUEUE_LEVELS, np.arange(len(state.waiting_since)), side="right") - 1
    rates, waited = patience.rates[state.waiting_type], state.now - state.waiting_since
    return patience.by_queue[level] * cumulative_hazard(patience.edges, rates, waited)


def talk_ends(
    state: StartingState, edges: Floats, hazard: Floats, scale: Floats, rng: np.random.Generator
) -> Floats:
    """When each call in progress ends, given its length so far.

    Its length is its `scale` times a piecewise exponential.
    """
    kind, noise = state.talking_type, rng.standard_exponential(len(scale))
    so_far = cumulative_hazard(edges, hazard[kind], (state.now - state.talking_since) / scale)
    return state.talking_since + scale * times_of_hazards(edges, hazard, kind, so_far + noise)
