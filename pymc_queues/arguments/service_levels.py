"""A queue's service level under each rule of `counting`, and its speed of answer.

Each rule needs one figure beside the share of all arrivals who are answered in time: the share who
abandon within its `abandon_horizon`.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss

from pymc_queues.arguments.counting import Counting, describe_calls
from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.decisions.staffing import ABANDONED, LEVEL, WAIT, abandoned_and_speed
from pymc_queues.kernels.waits import ABANDONS_IN_TIME, ANSWERED, OFFERED, RULES, WITHOUT_SHORT

# At each time, the share of all arrivals whose wait has ended; if the flag is set, in service.
type Shares = Callable[[Floats, bool], Floats]
type ErlangQueues = tuple[Floats, Integers, Floats]  # the rates, the servers and `within`

_NODES, _DOUBLINGS, _MOST_ROUNDS, _TOLERANCE = 6, 8, 8, 1e-7


def as_arguments(counting: Counting) -> dict[str, Any]:
    """The arguments that give this rule, which are also the columns that name it in a table."""
    named: dict[str, Any] = {} if counting.rule == OFFERED else {"counting": RULES[counting.rule]}
    return named | (
        {"short_abandon": counting.short_abandon} if counting.rule == WITHOUT_SHORT else {}
    )


def calls_counted(counting: Counting, unit: float = 1.0) -> str:
    """`describe_calls`, for times in a `unit` of so many seconds."""
    return describe_calls(RULES[counting.rule], counting.short_abandon * unit)


def rule_suffix(counting: Counting) -> str:
    """What a title adds to name the rule; nothing for the default."""
    return "" if counting.rule == OFFERED else f', counting "{RULES[counting.rule]}"'


def abandon_horizon(counting: Counting, within: Floats | float) -> Floats:
    """The wait within which an abandonment matters to the rule."""
    horizons = {ANSWERED: np.inf, WITHOUT_SHORT: counting.short_abandon, ABANDONS_IN_TIME: within}
    return np.full(np.shape(within), horizons.get(counting.rule, 0.0), float)


def level_parts(level: Floats, abandoned: Floats, rule: int) -> tuple[Floats, Floats]:
    """The numerator and the denominator, as shares of all arrivals."""
    in_time, left_out = rule == ABANDONS_IN_TIME, rule in (ANSWERED, WITHOUT_SHORT)
    return level + abandoned * in_time, 1 - abandoned * left_out


def recounted(measures: Floats, abandoned: Floats, speed: Floats | None, rule: int) -> Floats:
    """`staffing.MEASURES` on the last axis, under the rule, and then any `speed` of answer."""
    in_time, counted = level_parts(measures[..., LEVEL], abandoned, rule)
    level = np.minimum(in_time / np.maximum(counted, np.finfo(float).tiny), 1)
    last = [] if speed is None else [speed[..., None]]
    return np.concatenate([level[..., None], measures[..., LEVEL + 1 :], *last], axis=-1)


def recounted_erlang(
    measures: Floats,
    queues: ErlangQueues,
    counting: Counting,
    with_speed: bool,
    run: Callable[..., Floats] = operator.call,
) -> Floats:
    """`recounted`, for the `measures` that `staffing.achieved` gives for the arguments `queues`."""
    if counting.rule == OFFERED and not with_speed:
        return measures
    rates, servers, within = queues
    abandoned, speed = run(abandoned_and_speed, rates, servers, abandon_horizon(counting, within)).T
    return recounted(measures, abandoned, speed if with_speed else None, counting.rule)


def recounted_by_shares(
    measures: Floats, shares: Shares, within: float, counting: Counting, with_speed: bool
) -> Floats:
    """`recounted`, for one steady queue of any kind."""
    abandoned, speed = measures[ABANDONED], measures[WAIT]
    if with_speed and abandoned > 0:
        speed = _speed_of_answer(shares, measures[WAIT])
    if counting.rule in (WITHOUT_SHORT, ABANDONS_IN_TIME) and abandoned > 0:
        horizon = abandon_horizon(counting, within)[None]
        abandoned = (shares(horizon, False) - shares(horizon, True))[0]
    return recounted(measures, abandoned, np.array(speed) if with_speed else None, counting.rule)


def _speed_of_answer(shares: Shares, mean_wait: float) -> float:
    """The integral over t of the share who are answered after t, over the share answered at all.

    Each call of `shares` solves the queue again, so the times are asked for in few, large rounds.
    """
    at_once, answered = shares(np.array([0, np.inf]), True)
    if not answered > at_once or not mean_wait > 0:
        return 0.0 if answered > 0 else np.inf
    negligible = _TOLERANCE * (answered - at_once) + 1e-13
    edges = np.array([0, mean_wait / (1 - at_once) / 4])
    for _ in range(_MOST_ROUNDS):
        times = edges[-1] * 2.0 ** np.arange(1, _DOUBLINGS + 1)
        still_late = np.count_nonzero(answered - shares(times, True) > negligible)
        edges = np.append(edges, times[: still_late + 1])
        if still_late < len(times):
            break

    nodes, weights = leggauss(_NODES)

    def integrals(starts: Floats, widths: Floats) -> Floats:
        times = starts[:, None] + widths[:, None] * (nodes + 1) / 2
        return (answered - shares(times.ravel(), True).reshape(times.shape)) @ weights * widths / 2

    starts, widths = edges[:-1], np.diff(edges)
    coarse, total = integrals(starts, widths), 0.0
    allowed = _TOLERANCE * coarse.sum() + 1e-13 * edges[-1]
    for _ in range(_MOST_ROUNDS):  # halve each panel, until that no longer changes its integral
        starts, widths = np.c_[starts, starts + widths / 2].ravel(), widths.repeat(2) / 2
        fine = integrals(starts, widths)
        rough = (abs(fine[::2] + fine[1::2] - coarse) > allowed).repeat(2)
        total += fine[~rough].sum()
        starts, widths, coarse = starts[rough], widths[rough], fine[rough]
        if not rough.any():
            break
    return max(total + coarse.sum(), 0.0) / answered
