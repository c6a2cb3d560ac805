"""The parameters of a Markov-modulated queue, as kernels read them.

Every parameter has a first axis with a value for each window, or one value for all.
"""

from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.draws.environment import environment_generator
from pymc_queues.kernels.modulated.likelihood import events as layout
from pymc_queues.kernels.modulated.likelihood.events import ABANDON, ARRIVAL, SERVICE

_SUM_TOLERANCE = 1e-6


class QueueParameters[T](NamedTuple):
    """For each parameter its array, tensor or gradient, in the order that kernels take them."""

    arrival: T
    service: T
    abandon: T
    holding: T
    jump: T
    initial: T
    profile: T


class WindowParameters(NamedTuple):
    """One window's parameters. `rates` has a row for each kind of event: ones if it has no rate."""

    rates: Floats
    generator: Floats
    initial: Floats
    profile: Floats


@kernel(_nrt=False)
def require_rows(rows: int, windows: int) -> None:
    """Raise if `pm.set_data` has resized an argument. Kernels would repeat its last row."""
    if rows != 1 and rows != windows:
        raise ValueError(
            "Each argument must have one row, or one for each window of the log. pm.set_data "
            "cannot add or remove windows: for other days, use pq.forecast or pq.score."
        )


@kernel(_nrt=False)
def require_shapes(parameters: QueueParameters[Floats], windows: int) -> None:
    arrival, service, abandon, holding, jump, initial, profile = parameters
    for values in (arrival, service, abandon, holding, initial, profile):
        require_rows(len(values), windows)
    require_rows(len(jump), windows)
    if jump.shape[2] != arrival.shape[1] - 1:
        raise ValueError("jump must have a column for each other state.")


@kernel(_nrt=False)
def require_intervals(profile: Floats, events: Floats) -> None:
    if profile.shape[1] != events[-1, layout.INTERVAL] + 1:
        raise ValueError("profile must keep the number of intervals that the model was built with.")


@kernel
def of_window(values: Floats, window: int) -> Floats:
    return values[min(window, len(values) - 1)]


@kernel
def window_parameters(parameters: QueueParameters[Floats], window: int) -> WindowParameters:
    arrival, service, abandon, holding, jump, initial, profile = parameters
    rates = np.ones((layout.BLOCK_END + 1, arrival.shape[1]))
    for i in range(arrival.shape[1]):
        rates[ARRIVAL, i] = of_window(arrival, window)[i]
        rates[SERVICE, i] = of_window(service, window)[i]
        rates[ABANDON, i] = of_window(abandon, window)[i]
    generator = environment_generator(of_window(holding, window), of_window(jump, window))
    return WindowParameters(
        rates, generator, of_window(initial, window), of_window(profile, window)
    )


@kernel(no_cpython_wrapper=True)
def window_rows(
    events: Floats, windows: Floats, weights: Floats, window: int
) -> tuple[Floats, Floats]:
    """One window's rows of the event table, and of the filter's weights, which have one more."""
    first, stop = int(windows[window, layout.FIRST_ROW]), int(windows[window, layout.STOP_ROW])
    return events[first:stop], weights[first + window : stop + window + 1]


@kernel(_nrt=False)
def _are_rates(values: Floats) -> bool:
    for value in values.flat:  # noqa: SIM110 (Numba has no generator expressions)
        if not 0 <= value < np.inf:
            return False
    return True


@kernel(_nrt=False)
def _are_simplexes(rows: Floats) -> bool:
    for row in rows:
        total = 0.0
        for value in row:
            total += value
        if len(row) and not abs(total - 1) <= _SUM_TOLERANCE:
            return False
    return _are_rates(rows)


@kernel
def modulated_valid(
    arrival: Floats,
    service: Floats,
    abandon: Floats,
    holding: Floats,
    jump: Floats,
    initial: Floats,
    profile: Floats,
) -> int:
    """1 if the rates are finite and not negative and the probabilities sum to 1, else 0."""
    valid = _are_simplexes(initial)
    for rates in (arrival, service, abandon, holding, profile):
        valid = valid and _are_rates(rates)
    for window in range(len(jump)):
        valid = valid and _are_simplexes(jump[window])
    return int(valid)
