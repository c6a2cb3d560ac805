"""The gradient of a Markov-modulated queue's likelihood: the adjoint of its forward filter."""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.modulated.likelihood import regimes
from pymc_queues.kernels.modulated.likelihood.events import ARRIVAL, BLOCK_END, GAP, INTERVAL
from pymc_queues.kernels.modulated.likelihood.gap_series import INLINED, INNER
from pymc_queues.kernels.modulated.likelihood.gaps import advance_adjoint, workspace
from pymc_queues.kernels.modulated.likelihood.parameters import (
    QueueParameters,
    WindowParameters,
    of_window,
    window_parameters,
    window_rows,
)
from pymc_queues.kernels.modulated.likelihood.step import exposure_of, read_event, set_gap_matrix

# Rows of the sums over a window: the expected events of each kind come first.
_EXPOSURE, _GENERATOR = BLOCK_END + 1, BLOCK_END + 4


@kernel(**INLINED)
def _add_gaps(
    event: Floats, own: WindowParameters, by_matrix: Floats, results: tuple, states: int
) -> None:
    """Add the cotangent of the matrix of one or more gaps, which are in the regime of `event`."""
    (sums, _, by_profile), scale, by_factor = results, read_event(event, own.profile)[1], 0.0
    for i in range(states):
        time_in_state = by_matrix[i, i]
        by_factor -= time_in_state * own.rates[ARRIVAL, i]
        sums[_EXPOSURE, i] += time_in_state * scale[0]
        sums[_EXPOSURE + 1, i] += time_in_state * scale[1]
        sums[_EXPOSURE + 2, i] += time_in_state * scale[2]
        for j in range(states):
            sums[_GENERATOR + i, j] += by_matrix[i, j]
    by_profile[np.uint32(event[INTERVAL])] += by_factor


@kernel(**INNER)
def _add_regime(
    cache: regimes.Regimes, slot: int, own: WindowParameters, by_matrix: Floats, results: tuple
) -> None:
    if cache.last[slot]:
        regimes.leave(cache, slot, by_matrix)
        _add_gaps(cache.rows[slot], own, by_matrix, results, len(by_matrix))


@kernel(inline="always")
def _window_adjoint(
    events: Floats,
    own: WindowParameters,
    weights: Floats,
    cotangent: Floats,
    results: tuple[Floats, Floats, Floats],
    scratch: tuple[Floats, Floats, Floats, regimes.Regimes],
    states: int,
) -> None:
    rates, (matrix, by_matrix, work, cache) = own.rates, scratch
    sums, column, by_profile = results
    block, weight = len(cotangent), 0.0
    for row in range(len(events) - 1, -1, -1):
        event, before, after = events[row], weights[row], weights[row + 1]
        kind, scale = read_event(event, own.profile)
        if kind == BLOCK_END:  # a term is the log total here, minus that at the previous end
            block -= 1
            for i in range(states):
                column[i] += cotangent[block] - weight
            weight = cotangent[block]
        exposure = exposure_of(kind, scale)
        for i in range(states):
            sums[kind, i] += after[i] * column[i]
            column[i] *= after[states] * exposure * rates[kind, i]
        by_profile[np.uint32(event[INTERVAL])] += (kind == ARRIVAL) * weight / exposure
        slot, norm = regimes.slot_of(event), np.inf
        if 3 <= states <= 4:
            if not regimes.holds(cache, slot, event):
                _add_regime(cache, slot, own, by_matrix, results)
                set_gap_matrix(matrix, own, scale, states)
                regimes.enter(cache, slot, event, matrix)
            norm = cache.rows[slot, regimes.NORM] * event[GAP]
        if norm <= regimes.LONGEST_GAP:
            regimes.advance_adjoint(cache, slot, norm, before, column, work, states)
        else:
            set_gap_matrix(matrix, own, scale, states)
            advance_adjoint(before, matrix, event[GAP], column, by_matrix, work, states)
            _add_gaps(event, own, by_matrix, results, states)
    for slot in range(len(cache.last)):
        _add_regime(cache, slot, own, by_matrix, results)


@kernel(**INNER)
def _unrolled_adjoint(
    events: Floats,
    own: WindowParameters,
    weights: Floats,
    seeds: Floats,
    results: tuple,
    scratch: tuple,
) -> None:
    if len(own.generator) == 2:  # a constant lets the compiler unroll the loops over states
        _window_adjoint(events, own, weights, seeds, results, scratch, 2)
    elif len(own.generator) == 4:
        _window_adjoint(events, own, weights, seeds, results, scratch, 4)
    else:
        _window_adjoint(events, own, weights, seeds, results, scratch, len(own.generator))


@kernel(no_cpython_wrapper=True)
def _add_window(
    gradients: QueueParameters[Floats],
    parameters: QueueParameters[Floats],
    window: int,
    rates: Floats,
    sums: Floats,
    column: Floats,
) -> None:
    by_rates = gradients.arrival, gradients.service, gradients.abandon
    holding = of_window(parameters.holding, window)
    by_holding = of_window(gradients.holding, window)
    jump, by_jump = of_window(parameters.jump, window), of_window(gradients.jump, window)
    for i in range(len(column)):
        for kind in range(3):
            events = sums[kind, i] / rates[kind, i] if rates[kind, i] > 0 else 0.0
            of_window(by_rates[kind], window)[i] += events - sums[_EXPOSURE + kind, i]
        of_window(gradients.initial, window)[i] += column[i]
        for other in range(len(column) - 1):
            by_move = sums[_GENERATOR + i, other + (other >= i)] - sums[_GENERATOR + i, i]
            by_holding[i] += by_move * jump[i, other]
            by_jump[i, other] += by_move * holding[i]


@kernel
def modulated_gradient(
    arrival: Floats,
    service: Floats,
    abandon: Floats,
    holding: Floats,
    jump: Floats,
    initial: Floats,
    profile: Floats,
    events: Floats,
    windows: Floats,
    terms: Floats,
    weights: Floats,
    cotangent: Floats,
) -> QueueParameters[Floats]:
    """The gradient of ``cotangent @ terms``, from the results of `modulated_filter`."""
    parameters = QueueParameters(arrival, service, abandon, holding, jump, initial, profile)
    gradients = QueueParameters(
        np.zeros(arrival.shape),
        np.zeros(service.shape),
        np.zeros(abandon.shape),
        np.zeros(holding.shape),
        np.zeros(jump.shape),
        np.zeros(initial.shape),
        np.zeros(profile.shape),
    )
    states, blocks = arrival.shape[1], len(terms) // len(windows)
    by_matrix, work = np.zeros((states, states)), workspace(states)
    cache = regimes.no_regimes(states)
    for window in range(len(windows)):
        if terms[(window + 1) * blocks - 1] == -np.inf:
            continue
        own = window_parameters(parameters, window)
        rows, filtered = window_rows(events, windows, weights, window)
        seeds = cotangent[window * blocks : (window + 1) * blocks]
        sums, column = np.zeros((_GENERATOR + states, states)), np.zeros(states)
        results = sums, column, of_window(gradients.profile, window)
        scratch = own.generator.copy(), by_matrix, work, cache
        _unrolled_adjoint(rows, own, filtered, seeds, results, scratch)
        _add_window(gradients, parameters, window, own.rates, sums, column)
    return gradients
