"""The family of `models.waits`, and of a model with all the parts of `WaitTerms`."""

import numpy as np
import pandas as pd
import xarray as xr

from pymc_queues.distributions.factor_counts import FactorCountsRV
from pymc_queues.families.base import Family, ForecastOptions
from pymc_queues.families.common.checks import PredictiveCheck
from pymc_queues.families.waits import checks, prediction
from pymc_queues.families.waits.data import PARTS
from pymc_queues.families.waits.fitted import FittedQueue
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.posterior.draws import flat_draws, posterior_of, spread_draws, values_at_draws


class WaitsFamily(Family):
    observed_op = FactorCountsRV
    allows_short_runs = True

    @classmethod
    def hidden_variables(cls, idata: xr.DataTree) -> set[str]:
        """Those of the priorities stay, as they read by themselves."""
        names = set(map(str, posterior_of(idata)))
        own = {name for name in names if name.endswith(tuple(f"{x}_noise" for x in PARTS))}
        own |= {name.replace("_noise", "_effect") for name in own if "next_served" not in name}
        return super().hidden_variables(idata) | own

    def convergence_variables(self, idata: xr.DataTree) -> list[xr.DataArray]:
        return [posterior_of(idata)[rv.name] for rv in self.model.free_RVs]

    def fitted(self, posterior: xr.Dataset, draws: int) -> FittedQueue:
        tagged = [rv for rv in self.model.observed_RVs if hasattr(rv.tag, "wait_data")]
        data, prefix = next(
            (rv for rv in tagged if rv.name == self.var_name), tagged[0]
        ).tag.wait_data
        effects, free = {}, {rv.name for rv in self.model.free_RVs}
        for part in PARTS:
            if (name := f"{prefix}{part}_effect") not in self.model:
                raise ValueError(
                    f"This model lacks WaitTerms.{part}(), which a simulation needs. Add it."
                )
            variable = self.model[f"do_{name}"] if f"do_{name}" in self.model else self.model[name]
            # The stored effects hold even where this machine would find other axes for the noise.
            if (
                variable in self.model.deterministics
                and f"{prefix}{part}_noise" in free
                and f"do_{name}" not in self.model
            ):
                effects[part] = flat_draws(posterior, name)[spread_draws(posterior, draws)]
            else:  # the user's own, or one that `pm.do` has changed
                drawn = values_at_draws(posterior, self.model, [variable], draws)
                effects[part] = np.array([values for (values,) in drawn])
        return FittedQueue.of(data, effects)

    def replicate(
        self, posterior: xr.Dataset, draws: int, rng: np.random.Generator
    ) -> list[QueueLog]:
        return prediction.replicate(self.fitted(posterior, min(draws, 500)), draws, rng)

    def check(self, posterior: xr.Dataset, draws: int, rng: np.random.Generator) -> PredictiveCheck:
        fitted = self.fitted(posterior, min(draws, 500))
        replicates = prediction.replicate(fitted, draws, rng)
        return checks.check(fitted.data.log, fitted.data.queue.classes, replicates)

    def forecast(
        self,
        posterior: xr.Dataset,
        dates: pd.DatetimeIndex,
        draws: int,
        rng: np.random.Generator,
        options: ForecastOptions,
    ) -> list[QueueLog]:
        for name in ("roster", "arrivals", "servers"):
            if getattr(options, name) is not None:
                raise ValueError(
                    f"{self.name} takes no {name}. For more demand or capacity, use "
                    "planning.what_if_waits; for the waits of given arrivals, forecast_waits."
                )
        return prediction.forecast(self.fitted(posterior, min(draws, 500)), dates, draws, rng)
