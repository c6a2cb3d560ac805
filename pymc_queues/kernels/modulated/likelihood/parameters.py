"""The parameters of a Markov-modulated queue, as kernels read them.

Every parameter has a first axis with a value for each window, or one value for all.
"""

import numpy as np

from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.draws.environment import environment_generator
from pymc_queues.kernels.linalg.dense import Array
from pymc_queues.kernels.modulated.likelihood.events import (
    ABANDON,
    ARRIVAL,
    BLOCK_END,
    BUSY,
    INTERVAL,
    NOTHING,
    SERVICE,
    WAITING,
)
from pymc_queues.kernels.modulated.likelihood.gap_series import INLINED

# arrival, service, abandon, holding, jump, initial and profile
type Parameters = tuple[Array, Array, Array, Array, Array, Array, Array]
type Exposures = tuple[float, float, float]

_SUM_TOLERANCE = 1e-6


@kernel
def of_window(values: Array, window: int) -> Array:
    return values[min(window, len(values) - 1)]


@kernel
def window_parameters(parameters: Parameters, window: int) -> tuple[Array, Array, Array, Array]:
    """The rates, generator, initial probabilities and profile of one window.

    The rates have a row for each kind of event, with ones where a kind has no rate.
    """
    arrival, service, abandon, holding, jump, initial, profile = parameters
    rates = np.ones((BLOCK_END + 1, arrival.shape[1]))
    for i in range(arrival.shape[1]):
        rates[ARRIVAL, i] = of_window(arrival, window)[i]
        rates[SERVICE, i] = of_window(service, window)[i]
        rates[ABANDON, i] = of_window(abandon, window)[i]
    generator = environment_generator(of_window(holding, window), of_window(jump, window))
    return rates, generator, of_window(initial, window), of_window(profile, window)


@kernel(**INLINED)
def exposures(event: Array, profile: Array) -> Exposures:
    """What multiplies the three rates during this row's gap."""
    return profile[np.uint32(event[INTERVAL])], event[BUSY], event[WAITING]


@kernel(**INLINED)
def exposure_of(kind: int, scale: Exposures) -> float:
    """``scale[kind]``, or 1. Kinds come in no order, so a branch here would be mispredicted."""
    picked = (kind == ARRIVAL) * scale[0] + (kind == SERVICE) * scale[1]
    return picked + (kind == ABANDON) * scale[2] + (kind >= NOTHING)


@kernel(inline="always")
def subtract_event_rates(
    matrix: Array, generator: Array, rates: Array, scale: Exposures, states: int
) -> None:
    """Set the diagonal of `matrix` to the generator's, less each state's total event rate."""
    for i in range(states):
        total = scale[0] * rates[ARRIVAL, i] + scale[1] * rates[SERVICE, i]
        matrix[i, i] = generator[i, i] - (total + scale[2] * rates[ABANDON, i])


@kernel(_nrt=False)
def _are_rates(values: Array) -> bool:
    for value in values.flat:  # noqa: SIM110 (Numba has no generator expressions)
        if not 0 <= value < np.inf:
            return False
    return True


@kernel(_nrt=False)
def _are_simplexes(rows: Array) -> bool:
    for row in rows:
        total = 0.0
        for value in row:
            total += value
        if len(row) and not abs(total - 1) <= _SUM_TOLERANCE:
            return False
    return _are_rates(rows)


@kernel
def modulated_valid(
    arrival: Array,
    service: Array,
    abandon: Array,
    holding: Array,
    jump: Array,
    initial: Array,
    profile: Array,
) -> int:
    """1 if the rates are finite and not negative and the probabilities sum to 1, else 0."""
    valid = _are_simplexes(initial)
    for rates in (arrival, service, abandon, holding, profile):
        valid = valid and _are_rates(rates)
    for window in range(len(jump)):
        valid = valid and _are_simplexes(jump[window])
    return int(valid)
