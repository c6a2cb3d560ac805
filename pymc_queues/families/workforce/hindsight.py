"""The simulator of `models.workforce`, for days whose calls are known by now."""

import numpy as np
import xarray as xr

from pymc_queues.families.base import Hindsight
from pymc_queues.families.workforce.simulation.replication import Inputs, Replicator
from pymc_queues.families.workforce.simulation.scenario import Scenario
from pymc_queues.families.workforce.simulator import WorkforceSimulator


class WorkforceHindsight(WorkforceSimulator, Hindsight):
    def _replicator(
        self, draws: xr.Dataset, days: Scenario, rng: np.random.Generator
    ) -> Replicator:
        arrival, labels = self.arrivals or (None, None)
        return Replicator(self._data, draws, days._replace(arrival=arrival, labels=labels), rng)

    def _inputs(self, replicator: Replicator, draw: int, rng: np.random.Generator) -> Inputs:
        inputs = replicator.inputs(draw, rng)
        if self.talk_factors is None:
            return inputs
        factor, queued = self.talk_factors[draw, inputs.day], inputs.queued
        calls = inputs.calls._replace(work=inputs.calls.work * factor[queued])
        return inputs._replace(calls=calls, other_talk=inputs.other_talk * factor[~queued])
