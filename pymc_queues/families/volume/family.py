"""The family of `models.volume`, and of a user's own model of `VolumeTerms`."""

from pymc_queues.distributions.drifting_series import DriftingSeriesRV
from pymc_queues.families.base import Family
from pymc_queues.families.common.volumes.days import OBSERVED, DailyVolume, volume_of
from pymc_queues.families.common.volumes.intervals import Profile
from pymc_queues.families.volume.profile import ChangingProfile


class VolumeFamily(Family):
    observed_op = DriftingSeriesRV
    precedence = -1
    allows_short_runs = True
    forecast_advice = "It has no queue. Use pq.forecast_volume."

    def volumes(self) -> tuple[DailyVolume, Profile]:
        if OBSERVED not in self.model.named_vars or not hasattr(self.model[OBSERVED].tag, "volume"):
            return super().volumes()
        return volume_of(self.model), ChangingProfile(volume_of(self.model))
