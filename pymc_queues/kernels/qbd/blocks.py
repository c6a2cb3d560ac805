"""The steady state of a quasi-birth-death process whose levels differ in size.

`entries` holds each level's `down`, `local` and `up` in turn, row by row, and `sizes` each level's
number of phases. The last level repeats. Levels are padded with phases that are never entered.
"""

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.linalg.dense import add, assign, magnitude
from pymc_queues.kernels.qbd.levels import solve_levels, solve_levels_adjoint
from pymc_queues.kernels.qbd.rate_matrix import is_stable, rate_matrix, rate_matrix_adjoint

_DOWN, _LOCAL, _UP = range(3)


@kernel(_nrt=False)
def _transfer(entries: Floats, sizes: Integers, blocks: Floats, to_blocks: bool) -> None:
    place = 0
    for n in range(len(sizes)):
        for block in range(1 if n == 0 else 0, 3):
            columns = sizes[min(n + block - 1, len(sizes) - 1)]
            if place + sizes[n] * columns > len(entries):
                raise ValueError("The shapes of the blocks of the QBD disagree.")
            for i in range(sizes[n]):
                for j in range(columns):
                    if to_blocks:
                        blocks[block, n, i, j] = entries[place]
                    else:
                        entries[place] = blocks[block, n, i, j]
                    place += 1


@kernel
def _padded(entries: Floats, sizes: Integers) -> tuple[Floats, bool]:
    """The blocks, as (3, level, phase, phase), and whether all their rates are valid."""
    m = 0
    for size in sizes:
        m = max(m, size)
    blocks, valid = np.zeros((3, len(sizes), m, m)), True
    _transfer(entries, sizes, blocks, np.bool_(True))
    for n in range(len(sizes)):
        for i in range(m):
            given, blocks[_LOCAL, n, i, i] = blocks[_LOCAL, n, i, i], 0.0
            if i >= sizes[n]:
                blocks[_LOCAL, n, i, 0], given = 1.0, -1.0
            leaving = 0.0
            for block in range(3):
                for j in range(m):
                    leaving += blocks[block, n, i, j]
                    valid &= 0 <= blocks[block, n, i, j] < np.inf
            if valid and abs(leaving + given) > 1e-3 * leaving + 1e-5:
                raise ValueError(
                    "A row of up + local + down does not sum to 0, in the QBD or its boundary. "
                    "Set the diagonal of local to minus the row's other rates."
                )
            blocks[_LOCAL, n, i, i] = -leaving
    return blocks, valid


@kernel
def solve_blocks(entries: Floats, sizes: Integers) -> tuple[Floats, Floats, int]:
    """The probabilities (level, phase), R, and 1 if the process is stable; otherwise zeros."""
    blocks, valid = _padded(entries, sizes)
    down, local, up = blocks[_DOWN], blocks[_LOCAL], blocks[_UP]
    if valid and is_stable(up[-1], local[-1], down[-1]):
        rate = rate_matrix(up[-1], local[-1], down[-1])
        probabilities = solve_levels(up, local, down, rate)
        if magnitude(probabilities) < 2:
            return probabilities, rate, 1
    m = blocks.shape[-1]
    return np.zeros((len(sizes), m)), np.zeros((m, m)), 0


@kernel
def solve_blocks_adjoint(
    entries: Floats,
    sizes: Integers,
    rate: Floats,
    stable: int,
    of_probabilities: Floats,
    of_rate: Floats,
) -> Floats:
    """The cotangent of `entries`. Diagonals follow from the other rates, so theirs is 0."""
    of_entries = np.zeros(len(entries))
    if not stable:
        return of_entries
    blocks, _ = _padded(entries, sizes)
    down, local, up = blocks[_DOWN], blocks[_LOCAL], blocks[_UP]
    of_up, of_local, of_down, of_tail = solve_levels_adjoint(
        up, local, down, rate, of_probabilities
    )
    add(of_tail, 1.0, of_rate)
    top_up, top_local, top_down = rate_matrix_adjoint(local[-1], down[-1], rate, of_tail)
    for i in range(len(rate)):
        for j in range(len(rate)):
            of_up[-1, i, j] += top_up[i, j] - top_local[i, i]
            of_local[-1, i, j] += top_local[i, j] - top_local[i, i]
            of_down[-1, i, j] += top_down[i, j] - top_local[i, i]
    for n in range(len(sizes)):
        assign(down[n], 1.0, of_down[n])
        assign(local[n], 1.0, of_local[n])
        assign(up[n], 1.0, of_up[n])
    _transfer(of_entries, sizes, blocks, np.bool_(False))
    return of_entries
