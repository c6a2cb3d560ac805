"""The summary of a fit, without the variables that its family hides."""

from collections.abc import Sequence

import pandas as pd
import xarray as xr

from pymc_queues.families.base import all_families
from pymc_queues.posterior.draws import posterior_of
from pymc_queues.posterior.summary import summary_table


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
        themselves: a mixture's components, a network's path, and the seasons' auxiliary terms.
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
    >>> import numpy as np
    >>> draws = {"stable": [[True, True, True, False]], "mean_wait": [[1, 2, 3, np.inf]]}
    >>> fit = az.from_dict({"posterior": {k: np.array(v) for k, v in draws.items()}})
    >>> summary(fit)["median"].to_dict()
    {'P(stable)': 0.75, 'mean_wait': 2.0}
    """
    posterior = posterior_of(idata)
    if not var_names:
        # A fit does not carry its model, so each family hides what it finds of its own.
        hidden = set().union(*(family.hidden_variables(idata) for family in all_families()))
        var_names = [str(name) for name in posterior if name not in hidden]
    return summary_table(posterior, [var_names] if isinstance(var_names, str) else var_names, prob)
