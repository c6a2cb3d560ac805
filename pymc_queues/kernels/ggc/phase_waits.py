"""The wait of a customer of the PH/PH/c queue with exponential patience, by uniformization."""

import math

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.ggc.incomplete_gamma import log_poisson
from pymc_queues.kernels.linalg.dense import assign

WAITING, SERVED = range(2)


@kernel
def jump_rate(moves: Floats, abandon: float, places: int) -> float:
    rate = 0.0
    for i in range(len(moves)):
        rate = max(rate, -moves[i, i])
    return rate + places * abandon


@kernel
def wait_history(
    found: Floats, moves: Floats, restarts: Floats, abandon: float, until: float
) -> list[tuple[float, float]]:
    """After each jump, the share of all arrivals who are WAITING, and who waited and were SERVED.

    `found` is the share who find each (number waiting, mix). A completed service changes the mix at
    the rates `restarts`. The jumps continue to the time `until`, or until nobody is waiting.
    """
    places, size = found.shape
    rate = jump_rate(moves, abandon, places)
    most = rate * until + 9 * math.sqrt(rate * until) + 30
    links = [
        (i, j, moves[i, j] / rate, restarts[i, j] / rate)
        for i in range(size)
        for j in range(size)
        if moves[i, j] != 0 or restarts[i, j] != 0
    ]
    now, after, waiting = np.zeros((size, places + 1)), np.zeros((size, places + 1)), 0.0
    for ahead in range(places):
        for i in range(size):
            now[i, ahead], waiting = found[ahead, i], waiting + found[ahead, i]
    history, served, least = [(waiting, 0.0)], 0.0, 1e-17 * waiting
    while len(history) < most and waiting > least:
        for i in range(size):
            for ahead in range(places):
                leaves = (ahead + 1) * abandon / rate
                after[i, ahead] = now[i, ahead] * (1 - leaves) + now[i, ahead + 1] * leaves
            after[i, places] = 0.0
        for i, j, move, restart in links:
            served += restart * now[i, 0]
            for ahead in range(places):
                after[j, ahead] += move * now[i, ahead] + restart * now[i, ahead + 1]
        now, after, waiting, last = after, now, 0.0, 0.0
        for i in range(size):
            last += now[i, places - 1]
            for ahead in range(places):
                now[i, ahead] *= abs(now[i, ahead]) > 1e-290  # subnormal numbers are slow
                waiting += now[i, ahead]
        if places > 1 and last < 1e-6 * least:
            places -= 1
            assign(after, 1.0, now)
        history.append((waiting, served))
    return history


@kernel
def share_at(history: list[tuple[float, float]], jumps: float, column: int) -> float:
    """The Poisson mixture of `column` of `history`, at a time by which `jumps` are expected."""
    reach, last = 9 * math.sqrt(jumps) + 30, len(history) - 1
    if not jumps - reach < last:
        return history[last][column]
    share = 0.0
    for count in range(int(max(jumps - reach, 0.0)), int(jumps + reach)):
        share += math.exp(log_poisson(float(count), jumps)) * history[min(count, last)][column]
    return share
