"""Convergence diagnostics of a fit: R-hat, effective sample size and divergences."""

from collections.abc import Iterable
from typing import NamedTuple

import arviz as az
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import stats

_HIGHEST_R_HAT, _LEAST_EFFECTIVE_DRAWS, _MOST_DIVERGENT = 1.03, 100, 0.005
_FORECAST_R_HAT, _FORECAST_EFFECTIVE_DRAWS = 1.1, 20


class Convergence(NamedTuple):
    """The worst R-hat and effective size over the parameters, and the problems as text."""

    r_hat: float
    ess: float
    problems: list[str]

    @property
    def suffices_for_forecasts(self) -> bool:
        """Most of a forecast's variance is the day's own noise, so looser limits suffice."""
        return not (self.r_hat > _FORECAST_R_HAT or self.ess < _FORECAST_EFFECTIVE_DRAWS)


def diagnostics(values: NDArray[np.number | np.bool_]) -> tuple[float, float]:
    """Effective size and R-hat of (chain, draw). Both use ranks, so infinite draws do no harm."""
    if (values == values.flat[0]).all():
        return float(values.size), 1.0
    if values.shape[1] < 8:
        return np.nan, np.nan
    ranks = stats.rankdata(values).reshape(values.shape)
    if len(ranks) == 1:  # R-hat then compares the chain's halves
        ranks = ranks[0, : ranks.size // 2 * 2].reshape(2, -1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(az.ess(ranks)), float(az.rhat(ranks))


def convergence_of(
    parameters: Iterable[NDArray[np.number | np.bool_]], idata: xr.DataTree | xr.Dataset
) -> Convergence:
    """Diagnose arrays shaped (chain, draw, ...), and the divergences that `idata` records."""
    found = np.array([
        diagnostics(values[(..., *index)])
        for values in parameters
        for index in np.ndindex(values.shape[2:])
    ])  # fmt: skip
    ess, r_hat, problems = found[:, 0].min(), found[:, 1].max(), []
    if r_hat > _HIGHEST_R_HAT:
        problems.append(f"they disagree with each other (R-hat {r_hat:.2f})")
    if not ess >= _LEAST_EFFECTIVE_DRAWS:
        problems.append(f"they hold only {np.nan_to_num(ess, nan=1):.0f} independent draws")
    diverging = getattr(idata, "children", {}).get("sample_stats", {}).get("diverging")
    if diverging is not None and diverging.mean() > _MOST_DIVERGENT:
        problems.append(f"{int(diverging.sum())} draws diverged")
    return Convergence(float(r_hat), float(ess), problems)
