"""The family of `models.priority`."""

import numpy as np
import xarray as xr

from pymc_queues import simulate
from pymc_queues.families.base import Family
from pymc_queues.families.common.checks import (
    PredictiveCheck,
)
from pymc_queues.families.common.memory import require_room
from pymc_queues.families.priority import checks
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.posterior.draws import spread_draws, values_at_draws


class PriorityFamily(Family):
    forecast_advice = "It is a steady queue, so later dates are like its own. Use pq.replicate."

    def replicate(
        self, posterior: xr.Dataset, draws: int, rng: np.random.Generator
    ) -> list[QueueLog]:
        log, preemptive = self.arguments["log"], self.arguments.get("preemptive", True)
        require_room(draws, len(log))
        tensors = [self.model[name] for name in ("arrival", "service", "servers")]
        queues = values_at_draws(posterior, self.model, tensors, spread_draws(posterior, draws))
        return [
            simulate.priority(
                arrival,
                service,
                servers.item(),
                log.windows,
                preemptive,
                groups=self.model.coords["group"],
                time_unit=log.time_unit,
                origin=log.origin,
                random_seed=rng,
            )
            for arrival, service, servers in queues
        ]

    def check(self, posterior: xr.Dataset, draws: int, rng: np.random.Generator) -> PredictiveCheck:
        replicates = self.replicate(posterior, draws, rng)
        return checks.check(self.arguments["log"], self.model.coords["group"], replicates)
