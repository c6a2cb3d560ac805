"""The family of `models.process`."""

from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from pymc_queues.families.base import Family, ForecastOptions
from pymc_queues.families.common.checks import PredictiveCheck
from pymc_queues.families.common.memory import require_room
from pymc_queues.families.process import checks, prediction
from pymc_queues.families.process.data import ProcessData
from pymc_queues.families.process.simulation import Simulator
from pymc_queues.logs.tasks.activity_log import ActivityLog
from pymc_queues.posterior.draws import posterior_of

_DETAILS = {"profile_noise", "weekly_profile", "work_hazard", "move_weight"}
_DETAILS |= {"speed_noise", "speed", "return_rate"}


class ProcessFamily(Family):
    allows_short_runs = True
    reads_draws_by_name = True

    @classmethod
    def hidden_variables(cls, idata: xr.DataTree) -> set[str]:
        is_own = "move_weight" in posterior_of(idata)
        return super().hidden_variables(idata) | (_DETAILS if is_own else set())

    def convergence_variables(self, idata: xr.DataTree) -> list[xr.DataArray]:
        posterior = posterior_of(idata)
        return [posterior[name] for name in ("arrival", "mean_work", "mean_delay")]

    @property
    def data(self) -> ProcessData:
        return self.model["moves"].tag.process

    @cached_property
    def runs(self) -> Simulator:
        return Simulator(self.data)

    def replicate(
        self, posterior: xr.Dataset, draws: int, rng: np.random.Generator
    ) -> list[ActivityLog]:
        require_room(draws, len(self.data.ready))
        runs = (self.runs.again(draw, False) for draw in self.runs.draws(posterior, draws, rng))
        return [prediction.replicate_of(self.data, run) for run in runs]

    def check(self, posterior: xr.Dataset, draws: int, rng: np.random.Generator) -> PredictiveCheck:
        return checks.compare(self.runs, posterior, draws, rng, keep=True).check

    def forecast(
        self,
        posterior: xr.Dataset,
        dates: pd.DatetimeIndex,
        draws: int,
        rng: np.random.Generator,
        options: ForecastOptions,
    ) -> list[ActivityLog]:
        for name in ("roster", "servers", "hours"):
            if getattr(options, name) is not None:
                raise ValueError(
                    f"models.process takes no {name}. To change its people, use staff."
                )
        given = options.arrivals, options.staff
        runs = prediction.later_runs(self.runs, posterior, dates, draws, rng, *given)
        return [prediction.forecast_of(self.data, run, dates) for run in runs]
