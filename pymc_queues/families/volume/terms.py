"""The parts of `models.volume`, for a model of one's own."""

import numpy as np
import pandas as pd
import pymc as pm
from pytensor.tensor import TensorVariable

from pymc_queues.families.common.volumes.days import DailyVolume
from pymc_queues.families.common.volumes.series import HISTORY
from pymc_queues.families.volume.profile import ChangingProfile
from pymc_queues.logs.volumes.counts import Counts, count_table
from pymc_queues.logs.volumes.holidays import Holidays
from pymc_queues.messages import ApproximationWarning, logger, warn
from pymc_queues.ops.arguments import TensorLike, as_tensor

_FEW_CALLS = 5


class VolumeTerms:
    """The parts of `models.volume`, whose arguments it takes.

    Each method adds its variables to the enclosing model. Those of the calendar return what they
    add to the log of the calls on each of `dates`. Leave out any, or add your own.

    Attributes
    ----------
    dates : pandas.DatetimeIndex
        The open days that are fitted.

    Examples
    --------
    >>> from pymc_queues import read_intervals
    >>> frame = pd.DataFrame({"date": pd.date_range("2024-03-04", periods=21), "calls": 500})
    >>> terms = VolumeTerms(read_intervals(frame), country="US")
    >>> with pm.Model() as model:
    ...     price_rise = pm.Normal("price_rise", 0, 0.2) * (terms.dates >= "2024-03-18")
    ...     terms.level(terms.weekdays() + terms.holidays(), own_effect=price_rise)
    >>> model.observed_RVs
    [log_calls]
    """

    def __init__(
        self,
        counts: Counts,
        country: str | None = None,
        holidays: Holidays | None = None,
        covariates: pd.DataFrame | None = None,
    ) -> None:
        table = count_table("counts", counts)
        if not (recent := table.dates > table.dates[-1] - HISTORY).all():
            logger.info(
                f"Only the last five years are fitted, from {table.dates[recent][0]:%Y-%m-%d}."
            )
            table = table.take(recent)
        if np.median(table.totals) < _FEW_CALLS:
            warn(
                f"A day has about {np.mean(table.totals):.1f} calls. The model takes the log of a "
                f"day's count to be nearly normal, which is rough below {_FEW_CALLS}. Add queues "
                "together if you can.",
                ApproximationWarning,
            )
        self._volume = DailyVolume(table, country, holidays, covariates)
        self.dates: pd.DatetimeIndex = table.dates

    def weekdays(self) -> TensorVariable:
        """The `weekday_effect`."""
        return self._volume.terms.add_weekdays()

    def day_of_month(self) -> TensorVariable:
        """A smooth `month_effect`, and the `month_edge_effect` of its outer working days."""
        return self._volume.terms.add_day_of_month()

    def time_of_year(self) -> TensorVariable:
        """A smooth `year_effect`, or 0 with under a year of counts."""
        return self._volume.terms.add_time_of_year()

    def holidays(self) -> TensorVariable:
        """The `holiday_effect` by name, and the `near_holiday_effect` of the days beside one."""
        return self._volume.terms.add_holidays()

    def covariates(self) -> TensorVariable:
        """The `covariate_effect` times the covariates."""
        return self._volume.add_covariates()

    def level(self, effects: TensorLike = 0.0, own_effect: TensorLike | None = None) -> None:
        """Observe the days, as a `DriftingSeries` around the `effects` of the other methods.

        Give any term of your own as `own_effect`, so that `forecast_volume` can allow for it.
        """
        effects = as_tensor("effects", effects)
        if own_effect is not None:
            pm.modelcontext(None).add_coord("day", self.dates.strftime("%Y-%m-%d"))
            own = as_tensor("own_effect", own_effect) + np.zeros(len(self.dates))
            effects += pm.Deterministic("own_effect", own, dims="day")
        self._volume.observe(effects)

    def profile(self) -> None:
        """Observe how the calls spread through the day. Counts by day have no profile."""
        ChangingProfile(self._volume).add()
