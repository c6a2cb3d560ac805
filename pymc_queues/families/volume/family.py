"""The family of `models.volume`, and of a user's own model of `VolumeTerms`."""

import numpy as np
import xarray as xr

from pymc_queues.distributions.drifting_series import DriftingSeriesRV
from pymc_queues.families.base import Family
from pymc_queues.families.common.checks import PredictiveCheck
from pymc_queues.families.common.memory import require_room
from pymc_queues.families.common.volumes.days import OBSERVED, DailyVolume, volume_of
from pymc_queues.families.common.volumes.intervals import Profile
from pymc_queues.families.volume import checks
from pymc_queues.families.volume.profile import ChangingProfile
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.posterior.draws import chosen_draws


class VolumeFamily(Family):
    observed_op = DriftingSeriesRV
    precedence = -1
    allows_short_runs = True
    needs_services = False
    forecast_advice = "It has no queue. Use pq.forecast_volume."

    def volumes(self) -> tuple[DailyVolume, Profile]:
        if OBSERVED not in self.model.named_vars or not hasattr(self.model[OBSERVED].tag, "volume"):
            return super().volumes()
        return volume_of(self.model), ChangingProfile(volume_of(self.model))

    def replicate(
        self, posterior: xr.Dataset, draws: int, rng: np.random.Generator
    ) -> list[IntervalReport]:
        volume, _ = self.volumes()
        require_room(draws, len(volume.table.cells.slot))
        return checks.replicate(volume, chosen_draws(posterior, draws), rng)

    def check(self, posterior: xr.Dataset, draws: int, rng: np.random.Generator) -> PredictiveCheck:
        return checks.check(self.volumes()[0], self.replicate(posterior, draws, rng))
