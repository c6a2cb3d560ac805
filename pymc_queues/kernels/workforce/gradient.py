"""The gradient of the availability filter, by one pass back over its tape."""

import math

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.workforce.filter import (
    AWAY,
    DECAYS,
    LEAVING,
    SLOT_RECORD,
    TINY,
    WANDER,
    Parameters,
    Records,
    decays,
    index,
    kept_apart,
    rival_weight,
    rivalry,
    run_filter,
    workspace,
)
from pymc_queues.kernels.workforce.steps import (
    ITEM,
    KIND,
    LEVEL,
    NOT_FREE,
    OPEN,
    PASSED_OVER,
    RETURNS,
    SCORED,
    SLOT,
    STAYS,
    TOOK,
    TURNS,
)

# A slot's cotangents, and the product of its state with the state's cotangent.
_SLOPES = np.dtype([*SLOT_RECORD.descr, ("along", np.float64)])


@kernel(_nrt=False, fastmath={"contract"}, inline="always")
def _pull_back_group(steps: Integers, took: int, tape: Records, d_slots: Records) -> float:
    """Undo a call answered at once, and return the slope in its taker's chance of being busy."""
    first, nobody, rivals = took, 1.0, 0.0
    while steps[index(first - 1), KIND] == PASSED_OVER:
        first -= 1
        busy = tape[index(first)].busy
        nobody, rivals = nobody * busy, rivals + rivalry(1 - busy)
    d_nobody = -steps[took, SCORED] / (1 - nobody * tape[took].busy)
    d_everyone, d_rivals = d_nobody * nobody * tape[took].busy, 0.0
    weight = rival_weight(took - first)
    for other in range(first, took):
        slopes, busy = d_slots[index(steps[index(other), SLOT])], tape[index(other)].busy
        free, turn = 1 - busy, steps[index(other), SCORED] >> 1
        field = TURNS / turn if turn else 2 + weight * (rivals - rivalry(free))
        scale = 1 / (field * (field - free))
        own, likelier = slopes.along * free * scale * weight * (not turn), field * field * scale
        d_rivals -= own
        slopes.along = (
            d_everyone / max(busy, TINY) - slopes.along * field * scale - own * (0.5 + free)
        )
        slopes.pause, slopes.wrap = slopes.pause * likelier, slopes.wrap * likelier
        slopes.away, slopes.gone = slopes.away * likelier, slopes.gone * likelier
    for other in range(first, took):
        slopes = d_slots[index(steps[index(other), SLOT])]
        d_busy = slopes.along - d_rivals * (1.5 - tape[index(other)].busy)
        slopes.pause, slopes.wrap = slopes.pause + d_busy, slopes.wrap + d_busy
        slopes.away, slopes.gone = slopes.away + d_busy, slopes.gone + d_busy
    return d_nobody * nobody


