"""The family of `models.call_center`, and of any model with a Markov-modulated likelihood."""

from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from pytensor.tensor import TensorVariable

from pymc_queues.distributions.modulated import ModulatedRV, modulated_variable
from pymc_queues.distributions.modulated_inputs import ModulatedInputs
from pymc_queues.families.base import Family, ForecastOptions
from pymc_queues.families.common.checks import PredictiveCheck
from pymc_queues.families.modulated import checks, prediction
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.messages import Argument, Message


class ModulatedFamily(Family):
    observed_op = ModulatedRV

    @cached_property
    def _variable(self) -> TensorVariable:
        return modulated_variable(self.model, self.var_name)

    def replicate(
        self, posterior: xr.Dataset, draws: int, rng: np.random.Generator
    ) -> list[QueueLog]:
        inputs = ModulatedInputs.of(self._variable)
        return prediction.replicate(posterior, self.model, inputs, draws, rng)

    def check(self, posterior: xr.Dataset, draws: int, rng: np.random.Generator) -> PredictiveCheck:
        return checks.check(posterior, self.model, self._variable, draws, rng)

    def forecast(
        self,
        posterior: xr.Dataset,
        dates: pd.DatetimeIndex,
        draws: int,
        rng: np.random.Generator,
        options: ForecastOptions,
    ) -> list[QueueLog]:
        if options.roster is not None or options.arrivals is not None:
            raise ValueError(
                Message(Argument("roster"), " and arrivals= need a fit of models.workforce. ")
                + Message("Here give ", Argument("servers"), ".")
            )
        inputs = ModulatedInputs.of(self._variable)
        return prediction.forecast(posterior, self.model, inputs, dates, draws, rng, options)
