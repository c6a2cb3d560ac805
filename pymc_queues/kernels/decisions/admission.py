"""A door that is open or shut in each period, in front of one server.

In a period one customer comes, or one is served, or neither. `arrival` is by draw and period,
`service` by draw, and `earnings` by draw and number present. The door is open while fewer are
present than the period's threshold.
"""

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel

# A gain below this share of the value is rounding, and a tie shuts the door.
_TIE = 1e-13


@kernel(_nrt=False, forceinline=True)
def _one_period_earlier(
    value: Floats, earnings: Floats, arrival: float, service: float, threshold: int
) -> None:
    below = value[0]
    for n in range(len(value)):
        here = value[n]
        admitted = arrival * (value[n + 1] - here) if n < threshold else 0.0
        value[n] = earnings[n] + here + service * (below - here) + admitted
        below = here


@kernel
def optimal_thresholds(arrival: Floats, service: float, earnings: Floats) -> Integers:
    """For known rates. The value is concave in the number present, so a threshold is optimal."""
    value, thresholds = np.zeros(len(earnings)), np.zeros(len(arrival), dtype=np.int64)
    for period in range(len(arrival) - 1, -1, -1):
        n = 0
        while n + 1 < len(value) and value[n + 1] - value[n] > _TIE * abs(value[n]):
            n += 1
        thresholds[period] = n
        _one_period_earlier(value, earnings, arrival[period], service, n)
    return thresholds


@kernel
def policy_values(
    arrival: Floats, service: Floats, earnings: Floats, thresholds: Integers
) -> Floats:
    """The expected total from period 0, by draw and number present."""
    values = np.zeros(earnings.shape)
    for draw in range(len(values)):
        value, own = values[draw], earnings[draw]
        for period in range(len(thresholds) - 1, -1, -1):
            _one_period_earlier(
                value, own, arrival[draw, period], service[draw], thresholds[period]
            )
    return values


@kernel
def _occupancy(arrival: Floats, service: Floats, states: int, thresholds: Integers) -> Floats:
    """The chance of each number present from an empty start, by period and draw."""
    chances = np.zeros((len(thresholds) + 1, len(service), states))
    for draw in range(len(service)):
        chances[0, draw, 0] = 1.0
        for period in range(len(thresholds)):
            now, later = chances[period, draw], chances[period + 1, draw]
            for n in range(states):
                up = now[n] * arrival[draw, period] if n < thresholds[period] else 0.0
                down = now[n] * service[draw] if n else 0.0
                later[n] += now[n] - up - down
                later[min(n + 1, states - 1)] += up
                later[max(n - 1, 0)] += down
    return chances


@kernel
def improve_thresholds(
    arrival: Floats, service: Floats, earnings: Floats, thresholds: Integers
) -> int:
    """Give each period in turn, last first, the threshold with the best mean value over the draws.

    No change lowers the mean value from an empty start. Returns how many thresholds changed.
    """
    draws, states = earnings.shape
    chances = _occupancy(arrival, service, states, thresholds)
    values, gains, changed = np.zeros((draws, states)), np.zeros(states), 0
    for period in range(len(thresholds) - 1, -1, -1):
        best = before = thresholds[period]
        for n in range(states - 1):  # gains[n] is the worth of an open door below n
            gains[n + 1] = gains[n]
            for draw in range(draws):
                weight = chances[period, draw, n] * arrival[draw, period]
                gains[n + 1] += weight * (values[draw, n + 1] - values[draw, n])
        for n in range(states):
            if gains[n] - gains[best] > 1e-9 * abs(gains[best]):
                best = n
        thresholds[period], changed = best, changed + (best != before)
        for draw in range(draws):
            _one_period_earlier(
                values[draw], earnings[draw], arrival[draw, period], service[draw], best
            )
    return changed
