"""The simulator that `models.workforce` gives to the schedulers."""

from functools import cache, partial

import numpy as np
import xarray as xr

from pymc_queues.arrays import Floats
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.families.common.simulator import Replication, Simulator
from pymc_queues.families.workforce.data import WorkforceData
from pymc_queues.families.workforce.simulation.correction import fit_correction
from pymc_queues.families.workforce.simulation.replication import Replicator, simulate
from pymc_queues.families.workforce.simulation.scenario import during, usual_days
from pymc_queues.logs.spells import Spells
from pymc_queues.messages import Message


class WorkforceSimulator(Simulator):
    def __init__(self, data: WorkforceData, calendar: Calendar, posterior: xr.Dataset) -> None:
        super().__init__(calendar, posterior)
        self._data, self.mean_talk = data, data.duty.mean_talk
        self._days = usual_days(data, calendar.dates.open)._replace(volume=calendar.dates.factors)
        self._fit_correction = cache(partial(fit_correction, data, posterior))
        self.notes.append(
            "Who was free when is inferred from the calls, by an approximation where several "
            "agents were idle. Agents are planned as a headcount, with the recent mix of skills."
        )
        self.notes += self._fit_correction(own_arrivals=True)[1]
        if np.isfinite(data.duty.gap):
            self.notes.append(
                "Who was on duty was inferred from the calls. That shows wrap-up and breaks of up "
                f"to {data.duty.gap / 60:.0f} minutes, which the plan allows for. Longer breaks, "
                "leave and training are not in it unless "
                + Message.about("shrinkage", " adds them.")
            )

    def _replication(
        self, spells: Spells, gap: float, draws: xr.Dataset, rng: np.random.Generator
    ) -> Replication:
        # See `draw_logs` for why a roster inferred from calls has a correction of its own.
        correction, _ = self._fit_correction(own_arrivals=not np.isfinite(gap))
        days = self._days._replace(spells=during(spells, self._days.windows), gap=gap)
        replicator = Replicator(self._data, draws, days, rng)
        replicator.agents.warn_of_uncovered_types(self._data.duty.group)

        def replicate(draw: int, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
            inputs = replicator.inputs(draw, rng)
            start, end, _ = simulate(inputs, correction, rng)
            return inputs.arrival, start, end

        return replicate
