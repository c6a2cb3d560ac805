"""The log predictive density of later days."""

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from scipy.special import logsumexp

from pymc_queues.arguments import checks, limits
from pymc_queues.arguments.aliases import Seed
from pymc_queues.families.base import LaterTerms, family_of
from pymc_queues.families.common.what_ifs import posterior_for
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.task_log import TaskLog
from pymc_queues.messages import ApproximationWarning, warn
from pymc_queues.ops.kernel_rv import LogSummaryRV
from pymc_queues.posterior.draws import model_of
from pymc_queues.posterior.later_model import pointwise_log_likelihood
from pymc_queues.posterior.later_windows import LaterData

_LEAST_EFFECTIVE_DRAWS = 5


def score(
    idata: xr.DataTree,
    later: QueueLog | TaskLog | IntervalReport | pm.Model,
    model: pm.Model | None = None,
    draws: int = 4000,
    *,
    covariates: pd.DataFrame | None = None,
    var_name: str | None = None,
    random_seed: Seed = None,
) -> pd.Series:
    """The log predictive density of each window of a later log, given the fitted data.

    Higher is better. Compare the sums of two models of the same events, on the same log. Each
    window is predicted from the fit alone, and not from the later windows before it. Effects of
    single days are drawn from their population, and a random walk is continued.

    Parameters
    ----------
    idata : xarray.DataTree
    later : QueueLog, TaskLog, IntervalReport or pymc.Model
        In the time unit of the fitted log. A model that observes no log, such as a regression of
        service times, is scored on a model that you build in the same way for the later data.
    model : pymc.Model, optional
        The one that was fitted. By default, that of the enclosing ``with`` block.
    draws : int
        Posterior draws repeat if the fit has fewer, each time with new effects.
    covariates : pandas.DataFrame, optional
        A row for each later date. For a model of your own, it has a column for each `pm.Data`
        that has a value for each window. `pm.set_data` may give those values instead.
    var_name : str, optional
        Which observed variable, if the model has several.
    random_seed : int or numpy.random.Generator, optional

    Returns
    -------
    pandas.Series
        By date, or by position if the log has no dates. Its name says what the density is of, and
        ``attrs["mcse"]`` has the Monte Carlo standard error of each value.

    Examples
    --------
    >>> gain = pq.score(fit, next_week, model) - pq.score(rival, next_week, other)  # doctest: +SKIP
    >>> gain.sum(), gain.std() * len(gain) ** 0.5  # doctest: +SKIP
    """
    posterior = posterior_for(idata, model := model_of(model), later=True)
    draws = int(checks.counts("draws", draws, 1, limits.DRAWS))
    data, rng = LaterData.of(idata, covariates), np.random.default_rng(random_seed)
    if isinstance(later, pm.Model):
        _require_no_log(later, covariates)
        found = pointwise_log_likelihood(posterior, later, var_name, draws, rng)
        return _averaged(LaterTerms(var_name or later.observed_RVs[0].name, *found))
    if not isinstance(later, QueueLog | TaskLog | IntervalReport):
        raise TypeError(
            f"later is a {type(later).__name__}. Pass a log, as from pq.read_log, or a model that "
            "was built for the later data."
        )
    family = family_of(model, var_name, "score")
    return _averaged(family.score(posterior, later, draws, rng, data))


def _require_no_log(later: pm.Model, covariates: pd.DataFrame | None) -> None:
    if covariates is not None:
        raise ValueError("later is a model, which holds its own data. Leave covariates out.")
    if any(isinstance(rv.owner.op, LogSummaryRV) for rv in later.observed_RVs):
        raise TypeError("later is a model of a log. Pass the later log itself.")


def _averaged(terms: LaterTerms) -> pd.Series:
    """The log of the mean likelihood, with its error by the delta method."""
    values = np.where(np.isnan(terms.values), -np.inf, terms.values)
    total, possible = logsumexp(values, axis=0), np.isfinite(values).any(axis=0)
    weights = np.exp(values[:, possible] - total[possible])
    effective, errors = 1 / (weights**2).sum(axis=0), np.zeros(len(total))
    errors[possible] = np.sqrt((1 / effective - 1 / len(values)).clip(0))
    if few := int(np.sum(effective < min(_LEAST_EFFECTIVE_DRAWS, len(values) / 10))):
        warn(
            f"The scores of {few} of {len(total)} windows rest on fewer than "
            f"{_LEAST_EFFECTIVE_DRAWS} draws, and are probably too low. Those windows are unlike "
            "what the model predicts. Let its rates differ by day and interval, or raise draws.",
            ApproximationWarning,
        )
    scores = pd.Series(total - np.log(len(values)), terms.labels, name=terms.of)
    scores.attrs["mcse"] = tuple(errors.tolist())
    return scores
