"""What became of the calls of each interval."""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel


@kernel
def interval_totals(
    opens: Floats, closes: Floats, arrival: Floats, start: Floats, end: Floats, within: float
) -> Floats:
    """The calls, those answered in time, their wait, those who hung up, and their talk.

    `arrival` is in order. `closes` is when the centre next closes after each interval `opens`.
    """
    totals, row = np.zeros((5, len(opens))), 0
    for call in range(len(arrival)):
        while row + 1 < len(opens) and opens[row + 1] <= arrival[call]:
            row += 1
        totals[0, row] += 1
        if not np.isnan(start[call]):
            wait = start[call] - arrival[call]
            totals[1, row] += wait <= within * (1 + 1e-6)
            totals[4, row] += end[call] - start[call]
        elif end[call] < closes[row]:
            wait = end[call] - arrival[call]
            totals[3, row] += 1
        else:
            wait = closes[row] - arrival[call]
        totals[2, row] += wait
    return totals
