"""The family of `models.network`, and of any model with a `QueueNetwork`."""

from functools import cached_property

import numpy as np
import xarray as xr
from pytensor.tensor import TensorVariable

from pymc_queues.distributions.network.distribution import (
    QueueNetworkRV,
    draw_log,
    parameters_of,
    records_of,
)
from pymc_queues.families.base import Family
from pymc_queues.families.common.checks import PredictiveCheck
from pymc_queues.families.network import checks
from pymc_queues.families.network.paths import network_variable
from pymc_queues.logs.task_log import TaskLog
from pymc_queues.posterior.draws import posterior_of, values_at_draws


class NetworkFamily(Family):
    observed_op = QueueNetworkRV
    precedence = 1
    forecast_advice = "It is a steady network, so later dates are like its own. Use pq.replicate."

    @classmethod
    def hidden_variables(cls, idata: xr.DataTree) -> set[str]:
        observed = getattr(idata, "children", {}).get("observed_data", ())
        return super().hidden_variables(idata) | {f"{name}_path" for name in observed}

    def convergence_variables(self, idata: xr.DataTree) -> list[xr.DataArray]:
        if not self.arguments:  # a user's own model
            return super().convergence_variables(idata)
        return [posterior_of(idata)[name] for name in ("arrival", "service")]

    @cached_property
    def _variable(self) -> TensorVariable:
        return network_variable(self.model, self.var_name)

    def replicate(
        self, posterior: xr.Dataset, draws: int, rng: np.random.Generator
    ) -> list[TaskLog]:
        values = values_at_draws(posterior, self.model, parameters_of(self._variable), draws)
        return [draw_log(self._variable, parameters, rng) for parameters in values]

    def check(self, posterior: xr.Dataset, draws: int, rng: np.random.Generator) -> PredictiveCheck:
        values = values_at_draws(posterior, self.model, parameters_of(self._variable), draws)
        return checks.check(records_of(self._variable), values, rng)
