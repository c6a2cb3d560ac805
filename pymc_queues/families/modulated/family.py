"""The family of `models.call_center`, and of any model with a Markov-modulated likelihood."""

from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from pytensor.tensor import TensorVariable

from pymc_queues.distributions.modulated import ModulatedRV, modulated_variable, modulated_variables
from pymc_queues.distributions.modulated_inputs import ModulatedInputs
from pymc_queues.families.base import Family, ForecastOptions, LaterTerms, Measures
from pymc_queues.families.common.checks import PredictiveCheck
from pymc_queues.families.common.later_logs import checked_later
from pymc_queues.families.common.what_ifs import with_planned
from pymc_queues.families.modulated import checks, later_days, prediction
from pymc_queues.kernels.modulated.likelihood.events import BUSY_TIME, TOTALS
from pymc_queues.logs.descriptions import rows_starting_at, window_labels
from pymc_queues.logs.events import equal_parts
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.messages import Argument, Message
from pymc_queues.posterior.later_windows import LaterData, window_effects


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

    def score(
        self,
        posterior: xr.Dataset,
        later: object,
        draws: int,
        rng: np.random.Generator,
        data: LaterData,
    ) -> LaterTerms:
        inputs, served = ModulatedInputs.of(self._variable), self._variable.ndim == 2
        log = checked_later(later, inputs.log, served)
        if self.arguments and log.dates is not None:
            fitted = self.arguments.get("covariates")
            posterior = with_planned(posterior, fitted, log.dates.unique(), data.covariates)
        terms = later_days.log_likelihoods(
            posterior, self.model, inputs, (log, data), draws, rng, arrivals_only=not served
        )
        return LaterTerms("events" if served else "arrivals", window_labels(log), terms)

    def measures(self, name: str) -> Measures:
        if not isinstance(self.model[name].owner.op, ModulatedRV):
            return Measures()
        inputs = ModulatedInputs.of(self.model[name])
        log, blocks = inputs.log, len(inputs.observed.events.block_ends) // len(inputs.log.windows)
        dim = self.model.named_vars_to_dims[name][0]
        rows = None
        if dim == f"{name}_block":
            starts = equal_parts(log.windows, blocks)[:, :-1].ravel()
            alone = len(self.model.observed_RVs) == 1
            rows = rows_starting_at("start" if alone else f"{name}_start", log, starts)
            if (of_windows := getattr(inputs.rows.tag, "window_dim", None)) is not None:
                labels = pd.Index(self.model.coords[of_windows] or range(len(log.windows)))
                rows = rows.assign({of_windows: (*rows.dims, labels.repeat(blocks))})
        names = TOTALS if self.model[name].ndim == 2 else TOTALS[:1]
        return Measures(names, TOTALS[:BUSY_TIME], rows)

    def window_effects(self) -> list[str]:
        tensors = [
            tensor
            for rv in modulated_variables(self.model)
            for tensor in ModulatedInputs.of(rv).parameters
        ]
        return [variable.name for variable in window_effects(self.model, tensors)]
