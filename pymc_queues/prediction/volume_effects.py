"""What each term of a fit does to a day's calls."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from pymc_queues.arrays import Floats
from pymc_queues.families.base import family_of
from pymc_queues.families.common.volumes.days import DailyVolume
from pymc_queues.families.common.volumes.later_days import LaterDays
from pymc_queues.families.common.what_ifs import posterior_for
from pymc_queues.logs.volumes.calendar import NEAR_HOLIDAY
from pymc_queues.messages import quietly
from pymc_queues.posterior.draws import chosen_draws, draw_count

_NEAR_HOLIDAY = (
    "the day after a holiday",
    "the first working day after a long weekend",
    "the second working day after a holiday",
    "the working day before a holiday",
    "a working day between two holidays",
)
_ANY_YEAR = pd.Timestamp("2001-01-01")


def volume_effects(idata: xr.DataTree, model: pm.Model) -> pd.DataFrame:
    """For each `term` and `name`: the median `effect` as a share of the calls, and its 90% band."""
    posterior, (volume, _) = posterior_for(idata, model), family_of(model).volumes()
    draws = chosen_draws(posterior, min(draw_count(posterior), 1000))
    rows = [
        (term, name, *np.expm1(np.quantile(values, [0.5, 0.05, 0.95])))
        for term, name, values in _effects(draws, volume)
    ]
    return pd.DataFrame(rows, columns=["term", "name", "effect", "effect_low", "effect_high"])


def _effects(draws: xr.Dataset, volume: DailyVolume) -> Iterator[tuple[str, str, Floats]]:
    def each(name: str) -> dict[str, Floats]:
        if name not in draws:
            return {}
        labels = draws[draws[name].dims[-1]].to_numpy()
        return dict(zip(map(str, labels), draws[name].to_numpy().T, strict=True))

    dates = volume.series.dates
    week = pd.date_range(dates[-1], periods=9)[1:]
    with quietly():
        path = LaterDays(volume, draws, week, np.random.default_rng(0)).level_path()
    yield "Level and trend", "over the next week", path[:, -1] - path[:, 0]
    if weekdays := each("weekday_effect"):
        working = np.mean(np.array(list(weekdays.values()))[volume.terms.is_working], axis=0)
        for day in (
            pd.date_range(_ANY_YEAR, periods=7).day_name().intersection(list(weekdays), False)
        ):
            yield "Weekdays", day, weekdays[day] - working
    for edge, values in each("month_edge_effect").items():
        yield "Day of the month", f"the {edge} working day", values
    for term, name in (("Day of the month", "month_effect"), ("Time of year", "year_effect")):
        table = draws[name].to_numpy() if name in draws else np.zeros((1, 0))
        for day in np.argsort(np.median(table, axis=0))[[-1, 0]] if table.size else ():
            date = _ANY_YEAR + pd.Timedelta(days=day)
            when = f"day {date.day}" if name == "month_effect" else f"{date.day} {date:%B}"
            yield term, f"around {when}", table[:, day]
    for holiday, values in each("holiday_effect").items():
        yield "Holidays", holiday, values
    near = each("near_holiday_effect")
    for place in np.unique(volume.calendar.near_holiday(dates)).tolist() if near else ():
        if place >= 0:
            yield "Beside holidays", _NEAR_HOLIDAY[place], near[NEAR_HOLIDAY[place]]
    for covariate, values in each("covariate_effect").items():
        yield "Covariates", f"one unit of {covariate}", values
