"""The simulator of `models.workforce`, for days whose calls are known by now."""

import numpy as np
import xarray as xr

from pymc_queues.arrays import Floats
from pymc_queues.families.base import Hindsight
from pymc_queues.families.common.simulator import Calls, Replication, Staffing, StartingState
from pymc_queues.families.workforce.simulation.replication import Replicator, simulate
from pymc_queues.families.workforce.simulator import WorkforceSimulator


class WorkforceHindsight(WorkforceSimulator, Hindsight):
    def _replication(
        self,
        staffing: Staffing,
        state: StartingState | None,
        factors: Floats,
        draws: xr.Dataset,
        rng: np.random.Generator,
    ) -> Replication:
        staffing, (arrival, labels) = (
            staffing.during(self._days.windows),
            self.arrivals or (None, None),
        )
        days = self._days._replace(spells=staffing.spells, gap=staffing.gap, skills=staffing.skills)
        days = days._replace(arrival=arrival, labels=labels, volume=factors)
        replicator = Replicator(
            self._data, draws, days._replace(handling=self.handling_factor), rng
        )

        def replicate(draw: int, rng: np.random.Generator, unavailable: Floats) -> Calls:
            inputs = replicator.inputs(draw, rng)
            if self.talk_factors is not None:
                factor, queued = self.talk_factors[draw, inputs.day], inputs.queued
                calls = inputs.calls._replace(work=inputs.calls.work * factor[queued])
                inputs = inputs._replace(
                    calls=calls, other_talk=inputs.other_talk * factor[~queued]
                )
            if staffing.absent:
                agents, missed = inputs.agents, staffing.draw_absences(rng)
                stop, end = (np.where(missed, agents.start, x) for x in (agents.stop, agents.end))
                inputs = inputs._replace(agents=agents._replace(stop=stop, end=end))
            start, end, _ = simulate(inputs, rng, unavailable)
            return inputs.arrival, start, end, inputs.group

        return replicate
