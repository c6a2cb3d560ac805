"""Phase-type logs for rows of parameters, of which those with equal covariates are equal.

Each group is evaluated once. Its cotangent goes to its first row: the rows are one function of
the model's parameters, so the gradient in those is the same as if each row had its own.
"""

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.linalg.dense import assign
from pymc_queues.kernels.phase_type.density import phase_type_log, phase_type_log_adjoint

_LAST = -1


@kernel
def _groups(covariates: Floats) -> tuple[Integers, Integers]:
    """By row: its group's size if it is the first, or else 0; and the group's next row."""
    rows, bits = len(covariates), covariates.view(np.int64)
    sizes, following = np.zeros(rows, np.int64), np.full(rows, _LAST)
    firsts = np.full(2 * rows + 1, _LAST)  # a hash table with linear probing
    for row in range(rows):
        code = 0
        for column in range(bits.shape[1]):
            code = (code ^ bits[row, column] ^ (bits[row, column] >> 32)) * 0x5851F42D4C957F2D
        slot = (code >> 24) % len(firsts)
        while firsts[slot] != _LAST and not _are_equal(bits[row], bits[firsts[slot]]):
            slot = (slot + 1) % len(firsts)
        if firsts[slot] == _LAST:
            firsts[slot] = row
        first = firsts[slot]
        if first != row:
            following[row] = following[first]
            following[first] = row
        sizes[first] += 1
    return sizes, following


@kernel(_nrt=False, forceinline=True)
def _are_equal(first: Integers, second: Integers) -> bool:
    same = True
    for i in range(len(first)):
        same &= first[i] == second[i]
    return same


@kernel
def _gathered(values: Floats, row: int, size: int, following: Integers) -> Floats:
    width = values.shape[1]
    flat = np.empty(size * width)
    for member in range(size):
        for i in range(width):
            flat[member * width + i] = values[row, i]
        row = following[row]
    return flat


@kernel(_nrt=False)
def _scatter(flat: Floats, row: int, following: Integers, values: Floats) -> None:
    place = 0
    while row != _LAST:
        for i in range(values.shape[1]):
            values[row, i] = flat[place]
            place += 1
        row = following[row]


@kernel
def grouped_log(
    initial: Floats, generator: Floats, times: Floats, covariates: Floats, kind: int
) -> Floats:
    (sizes, following), logs = _groups(covariates), np.empty(times.shape)
    for row in range(len(times)):
        if sizes[row]:
            own = _gathered(times, row, sizes[row], following)
            _scatter(phase_type_log(initial[row], generator[row], own, kind), row, following, logs)
    return logs


@kernel
def grouped_log_adjoint(
    initial: Floats,
    generator: Floats,
    times: Floats,
    covariates: Floats,
    kind: int,
    cotangent: Floats,
) -> tuple[Floats, Floats, Floats]:
    sizes, following = _groups(covariates)
    of_initial, of_generator = np.zeros(initial.shape), np.zeros(generator.shape)
    of_times = np.empty(times.shape)
    for row in range(len(times)):
        if sizes[row]:
            own = _gathered(times, row, sizes[row], following)
            seeds = _gathered(cotangent, row, sizes[row], following)
            found = phase_type_log_adjoint(initial[row], generator[row], own, kind, seeds)
            assign(of_initial[row], 1.0, found[0])
            assign(of_generator[row], 1.0, found[1])
            _scatter(found[2], row, following, of_times)
    return of_initial, of_generator, of_times
