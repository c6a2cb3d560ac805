"""The search for a quantile of a time, for a caller that evaluates its distribution function.

::

    search = start_search(q, cdf(0), a_typical_time)
    while refine_search(search, cdf(search[GUESS])):
        pass
    return search[GUESS]
"""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel

GUESS, _SHARE, _LOW, _HIGH, _LOW_GAP, _HIGH_GAP, _SIDE, _STEPS = range(8)
_MOST_STEPS = 400


@kernel
def _gap(share: float, reached: float) -> float:
    """How far `reached` exceeds `share`, on the scale that makes an exponential tail linear."""
    return np.log(max(1 - share, 1e-16) / max(1 - reached, 1e-17))


@kernel
def start_search(share: float, at_zero: float, guess: float) -> Floats:
    """The state of a search for where a function that starts at `at_zero` reaches `share`."""
    search = np.zeros(8)
    search[GUESS], search[_SHARE] = guess, share
    search[_HIGH], search[_LOW_GAP] = np.inf, _gap(share, at_zero)
    return search


@kernel
def refine_search(search: Floats, reached: float) -> bool:
    """Update the search with the function's value at the guess. Returns whether to continue."""
    guess, gap = search[GUESS], _gap(search[_SHARE], reached)
    search[_STEPS] += 1
    if abs(gap) < 1e-13:
        return False
    side = 1.0 if gap > 0 else -1.0
    if side == search[_SIDE]:  # the Illinois rule, which keeps one end from sticking
        search[_LOW_GAP if gap > 0 else _HIGH_GAP] /= 2
    search[_SIDE] = side
    search[_HIGH if gap > 0 else _LOW], search[_HIGH_GAP if gap > 0 else _LOW_GAP] = guess, gap
    low, high = search[_LOW], search[_HIGH]
    if high == np.inf:
        search[GUESS] = guess * 2.0 ** (1 + search[_STEPS] // 4)
        return search[GUESS] < np.inf
    if high - low <= 1e-12 * high or search[_STEPS] > _MOST_STEPS:
        search[GUESS] = high
        return False
    if search[_STEPS] % 4 == 0:
        search[GUESS] = np.sqrt(low) * np.sqrt(high) if low > 0 else high / 2
    else:
        weight = search[_LOW_GAP] / (search[_LOW_GAP] - search[_HIGH_GAP])
        search[GUESS] = low + (high - low) * min(max(weight, 1e-9), 1 - 1e-9)
    return True
