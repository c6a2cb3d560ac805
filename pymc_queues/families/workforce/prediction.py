"""Logs of a scenario, each from another posterior draw."""

import numpy as np
import xarray as xr

from pymc_queues.families.workforce.data import WorkforceData
from pymc_queues.families.workforce.simulation.correction import fit_correction
from pymc_queues.families.workforce.simulation.replication import Replicator, simulate
from pymc_queues.families.workforce.simulation.scenario import Scenario
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.posterior.draws import chosen_draws


def draw_logs(
    data: WorkforceData, posterior: xr.Dataset, days: Scenario, draws: int, rng: np.random.Generator
) -> tuple[list[QueueLog], list[str]]:
    """The logs, and any note on their correction."""
    # A roster that was inferred from calls, or kept on the day, reacted to that day's bursts, which
    # new arrivals do not repeat. The correction is fitted with the same mismatch.
    reactive = np.isfinite(days.gap) or days.day_numbers[-1] <= data.duty.day_numbers[-1]
    correction, notes = fit_correction(data, posterior, days.arrival is not None or not reactive)
    replicator, logs = Replicator(data, chosen_draws(posterior, draws), days, rng), []
    for draw in range(draws):
        inputs = replicator.inputs(draw, rng)
        if not draw:
            replicator.agents.warn_of_uncovered_types(inputs.group)
        logs.append(replicator.as_log(inputs, *simulate(inputs, correction, rng)))
    return logs, notes
