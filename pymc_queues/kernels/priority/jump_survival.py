"""The distribution of a wait that ends at a jump of a uniformized chain.

`survival[k]` is the probability that the wait outlasts k jumps. Times are in units of the mean time
between jumps. Past its end, the sequence is extrapolated geometrically.
"""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.linalg.quantile_search import GUESS, refine_search, start_search


@kernel(_nrt=False)
def last_jump(time: float) -> int:
    """A count of jumps that is exceeded by `time` with probability below 1e-16."""
    return int(min(time + 13 + np.sqrt(169 + 74 * time), 1e18)) if time > 0 else 0


@kernel(_nrt=False)
def survival_at(survival: Floats, time: float) -> float:
    """The probability that the wait outlasts `time`."""
    if not time > 0:
        return survival[0] if time == 0 else 1.0
    last = len(survival) - 1
    decay = 0.0
    if last >= 2 and survival[last] > 0:  # over two jumps, as a walk may be periodic
        decay = min(1.0, np.sqrt(survival[last] / survival[last - 2]))
    first = time - 8.6 * np.sqrt(time)
    if not first <= last:
        if decay == 0 or decay == 1:
            return survival[last] * decay
        return survival[last] * np.exp(min(0.0, -time * (1 - decay) - last * np.log(decay)))
    total = weights = 0.0
    weight = 1.0
    for k in range(max(0, int(first)), last_jump(time) + 1):
        total += weight * (survival[k] if k <= last else survival[last] * decay ** (k - last))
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
def jumps_needed(points: Floats, jump_rate: float, quantiles: bool) -> tuple[int, float]:
    """How many jumps these times or quantiles need, and a survival at which to stop early."""
    largest = 0.0
    for point in points:
        if largest < point < (1.0 if quantiles else np.inf):
            largest = point
    if quantiles:
        return 1 << 62, 1e-9 * (1 - largest)
    return last_jump(jump_rate * largest) + 2, 1e-15


@kernel
def fill_waits(
    survival: Floats, jump_rate: float, points: Floats, quantiles: bool, out: Floats
) -> None:
    """Set `out` to the quantiles or the distribution function at `points`."""
    for n in range(len(points)):
        if quantiles:
            out[n] = wait_quantile(survival, points[n]) / jump_rate
        else:
            out[n] = max(0.0, 1 - survival_at(survival, jump_rate * points[n]))
