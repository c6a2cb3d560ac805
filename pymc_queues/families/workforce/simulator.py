"""The simulator that `models.workforce` gives to the schedulers."""

import numpy as np
import xarray as xr

from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.families.common.simulator import Replication, Simulator, Staffing, StartingState
from pymc_queues.families.workforce.data import WorkforceData
from pymc_queues.families.workforce.simulation.replay import check_replay
from pymc_queues.families.workforce.simulation.replication import Replicator, simulate
from pymc_queues.families.workforce.simulation.scenario import usual_days
from pymc_queues.logs.windows import overlap
from pymc_queues.messages import Message


class WorkforceSimulator(Simulator):
    def __init__(self, data: WorkforceData, calendar: Calendar, posterior: xr.Dataset) -> None:
        super().__init__(calendar, posterior)
        self._data, self.mean_talk, self.types = data, data.duty.mean_talk, data.duty.groups
        self._days = usual_days(data, calendar.dates.open)._replace(volume=calendar.dates.factors)
        self.notes.append(
            "Who was free when is inferred from the calls, by an approximation where several "
            "agents were idle. Agents are planned as a headcount, with the recent mix of skills."
        )
        self.notes.append(check_replay(data, posterior))
        if np.isfinite(data.duty.gap):
            self.notes.append(
                "Who was on duty was inferred from the calls. That shows wrap-up and breaks of up "
                f"to {data.duty.gap / 60:.0f} minutes, which the plan allows for. Longer breaks, "
                "leave and training are not in it unless "
                + Message.about("shrinkage", " adds them.")
            )

    def _replication(
        self,
        staffing: Staffing,
        state: StartingState | None,
        draws: xr.Dataset,
        rng: np.random.Generator,
    ) -> Replication:
        (spells, gap, skills), now = staffing, -np.inf if state is None else state.now
        if skills is not None and skills.shape != (len(spells.start), len(self.types)):
            raise ValueError(f"skills has shape {skills.shape}, and not that of (spells, types).")
        kept = overlap(self._days.windows, spells.start, spells.end) & (spells.end > now)
        spells = spells._replace(start=spells.start.clip(now)).take(kept)
        skills = None if skills is None else skills[kept]
        days = self._days._replace(spells=spells, gap=gap, skills=skills, state=state)
        replicator = Replicator(self._data, draws, days, rng)
        replicator.agents.warn_of_uncovered_types(self._data.duty.group)

        def replicate(
            draw: int, rng: np.random.Generator
        ) -> tuple[Floats, Floats, Floats, Integers]:
            inputs = replicator.inputs(draw, rng)
            start, end, _ = simulate(inputs, rng)
            return inputs.arrival, start, end, inputs.group

        return replicate
