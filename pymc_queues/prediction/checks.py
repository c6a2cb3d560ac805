"""Posterior predictive checks of a fit."""

import numpy as np
import pymc as pm
import xarray as xr

from pymc_queues.arguments import checks, limits
from pymc_queues.arguments.aliases import Seed
from pymc_queues.families.base import family_of
from pymc_queues.families.common.checks import PredictiveCheck
from pymc_queues.families.common.what_ifs import posterior_for
from pymc_queues.posterior.draws import model_of


def check(
    idata: xr.DataTree,
    model: pm.Model | None = None,
    draws: int = 200,
    *,
    var_name: str | None = None,
    random_seed: Seed = None,
) -> PredictiveCheck:
    """Compare the log with replicates of it, and say where the model fails.

    The checks are the spread of arrivals over 34 equal intervals of each window, the mean wait,
    the share who abandon, and the time-rescaled gaps between arrivals, between services and
    between abandonments. `plots.checks` shows them. The arguments are those of `replicate`.

    For `models.workforce`, the service level takes the place of the gaps: in all, and by day, hour
    and type. So do the longest waits, the spread of talk times, and the share of agents on duty who
    are not talking while callers wait. The result's `by_type` has each measure for each type.

    For a `QueueNetwork`, it checks that arrivals are steady, and the whole stays. If the log shows
    every visit, it also checks each station's mean wait and the spread of its service times.

    For `models.process`, it checks the stays, their four parts, and the activities in a case.

    For `models.ggc`, the residuals are of its two mixtures, and the gaps' correlation is checked.

    For `models.mg1`, they are of the gaps and of the mixture of service times. For
    `models.priority`, each class's mean wait and the spread of its service times take their place.

    For `models.intervals`, it checks the calls in each interval, the handling times by day and by
    time of day, and whether abandonments follow the waits.

    A log with hour-long talks, or with an agent on several calls at once, fails a further check.
    """
    model, rng = model_of(model), np.random.default_rng(random_seed)
    draws = int(checks.counts("draws", draws, 20, limits.DRAWS))
    return family_of(model, var_name).check(posterior_for(idata, model), draws, rng)
