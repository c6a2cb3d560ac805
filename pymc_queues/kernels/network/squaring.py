"""The exponential of a small layer's generator over a long gap, by repeated squaring.

A power is stored as rows that sum to 1, each followed by the log of its mass, since the rows decay
at different rates. The adjoint works with the expected number of subintervals that have each first
and last state, which cannot overflow.
"""

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.network import series
from pymc_queues.kernels.network.series import ADJOINT, FILTER, PIECE, SPARE

_MOST_SQUARINGS = 40  # each doubles the rounding error


@kernel(_nrt=False)
def plan(size: int, links: int, jumps: float) -> tuple[int, float]:
    """The number of squarings, or 0 if the series is cheaper; and the operation count."""
    by_series = jumps * (size + links)
    if not PIECE <= jumps < 2.0**_MOST_SQUARINGS:
        return 0, by_series
    levels = int(np.log2(jumps)) + 1
    by_squaring = 16.0 * size * (size + links) + levels * size**3.0
    return (levels, by_squaring) if by_squaring < by_series else (0, by_series)


@kernel(_nrt=False)
def _mix(weights: Floats, power: Floats, size: int, shares: Floats, mixed: Floats) -> float:
    """``weights @ power``, normalized into `mixed`; returns the log of its mass.

    `shares` gets the factor by which each weight times its row enters `mixed`.
    """
    top, total = -np.inf, 0.0
    for k in range(size):
        if weights[k] > 0:
            top = max(top, power[k * (size + 1) + size])
        mixed[k] = 0.0
    for k in range(size):
        shares[k] = np.exp(min(0.0, power[k * (size + 1) + size] - top))
        total += weights[k] * shares[k]
    for k in range(size):
        shares[k] = min(shares[k] / total, 1e200)
        for j in range(size if weights[k] > 0 else 0):
            mixed[j] += weights[k] * shares[k] * power[k * (size + 1) + j]
    return top + np.log(total)


@kernel(_nrt=False)
def _row(hidden: Integers, size: int, state: int, time: float, terms: Floats, work: Floats) -> int:
    for j in range(size):
        terms[j] = j == state
    return series.sum_series(hidden, size, time, terms, work)


@kernel(_nrt=False)
def square(
    hidden: Integers, size: int, shift: float, gap: float, levels: int, tape: Floats, work: Floats
) -> float:
    """Advance the vector at the start of `tape` into the filter, and return its log mass.

    The powers of the matrix are stored after it in `tape`.
    """
    span, time, powers = size * (size + 1), gap / 2.0**levels, tape[size:]
    for i in range(size):
        _row(hidden, size, i, time, powers[span:], work)
        total = 0.0
        for j in range(size):
            total += work[FILTER, j]
        for j in range(size):
            powers[i * (size + 1) + j] = work[FILTER, j] / total
        powers[i * (size + 1) + size] = np.log(total) - shift * time
    for level in range(levels):
        half = powers[level * span :]
        for i in range(size):
            row, doubled = half[i * (size + 1) :], half[span + i * (size + 1) :]
            doubled[size] = row[size] + _mix(row, half, size, work[SPARE], doubled)
    return _mix(tape, powers[levels * span :], size, work[SPARE], work[FILTER])


@kernel(_nrt=False)
def pull_square_back(
    hidden: Integers, size: int, shift: float, gap: float, levels: int, tape: Floats, work: Floats
) -> None:
    """The adjoint of `square`. Adds to the derivatives by state and by link."""
    square(hidden, size, shift, gap, levels, tape, work)
    span, powers, shares, mixed = size * (size + 1), tape[size:], work[SPARE], work[FILTER]
    counts, finer = powers[(levels + 1) * span :], powers[(levels + 2) * span :]
    terms = powers[(levels + 3) * span :]
    for i in range(size):
        pulled = 0.0
        for j in range(size):
            pull = shares[i] * powers[levels * span + i * (size + 1) + j] * work[ADJOINT, j]
            counts[i * size + j] = tape[i] * min(pull, 1e200)
            pulled += pull
        tape[i] = min(pulled, 1e200)
    for level in range(levels - 1, -1, -1):
        half = powers[level * span :]
        for i in range(size * size):
            finer[i] = 0.0
        for i in range(size):
            row = half[i * (size + 1) :]
            _mix(row, half, size, shares, mixed)
            for k in range(size):
                for j in range(size if row[k] > 0 else 0):
                    if mixed[j] > 0:
                        through = row[k] * shares[k] * half[k * (size + 1) + j] / mixed[j]
                        finer[i * size + k] += counts[i * size + j] * through
                        finer[k * size + j] += counts[i * size + j] * through
        counts, finer = finer, counts
    for i in range(size):
        length = _row(hidden, size, i, gap / 2.0**levels, terms, work)
        for j in range(size):
            work[ADJOINT, j] = counts[i * size + j] / mixed[j] if mixed[j] > 0 else 0.0
        series.pull_series_back(hidden, size, gap / 2.0**levels, terms, length, work)
    for i in range(size):
        work[ADJOINT, i] = tape[i]
