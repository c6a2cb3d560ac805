"""Reports drawn from a fit of `models.intervals`."""

import dataclasses

import numpy as np
import pymc as pm
import xarray as xr

from pymc_queues.arrays import Floats
from pymc_queues.families.common.memory import require_room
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
    parameters = {rv.name: rv.owner.op.dist_params(rv.owner) for rv in model.observed_RVs}
    tensors = [tensor for own in parameters.values() for tensor in own]
    reports = []
    # These are read through the model's graph, which applies any what-if by itself.
    for values in values_at_draws(
        as_fitted(posterior), model, tensors, spread_draws(posterior, draws)
    ):
        flat = iter(values)
        drawn = {name: [next(flat) for _ in own] for name, own in parameters.items()}
        reports.append(_draw_report(report, model, drawn, rng))
    return reports


def _draw_report(
    report: IntervalReport,
    model: pm.Model,
    parameters: dict[str, list[Floats]],
    rng: np.random.Generator,
) -> IntervalReport:
    """`parameters` are those of each observed variable, in PyTensor's parametrization."""
    successes, probability = parameters["offered"]
    offered = rng.negative_binomial(successes, probability)
    calls = np.maximum(report.offered, report.answered + report.abandoned).clip(1)
    expected = report.abandoned.astype(float)  # where no wait says more
    if "abandoned" in parameters:
        expected[list(model.coords["abandoned_row"])] = parameters["abandoned"][0]
    abandoned = np.minimum(rng.poisson(expected * offered / calls), offered)
    answered, handling = offered - abandoned, np.full(len(report), np.nan)
    if "handling" in parameters:
        shape, scale = (values.flat[0] for values in parameters["handling"])
        shapes = shape / report.answered[model.coords["handling_row"][0]] * answered[answered > 0]
        handling[answered > 0] = rng.gamma(shapes, shape * scale / shapes)
    counts = {"offered": offered, "answered": answered, "abandoned": abandoned}
    return dataclasses.replace(
        report, **counts, handling=handling, dropped=dropped_rows(), notes=()
    )
