"""The gradient of the availability filter, by one reverse pass over its tape."""

import math

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.workforce import filter as forward
from pymc_queues.kernels.workforce import steps as kinds
from pymc_queues.kernels.workforce.filter import AWAY, LEAVING, TINY, WANDER, RecordArray, index
from pymc_queues.kernels.workforce.steps import ITEM, KIND, LEVEL, SCORED, SLOT

# A slot's cotangents, and the inner product of its state with the state's cotangent.
_COTANGENTS = np.dtype([*forward.SLOT_RECORD.descr, ("inner", np.float64)])


@kernel(_nrt=False, fastmath={"contract"}, inline="always")
def _pull_back_group(steps: Integers, took: int, tape: RecordArray, d_slots: RecordArray) -> float:
    """The adjoint of a call answered at once. Returns the cotangent of P(its agent is busy)."""
    first, none_free, rivals = took, 1.0, 0.0
    while steps[index(first - 1), KIND] == kinds.PASSED_OVER:
        first -= 1
        busy = tape[index(first)].busy
        none_free, rivals = none_free * busy, rivals + forward.competition(1 - busy)
    d_none_free = -steps[took, SCORED] / (1 - none_free * tape[took].busy)
    d_everyone, d_rivals = d_none_free * none_free * tape[took].busy, 0.0
    weight = forward.competitor_weight(took - first)
    for other in range(first, took):
        d_slot, busy = d_slots[index(steps[index(other), SLOT])], tape[index(other)].busy
        free = 1 - busy
        divisor = 2 + weight * (rivals - forward.competition(free))
        scale = 1 / (divisor * (divisor - free))
        own, update = d_slot.inner * free * scale * weight, divisor * divisor * scale
        d_rivals -= own
        d_slot.inner = (
            d_everyone / max(busy, TINY) - d_slot.inner * divisor * scale - own * (0.5 + free)
        )
        d_slot.pause, d_slot.wrap = d_slot.pause * update, d_slot.wrap * update
        d_slot.away, d_slot.gone = d_slot.away * update, d_slot.gone * update
    for other in range(first, took):
        d_slot = d_slots[index(steps[index(other), SLOT])]
        d_busy = d_slot.inner - d_rivals * (1.5 - tape[index(other)].busy)
        d_slot.pause, d_slot.wrap = d_slot.pause + d_busy, d_slot.wrap + d_busy
        d_slot.away, d_slot.gone = d_slot.away + d_busy, d_slot.gone + d_busy
    return d_none_free * none_free


