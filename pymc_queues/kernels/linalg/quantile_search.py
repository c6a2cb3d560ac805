"""Searches for a quantile of a time, for a caller that evaluates its distribution function.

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
BISECTIONS = 64  # of the logarithm of any float, down to its last digit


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


@kernel
def widest_brackets(count: int) -> tuple[Floats, Floats]:
    """Brackets (low, high) for `bisect` that hold any time, and the first times to try."""
    brackets = np.empty((count, 2))
    for i in range(count):
        brackets[i, 0], brackets[i, 1] = 1e-300, 1e300
    return brackets, np.ones(count)


@kernel
def bisect(brackets: Floats, times: Floats, shares: Floats, below: Floats, above: Floats) -> None:
    """Halve each bracket on the log scale, given the log of each tail at `times`, and renew those.

    The smaller tail decides, so a quantile is as accurate far out as in the middle.
    """
    for i in range(len(times)):
        if shares[i] < 0.5:
            reached = below[i] >= np.log(shares[i]) or above[i] == -np.inf
        else:
            reached = above[i] <= np.log1p(-shares[i])
        brackets[i, int(reached)] = times[i]
        times[i] = np.sqrt(brackets[i, 0]) * np.sqrt(brackets[i, 1])
