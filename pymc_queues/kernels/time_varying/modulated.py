"""The transient distribution of the number present in a modulated Erlang-A queue."""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.linalg.dense import add, assign
from pymc_queues.kernels.linalg.markov import stationary_adjoint, stationary_vector
from pymc_queues.kernels.modulated.measures.rates import MOVES, is_valid
from pymc_queues.kernels.time_varying.transient import (
    Distributions,
    distributions,
    distributions_adjoint,
)


@kernel
def _solve(
    rates: Floats, servers: int, capacity: int, times: Floats, initial: int, environment: Floats
) -> tuple[Floats, Floats, Floats, Distributions]:
    """Each gap's rates, servers and duration, and the distributions at time 0 and at `times`."""
    count, states = len(times), rates.shape[1]
    if len(environment) not in (0, states):
        raise ValueError("environment must have one probability for each state.")
    shares = environment.copy() if len(environment) else stationary_vector(rates[MOVES:])
    repeated, durations = np.empty((count, len(rates), states)), np.empty(count)
    valid = is_valid(rates, servers, capacity) and initial >= 0 and not 0 <= capacity < initial
    for i in range(count):
        assign(repeated[i], 1.0, rates)
        durations[i] = times[i] - (times[i - 1] if i else 0.0)
        valid &= 0 <= durations[i] < np.inf
    staff, start = np.full(count, servers), shares.reshape(states, 1)
    found = distributions(repeated, staff, capacity, durations[: count * valid], initial, start)
    return repeated, staff, durations, found


@kernel
def transient_width(
    rates: Floats, servers: int, capacity: int, times: Floats, initial: int, environment: Floats
) -> int:
    """One more than the greatest size that has any probability at one of `times`."""
    width = 1
    for least, probabilities in _solve(rates, servers, capacity, times, initial, environment)[3]:
        width = max(width, least + probabilities.shape[1])
    return width


@kernel
def transient_pmf(
    rates: Floats,
    servers: int,
    capacity: int,
    times: Floats,
    initial: int,
    environment: Floats,
    sizes: Floats,
) -> Floats:
    """The probabilities (time, size). An empty `environment` is the stationary one."""
    found = _solve(rates, servers, capacity, times, initial, environment)[3]
    result = np.full((len(times), len(sizes)), np.nan)
    for i in range(1, len(found)):
        least, probabilities = found[i]
        for j in range(len(sizes)):
            result[i - 1, j] = 0.0
            if 0 <= sizes[j] - least < probabilities.shape[1]:
                for k in range(len(probabilities)):
                    result[i - 1, j] += probabilities[k, sizes[j] - least]
    return result


@kernel
def transient_pmf_adjoint(
    rates: Floats,
    servers: int,
    capacity: int,
    times: Floats,
    initial: int,
    environment: Floats,
    sizes: Floats,
    cotangent: Floats,
) -> tuple[Floats, Floats]:
    """The cotangents of `rates` and `environment`."""
    repeated, staff, durations, found = _solve(
        rates, servers, capacity, times, initial, environment
    )
    cotangents = [np.zeros(probabilities.shape) for _, probabilities in found]
    for i in range(1, len(found)):
        for j in range(len(sizes)):
            if 0 <= sizes[j] - found[i][0] < cotangents[i].shape[1]:
                for k in range(rates.shape[1]):
                    cotangents[i][k, sizes[j] - found[i][0]] += cotangent[i - 1, j]
    of_repeated, of_rates = np.zeros(repeated.shape), np.zeros(rates.shape)
    of_start = distributions_adjoint(
        repeated, staff, capacity, durations, found, cotangents, of_repeated
    ).ravel()
    for i in range(len(times)):
        add(of_rates, 1.0, of_repeated[i])
    if len(environment) == 0 and len(found) > 1:
        add(of_rates[MOVES:], 1.0, stationary_adjoint(rates[MOVES:], found[0][1].ravel(), of_start))
    return of_rates, of_start[: len(environment)].copy()
