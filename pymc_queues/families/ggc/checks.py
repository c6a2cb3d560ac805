"""The posterior predictive checks of `models.ggc`."""

import numpy as np
import pymc as pm
import xarray as xr

from pymc_queues.families.common import checks
from pymc_queues.families.common.duration_samples import gaps_of, services_of
from pymc_queues.families.common.mixtures import MIXTURE_MISFITS
from pymc_queues.families.ggc.observations import gap_correlation
from pymc_queues.families.ggc.prediction import queue_at_draws, replicate
from pymc_queues.logs.durations import clock_step
from pymc_queues.logs.queue_log import QueueLog


def check(
    posterior: xr.Dataset, model: pm.Model, log: QueueLog, draws: int, rng: np.random.Generator
) -> checks.PredictiveCheck:
    replicates = replicate(posterior, model, log, draws, rng)
    correlation = checks.rank_row(
        np.array([gap_correlation(gaps_of(one, 0.0)[0].ended) for one in (log, *replicates)]),
        "Short gaps between arrivals follow short ones. models.call_center allows for bursts.",
        "Short gaps between arrivals follow long ones, as with appointments.",
    )
    step = clock_step(log) or 0.0
    (gaps, _), services = gaps_of(log, step), services_of(log, step)
    queues = list(queue_at_draws(posterior, model, checks.RESIDUAL_DRAWS))
    residuals = {
        "arrival": [mixture.residuals(gaps, rng) for mixture, *_ in queues],
        "service": [mixture.residuals(services, rng) for _, mixture, *_ in queues],
    }
    rows = {"gap correlation": correlation} | checks.residual_rows(residuals, MIXTURE_MISFITS)
    return checks.queue_check(log, replicates, rows, residuals, messages={})
