"""The forward filter of a Markov-modulated queue, which gives its marginal likelihood."""

import math

import numpy as np

from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.linalg.dense import Array
from pymc_queues.kernels.modulated.likelihood.events import (
    BLOCK_END,
    FIRST_ROW,
    GAP,
    KIND,
    STOP_ROW,
)
from pymc_queues.kernels.modulated.likelihood.gap_series import INNER
from pymc_queues.kernels.modulated.likelihood.gaps import advance, workspace
from pymc_queues.kernels.modulated.likelihood.parameters import (
    exposure_of,
    exposures,
    subtract_event_rates,
    window_parameters,
)

# Weights are rescaled only outside this range, which spares a logarithm for each event.
_SMALL, _LARGE = 1e-30, 1e30


@kernel(inline="always")
def _filter_window(
    events: Array,
    parameters: tuple[Array, Array, Array, Array],
    weights: Array,
    terms: Array,
    scratch: tuple[Array, Array],
    states: int,
) -> None:
    (rates, generator, initial, profile), (matrix, work) = parameters, scratch
    for i in range(states):
        weights[0, i] = initial[i]
    block, log_likelihood = 0, 0.0
    for row in range(len(events)):
        event, before, after = events[row], weights[row], weights[row + 1]
        scale, kind = exposures(event, profile), np.uint32(event[KIND])
        subtract_event_rates(matrix, generator, rates, scale, states)
        log_likelihood += advance(before, matrix, event[GAP], after, work, states)
        exposure, total, rescale = exposure_of(kind, scale), 0.0, 1.0
        for i in range(states):
            after[i] *= exposure * rates[kind, i]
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
    events: Array, parameters: tuple, weights: Array, terms: Array, scratch: tuple
) -> None:
    if len(parameters[1]) == 2:  # known to the compiler, the usual case needs no loops
        _filter_window(events, parameters, weights, terms, scratch, 2)
    else:
        _filter_window(events, parameters, weights, terms, scratch, len(parameters[1]))


@kernel
def modulated_filter(
    arrival: Array,
    service: Array,
    abandon: Array,
    holding: Array,
    jump: Array,
    initial: Array,
    profile: Array,
    events: Array,
    windows: Array,
    block_ends: Array,
) -> tuple[Array, Array]:
    """Each block's log likelihood given the earlier blocks of its window, and the weights.

    Row ``n + w`` of the weights is for the start of gap `n`, in window `w`, and one more row
    closes each window. It holds the states' unnormalised probabilities, then the factor by which
    they were rescaled. Once a term is -inf, the rest of the window's weights mean nothing.
    """
    parameters = arrival, service, abandon, holding, jump, initial, profile
    states, blocks = arrival.shape[1], len(block_ends) // len(windows)
    terms = np.full(len(block_ends), -np.inf)
    weights, work = (
        np.empty((len(events) + len(windows), states + 1)),
        workspace(states),
    )
    for window in range(len(windows)):
        first, stop = int(windows[window, FIRST_ROW]), int(windows[window, STOP_ROW])
        own = window_parameters(parameters, window)
        rows, filtered = events[first:stop], weights[first + window :]
        own_terms, scratch = terms[window * blocks :], (own[1].copy(), work)
        _filter_unrolled(rows, own, filtered, own_terms, scratch)
    return terms, weights
