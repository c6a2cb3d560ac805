"""The hours and full-time equivalents of each week, also beyond those that have shifts."""

import numpy as np
import pandas as pd
import xarray as xr

from pymc_queues.families.base import Family
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.families.common.volumes.intervals import expected_calls
from pymc_queues.planning.scheduling.bridge import QUEUEING
from pymc_queues.posterior.draws import chosen_draws

_DRAWS = 2000
# Far ahead the calls are so skewed that their mean would suggest growth where there is only doubt.
_MEDIAN_AND_BAND = (0.5, 0.05, 0.95)


def week_table(
    family: Family,
    posterior: xr.Dataset,
    whole: Calendar,
    planned: tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame],
    full_time: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """A row for each seven days from the first date. `planned` is the intervals, days and bridge.

    Later weeks follow square-root staffing, with the factors of the near ones: the slack for
    queueing grows with the root of each interval's calls, and all other hours with the calls.
    """
    (intervals, days, bridge), dates = planned, whole.dates
    (volume, profile), draws = family.volumes(), chosen_draws(posterior, _DRAWS)
    calls = expected_calls(volume, profile, draws, whole.cells, rng) * whole.factors
    lengths = ((intervals["end"] - intervals["start"]) / pd.Timedelta(hours=1)).to_numpy()
    slack = max(bridge.set_index("step")["hours"][QUEUEING], 0)
    per_root = slack / np.sqrt(intervals["calls"] * lengths).sum().clip(1e-9)
    per_call = (days["required_hours"].sum() - slack) / intervals["calls"].sum().clip(1e-9)
    overhead = days["agent_hours"].sum() / days["required_hours"].sum()

    week_of = (dates.open - dates.requested[0]).days.to_numpy() // 7
    rows = []
    for week in np.unique(week_of):
        own = week_of[whole.day] == week
        totals, first = calls[:, own].sum(axis=1), dates.requested[0] + pd.Timedelta(weeks=week)
        counts = np.quantile(totals, _MEDIAN_AND_BAND)
        shares = calls[:, own].mean(axis=0) / totals.mean().clip(1e-9)
        rates = np.outer(counts, shares / whole.hours[own])
        agents = (per_call * rates + per_root * np.sqrt(rates)).clip(1)
        hours = overhead * agents @ whole.hours[own]
        near = days[days["date"].between(first, first + pd.Timedelta(days=6))]
        if has_shifts := bool(dates.open[week_of == week].isin(near["date"]).all()):
            hours *= near["agent_hours"].sum() / hours[0].clip(1e-9)
            counts *= near["calls"].sum() / counts[0].clip(1e-9)
        length = min(7, (dates.requested[-1] - first).days + 1)
        measures = {"calls": counts, "hours": hours, "fte": hours / (full_time * length / 7)}
        row = {"week": first, "days": length, "has_shifts": has_shifts}
        for name, (middle, low, high) in measures.items():
            row |= {name: middle, f"{name}_low": low, f"{name}_high": high}
        rows.append(row)
    return pd.DataFrame(rows)
