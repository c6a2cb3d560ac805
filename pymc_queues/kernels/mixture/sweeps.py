"""Whole sweeps of the Erlang mixture sampler.

`moves` is a sum of the flags below. A sweep with a single flag is reversible, so it can serve as
a proposal in a model that has further factors.
"""

import numpy as np
from numpy.random import Generator

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.mixture import collapsed, jumps, state

HIDDEN_TIMES, GIBBS, SHAPES, SPLIT_MERGE, EMPTIES = 1, 2, 4, 8, 16
PAPER_SHAPES, PAPER_SPLIT, PAPER_BIRTH, WALK = 32, 64, 128, 256
JUMPS = SPLIT_MERGE | EMPTIES | PAPER_SPLIT | PAPER_BIRTH
COLLAPSED = HIDDEN_TIMES | GIBBS | SHAPES | SPLIT_MERGE | EMPTIES
PAPER = HIDDEN_TIMES | GIBBS | PAPER_SHAPES | PAPER_SPLIT | PAPER_BIRTH

# The rows and the columns of `record`, which counts moves.
ACCEPTED, PROPOSED = range(2)
SHAPE_MOVES, SPLIT_MOVES, BIRTH_MOVES = range(3)


@kernel(inline="always")
def _count_move(record: Floats, column: int, accepted: bool) -> None:
    record[ACCEPTED, column] += accepted
    record[PROPOSED, column] += 1


@kernel
def _sort_by_mean(table: Floats, k: int) -> None:
    for last in range(1, k):
        for i in range(last, 0, -1):
            if table[i - 1, state.MEAN] > table[i, state.MEAN]:
                for column in range(state.COLUMNS):
                    table[i - 1, column], table[i, column] = table[i, column], table[i - 1, column]


@kernel
def run_sweeps(
    table: Floats,
    k: int,
    times: Floats,
    bounds: Floats,
    n: int,
    prior: state.Prior,
    moves: int,
    sweeps: int,
    record: Floats,
    rng: Generator,
) -> int:
    """Update `table`, `record` and the latent `times` from the first `n` durations; return `k`.

    The components come back in the order of their means, followed by unused ones from the prior.
    """
    labels = np.empty(n, np.int64)
    log_factor, p_size = collapsed.size_tables(len(table), n, prior.concentration)
    for sweep in range(sweeps):
        state.allocate(table, k, times, labels, rng)
        if moves & HIDDEN_TIMES:
            state.update_hidden_times(table, times, bounds, labels, sweep % 5 == 0, rng)
        state.sum_statistics(table, k, times, labels)

        if moves & SHAPES:
            for i in range(k):
                if table[i, state.COUNT] == 0:
                    state.draw_empty(table[i], prior, rng)
                else:
                    _count_move(record, SHAPE_MOVES, collapsed.update_shape(table[i], prior, rng))
        if moves & (SPLIT_MERGE | EMPTIES):
            occupied = before = collapsed.drop_empty(table, k, labels)
            empty = k - occupied
            if moves & SPLIT_MERGE and n > 1:
                occupied = collapsed.split_or_merge(
                    table, before, times, labels, log_factor, prior, rng
                )
                _count_move(record, SPLIT_MOVES, occupied != before)
            k = collapsed.add_empty(table, occupied, p_size, prior, rng)
            _count_move(record, BIRTH_MOVES, k - occupied != empty)
        if moves & (GIBBS | SHAPES | SPLIT_MERGE | EMPTIES):
            state.draw_weights_and_means(table, k, prior, rng)

        if moves & PAPER_SHAPES:
            for i in range(k):
                _count_move(
                    record, SHAPE_MOVES, jumps.update_shape_given_mean(table[i], prior, rng)
                )
        if moves & PAPER_SPLIT:
            before, k = k, jumps.split_or_combine(table, k, times, labels, prior, rng)
            _count_move(record, SPLIT_MOVES, k != before)
        if moves & PAPER_BIRTH:
            before, k = k, jumps.birth_or_death(table, k, labels, prior, rng)
            _count_move(record, BIRTH_MOVES, k != before)
        if moves & WALK:
            jumps.walk(table, k, prior, rng)
    _sort_by_mean(table, k)
    for i in range(k, len(table)):
        state.draw_empty(table[i], prior, rng)
    return k
