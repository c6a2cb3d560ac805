"""The steps of the central differences that give the exact methods their gradients."""

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.ggc import durations as family_of
from pymc_queues.kernels.ggc.requested_measures import SIZE_QUANTILE, SKIPPED
from pymc_queues.kernels.linalg.dense import assign

RELATIVE_STEP = 4e-6


@kernel(_nrt=False)
def _scale(family: int, table: Floats, row: int, column: int, fixed_shapes: bool) -> float:
    value = abs(table[row, column])
    if family == family_of.GAMMAS:
        idle = table[0, column] == 0 or (row == 0 and table.shape[1] == 1)
        return 0.0 if idle or (row == 2 and fixed_shapes) else value
    if family == family_of.LOGNORMAL and row == 0:
        return 1.0
    if family == family_of.PHASE_TYPE and value == 0:
        return 0.1 if row == 0 else -0.1 * table[row, row - 1]
    return value


@kernel
def nudged_tables(
    family: int, table: Floats, fixed_shapes: int, servers: int
) -> tuple[Floats, Integers]:
    """The table with each entry in turn a step up, and a step down; and the servers of each."""
    rows, columns = table.shape
    tables, needed = np.empty((2 * table.size, rows, columns)), np.empty(2 * table.size, np.int64)
    for turn in range(len(tables)):
        row, column = divmod(turn // 2, columns)
        step = RELATIVE_STEP * _scale(family, table, row, column, fixed_shapes > 0)
        assign(tables[turn], 1.0, table)
        tables[turn, row, column] += -step if turn % 2 else step
        needed[turn] = servers if step > 0 else SKIPPED
    return tables, needed


@kernel
def table_cotangent(tables: Floats, answers: Floats, kinds: Integers, cotangent: Floats) -> Floats:
    """From the answers for `nudged_tables`. An infinite or a whole-numbered one adds nothing."""
    result = np.zeros(tables.shape[1:])
    for turn in range(0, len(tables), 2):
        row, column = divmod(turn // 2, tables.shape[2])
        apart = tables[turn, row, column] - tables[turn + 1, row, column]
        for i in range(len(kinds)):
            change = answers[turn, i] - answers[turn + 1, i]
            if apart > 0 and abs(change) < np.inf and kinds[i] != SIZE_QUANTILE:
                result[row, column] += cotangent[i] * change / apart
    return result
