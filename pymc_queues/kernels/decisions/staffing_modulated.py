"""The staffing measures of a Markov-modulated queue, for many draws at once."""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.modulated.measures.means import MEASURES as USUAL
from pymc_queues.kernels.modulated.measures.means import usual_measures
from pymc_queues.kernels.modulated.measures.rates import pack_rates
from pymc_queues.kernels.modulated.measures.waits import wait_shares

_COLUMNS = [USUAL.index(name) for name in ("mean_wait", "p_abandon", "utilization")]


def achieved_modulated(rates: Floats, jump: Floats, servers: Floats, within: Floats) -> Floats:
    """`staffing.MEASURES` for each of `rates` (row, 4, state), whose last rate is `holding`.

    The loop is not compiled: that would compile the whole solver again.
    """
    measures = np.empty((len(rates), 4))
    for i, count in enumerate(servers.tolist()):
        packed = pack_rates(*rates[i], jump[i])
        measures[i, 0] = wait_shares(packed, count, -1, within[i : i + 1], 1)[0]
        measures[i, 1:] = usual_measures(packed, count, -1)[_COLUMNS]
    return measures
