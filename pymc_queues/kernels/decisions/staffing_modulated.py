"""The staffing measures of a Markov-modulated queue, for many draws at once."""

from collections.abc import Callable

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.modulated.measures.levels import steady_levels
from pymc_queues.kernels.modulated.measures.means import MEASURES as USUAL
from pymc_queues.kernels.modulated.measures.means import usual_measures
from pymc_queues.kernels.modulated.measures.rates import pack_rates
from pymc_queues.kernels.modulated.measures.waits import shares_of, wait_shares

_COLUMNS = [USUAL.index(name) for name in ("mean_wait", "p_abandon", "utilization")]


def achieved_modulated(rates: Floats, jump: Floats, servers: Integers, within: Floats) -> Floats:
    """`staffing.MEASURES` for each of `rates` (row, 4, state), whose last rate is `holding`.

    The loop is not compiled: that would compile the whole solver again.
    """
    measures = np.empty((len(rates), 4))
    for i, count in enumerate(servers.tolist()):
        packed = pack_rates(*rates[i], jump[i])
        measures[i, 0] = wait_shares(packed, count, -1, within[i : i + 1], 1)[0]
        measures[i, 1:] = usual_measures(packed, count, -1)[_COLUMNS]
    return measures


def modulated_shares(rates: Floats, jump: Floats, servers: int) -> Callable[[Floats, bool], Floats]:
    """`wait_shares` of one row of `achieved_modulated`, which is solved once for all calls."""
    levels = steady_levels(pack_rates(*rates, jump), servers, -1, 0.0, np.bool_(False))
    return lambda times, only_served: shares_of(levels, times, only_served)
