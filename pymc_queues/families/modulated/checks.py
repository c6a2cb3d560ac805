"""The posterior predictive checks of a Markov-modulated queue."""

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.tensor import TensorVariable

from pymc_queues.distributions.modulated import MarkovModulatedQueueRV
from pymc_queues.distributions.modulated_inputs import ModulatedInputs
from pymc_queues.families.common import checks
from pymc_queues.families.common.what_ifs import as_fitted
from pymc_queues.families.modulated.prediction import replicate
from pymc_queues.families.modulated.residuals import rescaled_residuals

_MESSAGES = {
    "arrivals": (
        "Arrivals vary more between intervals than the model allows. Try more states, or profile=.",
        checks.STEADY_QUEUE_MESSAGES["arrivals"][1],
    ),
    "waits": (
        checks.STEADY_QUEUE_MESSAGES["waits"][0],
        "Callers wait less than the model predicts. Staffing may follow the load: try profile=.",
    ),
    "abandonment": (
        checks.STEADY_QUEUE_MESSAGES["abandonment"][0],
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
    posterior: xr.Dataset, model: pm.Model, rv: TensorVariable, draws: int, rng: np.random.Generator
) -> checks.PredictiveCheck:
    inputs, served = ModulatedInputs.of(rv), isinstance(rv.owner.op, MarkovModulatedQueueRV)
    replicates = replicate(posterior, model, inputs, draws, rng)
    residuals = rescaled_residuals(as_fitted(posterior), model, inputs, checks.RESIDUAL_DRAWS, rng)
    rows = checks.residual_rows(residuals, _MISFITS)
    return checks.queue_check(inputs.log, replicates, rows, residuals, _MESSAGES, served)
