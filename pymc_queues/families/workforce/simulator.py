"""Trials of a workforce model."""

import numpy as np
import xarray as xr

from pymc_queues.arrays import Floats
from pymc_queues.families.common.calendar import Calendar, Wanted
from pymc_queues.families.common.simulator import Play, Simulator
from pymc_queues.families.workforce.history import WorkforceData
from pymc_queues.families.workforce.prediction import note_of, replay_of
from pymc_queues.families.workforce.simulation.replication import Correction, Player, play
from pymc_queues.families.workforce.simulation.scenario import during, usual_days
from pymc_queues.logs.spells import Spells
from pymc_queues.logs.workforce.half_hours import half_hours


def workforce_calendar(data: WorkforceData, wanted: Wanted) -> Calendar:
    days = usual_days(data, wanted.open)
    parts = half_hours(days.windows, days.day_numbers[days.window_day], data.log)
    assert data.log.origin is not None
    day = days.window_day[parts.window]
    return Calendar(data.log.origin, wanted, parts.start, parts.end, day)


class WorkforceSimulator(Simulator):
    def __init__(self, data: WorkforceData, calendar: Calendar, posterior: xr.Dataset) -> None:
        super().__init__(calendar, posterior)
        self._centre, self._posterior, self.mean_talk = data, posterior, data.duty.mean_talk
        wanted = calendar.wanted
        self._days = usual_days(data, wanted.open)._replace(volume=wanted.factors)
        found = replay_of(data, posterior, own_arrivals=True)
        self._corrections: dict[bool, Correction] = {False: found.correction}
        self.notes.append(
            "Who was free when is inferred from the calls, by an approximation where several "
            "agents were idle. Agents are planned as a headcount, with the recent mix of skills."
        )
        if note := note_of(data, found):
            self.notes.append(note)
        if np.isfinite(data.duty.gap):
            self.notes.append(
                "Who was on duty was judged from the calls. That shows wrap-up and breaks of up to "
                f"{data.duty.gap / 60:.0f} minutes, which the plan allows for. Longer breaks, "
                "leave and training are not in it unless shrinkage adds them."
            )

    def _player(
        self, spells: Spells, gap: float, draws: xr.Dataset, rng: np.random.Generator
    ) -> Play:
        # See `draw_logs` for why a roster judged from calls has a correction of its own.
        if (judged := bool(np.isfinite(gap))) not in self._corrections:
            self._corrections[judged] = replay_of(self._centre, self._posterior, False).correction
        days = self._days._replace(spells=during(spells, self._days.windows), gap=gap)
        player, correction = Player(self._centre, draws, days, rng), self._corrections[judged]
        player.crew.warn_of_untaken(self._centre.duty.group)

        def once(draw: int, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
            setting = player.setting(draw, rng)
            outcome = play(setting, correction, rng)
            return setting.arrival, outcome.start, outcome.end

        return once
