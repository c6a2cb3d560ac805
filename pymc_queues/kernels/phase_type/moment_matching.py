"""Phase-type distributions with given first three moments."""

import numpy as np

from pymc_queues.kernels.compiler.jit import kernel

_SHORTEST = 0.01  # about the least mean of a phase, relative to the total: avoids stiffness


@kernel
def two_scales(second: float, third: float, order: int) -> tuple[float, float]:
    """The phase means of two Erlangs of `order` whose mixture has mean 1 and these moments.

    Moment k over order (order + 1) … (order + k − 1) is moment k of the phase mean. Two points
    with three given moments are the roots of a quadratic; they are NaN if it has none.
    """
    first = 1 / order
    second /= order * (order + 1.0)
    third /= order * (order + 1.0) * (order + 2.0)
    spread = second - first * first
    total, product = (third - first * second) / spread, (first * third - second * second) / spread
    larger = (total + np.sqrt(total * total - 4 * product)) / 2
    return product / larger, larger


@kernel
def match_coxian(mean: float, second: float, third: float) -> tuple[float, float, float, bool]:
    """A two-phase Coxian's rates, P(second phase), and whether all three moments match.

    Moments that two phases cannot attain move to the nearest that they can: the third first, and
    then the second, if the variance is under half the squared mean. So the result is continuous.
    """
    second, third = second / mean / mean / 2, third / mean / mean / mean / 6
    if abs(second - 1) < 1e-10:
        return 1 / mean, 1 / mean, 0.0, abs(third - 1) < 1e-9
    reached = max(second, 0.75)
    wanted = (third - reached) / (reached - 1)  # the sum of the two phases' means
    if reached > 1:
        total = max(wanted, reached * (1 + _SHORTEST))
    else:
        total = min(max(wanted, 1.0), 2 - 2 * np.sqrt(1 - reached))
    larger = (total + np.sqrt(max(total * total - 4 * (total - reached), 0.0))) / 2
    smaller = (total - reached) / larger
    matched = abs(total - wanted) + reached - second < 1e-10
    # The two forms are equal, but the second cancels when a long phase is rare.
    rest = (reached - 1) / (larger - 1) if larger > 2 else 1 - smaller
    onward = min(max(rest / larger, 0.0), 1.0)
    return 1 / (smaller * mean), 1 / (larger * mean), onward, matched
