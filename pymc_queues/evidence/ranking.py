"""Tables that compare models of one log."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from scipy.special import softmax

from pymc_queues.arguments import checks, limits
from pymc_queues.arguments.aliases import Duration, Label, Seed
from pymc_queues.evidence.estimate import estimate_evidence, warn_if_unreliable
from pymc_queues.families.modulated.model import call_center
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.posterior.draws import values_at_draws

_LEAST_TERMS = 24


def compare_fits[Name: Label](
    fits: Mapping[Name, tuple[xr.DataTree, pm.Model]],
    method: Literal["bridge", "chib"] = "bridge",
    *,
    random_seed: Seed = None,
) -> pd.DataFrame:
    """The evidence, posterior probability and LOO of several fits to the same data.

    Parameters
    ----------
    fits : dict
        For each name, a fit and its model. The models have equal prior probabilities.
    method, random_seed
        As for `log_evidence`.

    Returns
    -------
    pandas.DataFrame
        A row for each fit: `log_evidence` and its `error`, `probability`, `elpd_loo` and its
        `loo_se`, the worst `pareto_k` (LOO is unreliable above 0.7), the worst `r_hat` and
        `ess`, and `converged`.
    """
    _require_the_same_data({name: fit for name, (fit, _) in fits.items()})
    rng, rows = np.random.default_rng(random_seed), {}
    for name, (fit, model) in fits.items():
        evidence, convergence = estimate_evidence(fit, model, method, rng)
        warn_if_unreliable(f"the fit {name!r}", evidence, convergence)
        rows[name] = {
            "log_evidence": evidence.value,
            "error": evidence.error,
            **_loo(fit, model),
            "r_hat": convergence.r_hat,
            "ess": convergence.ess,
            "converged": not convergence.problems,
        }
    table = pd.DataFrame.from_dict(rows, orient="index")
    table.insert(2, "probability", softmax(table["log_evidence"].to_numpy()))
    return table


def compare_states(
    days: QueueLog,
    n_states: Sequence[int] = (1, 2, 3),
    *,
    profile: Duration | None = None,
    method: Literal["bridge", "chib"] = "bridge",
    random_seed: Seed = None,
    **sample_kwargs: Any,
) -> pd.DataFrame:
    """Fit `models.call_center` with each number of hidden states, and compare the fits.

    Parameters
    ----------
    days : QueueLog
    n_states : list of int
    profile : str, optional
        As for `models.call_center`. Without it, the states also stand in for the time of day.
    method, random_seed
        As for `log_evidence`.
    **sample_kwargs
        For `pm.sample`, such as `draws`.

    Returns
    -------
    pandas.DataFrame
        The table of `compare_fits`, indexed by `n_states`. LOO leaves out one window at a time,
        or one block of a window if there are fewer than 24 windows.
    """
    numbers = checks.counts("n_states", n_states, 1, limits.STATES).ravel()
    if not len(numbers):
        raise ValueError("n_states is empty. Give the numbers to compare, such as (1, 2, 3).")
    rng, fits = np.random.default_rng(random_seed), {}
    for states in dict.fromkeys(numbers.tolist()):
        blocks = -(-_LEAST_TERMS // len(days.windows))
        model = call_center(days, states, profile=profile, blocks=blocks)
        model.deterministics.clear()  # the comparison needs no measures, so none is compiled
        options = {"compute_convergence_checks": False} | sample_kwargs
        fits[states] = pm.sample(model=model, random_seed=rng, **options), model
    return compare_fits(fits, method, random_seed=rng).rename_axis("n_states")


def _require_the_same_data[Name: Label](fits: dict[Name, xr.DataTree]) -> None:
    if not fits:
        raise ValueError("fits is empty. Give {name: (idata, model)} for each model.")
    data = {
        name: [values.to_numpy() for values in fit["observed_data"].data_vars.values()]
        for name, fit in fits.items()
    }
    first, *others = data
    for name in others:
        if len(data[name]) != len(data[first]) or not all(
            any(np.array_equal(mine, theirs) for theirs in data[first]) for mine in data[name]
        ):
            raise ValueError(
                f"The fits {first!r} and {name!r} are to different data, so they cannot be "
                "compared. Fit both to one log, in one time unit and with the same blocks=."
            )


def _loo(fit: xr.DataTree, model: pm.Model) -> dict[str, float]:
    # Not pm.compute_log_likelihood, which refuses a model with initial values.
    posterior = fit["posterior"].to_dataset()
    sizes = posterior.sizes["chain"], posterior.sizes["draw"]
    terms = [pm.logp(rv, model.rvs_to_values[rv]).ravel() for rv in model.observed_RVs]
    values = values_at_draws(posterior, model, terms, range(sizes[0] * sizes[1]))
    log_likelihood = np.array([np.concatenate(row) for row in values]).reshape(*sizes, -1)
    groups = {"posterior": posterior[[rv.name for rv in model.free_RVs]]}
    groups["log_likelihood"] = xr.Dataset({"terms": (("chain", "draw", "term"), log_likelihood)})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Estimated shape parameter")  # the table reports it
        loo = az.loo(xr.DataTree.from_dict(groups), pointwise=True)
    return {"elpd_loo": loo.elpd, "loo_se": loo.se, "pareto_k": float(loo.pareto_k.max())}
