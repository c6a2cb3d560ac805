"""Central finite differences, which give the exact G/G/c methods their gradients."""

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.ggc import durations
from pymc_queues.kernels.ggc.requested_measures import SIZE_QUANTILE, SKIPPED
from pymc_queues.kernels.linalg.dense import assign

RELATIVE_STEP = 4e-6


@kernel(_nrt=False)
def _scale(family: int, table: Floats, row: int, column: int, fixed_shapes: bool) -> float:
    value = abs(table[row, column])
    if family == durations.GAMMAS:
        unused = table[0, column] == 0 or (row == 0 and table.shape[1] == 1)
        return 0.0 if unused or (row == 2 and fixed_shapes) else value
    if family == durations.LOGNORMAL and row == 0:
        return 1.0
    if family == durations.PHASE_TYPE and value == 0:
        return 0.1 if row == 0 else -0.1 * table[row, row - 1]
    return value


@kernel
def stepped_tables(
    family: int, table: Floats, fixed_shapes: int, servers: int
) -> tuple[Floats, Integers]:
    """Copies of `table` with each entry stepped up and then down, and the servers for each copy."""
    rows, columns = table.shape
    tables, needed = np.empty((2 * table.size, rows, columns)), np.empty(2 * table.size, np.int64)
    for copy in range(len(tables)):
        row, column = divmod(copy // 2, columns)
        step = RELATIVE_STEP * _scale(family, table, row, column, fixed_shapes > 0)
        assign(tables[copy], 1.0, table)
        tables[copy, row, column] += -step if copy % 2 else step
        needed[copy] = servers if step > 0 else SKIPPED
    return tables, needed


@kernel
def table_cotangent(tables: Floats, results: Floats, kinds: Integers, cotangent: Floats) -> Floats:
    """The table's cotangent, from the results for its copies. Infinite or integer ones add 0."""
    result = np.zeros(tables.shape[1:])
    for copy in range(0, len(tables), 2):
        row, column = divmod(copy // 2, tables.shape[2])
        width = tables[copy, row, column] - tables[copy + 1, row, column]
        for i in range(len(kinds)):
            change = results[copy, i] - results[copy + 1, i]
            if width > 0 and abs(change) < np.inf and kinds[i] != SIZE_QUANTILE:
                result[row, column] += cotangent[i] * change / width
    return result
