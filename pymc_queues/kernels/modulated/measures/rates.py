"""A modulated queue's rates in one matrix, with a column for each state of the environment.

Its rows are `arrival`, `service` and `abandon`, then the rates of moving between the states, with
zeros on their diagonal. An unmodulated Erlang-A queue has one column.
"""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.draws.environment import environment_generator

ARRIVAL, SERVICE, ABANDON, MOVES = range(4)


@kernel
def _by_state(values: Floats, states: int) -> Floats:
    if len(values) != 1 and len(values) != states:
        raise ValueError(
            "arrival, service, abandon and holding disagree on the number of states. "
            "Give each one value for each state, or one for all."
        )
    result = np.empty(states)
    for k in range(states):
        result[k] = values[k % len(values)]
    return result


@kernel
def _jump_or_uniform(jump: Floats, states: int) -> Floats:
    if len(jump) == 0 or states == 1:
        return np.full((states, states - 1), 1 / max(states - 1, 1))
    if len(jump) != states or jump.shape[1] != states - 1:
        raise ValueError("jump must have a row for each state, and a column for each other state.")
    return jump.copy()


@kernel
def pack_rates(
    arrival: Floats, service: Floats, abandon: Floats, holding: Floats, jump: Floats
) -> Floats:
    """The matrix of rates. One value applies to all states; a `jump` with no rows is uniform."""
    states = max(len(arrival), len(service), len(abandon), len(holding), len(jump))
    rates = np.empty((MOVES + states, states))
    rows = _by_state(arrival, states), _by_state(service, states), _by_state(abandon, states)
    moves = environment_generator(_by_state(holding, states), _jump_or_uniform(jump, states))
    for k in range(states):
        for row in range(MOVES):
            rates[row, k] = rows[row][k]
        for other in range(states):
            rates[MOVES + k, other] = 0.0 if other == k else moves[k, other]
    return rates


@kernel
def pack_rates_adjoint(
    arrival: Floats,
    service: Floats,
    abandon: Floats,
    holding: Floats,
    jump: Floats,
    cotangent: Floats,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The cotangents of the arguments of `pack_rates`."""
    states = cotangent.shape[1]
    rows = np.zeros(len(arrival)), np.zeros(len(service)), np.zeros(len(abandon))
    of_holding, of_jump = np.zeros(len(holding)), np.zeros(jump.shape)
    shares = _jump_or_uniform(jump, states)
    for k in range(states):
        for row in range(MOVES):
            rows[row][k % len(rows[row])] += cotangent[row, k]
        for other in range(states - 1):
            of_move = cotangent[MOVES + k, other + (other >= k)]
            of_holding[k % len(holding)] += of_move * shares[k, other]
            if len(jump):
                of_jump[k, other] = of_move * holding[k % len(holding)]
    return rows[ARRIVAL], rows[SERVICE], rows[ABANDON], of_holding, of_jump


@kernel
def is_valid(rates: Floats, servers: int, capacity: int) -> bool:
    """Whether the arguments define a queue. A `capacity` of -1 is unlimited."""
    for row in range(len(rates)):
        for k in range(rates.shape[1]):
            if not 0 <= rates[row, k] < np.inf:
                return False
    return servers >= 1 and (capacity == -1 or capacity >= servers)


@kernel(inline="always")
def leaving_rate(rates: Floats, state: int, servers: int, present: float) -> float:
    """The rate of services and abandonments together."""
    busy = min(present, servers)
    return busy * rates[SERVICE, state] + (present - busy) * rates[ABANDON, state]


@kernel(inline="always")
def add_leaving_cotangent(
    of_rates: Floats, state: int, servers: int, present: float, cotangent: float
) -> None:
    """Add to `of_rates`, from the cotangent of a `leaving_rate`."""
    busy = min(present, servers)
    of_rates[SERVICE, state] += busy * cotangent
    of_rates[ABANDON, state] += (present - busy) * cotangent


@kernel
def moving_rate(rates: Floats, state: int) -> float:
    """The rate at which the environment leaves `state`."""
    total = 0.0
    for other in range(rates.shape[1]):
        total += rates[MOVES + state, other]
    return total


@kernel
def add_moving_cotangent(of_rates: Floats, state: int, cotangent: float) -> None:
    """Add to `of_rates`, from the cotangent of a `moving_rate`."""
    for other in range(of_rates.shape[1]):
        if other != state:
            of_rates[MOVES + state, other] += cotangent
