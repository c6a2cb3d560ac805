"""The posterior predictive checks of `models.mg1`."""

import numpy as np
import pymc as pm
import xarray as xr

from pymc_queues.families.common import checks
from pymc_queues.families.common.mixtures import MIXTURE_MISFITS, MixtureDraw
from pymc_queues.families.mg1.prediction import Observations, queue_at_draws, replicate

_MESSAGES = {
    "waits": (
        "Customers wait longer than the model predicts. The server may not always be there.",
        "Customers wait less than the model predicts. With several servers, use models.ggc.",
    ),
    "abandonment": ("Customers abandon, and the model has none who do. Use models.ggc.", None),
}
_MISFITS = {
    "arrival": "The gaps between arrivals are not exponential. models.ggc learns their shape.",
    "service": MIXTURE_MISFITS["service"],
}


def check(
    posterior: xr.Dataset, model: pm.Model, data: Observations, draws: int, rng: np.random.Generator
) -> checks.PredictiveCheck:
    replicates = replicate(posterior, model, data, draws, rng)
    (log, gaps, services), one = data, np.ones(1)
    queues, residuals = list(queue_at_draws(posterior, model, checks.RESIDUAL_DRAWS)), {}
    if gaps is not None and len(gaps.ended):
        exponentials = (MixtureDraw(one, one / max(rate, 1e-300), one) for rate, _ in queues)
        residuals["arrival"] = [mixture.residuals(gaps, rng) for mixture in exponentials]
    residuals["service"] = [mixture.residuals(services, rng) for _, mixture in queues]
    rows = checks.residual_rows(residuals, _MISFITS)
    if log is None:
        note = "The model has durations but no log, so the waits are not checked."
        return checks.PredictiveCheck(
            checks.check_table(rows), None, replicates, residuals, (note,)
        )
    return checks.queue_check(log, replicates, rows, residuals, _MESSAGES)
