"""The family of `models.ggc`."""

import numpy as np
import xarray as xr

from pymc_queues.families.base import Family, LaterTerms
from pymc_queues.families.common import later_logs
from pymc_queues.families.common.checks import PredictiveCheck
from pymc_queues.families.ggc import checks, prediction, scores
from pymc_queues.logs.descriptions import window_labels
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.posterior.draws import draw_count
from pymc_queues.posterior.later_windows import LaterData


class GGcFamily(Family):
    forecast_advice = "It is a steady queue, so later dates are like its own. Use pq.replicate."

    def replicate(
        self, posterior: xr.Dataset, draws: int, rng: np.random.Generator
    ) -> list[QueueLog]:
        return prediction.replicate(posterior, self.model, self.arguments["log"], draws, rng)

    def check(self, posterior: xr.Dataset, draws: int, rng: np.random.Generator) -> PredictiveCheck:
        return checks.check(posterior, self.model, self.arguments["log"], draws, rng)

    def score(
        self,
        posterior: xr.Dataset,
        later: object,
        draws: int,
        rng: np.random.Generator,
        data: LaterData,
    ) -> LaterTerms:
        log = later_logs.checked_later(later, self.arguments["log"])
        terms = scores.log_likelihoods(
            posterior, self.model, log, min(draws, draw_count(posterior))
        )
        return LaterTerms("events", window_labels(log), terms)
