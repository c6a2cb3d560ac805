"""Reports drawn from a fit of `models.intervals`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pymc as pm
import xarray as xr

from pymc_queues.arrays import Floats
from pymc_queues.families.common.memory import require_room
from pymc_queues.families.common.volumes.days import OBSERVED
from pymc_queues.families.common.what_ifs import as_fitted
from pymc_queues.logs.customers import dropped_rows
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.posterior.draws import spread_draws, values_at_draws


def replicate(
    posterior: xr.Dataset,
    model: pm.Model,
    report: IntervalReport,
    draws: int,
    rng: np.random.Generator,
) -> list[IntervalReport]:
    """The model takes the report's mean waits and agents as given, so each replicate keeps them."""
    require_room(draws, len(report))
    by_interval = [rv for rv in model.observed_RVs if rv.name != OBSERVED]
    parameters = {rv.name: rv.owner.op.dist_params(rv.owner) for rv in by_interval}
    tensors = [tensor for own in parameters.values() for tensor in own]
    calls = np.maximum(report.offered, report.answered + report.abandoned).clip(1)

    def draw_report(values: Iterator[Floats]) -> IntervalReport:
        """`values` are those of `tensors`, which are in PyTensor's parametrization."""
        drawn = {name: [next(values) for _ in own] for name, own in parameters.items()}
        successes, probability = drawn["offered"]
        offered = rng.negative_binomial(successes, probability)
        expected = report.abandoned.astype(float)  # for the rows that have no wait
        if "abandoned" in drawn:
            expected[list(model.coords["abandoned_row"])] = drawn["abandoned"][0]
        abandoned = np.minimum(rng.poisson(expected * offered / calls), offered)
        answered, handling = offered - abandoned, np.full(len(report), np.nan)
        if "handling" in drawn:
            shape, scale = (parameter.flat[0] for parameter in drawn["handling"])
            shape_per_call = shape / report.answered[model.coords["handling_row"][0]]
            shapes = shape_per_call * answered[answered > 0]
            handling[answered > 0] = rng.gamma(shapes, shape * scale / shapes)
        counts = {"offered": offered, "answered": answered, "abandoned": abandoned}
        own = replace(report, dropped=dropped_rows(), notes=(), service_level=None)
        return replace(own, **counts, handling=handling)

    # These are read through the model's graph, which applies any what-if by itself.
    rows = values_at_draws(as_fitted(posterior), model, tensors, spread_draws(posterior, draws))
    return [draw_report(iter(values)) for values in rows]
