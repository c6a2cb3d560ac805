"""Phase-type distributions: the log of the density, survival or distribution function, and draws.

Each function is ``initial @ expm(generator * t) @ final``. With the generator written as
rate · (jump − I), every term is positive, so values stay accurate far into both tails. All
times share one table of exp(jump · 2ʲ), and a time costs a product for each of its binary digits.
"""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.draws.environment import draw_index
from pymc_queues.kernels.linalg import exponential
from pymc_queues.kernels.linalg.dense import row_times, times_column
from pymc_queues.kernels.linalg.quantile_search import BISECTIONS, bisect, widest_brackets

DENSITY, SURVIVAL, DISTRIBUTION = range(3)
_MOST_JUMPS = 2.0**62


@kernel
def _uniformized(
    initial: Floats, generator: Floats, kind: int
) -> tuple[Floats, Floats, Floats, float]:
    """`initial`, the jump matrix, `final` and the jump rate. DISTRIBUTION adds an exit phase."""
    m = len(initial)
    size = m + (kind == DISTRIBUTION)
    start, jump, final = np.zeros((1, size)), np.zeros((size, size)), np.zeros(size)
    # A slow phase that is never entered would set the scale, and the rest would underflow.
    entered, rate = np.zeros(m, np.bool_), 1e-300
    for _ in range(m):
        for i in range(m):
            entered[i] |= initial[i] != 0
            for j in range(m):
                entered[j] |= entered[i] and generator[i, j] != 0
    for i in range(m):
        rate = max(rate, -generator[i, i] * entered[i])
    for i in range(m):
        start[0, i], leaving = initial[i], 0.0
        if entered[i]:
            for j in range(m):
                jump[i, j] = generator[i, j] / rate + (i == j)
                leaving -= generator[i, j]
            if abs(leaving) < -1e-15 * generator[i, i]:
                leaving = 0.0
            if kind == DISTRIBUTION:
                jump[i, m] = leaving / rate
            else:
                final[i] = leaving if kind == DENSITY else 1.0
    if kind == DISTRIBUTION:
        jump[m, m] = final[m] = 1.0
    return start, jump, final, rate


@kernel
def _evaluate(
    initial: Floats, generator: Floats, times: Floats, kind: int, cotangent: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The logs and, unless `cotangent` is empty, the cotangents of the first three arguments."""
    start, jump, final, rate = _uniformized(initial, generator, kind)
    m, size, digits = len(initial), len(final), 1
    for t in times:
        while 2.0**digits <= rate * t < _MOST_JUMPS:
            digits += 1
    terms = size + exponential.TERMS  # the last phase may be `size` jumps away
    squares, steps = exponential.squarings(jump, terms, digits)
    log_factors = np.full(digits, -1.0)
    for j in range(1, digits):
        log_factors[j] = 2 * log_factors[j - 1] + np.log(steps[j])
    series = exponential.series_terms(jump, start, terms)

    logs, of_times = np.full(len(times), -np.inf), np.zeros(len(times))
    of_series, of_squares = np.zeros(series.shape), np.zeros(squares.shape)
    of_final, of_row, of_next = np.zeros(size), np.empty(size), np.empty(size)
    rows, used = np.empty((digits + 1, size)), np.empty(digits, np.int64)
    for n in range(len(times)):
        if not 0 <= rate * times[n] < _MOST_JUMPS:
            continue
        whole = int(rate * times[n])
        part = rate * times[n] - whole
        for i in range(size):
            rows[0, i] = 0.0
        for k in range(terms - 1, -1, -1):
            for i in range(size):
                rows[0, i] = rows[0, i] * part + series[k, 0, i]
        count, log_factor, value = 0, -part, 0.0
        for j in range(digits):
            if whole >> j & 1:
                row_times(rows[count], squares[j], rows[count + 1])
                used[count] = j
                count, log_factor = count + 1, log_factor + log_factors[j]
        for i in range(size):
            value += rows[count, i] * final[i]
        if not value > 0:
            continue
        logs[n] = np.log(value) + log_factor
        if len(cotangent) == 0 or cotangent[n] == 0 or value < 1e-300:
            continue

        for i in range(size):
            of_row[i] = final[i] * cotangent[n] / value
            of_final[i] += rows[count, i] * cotangent[n] / value
        times_column(jump, of_row, of_next)
        for i in range(size):
            of_times[n] += rate * rows[count, i] * (of_next[i] - of_row[i])
        for k in range(count - 1, -1, -1):
            for i in range(size):
                for j in range(size):
                    of_squares[used[k], i, j] += rows[k, i] * of_row[j]
            times_column(squares[used[k]], of_row, of_next)
            for i in range(size):
                of_row[i] = of_next[i]
        for k in range(terms):
            for i in range(size):
                of_series[k, 0, i] += of_row[i]
                of_row[i] *= part

    of_initial, of_generator = np.empty(m), np.empty((m, m))
    if len(cotangent):
        of_jump = np.zeros((size, size))
        exponential.squarings_adjoint(jump, terms, squares, steps, of_squares, of_jump)
        exponential.series_terms_adjoint(jump, series, of_series, of_jump)
        for i in range(m):
            of_initial[i] = of_series[0, 0, i]
            of_exit = of_jump[i, m] / rate if size > m else of_final[i] * (kind == DENSITY)
            for j in range(m):
                of_generator[i, j] = of_jump[i, j] / rate - of_exit
    return logs, of_initial, of_generator, of_times


@kernel
def phase_type_log(initial: Floats, generator: Floats, times: Floats, kind: int) -> Floats:
    """The log of the function `kind` at each time; −inf at a negative or infinite one."""
    return _evaluate(initial, generator, times, kind, np.empty(0))[0]


@kernel
def phase_type_log_adjoint(
    initial: Floats, generator: Floats, times: Floats, kind: int, cotangent: Floats
) -> tuple[Floats, Floats, Floats]:
    """The cotangents of `initial`, `generator` and `times`."""
    if len(times) == 0:
        return np.zeros(initial.shape), np.zeros(generator.shape), np.zeros(0)
    _, of_initial, of_generator, of_times = _evaluate(initial, generator, times, kind, cotangent)
    return of_initial, of_generator, of_times


@kernel
def phase_type_quantile(initial: Floats, generator: Floats, shares: Floats) -> Floats:
    """The time at which the distribution function reaches each share, between 0 and 1."""
    brackets, times = widest_brackets(len(shares))
    for _ in range(BISECTIONS):
        below = phase_type_log(initial, generator, times, DISTRIBUTION)
        bisect(brackets, times, shares, below, phase_type_log(initial, generator, times, SURVIVAL))
    return times


@kernel
def draw_phase_type(rng: np.random.Generator, initial: Floats, generator: Floats) -> float:
    """Draw a duration by simulating the chain until absorption."""
    phase, time = draw_index(rng, initial), 0.0
    for _ in range(100_000_000):
        leaving = -generator[phase, phase]
        time += rng.standard_exponential() / leaving
        remaining, current = rng.random() * leaving, phase
        for j in range(len(initial)):
            if j != current and remaining >= 0:
                remaining -= generator[current, j]
                phase = j
        if not remaining < 0:
            return time
    raise ValueError("generator has phases that lead to no exit. Give one of them an exit rate.")
