"""The posterior predictive checks of `models.ggc`."""

import numpy as np
import pymc as pm
import xarray as xr

from pymc_queues.families.common.checks import (
    RESIDUAL_DRAWS,
    STEADY_QUEUE_MESSAGES,
    Messages,
    PredictiveCheck,
    anomaly_rows,
    check_table,
    queue_statistics,
    rank_rows,
    residual_row,
)
from pymc_queues.families.common.duration_samples import gaps_of, services_of
from pymc_queues.families.common.mixtures import mixture_misfit
from pymc_queues.families.ggc.observations import gap_correlation
from pymc_queues.families.ggc.prediction import queue_at_draws
from pymc_queues.logs.durations import clock_step
from pymc_queues.logs.queue_log import QueueLog

_MESSAGES: Messages = {
    **STEADY_QUEUE_MESSAGES,
    "gap correlation": (
        "Short gaps between arrivals follow short ones. models.call_center allows for bursts.",
        "Short gaps between arrivals follow long ones, as with appointments.",
    ),
}


def check(
    posterior: xr.Dataset,
    model: pm.Model,
    log: QueueLog,
    replicates: list[QueueLog],
    rng: np.random.Generator,
) -> PredictiveCheck:
    statistics = queue_statistics(log, replicates, served=True)
    statistics["gap correlation"] = np.array(
        [gap_correlation(gaps_of(one, 0.0)[0].ended) for one in (log, *replicates)]
    )
    step = clock_step(log) or 0.0
    (gaps, _), services = gaps_of(log, step), services_of(log, step)
    draws = list(queue_at_draws(posterior, model, RESIDUAL_DRAWS))
    residuals = {
        "arrival": [mixture.residuals(gaps, rng) for mixture, *_ in draws],
        "service": [mixture.residuals(services, rng) for _, mixture, *_ in draws],
    }
    rows = rank_rows(statistics, _MESSAGES)
    rows |= {f"{k} residuals": residual_row(x, mixture_misfit(k)) for k, x in residuals.items()}
    return PredictiveCheck(check_table(rows | anomaly_rows(log)), log, replicates, residuals)
