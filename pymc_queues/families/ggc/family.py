"""The family of `models.ggc`."""

import numpy as np
import xarray as xr

from pymc_queues.families.base import Family
from pymc_queues.families.common.checks import PredictiveCheck
from pymc_queues.families.ggc import checks, prediction
from pymc_queues.logs.queue_log import QueueLog


class GGcFamily(Family):
    forecast_advice = "It is a steady queue, so later dates are like its own. Use pq.replicate."

    def replicate(
        self, posterior: xr.Dataset, draws: int, rng: np.random.Generator
    ) -> list[QueueLog]:
        return prediction.replicate(posterior, self.model, self.arguments["log"], draws, rng)

    def check(self, posterior: xr.Dataset, draws: int, rng: np.random.Generator) -> PredictiveCheck:
        return checks.check(posterior, self.model, self.arguments["log"], draws, rng)
