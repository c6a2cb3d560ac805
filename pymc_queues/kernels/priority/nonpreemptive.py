"""The measures of an M/M/c queue with non-preemptive priority."""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.draws.environment import doubled
from pymc_queues.kernels.erlang.delay import erlang_b, erlang_c
from pymc_queues.kernels.priority import rates as codes
from pymc_queues.kernels.priority.jump_survival import fill_waits, jumps_needed
from pymc_queues.kernels.priority.rates import stable_classes, unstable_results


@kernel
def _next_departure(rates: Floats, shares: Floats, servers: int) -> float:
    """The mean time to the first completion, with each server's class drawn from `shares`."""
    rate = 0.0
    for k in range(len(shares)):
        rate += shares[k] * rates[1, k] * servers if shares[k] > 0 else 0.0
    # The trapezoid rule in log time, which converges geometrically.
    time, growth = 1e-7 / rate, np.exp(0.25)
    total = time / (growth - 1)
    for _ in range(6000):
        survival = 0.0
        for k in range(len(shares)):
            survival += shares[k] * np.exp(-rates[1, k] * time) if shares[k] > 0 else 0.0
        term = time * survival**servers
        total, time = total + term, time * growth
        if not term > 1e-17 * total:
            break
    return total * 0.25


@kernel
def _delayed_survival(above: float, through: float, most: int, floor: float) -> Floats:
    """The probability that a delayed customer still waits after each departure or higher arrival.

    The loads of the classes `above`, and of those `through` this one, set a geometric number of
    busy periods of a random walk. Their generating function gives a recursion in the jumps.
    """
    up, down, through = above / (1 + above), 1 / (1 + above), max(through, 1e-100)
    survival, k = np.ones(64), 1
    ending, returning = (1 - through) * down, down  # P(ends at jump k): the wait; a busy period
    while True:
        if k == len(survival):
            survival = doubled(survival)
        survival[k] = max(survival[k - 1] - ending, 0.0)
        if k >= min(most, codes.MOST_JUMPS) or not survival[k] > max(floor, 1e-13):
            return survival[: k + 1]
        ending = (up / through + through * down) * ending
        if k % 2:
            ending -= (1 - through) * up / through * returning
            returning *= up * down * 4 * k / (k + 3)
        k += 1


@kernel
def nonpreemptive_measures(
    rates: Floats, servers: int, method: int, measure: int, points: Floats
) -> Floats:
    """`measure` for each class and point: Cobham's formula, with a mean time between departures.

    Unequal service rates have two limiting cases. A short wait depends on the count of departures,
    and a long one on the work ahead. The weight between them was calibrated by simulation.
    """
    classes = rates.shape[1]
    results, stable = unstable_results(classes, measure, points), stable_classes(rates, servers)
    shares, total, remaining, starts = np.zeros(classes), 0.0, 0.0, 0.0
    for k in range(min(stable + 1, classes)):  # the first unstable class takes the spare capacity
        if not (rates[0, k] >= 0 and 0 < rates[1, k] < np.inf):
            return results
        shares[k] = max(rates[0, k] / rates[1, k] / servers, 1e-100) if k < stable else 1 - total
        total += shares[k]
    if stable == 0:
        return results
    for k in range(min(stable + 1, classes)):
        shares[k] /= total
        remaining += shares[k] / rates[1, k] / servers
        starts += shares[k] * rates[1, k]
    load = total * servers
    blocked = erlang_c(erlang_b(load, servers), load, servers) if stable == classes else 1.0
    departure, through, counted = _next_departure(rates, shares, servers), 0.0, 0.0
    for k in range(stable):
        above, through = through, through + shares[k] * total
        spare = (1 - above) * (1 - through)
        counted_above, counted = counted, counted + shares[k] * rates[1, k] / starts * total
        counted_spare = max((1 - counted_above) * (1 - counted), 1e-24)
        short = spare ** (2 / np.sqrt(servers))
        gap = short * departure + (1 - short) * remaining
        gap *= (spare / counted_spare) ** (short * (1 - 1 / servers))
        if measure == codes.MEANS:
            results[k, 0], results[k, 1] = blocked * gap / spare, blocked
        else:
            jump_rate, quantiles = (1 + above) / gap, measure == codes.WAIT_QUANTILE
            most, floor = jumps_needed(points, jump_rate, quantiles)
            survival = _delayed_survival(above, through, most, floor)
            for n in range(len(survival)):
                survival[n] *= blocked
            fill_waits(survival, jump_rate, points, quantiles, results[k])
    return results
