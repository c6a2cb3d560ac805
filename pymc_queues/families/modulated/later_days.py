"""A Markov-modulated queue's parameters on later windows, and the likelihood of their events."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from pymc_queues.arrays import Floats
from pymc_queues.distributions.modulated_inputs import ModulatedInputs
from pymc_queues.families.common.recipes import recipe_of
from pymc_queues.families.common.seasons import future_factors, is_seasonal, warn_of_unseen_weekdays
from pymc_queues.families.common.what_ifs import as_fitted
from pymc_queues.kernels.modulated.likelihood.filter import modulated_filter
from pymc_queues.kernels.modulated.likelihood.parameters import QueueParameters, modulated_valid
from pymc_queues.logs.descriptions import window_labels
from pymc_queues.logs.events import log_events
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.ops.arguments import current_shape
from pymc_queues.posterior.draws import chosen_draws
from pymc_queues.posterior.later_windows import LaterData, later_values


def has_seasons(posterior: xr.Dataset, model: pm.Model) -> bool:
    """Whether it is `call_center` with a profile. A user's own variables may have its names."""
    return recipe_of(model) is not None and is_seasonal(posterior)


def later_parameters(
    posterior: xr.Dataset,
    model: pm.Model,
    inputs: ModulatedInputs,
    later: tuple[pd.Index, LaterData],
    draws: int,
    rng: np.random.Generator,
) -> Iterator[QueueParameters[Floats]]:
    """The parameters at each draw. `later` has the windows' labels, and the data for them."""
    (labels, data), log, tensors = later, inputs.log, inputs.parameters._asdict()
    factors = None
    if has_seasons(posterior, model):
        if log.dates is None or not isinstance(labels, pd.DatetimeIndex):
            raise ValueError("A model with a profile needs dated logs. Give them origin=.")
        factors = future_factors(chosen_draws(posterior, draws), log.dates, labels, rng)
        warn_of_unseen_weekdays(log.dates, labels, seasonal=True)
        del tensors["profile"]
        data = data._replace(covariates=None)  # they are in the factors
    windows = len(log.windows), labels
    drawn = later_values(as_fitted(posterior), model, tensors, windows, data, draws, rng)
    for i, values in enumerate(drawn):
        profile = [] if factors is None else [np.ascontiguousarray(factors[i])]
        yield QueueParameters(*values, *profile)


def log_likelihoods(
    posterior: xr.Dataset,
    model: pm.Model,
    inputs: ModulatedInputs,
    later: tuple[QueueLog, LaterData],
    draws: int,
    rng: np.random.Generator,
    arrivals_only: bool,
) -> Floats:
    """By draw and window of the later log."""
    (log, data), intervals = later, current_shape(inputs.parameters.profile)[1]
    if intervals > 1 or has_seasons(posterior, model):
        _require_fitted_hours(inputs.log, log)
    events, windows = log_events(log, 1, intervals, arrivals_only), (window_labels(log), data)
    terms = np.full((draws, len(log.windows)), -np.inf)
    drawn = later_parameters(posterior, model, inputs, windows, draws, rng)
    for row, parameters in zip(terms, drawn, strict=True):
        if modulated_valid(*parameters):
            row[:] = modulated_filter(*parameters, *events)[0]
    return terms


def _require_fitted_hours(fitted: QueueLog, later: QueueLog) -> None:
    """A profile holds on equal parts of a window, so it is right only for the same hours."""
    length = np.median(np.diff(fitted.windows))
    same = np.allclose(np.diff(later.windows), length, rtol=0.1)
    if fitted.dates is not None and later.dates is not None:
        opens = (log.time_of_day(log.windows[:, 0]) for log in (later, fitted))
        same &= bool((abs(np.subtract.outer(*opens)).min(axis=1) <= length / 100).all())
    if not same:
        raise ValueError(
            "The model has a profile through the day, but the later log has other hours than the "
            'fitted one. Cut both alike, as with log.daily("07:00", "24:00").'
        )
