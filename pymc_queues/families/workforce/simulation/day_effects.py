"""The random effects of the days to simulate: as fitted, or forecast."""

import numpy as np
import xarray as xr

from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.workforce.components.day_covariance import drift_axes, drift_covariance
from pymc_queues.families.workforce.data import TALK, WorkforceData
from pymc_queues.logs.volumes.counts import dates_of

# A few weeks seldom hold the outage or the campaign that some later day will. So a later day's own
# effect is Student's t, with about the same quartiles as the fitted days' normal.
_DEGREES, _T_SCALE, _LARGEST = 4, 0.9, 10


class DayEffects:
    """The effects on the days with these `numbers`, under each of some posterior draws."""

    def __init__(
        self, data: WorkforceData, draws: xr.Dataset, numbers: Integers, rng: np.random.Generator
    ) -> None:
        fitted, known = draws["day_effect"].to_numpy(), data.duty.day_numbers
        following = np.insert(draws["follows_talk"].to_numpy(), TALK, 0, axis=1)[..., None]
        by_load = draws["follows_load"].to_numpy()[..., None]
        self._by_load = by_load + following * by_load[:, [TALK]]
        self._data, self._range = data, np.nanquantile(data.load, [0, 1])
        load, place = data.excess_load(data.load), data.day_index(numbers)
        self._effects = (fitted - self._by_load * load)[..., place]
        # On a fitted day the load stays as it was, as only noise in the arrivals would move it.
        self._fitted_load = np.where(place >= 0, load[place], np.nan)
        if (later := numbers[place < 0]).size:
            weekly = draws["habit_weekday_effect"].to_numpy()
            past, future = (
                weekly[..., dates_of(data.log.origin, n).day_of_week] for n in (known, later)
            )
            series = fitted - following * fitted[:, [TALK]] - by_load * load - past
            own, drift = (draws[f"habit_{n}_sd"].to_numpy()[..., None] for n in ("day", "drift"))
            effects = future + forecast_drift(series, known, later, own, drift, rng)
            mixing = np.sqrt(_DEGREES / rng.chisquare(_DEGREES, (len(own), 1, len(later))))
            student = _T_SCALE * mixing * rng.normal(size=effects.shape)
            effects += own * student.clip(-_LARGEST, _LARGEST)
            self._effects[..., place < 0] = effects + following * effects[:, [TALK]]

    def factors(self, draw: int, load: Floats) -> Floats:
        """By habit and day. The `log_load` is clipped to the range of the fitted days."""
        load = self._data.excess_load(load.clip(*self._range))
        load = np.where(np.isnan(self._fitted_load), load, self._fitted_load)
        return np.exp(self._effects[draw] + self._by_load[draw] * load)


def forecast_drift(
    series: Floats,
    known: Integers,
    later: Integers,
    own: Floats,
    drift: Floats,
    rng: np.random.Generator,
) -> Floats:
    """A draw of the drifting level on the `later` days, given the `series` on the `known` ones."""
    (basis, variances), days = drift_axes(known), len(known)
    # The known days' contrasts, and each later day less their mean, have a proper joint normal.
    ahead = np.c_[np.full((len(later), days), -1 / days), np.eye(len(later))]
    covariance = drift_covariance(np.r_[known, later])
    crossed, alone = ahead @ covariance[:, :days] @ basis, ahead @ covariance @ ahead.T
    gain = drift**2 / (own**2 + drift**2 * variances)
    mean = series.mean(axis=-1, keepdims=True) + (gain * (series @ basis)) @ crossed.T
    explained = np.einsum("id,nhd,jd->nhij", crossed, gain, crossed, optimize=True)
    spread = drift[..., None] ** 2 * (alone - explained) + own[..., None] ** 2 / days
    return mean + (np.linalg.cholesky(spread) @ rng.normal(size=(*mean.shape, 1)))[..., 0]
