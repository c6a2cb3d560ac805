"""The forward filter of a Markov-modulated queue, which gives its marginal likelihood."""

import math

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.modulated.likelihood import regimes
from pymc_queues.kernels.modulated.likelihood.events import BLOCK_END, GAP
from pymc_queues.kernels.modulated.likelihood.gap_series import INNER
from pymc_queues.kernels.modulated.likelihood.gaps import advance, workspace
from pymc_queues.kernels.modulated.likelihood.parameters import (
    QueueParameters,
    WindowParameters,
    require_intervals,
    require_shapes,
    window_parameters,
    window_rows,
)
from pymc_queues.kernels.modulated.likelihood.step import exposure_of, read_event, set_gap_matrix

# Weights are rescaled only outside this range, which saves a logarithm for each event.
_SMALL, _LARGE = 1e-30, 1e30


@kernel(inline="always")
def _filter_window(
    events: Floats,
    own: WindowParameters,
    weights: Floats,
    terms: Floats,
    scratch: tuple[Floats, Floats, regimes.Regimes],
    states: int,
) -> None:
    matrix, work, cache = scratch
    for slot in range(len(cache.last)):
        cache.last[slot] = 0
    for i in range(states):
        weights[0, i] = own.initial[i]
    block, log_likelihood = 0, 0.0
    for row in range(len(events)):
        event, before, after = events[row], weights[row], weights[row + 1]
        kind, scale = read_event(event, own.profile)
        slot, norm = regimes.slot_of(event), np.inf
        if 3 <= states <= 4:
            if not regimes.holds(cache, slot, event):
                set_gap_matrix(matrix, own, scale, states)
                regimes.enter(cache, slot, event, matrix)
            norm = cache.rows[slot, regimes.NORM] * event[GAP]
        if norm <= regimes.LONGEST_GAP:
            regimes.advance(cache, slot, norm, before, after, work, states)
            log_likelihood += cache.rows[slot, regimes.MIDDLE] * event[GAP]
        else:
            set_gap_matrix(matrix, own, scale, states)
            log_likelihood += advance(before, matrix, event[GAP], after, work, states)
        exposure, total, rescale = exposure_of(kind, scale), 0.0, 1.0
        for i in range(states):
            after[i] *= exposure * own.rates[kind, i]
            total += after[i]
        if kind == BLOCK_END or not _SMALL < total < _LARGE:
            rescale = 1 / total
            log_likelihood += math.log(total)
            if not (rescale < np.inf and math.isfinite(log_likelihood)):
                return
            for i in range(states):
                after[i] *= rescale
            if kind == BLOCK_END:
                terms[block] = log_likelihood
                block, log_likelihood = block + 1, 0.0
        after[states] = rescale


@kernel(**INNER)
def _filter_unrolled(
    events: Floats, own: WindowParameters, weights: Floats, terms: Floats, scratch: tuple
) -> None:
    if len(own.generator) == 2:  # a constant lets the compiler unroll the loops over states
        _filter_window(events, own, weights, terms, scratch, 2)
    elif len(own.generator) == 4:
        _filter_window(events, own, weights, terms, scratch, 4)
    else:
        _filter_window(events, own, weights, terms, scratch, len(own.generator))


@kernel
def modulated_filter(
    arrival: Floats,
    service: Floats,
    abandon: Floats,
    holding: Floats,
    jump: Floats,
    initial: Floats,
    profile: Floats,
    events: Floats,
    windows: Floats,
    block_ends: Floats,
) -> tuple[Floats, Floats]:
    """Each block's log likelihood given the earlier blocks of its window, and the weights.

    Row ``n + w`` of the weights is for the start of gap `n`, in window `w`, and one more row
    closes each window. It holds the states' unnormalised probabilities, then the factor by which
    they were rescaled. Once a term is -inf, the rest of the window's weights are undefined.
    """
    parameters = QueueParameters(arrival, service, abandon, holding, jump, initial, profile)
    require_shapes(parameters, len(windows))
    require_intervals(profile, events)
    states, blocks = arrival.shape[1], len(block_ends) // len(windows)
    terms = np.full(len(block_ends), -np.inf)
    weights, work = np.empty((len(events) + len(windows), states + 1)), workspace(states)
    cache = regimes.no_regimes(states)
    for window in range(len(windows)):
        own = window_parameters(parameters, window)
        rows, filtered = window_rows(events, windows, weights, window)
        own_terms, scratch = terms[window * blocks :], (own.generator.copy(), work, cache)
        _filter_unrolled(rows, own, filtered, own_terms, scratch)
    return terms, weights
