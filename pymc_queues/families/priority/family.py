"""The family of `models.priority`."""

import numpy as np
import xarray as xr

from pymc_queues import simulate
from pymc_queues.families.base import Family
from pymc_queues.families.common.checks import PredictiveCheck
from pymc_queues.families.common.memory import require_room
from pymc_queues.families.priority import checks
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.posterior.draws import values_at_draws


class PriorityFamily(Family):
    forecast_advice = "It is a steady queue, so later dates are like its own. Use pq.replicate."

    def replicate(
        self, posterior: xr.Dataset, draws: int, rng: np.random.Generator
    ) -> list[QueueLog]:
        log, preemptive = self.arguments["log"], self.arguments.get("preemptive", True)
        require_room(draws, len(log))
        tensors = [self.model[name] for name in ("arrival", "service", "servers")]
        options = {"groups": self.model.coords["group"], "random_seed": rng}
        options |= {"time_unit": log.time_unit, "origin": log.origin}
        return [
            simulate.priority(arrival, service, servers.item(), log.windows, preemptive, **options)
            for arrival, service, servers in values_at_draws(posterior, self.model, tensors, draws)
        ]

    def check(self, posterior: xr.Dataset, draws: int, rng: np.random.Generator) -> PredictiveCheck:
        replicates = self.replicate(posterior, draws, rng)
        return checks.check(self.arguments["log"], self.model.coords["group"], replicates)
