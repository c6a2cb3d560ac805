"""The version of the format of saved fits, and the steps that bring older files up to it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import pymc as pm
import xarray as xr
from numpy.typing import NDArray

from pymc_queues.families.base import family_of
from pymc_queues.posterior.draws import posterior_of


class StoredModel(NamedTuple):
    """What a file holds of its model, decoded."""

    builder: str  # its name in `pq.models`
    arguments: dict[str, Any]
    priors: dict[str, Any]  # as `stored_priors.as_values` gives them
    lacking: list[str]  # the priors that could not be stored
    data: dict[str, NDArray[Any]]  # the values of its `pm.Data`


class Migration(NamedTuple):
    """The step from one format to the next.

    `stored` runs before the model is built. `draws` is given today's model, rebuilt or passed by
    the user, and runs before the fit is checked against it. A plain ArviZ file counts as format 1
    whenever it was written, so `draws` must return a fit unchanged if it is already up to date.
    """

    stored: Callable[[StoredModel], StoredModel] = lambda stored: stored
    draws: Callable[[xr.DataTree, pm.Model], xr.DataTree] = lambda idata, model: idata


def _upgraded_draws(idata: xr.DataTree, model: pm.Model) -> xr.DataTree:
    if "posterior" not in idata.children:
        return idata
    upgraded = idata.copy()
    upgraded["posterior"] = xr.DataTree(family_of(model).upgraded(posterior_of(idata)))
    return upgraded


FORMAT = 4
# By the format that each step starts from. Format 2 only added the groups `log` and `model`. A
# family brings the draws of any earlier format up to date at once.
MIGRATIONS = {1: Migration(), 2: Migration(), 3: Migration(draws=_upgraded_draws)}


def since(version: int) -> list[Migration]:
    """The steps from `version` to the current format, in order."""
    return [MIGRATIONS[earlier] for earlier in range(version, FORMAT)]