@kernel(_nrt=False, fastmath={"contract"})
def _pull_back(
    parameters: Parameters, steps: Integers, tape: Records, d_slots: Records, d_all: Parameters
) -> None:
    """Add one window's gradient to `d_all`. That of the table is in the logs of its decays."""
    (habits, factors, rates, table), (d_habits, d_factors, d_rates, d_table) = parameters, d_all
    pause_rate, wrap_rate, away_rate = rates[0], rates[1], rates[AWAY]
    d_pause_rate = d_wrap_rate = d_away_rate = 0.0
    for step in range(len(steps) - 1, -1, -1):
        row, note = steps[index(step)], tape[index(step)]
        kind, item, slopes = row[KIND], index(row[ITEM]), d_slots[index(row[SLOT])]
        d_pause, d_wrap, d_away, d_gone = slopes.pause, slopes.wrap, slopes.away, slopes.gone
        if kind == OPEN:
            own, common = habits[item], factors[index(row[LEVEL])]
            d_own, d_common, along = d_habits[item], d_factors[index(row[LEVEL])], slopes.along
            for column, slope in ((0, d_pause), (1, d_wrap), (AWAY, d_away), (LEAVING, d_gone)):
                d_own[column] += (slope - along) * note.busy * common[column]
                d_common[column] += (slope - along) * note.busy * own[column]
            if slopes.absent != 0:
                wander = kept_apart(own[WANDER] * common[WANDER], pause_rate, wrap_rate, away_rate)
                mixing = away_rate + wander
                by_pause = slopes.pause_echo / (mixing - pause_rate) ** 2
                by_wrap = slopes.wrap_echo / (mixing - wrap_rate) ** 2
                by_absent = slopes.absent / (mixing * mixing)
                d_mixing = -by_absent * wander - by_pause * pause_rate - by_wrap * wrap_rate
                d_wander = slopes.wander + d_mixing + by_absent * mixing
                d_pause_rate += by_pause * mixing
                d_wrap_rate += by_wrap * mixing
                d_away_rate += d_mixing
                d_own[WANDER] += d_wander * common[WANDER]
                d_common[WANDER] += d_wander * own[WANDER]
            slopes.pause = slopes.wrap = slopes.away = slopes.gone = slopes.along = 0.0
            slopes.absent = slopes.pause_echo = slopes.wrap_echo = slopes.wander = 0.0
            continue
        pause, wrap, away, gone = note.pause, note.wrap, note.away, note.gone
        decay, d_decay = table[item], d_table[item]
        paused, wrapping = decay.pause, decay.wrap
        if kind == RETURNS:
            scale = 1 / note.busy
            d_pause, d_wrap, d_away = scale * pause_rate, scale * wrap_rate, scale * away_rate
            d_pause_rate += scale * pause * paused
            d_wrap_rate += scale * wrap * wrapping
            d_away_rate += scale * away * decay.away
        elif kind == TOOK:
            d_pause = d_wrap = d_away = d_gone = _pull_back_group(steps, step, tape, d_slots)
        elif kind == STAYS or kind >= NOT_FREE:
            scale, shared = 1 / note.busy, row[SCORED] - slopes.along
            d_pause, d_wrap = (d_pause + shared) * scale, (d_wrap + shared) * scale
            d_away, d_gone = (d_away + shared) * scale, (d_gone + shared) * scale
        if kind <= RETURNS:
            d_pause, d_wrap, d_away = d_pause * paused, d_wrap * wrapping, d_away * decay.away
            d_decay.pause += d_pause * pause
            d_decay.wrap += d_wrap * wrap
            d_decay.away += d_away * away
        else:
            unmixed, d_mixed = note.unmixed, d_away * note.absent
            first, second, rest = note.pause_echo, note.wrap_echo, 1 - pause - wrap - gone
            from_pause = 1 - paused - first * (paused - unmixed)
            from_wrap = 1 - wrapping - second * (wrapping - unmixed)
            d_unmixed = unmixed * (d_away * away + d_mixed * (pause * first + wrap * second - rest))
            slopes.wander -= d_unmixed * decay.length
            slopes.absent += d_away * (pause * from_pause + wrap * from_wrap + rest * (1 - unmixed))
            slopes.pause_echo -= d_mixed * pause * (paused - unmixed)
            slopes.wrap_echo -= d_mixed * wrap * (wrapping - unmixed)
            d_decay.pause += (d_pause - d_mixed * (1 + first)) * pause * paused
            d_decay.wrap += (d_wrap - d_mixed * (1 + second)) * wrap * wrapping
            d_decay.away += d_unmixed
            d_rest = d_mixed * (1 - unmixed)
            d_pause = d_pause * paused + d_mixed * from_pause - d_rest
            d_wrap = d_wrap * wrapping + d_mixed * from_wrap - d_rest
            d_away, d_gone = d_away * unmixed, d_gone - d_rest
        slopes.pause, slopes.wrap, slopes.away, slopes.gone = d_pause, d_wrap, d_away, d_gone
        slopes.along = d_pause * pause + d_wrap * wrap + d_away * away + d_gone * gone
    d_rates[0] += d_pause_rate
    d_rates[1] += d_wrap_rate
    d_rates[AWAY] += d_away_rate


@kernel
def availability_logp(
    habits: Floats,
    factors: Floats,
    rates: Floats,
    lengths: Floats,
    steps: Integers,
    bounds: Integers,
) -> tuple[float, Floats, Floats, Floats]:
    """The log likelihood, and its gradient in the first three arguments.

    An idle spell has the `habits` of its agent's row times the `factors` of the centre's level:
    the odds of each state after a call, and then the rate of wandering.
    """
    table, (slots, tape) = decays(rates, lengths), workspace(bounds)
    d_habits, d_factors = np.zeros_like(habits), np.zeros_like(factors)
    d_rates, d_table = np.zeros_like(rates), np.zeros(len(table), DECAYS)
    parameters, slopes = (habits, factors, rates, table), (d_habits, d_factors, d_rates, d_table)
    total, d_slots = 0.0, np.zeros(len(slots), _SLOPES)
    for window in range(len(bounds)):
        own = steps[bounds[window, 0] : bounds[window, 1]]
        total += run_filter(parameters, own, slots, tape)
        _pull_back(parameters, own, tape, d_slots, slopes)
    for length, d_decay in zip(lengths, d_table):  # noqa: B905, as Numba has no `strict`
        d_rates[0] -= length * d_decay.pause
        d_rates[1] -= length * d_decay.wrap
        d_rates[AWAY] -= length * d_decay.away
    return total if math.isfinite(total) else -np.inf, d_habits, d_factors, d_rates
