"""A wait that ends at a jump of a uniformized chain.

`survival[k]` is the chance that it outlasts k jumps. Times are in mean gaps between jumps. Past
its end, the sequence goes on falling at its last rate.
"""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.linalg.quantile_search import GUESS, refine_search, start_search


@kernel(_nrt=False)
def last_jump(time: float) -> int:
    """A count of jumps that is passed by `time` with probability below 1e-16."""
    return int(min(time + 13 + np.sqrt(169 + 74 * time), 1e18)) if time > 0 else 0


@kernel(_nrt=False)
def survival_at(survival: Floats, time: float) -> float:
    """The chance that the wait outlasts `time`."""
    if not time > 0:
        return survival[0] if time == 0 else 1.0
    last = len(survival) - 1
    fall = 0.0
    if last >= 2 and survival[last] > 0:  # over two jumps, as a walk may end only at odd ones
        fall = min(1.0, np.sqrt(survival[last] / survival[last - 2]))
    first = time - 8.6 * np.sqrt(time)
    if not first <= last:
        if fall == 0 or fall == 1:
            return survival[last] * fall
        return survival[last] * np.exp(min(0.0, -time * (1 - fall) - last * np.log(fall)))
    total = weights = 0.0
    weight = 1.0
    for k in range(max(0, int(first)), last_jump(time) + 1):
        total += weight * (survival[k] if k <= last else survival[last] * fall ** (k - last))
        weights += weight
        weight *= time / (k + 1)
    return total / weights


@kernel
def wait_quantile(survival: Floats, share: float) -> float:
    """The least time by which the wait has ended with probability `share`."""
    if not share > 1 - survival[0]:
        return 0.0
    if share >= 1:
        return np.inf
    guess = 1
    while guess < len(survival) - 1 and survival[guess] > 1 - share:
        guess += 1
    search = start_search(share, 1 - survival[0], float(guess))
    while refine_search(search, 1 - survival_at(survival, search[GUESS])):
        pass
    return search[GUESS]


@kernel
def jumps_needed(points: Floats, pace: float, quantiles: bool) -> tuple[int, float]:
    """How many jumps to follow for these times or shares, and a survival at which to stop."""
    largest = 0.0
    for point in points:
        if largest < point < (1.0 if quantiles else np.inf):
            largest = point
    if quantiles:
        return 1 << 62, 1e-9 * (1 - largest)
    return last_jump(pace * largest) + 2, 1e-15


@kernel
def fill_waits(survival: Floats, pace: float, points: Floats, quantiles: bool, out: Floats) -> None:
    """The quantiles or the distribution function at `points`, for jumps at the rate `pace`."""
    for n in range(len(points)):
        if quantiles:
            out[n] = wait_quantile(survival, points[n]) / pace
        else:
            out[n] = max(0.0, 1 - survival_at(survival, pace * points[n]))
