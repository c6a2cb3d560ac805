"""The posterior predictive checks of `models.mg1`."""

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
from pymc_queues.families.common.mixtures import MixtureDraw, mixture_misfit
from pymc_queues.families.mg1.prediction import Observations, queue_at_draws
from pymc_queues.logs.queue_log import QueueLog

_MESSAGES: Messages = {
    "arrivals": STEADY_QUEUE_MESSAGES["arrivals"],
    "waits": (
        "Customers wait longer than the model predicts. The server may not always be there.",
        "Customers wait less than the model predicts. With several servers, use models.ggc.",
    ),
    "abandonment": ("Customers abandon, and the model has none who do. Use models.ggc.", None),
}
_MISFITS = {
    "arrival": "The gaps between arrivals are not exponential. models.ggc learns their shape.",
    "service": mixture_misfit("service"),
}


def check(
    posterior: xr.Dataset,
    model: pm.Model,
    observed: Observations,
    replicates: list[QueueLog],
    rng: np.random.Generator,
) -> PredictiveCheck:
    (log, gaps, services), one = observed, np.ones(1)
    queues, residuals = list(queue_at_draws(posterior, model, RESIDUAL_DRAWS)), {}
    if gaps is not None and len(gaps.ended):
        exponentials = (MixtureDraw(one, one / max(rate, 1e-300), one) for rate, _ in queues)
        residuals["arrival"] = [mixture.residuals(gaps, rng) for mixture in exponentials]
    residuals["service"] = [mixture.residuals(services, rng) for _, mixture in queues]
    rows = {f"{k} residuals": residual_row(x, _MISFITS[k]) for k, x in residuals.items()}
    if log is None:
        note = "The model has durations but no log, so the waits are not checked."
        return PredictiveCheck(check_table(rows), None, replicates, residuals, (note,))
    rows = rank_rows(queue_statistics(log, replicates, served=True), _MESSAGES) | rows
    return PredictiveCheck(check_table(rows | anomaly_rows(log)), log, replicates, residuals)