@kernel(_nrt=False, fastmath={"contract"})
def _pull_back(
    parameters: forward.FilterInputs,
    steps: Integers,
    tape: RecordArray,
    d_slots: RecordArray,
    d_all: forward.FilterInputs,
) -> None:
    """Add one window's gradient to `d_all`. The table's part is with respect to the log decays."""
    (habits, factors, rates, table), (d_habits, d_factors, d_rates, d_table) = parameters, d_all
    for step in range(len(steps) - 1, -1, -1):
        row, saved = steps[index(step)], tape[index(step)]
        kind, item, d_slot = row[KIND], index(row[ITEM]), d_slots[index(row[SLOT])]
        d_pause, d_wrap, d_away, d_gone = d_slot.pause, d_slot.wrap, d_slot.away, d_slot.gone
        if kind == kinds.OPEN:
            own, common = habits[item], factors[index(row[LEVEL])]
            d_own, d_common, inner = d_habits[item], d_factors[index(row[LEVEL])], d_slot.inner
            for column, slope in ((0, d_pause), (1, d_wrap), (AWAY, d_away), (LEAVING, d_gone)):
                d_own[column] += (slope - inner) * saved.busy * common[column]
                d_common[column] += (slope - inner) * saved.busy * own[column]
            if d_slot.away_share != 0:
                staffing = index(row[LEVEL] % len(rates))
                pause_rate, wrap_rate, away_rate = forward.rates_at(rates, staffing)
                wander = forward.separated_wander(
                    own[WANDER] * common[WANDER], pause_rate, wrap_rate, away_rate
                )
                mixing = away_rate + wander
                by_pause = d_slot.pause_coupling / (mixing - pause_rate) ** 2
                by_wrap = d_slot.wrap_coupling / (mixing - wrap_rate) ** 2
                by_share = d_slot.away_share / (mixing * mixing)
                d_mixing = -by_share * wander - by_pause * pause_rate - by_wrap * wrap_rate
                d_wander = d_slot.wander + d_mixing + by_share * mixing
                d_rates[staffing, 0] += by_pause * mixing
                d_rates[staffing, 1] += by_wrap * mixing
                d_rates[staffing, AWAY] += d_mixing
                d_own[WANDER] += d_wander * common[WANDER]
                d_common[WANDER] += d_wander * own[WANDER]
            d_slot.pause = d_slot.wrap = d_slot.away = d_slot.gone = d_slot.inner = 0.0
            d_slot.away_share = d_slot.pause_coupling = d_slot.wrap_coupling = d_slot.wander = 0.0
            continue
        pause, wrap, away, gone = saved.pause, saved.wrap, saved.away, saved.gone
        staffing = index(saved.staffing)
        decay, d_decay = table[staffing, item], d_table[staffing, item]
        paused, wrapping = decay.pause, decay.wrap
        if kind == kinds.RETURNS:
            scale = 1 / saved.busy
            pause_rate, wrap_rate, away_rate = forward.rates_at(rates, staffing)
            d_pause, d_wrap, d_away = scale * pause_rate, scale * wrap_rate, scale * away_rate
            d_rates[staffing, 0] += scale * pause * paused
            d_rates[staffing, 1] += scale * wrap * wrapping
            d_rates[staffing, AWAY] += scale * away * decay.away
        elif kind == kinds.RETURNED:
            d_pause = d_wrap = d_away = d_gone = -1 / (1 - saved.busy)
        elif kind == kinds.TOOK:
            d_pause = d_wrap = d_away = d_gone = _pull_back_group(steps, step, tape, d_slots)
        elif kind == kinds.STAYS or kind >= kinds.NOT_FREE:
            scale, shared = 1 / saved.busy, row[SCORED] - d_slot.inner
            d_pause, d_wrap = (d_pause + shared) * scale, (d_wrap + shared) * scale
            d_away, d_gone = (d_away + shared) * scale, (d_gone + shared) * scale
        if kind <= kinds.RETURNED:
            d_pause, d_wrap, d_away = d_pause * paused, d_wrap * wrapping, d_away * decay.away
            d_decay.pause += d_pause * pause
            d_decay.wrap += d_wrap * wrap
            d_decay.away += d_away * away
        else:
            transient, d_mixed = saved.transient, d_away * saved.away_share
            first, second, rest = saved.pause_coupling, saved.wrap_coupling, 1 - pause - wrap - gone
            from_pause = 1 - paused - first * (paused - transient)
            from_wrap = 1 - wrapping - second * (wrapping - transient)
            d_transient = transient * (
                d_away * away + d_mixed * (pause * first + wrap * second - rest)
            )
            d_slot.wander -= d_transient * decay.length
            d_slot.away_share += d_away * (
                pause * from_pause + wrap * from_wrap + rest * (1 - transient)
            )
            d_slot.pause_coupling -= d_mixed * pause * (paused - transient)
            d_slot.wrap_coupling -= d_mixed * wrap * (wrapping - transient)
            d_decay.pause += (d_pause - d_mixed * (1 + first)) * pause * paused
            d_decay.wrap += (d_wrap - d_mixed * (1 + second)) * wrap * wrapping
            d_decay.away += d_transient
            d_rest = d_mixed * (1 - transient)
            d_pause = d_pause * paused + d_mixed * from_pause - d_rest
            d_wrap = d_wrap * wrapping + d_mixed * from_wrap - d_rest
            d_away, d_gone = d_away * transient, d_gone - d_rest
        d_slot.pause, d_slot.wrap, d_slot.away, d_slot.gone = d_pause, d_wrap, d_away, d_gone
        d_slot.inner = d_pause * pause + d_wrap * wrap + d_away * away + d_gone * gone


@kernel
def availability_logp(
    habits: Floats,
    factors: Floats,
    rates: Floats,
    lengths: Floats,
    steps: Integers,
    bounds: Integers,
) -> tuple[float, Floats, Floats, Floats]:
    """The log likelihood, and its gradient with respect to the first three arguments.

    An idle period's parameters are its agent's row of `habits` times the `factors` of the current
    queue and staffing level: the odds of each state after a call, and then `wander`. Its `rates`
    are the row of the staffing level, if there are several.
    """
    table, (slots, tape) = forward.decays(rates, lengths), forward.workspace(bounds)
    d_habits, d_factors = np.zeros_like(habits), np.zeros_like(factors)
    d_rates, d_table = np.zeros_like(rates), np.zeros(table.shape, forward.DECAYS)
    parameters, d_all = (habits, factors, rates, table), (d_habits, d_factors, d_rates, d_table)
    total, d_slots = 0.0, np.zeros(len(slots), _COTANGENTS)
    for window in range(len(bounds)):
        own = steps[bounds[window, 0] : bounds[window, 1]]
        total += forward.run_filter(parameters, own, slots, tape)
        _pull_back(parameters, own, tape, d_slots, d_all)
    for staffing in range(len(rates)):
        for place, length in enumerate(lengths):
            d_decay = d_table[staffing, place]
            d_rates[staffing, 0] -= length * d_decay.pause
            d_rates[staffing, 1] -= length * d_decay.wrap
            d_rates[staffing, AWAY] -= length * d_decay.away
    return total if math.isfinite(total) else -np.inf, d_habits, d_factors, d_rates
