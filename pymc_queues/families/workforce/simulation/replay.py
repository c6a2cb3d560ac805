"""A check that the model, simulated on its own last days, gives what the log had."""

import numpy as np
import xarray as xr

from pymc_queues.arrays import Floats
from pymc_queues.families.common.what_ifs import as_fitted
from pymc_queues.families.workforce.data import WorkforceData
from pymc_queues.families.workforce.simulation.replication import Replicator, simulate
from pymc_queues.families.workforce.simulation.scenario import fitted_days
from pymc_queues.logs.measures import measures_by, usual_within
from pymc_queues.messages import MisfitWarning, warn
from pymc_queues.posterior.draws import chosen_draws

_REPLICATIONS, _MOST_DAYS, _MOST_CALLS = 12, 28, 40_000
# A smaller misfit is never warned of. The wait's is in units of the service level's threshold.
_TOLERANCE, _RELATIVE_TOLERANCE = np.array([0.015, 0.04, 0.3]), np.array([0.15, 0, 0.15])


def check_replay(data: WorkforceData, posterior: xr.Dataset) -> str:
    """A note that sets the replay beside the log, which is also a warning if they are far apart.

    The days keep their own arrivals and roster. The seed is fixed, so one fit has one verdict.
    """
    duty, rng = data.duty, np.random.default_rng(0)
    later = np.bincount(duty.day, minlength=len(duty.day_numbers))[::-1].cumsum()
    count = int(np.clip(np.searchsorted(later, _MOST_CALLS), 1, min(_MOST_DAYS, len(later))))
    first, within = len(later) - count, usual_within(data.log) * duty.scale

    def measures(arrival: Floats, start: Floats, end: Floats) -> Floats:
        return np.nan_to_num(
            measures_by(np.zeros(len(end), int), 1, arrival, start, end, within)[0]
        )

    def describe(values: Floats) -> str:
        return (
            f"{values[0]:.1%} abandoned, a service level of {values[1]:.1%} and a mean wait of "
            f"{values[2]:.3g}{' s' * (data.log.time_unit is not None)}"
        )

    own, left = duty.counted & (duty.day >= first), np.where(duty.ended, duty.until, np.nan)
    observed = measures(duty.arrival[own], duty.start[own], left[own])
    draws = chosen_draws(as_fitted(posterior), _REPLICATIONS)
    replicator = Replicator(data, draws, fitted_days(data, first, arrivals=True), rng)
    inputs = (replicator.inputs(draw, rng) for draw in range(_REPLICATIONS))
    replayed = np.array([measures(x.arrival, *simulate(x, rng)[:2]) for x in inputs])
    mean, sd = replayed.mean(axis=0), replayed.std(axis=0, ddof=1)
    note = (
        f"The last fitted days had {describe(observed)}. In simulation they have {describe(mean)}."
    )
    tolerance = np.maximum(_TOLERANCE * [1, 1, within], _RELATIVE_TOLERANCE * observed)
    if any(abs(mean - observed) > np.maximum(3 * sd, tolerance)):
        warn(
            f"The model misses its own log. {note} Do not rely on its waits. Check the roster, and "
            "see pq.check.",
            MisfitWarning,
        )
    return note
