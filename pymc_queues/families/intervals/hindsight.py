"""The simulator of `models.intervals`, for days whose calls are known by now."""

import numpy as np
import xarray as xr

from pymc_queues.arrays import Floats
from pymc_queues.families.base import Hindsight
from pymc_queues.families.common.simulator import Calls, Replication, Staffing, StartingState
from pymc_queues.families.common.volumes.intervals import expected_calls
from pymc_queues.families.intervals.absences import Workload, simulate
from pymc_queues.families.intervals.simulator import ReportSimulator


class ReportHindsight(ReportSimulator, Hindsight):
    """Of the `arrivals`, it keeps the number in each interval."""

    def _replication(
        self,
        staffing: Staffing,
        state: StartingState | None,
        factors: Floats,
        draws: xr.Dataset,
        rng: np.random.Generator,
    ) -> Replication:
        rows, came = self.rows, None
        if self.arrivals is not None:
            came = np.diff(np.searchsorted(self.arrivals[0], np.r_[rows.start, np.inf]))
        expected = expected_calls(*self._volumes, draws, rows.cells, rng) * factors
        handling, abandon = self._rates(draws)

        def replicate(draw: int, rng: np.random.Generator, unavailable: Floats) -> Calls:
            template = rng.integers(len(self._talk_factors), size=len(rows.dates.open))
            talk = handling[draw] * self._talk_factors[template]
            talk = talk if self.talk_factors is None else talk * self.talk_factors[draw]
            calls = rng.poisson(expected[draw]) if came is None else came
            work = Workload(rows.start, rows.end, rows.day, calls, talk[rows.day])
            absences = self._absences._replace(chance=self._absences.chance[template])
            spells = staffing.spells
            spells = spells.take(~staffing.draw_absences(rng)) if staffing.absent else spells
            times = simulate(work, spells, abandon[draw], absences, rng, unavailable)
            return *times, np.zeros(len(times[0]), np.int64)

        return replicate
