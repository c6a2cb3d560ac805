"""Forecasts of the waits of a log's last customers, from a fit without them, beside rivals'."""

import numpy as np
import pandas as pd

from pymc_queues.families.waits.data import WaitData
from pymc_queues.families.waits.fitted import FittedQueue
from pymc_queues.families.waits.tagged import PATHS, POSTERIOR_DRAWS, customers_waits
from pymc_queues.logs import windows
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.messages import quietly
from pymc_queues.ml.wait_rivals import pinball_loss, rival_quantiles

LEAST_SERVED, _MOST_SCORED, _LEARNT_SHARE = 200, 4000, 0.75


def _until(log: QueueLog, time: float) -> QueueLog:
    kept = windows.intersect(log.windows, np.array([[-np.inf, time]]))
    labels, calendar = (log.group, log.server), (log.time_unit, log.origin)
    return QueueLog(
        log.arrival, log.start, log.end, *labels, kept, time_unit=calendar[0], origin=calendar[1]
    )


def backtest(log: QueueLog, rng: np.random.Generator) -> pd.DataFrame | None:
    """A row for each forecaster, on a sample of the last quarter of those served; None if too few.

    The fit is a Laplace approximation.
    """
    if len(served := np.flatnonzero(~np.isnan(log.start) & log.arrived_in_window)) < LEAST_SERVED:
        return None
    later = served[int(_LEARNT_SHARE * len(served)) :]
    split = log.arrival[later[0]]
    scored = np.sort(rng.choice(later, min(len(later), _MOST_SCORED), replace=False))
    if len(learnt := served[log.start[served] < split]) < LEAST_SERVED / 4:
        return None
    fitted = FittedQueue.approximate(WaitData(_until(log, split)), POSTERIOR_DRAWS, rng)
    with quietly():
        ours = customers_waits(fitted, log, scored, PATHS, int(rng.integers(2**62)))[:, 1:]
    waits, rows = (log.start - log.arrival)[scored], []
    for name, points in ({"this model": ours} | rival_quantiles(log, learnt, scored)).items():
        inside = (points[:, 0] * (1 - 1e-6) <= waits) & (waits <= points[:, 2] * (1 + 1e-6))
        error = abs(waits - points[:, 1]).mean()
        rows.append((name, pinball_loss(waits, points), error, inside.mean(), len(scored), split))
    return pd.DataFrame(
        rows, columns=["forecaster", "pinball_loss", "mean_error", "coverage", "customers", "since"]
    )
