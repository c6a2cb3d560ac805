"""A table of a fit that stays meaningful when some draws are unstable."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from pymc_queues.arguments import checks
from pymc_queues.families.common.seasons import WORKINGS, is_seasonal
from pymc_queues.families.workforce.history import DETAILS as CENTRE_DETAILS
from pymc_queues.posterior.draws import posterior_of
from pymc_queues.posterior.summary import (
    _COLUMNS,
    _elements,
    _given_stability,
    _probability_row,
    _quantile_row,
)


def summary(
    idata: xr.DataTree, var_names: Sequence[str] | str | None = None, prob: float = 0.9
) -> pd.DataFrame:
    """P(stable), then medians and intervals, those of a queue's measures given that it is stable.

    It gives no means: with any chance of instability, the posterior mean of a wait is infinite.

    Parameters
    ----------
    idata : xarray.DataTree
        A fit. A variable ``<prefix>stable`` conditions the measures named ``<prefix>...``, and
        any other variable that is infinite only where the queue is unstable.
    var_names : list of str, optional
        The variables to show beside P(stable). By default, all but those that mean nothing by
        themselves: a mixture's components, a network's path, and the workings of the seasons.
        Of `models.workforce` it leaves out the long tables too, such as those by agent or day.
    prob : float
        The probability in the central interval from `lower` to `upper`.

    Returns
    -------
    pandas.DataFrame
        `draws` says how many draws a row rests on; with no stable draw, it rests on all. The row
        of P(stable) holds that probability, with its Monte Carlo interval.

    Examples
    --------
    >>> import arviz as az
    >>> draws = {"stable": [[True, True, True, False]], "mean_wait": [[1, 2, 3, np.inf]]}
    >>> fit = az.from_dict({"posterior": {k: np.array(v) for k, v in draws.items()}})
    >>> summary(fit)["median"].to_dict()
    {'P(stable)': 0.75, 'mean_wait': 2.0}
    """
    posterior = posterior_of(idata).transpose("chain", "draw", ...)
    tails = 0.5 + np.array([-0.5, 0.5]) * checks.probabilities("prob", prob)
    flags = {
        str(name): values.to_numpy() != 0
        for name, values in posterior.items()
        if str(name).endswith("stable") and np.isin(values, (0, 1)).all()
    }
    names = [var_names] if isinstance(var_names, str) else var_names or _shown(idata)
    if missing := [name for name in names if name not in posterior]:
        raise ValueError(f"The fit has no {missing[0]!r}. Choose from {list(posterior)}.")
    rows = {}
    for name in flags:
        for label, index in _elements(posterior[name]):
            rows[f"P({label})"] = _probability_row(flags[name][index], tails)
    for name in (str(name) for name in names if name not in flags):
        values = posterior[name].to_numpy().astype(float)
        kept = _given_stability(name, values, flags)
        for label, index in _elements(posterior[name]):
            rows[label] = _quantile_row(values[index], kept[index], tails)
    return pd.DataFrame.from_dict(rows, orient="index", columns=_COLUMNS)


def _shown(idata: xr.DataTree) -> list[Hashable]:
    posterior = posterior_of(idata)
    hidden = {f"{name}_path" for name in getattr(idata, "children", {}).get("observed_data", ())}
    for dim in map(str, posterior.dims):
        mixture = dim.removesuffix("_component")
        if f"{mixture}_k" in posterior:
            hidden |= {f"{mixture}_{part}" for part in ("weights", "means", "shapes")}
    if is_seasonal(posterior):
        hidden |= WORKINGS
    if "phase_mean" in posterior and "agent_effect" in posterior:
        hidden |= {
            *CENTRE_DETAILS,
            *(str(name) for name in posterior if str(name).endswith("_noise")),
        }
    return [name for name in posterior if name not in hidden]
