"""The surrogate of a plan, extended to people who differ in speed and skills.

A call is late if all the agents are busy, or all of those in its pool: the agents who take some set
of types. The surrogate only ranks rotas, and the simulator sets its limits.
"""

import numpy as np

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.families.common.simulator import People
from pymc_queues.kernels.rota.annealing import Demand
from pymc_queues.planning.scheduling.search import Search
from pymc_queues.planning.scheduling.surrogate import late_share, staffing_scale

_MOST_POOLS, _MOST_COVERS = 6, 10
_OUTSIDE_SHARE = 0.1  # a type belongs to a pool if no more of its agents are outside it
# A small pool's agents are mostly busy with other calls, so each one more helps only so much.
_SMALL_POOL_SLOPE, _SMALL_POOL_AGENTS = 0.8, 1.2
_NEGLIGIBLE_LOSS, _WHOLE_CENTRE = 1e-3, 0.9
_SAME_POOL = 0.8  # the share of their work that two pools must have in common to count as one
_FLOOR_PRICE, _EMPTY_PRICE, _UNCOVERED_PRICE, _CROWDED_PRICE = 4.0, 8.0, 1.0, 1000.0


def _able(takes: Floats, pools: Mask) -> Floats:
    """By person and pool, the chance of taking some of its types."""
    return (takes[:, None] * pools).max(axis=2)


def _candidate_pools(takes: Floats) -> tuple[Mask, Mask]:
    """Each type with those whose agents are among its own; and the types that somebody lacks."""
    outside = (takes[:, None] - takes[:, :, None]).clip(0).sum(axis=0)
    return outside <= _OUTSIDE_SHARE * takes.sum(axis=0), takes < 0.5


def _curves(search: Search, pools: Mask) -> tuple[Floats, Floats]:
    """The scores and slopes by interval and pool: the whole centre's, scaled to each one's work."""
    (score, slope, _), pilot = search.surrogate, search.pilot
    work = pilot.mix.work + 1e-9
    share = work @ pools.T / work.sum(axis=1, keepdims=True)
    scaled = (slope * pilot.scale)[:, None] / staffing_scale(share * pilot.load[:, None])
    slopes = np.minimum(scaled, np.maximum(slope[:, None] * share, _SMALL_POOL_SLOPE))
    half_late = share * (score / slope)[:, None] + (1 - share) * _SMALL_POOL_AGENTS
    return slopes * half_late, slopes


def _pools(search: Search, takes: Floats, targeted: Mask) -> Mask:
    """All the types, those around each with a target, and the pools that could lose most calls."""
    (around, lacked), calls = _candidate_pools(takes), search.pilot.mix.calls
    found = np.unique(np.r_[around, lacked], axis=0)
    found = found[found.any(axis=1) & (_able(takes, found).min(axis=0) < 1 - _OUTSIDE_SHARE)]
    (score, slope), agents = _curves(search, found), search.floor_agents + search.pilot.scale
    # The search may favour those outside a pool, so it is judged at half of its usual strength.
    late = late_share(score - slope * np.outer(agents, _able(takes, found).mean(axis=0) / 2))
    loss = (late * (calls @ found.T)).sum(axis=0) / calls.sum()
    wanted = (found[:, None] == around[targeted]).all(axis=2).any(axis=1)
    chosen, work = list(found[wanted]), search.pilot.mix.work.sum(axis=0)
    for pool in found[np.argsort(-loss, kind="stable")[: np.sum(loss > _NEGLIGIBLE_LOSS)]]:
        is_new = all(work @ (pool & x) < _SAME_POOL * work @ (pool | x) for x in chosen)
        chosen += [pool] * bool(is_new and len(chosen) < _MOST_POOLS + wanted.sum())
    # A pool with nearly all the work is the whole centre, less the people who hardly help it.
    whole = next((i for i, x in enumerate(chosen) if work @ x > _WHOLE_CENTRE * work.sum()), None)
    first = np.ones(takes.shape[1], bool) if whole is None else chosen.pop(whole)
    return np.array([first, *chosen])


def _covers(skills: Mask, needed: Mask) -> tuple[Mask, Mask]:
    """The smallest sets of people of whom someone must be on calls, and in which intervals."""
    sets, own = np.unique(skills.T, axis=0, return_inverse=True)
    when = needed @ np.eye(len(sets), dtype=bool)[own]
    useful = np.flatnonzero(sets.any(axis=1) & ~sets.all(axis=1) & when.any(axis=0))
    useful = useful[np.argsort(sets[useful].sum(axis=1), kind="stable")[:_MOST_COVERS]]
    return sets[useful].T, when[:, useful]


def demand_of(search: Search, required: Integers, people: People, most_agents: float) -> Demand:
    """Its first limits are those with which the search found the `required` unnamed agents."""
    pilot, (score, slope, weight) = search.pilot, search.surrogate
    calendar, targets, calls = pilot.calendar, pilot.targets, pilot.mix.calls + 1e-9
    levels = np.broadcast_to(targets.type_levels, calls.shape[1:])
    pools = _pools(search, people.takes, levels > 0)
    scores, slopes = _curves(search, pools)
    scores[:, 0], slopes[:, 0] = score, slope
    capacity = (1 - targets.shrinkage) * people.capacity[:, None] * _able(people.takes, pools)
    pools[0] = True
    mix = calls @ pools.T / calls.sum(axis=1, keepdims=True)
    of_types = (calls / calendar.by_day(calls.T).T[calendar.day])[:, None] * pools
    weights = np.dstack([weight[:, None] * mix, of_types[..., levels > 0]])
    allowance = np.r_[1, (1 - levels[levels > 0]) / max(1 - targets.service_level, 0.05)]

    covers, needed = _covers(people.seen, pilot.mix.needed)
    everyone, ones = np.ones((len(covers), 1)), np.ones((len(score), 1))
    counts = [
        (everyone, targets.least_agents * ones, _EMPTY_PRICE),
        (covers, needed, _UNCOVERED_PRICE),
    ]
    counts += [(-everyone, -most_agents * ones, _CROWDED_PRICE)] * bool(most_agents < np.inf)

    def late(agents: Floats | Integers) -> Floats:
        """By interval and pool, with the staff's own mix of skills."""
        return late_share(
            scores - slopes * np.outer(agents, capacity.sum(0) / capacity[:, 0].sum())
        )

    floor = (mix * late(search.floor_agents)).sum(axis=1) if targets.floor else np.inf * ones[:, 0]
    losses = weight[:, None] * mix * late(required)
    budget = search.budget * calendar.by_day(losses.sum(axis=1)) / calendar.by_day(losses[:, 0])
    demand = Demand(
        np.hstack([capacity, *(x[0] for x in counts)]),
        scores,
        slopes,
        weights,
        mix,
        np.hstack([x[1] for x in counts]),
        floor,
        np.outer(budget, allowance),
        search.hours / (1 - targets.shrinkage),
        calendar.day,
        calendar.hours,
        calendar.by_day(calendar.hours / slope),
        _FLOOR_PRICE * calendar.hours / slope,
        np.concatenate([np.full(x[0].shape[1], x[2]) for x in counts]),
    )
    return Demand._make(np.array(values, order="C") for values in demand)
