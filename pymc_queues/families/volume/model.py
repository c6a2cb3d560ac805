"""`models.volume`: the calls of each day and interval, from counts alone."""

import pandas as pd
import pymc as pm

from pymc_queues.families.common.priors import Priors
from pymc_queues.families.common.recipes import ready_made
from pymc_queues.families.volume.family import VolumeFamily
from pymc_queues.families.volume.terms import VolumeTerms
from pymc_queues.logs.volumes.counts import Counts
from pymc_queues.logs.volumes.holidays import Holidays


@ready_made(VolumeFamily)
def volume(
    counts: Counts,
    country: str | None = None,
    holidays: Holidays | None = None,
    covariates: pd.DataFrame | None = None,
    *,
    priors: Priors | None = None,
) -> pm.Model:
    """A model of how many calls come on each day, and when in the day.

    The log of a day's calls has a level that drifts, a damped trend, and terms for the weekday, the
    day of the month, the time of year, holidays and the days beside them. Each shrinks to nothing
    where the history cannot show it. Unusual days barely move it. Sample it with
    ``pm.sample(model=model)``, and call `forecast_volume`. `VolumeTerms` has its parts.

    Parameters
    ----------
    counts : IntervalReport or QueueLog
        With dates. Rows may be days or any shorter intervals, and a log is counted by half hour.
        The last five years are fitted.
    country : str, optional
        An ISO 3166 code, such as "US", or "CA-BC" with a subdivision, for its holidays. The counts
        show whether the centre closes on them.
    holidays : date, list or dict, optional
        Further ones, past and future. In a dict from dates to names, those of one name share their
        effect.
    covariates : pandas.DataFrame, optional
        A row for each date, past and planned, and a column for each predictor of the calls.
    priors : dict, optional
        Priors by name, each with a method ``create_variable(name)``, such as pymc-extras' `Prior`.

    Returns
    -------
    pymc.Model
        With `weekday_effect`, `month_effect`, `year_effect`, `holiday_effect` and
        `near_holiday_effect` on the log scale.

    Examples
    --------
    >>> from pymc_queues import read_intervals
    >>> frame = pd.DataFrame({"date": pd.date_range("2024-03-04", periods=21), "calls": 500})
    >>> volume(read_intervals(frame), country="US").observed_RVs
    [log_calls]
    """
    terms = VolumeTerms(counts, country, holidays, covariates)
    with pm.Model() as model:
        seasons = terms.weekdays() + terms.day_of_month() + terms.time_of_year()
        terms.level(seasons + terms.holidays() + terms.covariates())
        terms.profile()
    return model
