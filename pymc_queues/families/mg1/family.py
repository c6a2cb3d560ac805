"""The family of `models.mg1`."""

from functools import cached_property

import numpy as np
import xarray as xr

from pymc_queues.families.base import Family
from pymc_queues.families.common.checks import PredictiveCheck
from pymc_queues.families.mg1 import checks, prediction
from pymc_queues.logs.queue_log import QueueLog


class MG1Family(Family):
    forecast_advice = "It is a steady queue, so later dates are like its own. Use pq.replicate."

    @cached_property
    def _observed(self) -> prediction.Observations:
        return prediction.Observations.of(self.arguments)

    def replicate(
        self, posterior: xr.Dataset, draws: int, rng: np.random.Generator
    ) -> list[QueueLog]:
        return prediction.replicate(posterior, self.model, self._observed, draws, rng)

    def check(self, posterior: xr.Dataset, draws: int, rng: np.random.Generator) -> PredictiveCheck:
        return checks.check(posterior, self.model, self._observed, draws, rng)
