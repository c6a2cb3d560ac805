"""The family of `models.network`, and of any model with a `QueueNetwork`."""

from functools import cached_property

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import xarray as xr
from pytensor.tensor import TensorVariable

from pymc_queues.distributions.network.distribution import (
    MEASURES,
    QueueNetworkRV,
    draw_log,
    log_likelihood_terms,
    parameters_of,
    records_of,
)
from pymc_queues.distributions.network.inputs import later_records
from pymc_queues.families.base import Family, LaterTerms, Measures
from pymc_queues.families.common.checks import PredictiveCheck
from pymc_queues.families.network import checks
from pymc_queues.families.network.paths import network_variable
from pymc_queues.logs.task_log import TaskLog
from pymc_queues.messages import Argument, Message
from pymc_queues.posterior.draws import draw_count, posterior_of, values_at_draws
from pymc_queues.posterior.later_windows import LaterData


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

    def score(
        self,
        posterior: xr.Dataset,
        later: object,
        draws: int,
        rng: np.random.Generator,
        data: LaterData,
    ) -> LaterTerms:
        fitted = records_of(self._variable)
        if not isinstance(later, TaskLog):
            raise TypeError(f"later is a {type(later).__name__}, but this model is of a TaskLog.")
        if None not in (units := (fitted.log.time_unit, later.time_unit)) and len(set(units)) > 1:
            fix = Argument("time_unit", units[0])
            raise ValueError(Message(f"The rates are per {units[0]}. Read later with ", fix, "."))
        records, runs = later_records(fitted, later), later.realizations
        terms = log_likelihood_terms(records, parameters_of(self._variable), pt.zeros(0))
        by_run = terms if len(runs) > 1 else terms.sum(keepdims=True)
        values = values_at_draws(posterior, self.model, [by_run], min(draws, draw_count(posterior)))
        return LaterTerms(
            "records", pd.Index(runs, name="realization"), np.array([one for (one,) in values])
        )

    def measures(self, name: str) -> Measures:
        if not isinstance(self.model[name].owner.op, QueueNetworkRV):
            return Measures()
        runs = records_of(self.model[name]).log.realizations
        dim = next(iter(self.model.named_vars_to_dims.get(name, ())), f"{name}_realization")
        return Measures(
            MEASURES, MEASURES[:-1], xr.Coordinates({dim: list(self.model.coords.get(dim) or runs)})
        )
