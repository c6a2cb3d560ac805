"""The family of `models.priority`."""

import numpy as np
import xarray as xr

from pymc_queues import simulate
from pymc_queues.families.base import Family, LaterTerms, Measures
from pymc_queues.families.common import later_logs
from pymc_queues.families.common.checks import PredictiveCheck
from pymc_queues.families.common.memory import require_room
from pymc_queues.families.priority import checks, class_counts
from pymc_queues.logs.descriptions import rows_starting_at, window_labels
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.posterior.draws import draw_count, values_at_draws
from pymc_queues.posterior.later_windows import LaterData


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

    def score(
        self,
        posterior: xr.Dataset,
        later: object,
        draws: int,
        rng: np.random.Generator,
        data: LaterData,
    ) -> LaterTerms:
        log, labels = (
            later_logs.checked_later(later, self.arguments["log"]),
            self.model.coords["group"],
        )
        _, rank = class_counts.rank_customers(log, labels)
        queue = self.arguments.get("preemptive", True), int(self.model["servers"].eval())
        capacity = class_counts.capacity_shown(log, rank, len(labels), *queue)
        first_blocks = np.searchsorted(class_counts.blocks_of(log)[0], log.windows[:, 0])
        events, exposure = (
            np.add.reduceat(by_block, first_blocks).reshape(len(first_blocks), -1)
            for by_block in class_counts.tally_classes(log, rank, len(labels), capacity)
        )
        tensors, draws = (
            [self.model["arrival"], self.model["service"]],
            min(draws, draw_count(posterior)),
        )
        drawn = values_at_draws(posterior, self.model, tensors, draws)
        rates = np.array([np.ravel(np.broadcast_arrays(*pair)) for pair in drawn])
        terms = np.log(rates) @ events.T - rates @ exposure.T
        return LaterTerms("arrivals and services by class", window_labels(log), terms)

    def measures(self, name: str) -> Measures:
        if name != "events":
            return Measures()
        log, names = self.arguments["log"], ("arrivals", "completions")
        return Measures(
            names, names, rows_starting_at("start", log, class_counts.blocks_of(log)[0])
        )
