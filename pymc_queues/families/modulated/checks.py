"""The posterior predictive checks of a Markov-modulated queue."""

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.tensor import TensorVariable

from pymc_queues.distributions.modulated import MarkovModulatedQueueRV
from pymc_queues.distributions.modulated_inputs import ModulatedInputs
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
from pymc_queues.families.common.what_ifs import as_fitted
from pymc_queues.families.modulated.residuals import rescaled_residuals
from pymc_queues.logs.queue_log import QueueLog

_MESSAGES: Messages = {
    "arrivals": (
        "Arrivals vary more between intervals than the model allows. Try more states, or profile=.",
        STEADY_QUEUE_MESSAGES["arrivals"][1],
    ),
    "waits": (
        STEADY_QUEUE_MESSAGES["waits"][0],
        "Callers wait less than the model predicts. Staffing may follow the load: try profile=.",
    ),
    "abandonment": (
        STEADY_QUEUE_MESSAGES["abandonment"][0],
        "Fewer callers abandon than predicted. Staffing may follow the load: try profile=.",
    ),
}
_MISFITS = {
    "arrival": "The gaps between arrivals do not fit: they come in bursts, or too evenly.",
    "service": "Services do not end at the rate of the model: their times are not exponential, or "
    "differ by agent or hour. models.mg1 learns their distribution.",
    "abandon": "Callers do not abandon at the rate of the model: patience is not exponential.",
}


def check(
    posterior: xr.Dataset,
    model: pm.Model,
    variable: TensorVariable,
    replicates: list[QueueLog],
    rng: np.random.Generator,
) -> PredictiveCheck:
    inputs = ModulatedInputs.of(variable)
    log, served = inputs.log, isinstance(variable.owner.op, MarkovModulatedQueueRV)
    rows = rank_rows(queue_statistics(log, replicates, served), _MESSAGES)
    residuals = rescaled_residuals(as_fitted(posterior), model, inputs, RESIDUAL_DRAWS, rng)
    rows |= {f"{k} residuals": residual_row(gaps, _MISFITS[k]) for k, gaps in residuals.items()}
    return PredictiveCheck(check_table(rows | anomaly_rows(log)), log, replicates, residuals)
