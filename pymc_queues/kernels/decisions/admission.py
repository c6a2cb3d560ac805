"""Admission control for one server: accept or reject each arrival, by a threshold per period.

In a period one customer arrives, or one is served, or neither. `arrival` is by draw and period,
`service` by draw, and `earnings` by draw and number present. An arrival is accepted if fewer
are present than the period's threshold.
"""

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel

# A gain below this share of the value is rounding error, and a tie rejects the arrival.
_TIE = 1e-13


@kernel(_nrt=False, forceinline=True)
def _backward_step(
    value: Floats, earnings: Floats, arrival: float, service: float, threshold: int
) -> None:
    """One step of backward induction on `value`, in place."""
    below = value[0]
    for n in range(len(value)):
        here = value[n]
        admitted = arrival * (value[n + 1] - here) if n < threshold else 0.0
        value[n] = earnings[n] + here + service * (below - here) + admitted
        below = here


@kernel
def optimal_thresholds(arrival: Floats, service: float, earnings: Floats) -> Integers:
    """The optimal policy for known rates: a threshold, as the value is concave in the number."""
    value, thresholds = np.zeros(len(earnings)), np.zeros(len(arrival), dtype=np.int64)
    for period in range(len(arrival) - 1, -1, -1):
        n = 0
        while n + 1 < len(value) and value[n + 1] - value[n] > _TIE * abs(value[n]):
            n += 1
        thresholds[period] = n
        _backward_step(value, earnings, arrival[period], service, n)
    return thresholds


@kernel
def policy_values(
    arrival: Floats, service: Floats, earnings: Floats, thresholds: Integers
) -> Floats:
    """The expected total reward from period 0, by draw and number present."""
    values = np.zeros(earnings.shape)
    for draw in range(len(values)):
        value, own = values[draw], earnings[draw]
        for period in range(len(thresholds) - 1, -1, -1):
            _backward_step(value, own, arrival[draw, period], service[draw], thresholds[period])
    return values


@kernel
def _size_probabilities(
    arrival: Floats, service: Floats, states: int, thresholds: Integers
) -> Floats:
    """The probability of each number present from an empty start, by period and draw."""
    probabilities = np.zeros((len(thresholds) + 1, len(service), states))
    for draw in range(len(service)):
        probabilities[0, draw, 0] = 1.0
        for period in range(len(thresholds)):
            now, later = probabilities[period, draw], probabilities[period + 1, draw]
            for n in range(states):
                up = now[n] * arrival[draw, period] if n < thresholds[period] else 0.0
                down = now[n] * service[draw] if n else 0.0
                later[n] += now[n] - up - down
                later[min(n + 1, states - 1)] += up
                later[max(n - 1, 0)] += down
    return probabilities


@kernel
def improve_thresholds(
    arrival: Floats, service: Floats, earnings: Floats, thresholds: Integers
) -> int:
    """Give each period in turn, last first, the threshold with the best mean value over the draws.

    No change lowers the mean value from an empty start. Returns how many thresholds changed.
    """
    draws, states = earnings.shape
    probabilities = _size_probabilities(arrival, service, states, thresholds)
    values, gains, changed = np.zeros((draws, states)), np.zeros(states), 0
    for period in range(len(thresholds) - 1, -1, -1):
        best = before = thresholds[period]
        for n in range(states - 1):  # gains[n] is what a threshold of n gains over one of 0
            gains[n + 1] = gains[n]
            for draw in range(draws):
                weight = probabilities[period, draw, n] * arrival[draw, period]
                gains[n + 1] += weight * (values[draw, n + 1] - values[draw, n])
        for n in range(states):
            if gains[n] - gains[best] > 1e-9 * abs(gains[best]):
                best = n
        thresholds[period], changed = best, changed + (best != before)
        for draw in range(draws):
            _backward_step(values[draw], earnings[draw], arrival[draw, period], service[draw], best)
    return changed
