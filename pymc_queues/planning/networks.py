"""Servers for a network, or people for a process."""

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from pymc_queues.arguments import checks
from pymc_queues.arguments.aliases import Seed
from pymc_queues.families.base import family_of
from pymc_queues.families.common.what_ifs import posterior_for
from pymc_queues.families.network.staffing import NetworkStaffing, fewest_servers, next_station
from pymc_queues.families.network.staffing_draws import NetworkDraws
from pymc_queues.families.process.family import ProcessFamily
from pymc_queues.families.process.staffing import TeamDraws, fewest_people, next_person
from pymc_queues.posterior.draws import model_of

__all__ = ["NetworkStaffing", "network_staffing", "next_server"]


def _draws(
    idata: xr.DataTree,
    model: pm.Model | None,
    var_name: str | None,
    demand: float,
    rng: np.random.Generator,
) -> NetworkDraws | TeamDraws:
    if not isinstance(family := family_of(model := model_of(model), var_name), ProcessFamily):
        return NetworkDraws(idata, model, var_name, demand)
    demand = float(checks.rates("demand", demand, positive=True))
    return TeamDraws(family.runs, posterior_for(idata, model), demand, rng)


def next_server(
    idata: xr.DataTree,
    model: pm.Model | None = None,
    *,
    demand: float = 1.0,
    prob: float = 0.9,
    var_name: str | None = None,
    random_seed: Seed = None,
) -> pd.DataFrame:
    """What one more server at each station saves of the mean sojourn time in the network.

    Parameters
    ----------
    idata : xarray.DataTree
        A fit of a `QueueNetwork`, or of `models.process`.
    model : pymc.Model, optional
    demand : float
        A factor on the arrival rates, such as 1.1 for a tenth more.
    prob : float
        The probability in the interval from `lower` to `upper`.
    var_name : str, optional
        Which network, if the model has several.
    random_seed : int or numpy.random.Generator, optional
        For a process, which is simulated.

    Returns
    -------
    pandas.DataFrame
        A row for each station with limited servers, the best first: its `servers` now, the median
        time that one more `saves`, and the `chance` that it saves the most. Relief of an
        overloaded station saves ``inf``.

        A process has a row for each team, whose `servers` are its people. It also has the team's
        `load` with its interval, the chance that it is the `bottleneck`, and whom the added person
        is `like`. The saving counts any wait before a case's first start.
    """
    prob = float(checks.probabilities("prob", prob))
    draws = _draws(idata, model, var_name, demand, np.random.default_rng(random_seed))
    return next_person(draws, prob) if isinstance(draws, TeamDraws) else next_station(draws, prob)


def network_staffing(
    idata: xr.DataTree,
    model: pm.Model | None = None,
    *,
    within: float,
    share: float | None = None,
    confidence: float = 0.9,
    demand: float = 1.0,
    var_name: str | None = None,
    random_seed: Seed = None,
) -> NetworkStaffing:
    """The fewest servers in all that meet a target for the sojourn time in the network.

    For `models.process` they are people by team, and both kinds of target are simulated.

    Parameters
    ----------
    idata, model, demand, var_name
        As for `next_server`.
    within : float
        The longest mean stay, in the log's time unit; or with `share`, the stay to keep within.
    share : float, optional
        The least share of tasks that leave `within` that time. It has no formula, so it is
        simulated, and the search may miss a smaller total.
    confidence : float
        The least posterior probability that the target is met.
    random_seed : int or numpy.random.Generator, optional
    """
    within = float(checks.rates("within", within, positive=True))
    for name, value in {"confidence": confidence, "share": share or 0.5}.items():
        checks.require(name, checks.probabilities(name, value), 0 < value < 1, "between 0 and 1")
    draws = _draws(idata, model, var_name, demand, rng := np.random.default_rng(random_seed))
    if isinstance(draws, NetworkDraws):
        return fewest_servers(draws, within, share, confidence, int(rng.integers(2**62)))
    sizes, chance = fewest_people(draws, within, share, confidence)
    return NetworkStaffing(dict(zip(draws.names, sizes, strict=True)), chance)
