"""The hours and full-time equivalents of each week, also beyond those that have shifts."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import nnls

from pymc_queues.arrays import Floats
from pymc_queues.families.base import Family
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.families.common.volumes.intervals import expected_calls
from pymc_queues.posterior.draws import chosen_draws

_DRAWS, _BAND = 400, (0.05, 0.95)


def week_table(
    family: Family,
    posterior: xr.Dataset,
    whole: Calendar,
    planned: tuple[pd.DataFrame, pd.DataFrame],
    full_time: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """A row for each seven days from the first date. `planned` has the near intervals and days.

    The near requirements are regressed on each interval's calls, their square root and a constant.
    That gives the hours which a later week's own plan will need, at each draw of its calls.
    """
    (intervals, days), dates = planned, whole.dates
    (volume, profile), draws = family.volumes(), chosen_draws(posterior, _DRAWS)
    calls = expected_calls(volume, profile, draws, whole.cells, rng) * whole.factors
    lengths = ((intervals["end"] - intervals["start"]) / pd.Timedelta(hours=1)).to_numpy()
    weights = nnls(_terms(intervals["calls"].to_numpy() / lengths), intervals["agents"])[0]
    overhead = days["agent_hours"].sum() / days["required_hours"].sum()

    week_of = (dates.open - dates.requested[0]).days.to_numpy() // 7
    rows = []
    for week in np.unique(week_of):
        own = week_of[whole.day] == week
        totals, first = calls[:, own].sum(axis=1), dates.requested[0] + pd.Timedelta(weeks=week)
        counts = np.r_[totals.mean(), np.quantile(totals, _BAND)]
        rates = np.outer(
            counts / counts[0].clip(1e-9), calls[:, own].mean(axis=0) / whole.hours[own]
        )
        hours = overhead * _terms(rates) @ weights @ whole.hours[own]
        near = days[days["date"].between(first, first + pd.Timedelta(days=6))]
        if has_shifts := bool(dates.open[week_of == week].isin(near["date"]).all()):
            hours *= near["agent_hours"].sum() / hours[0].clip(1e-9)
            counts *= near["calls"].sum() / counts[0].clip(1e-9)
        length = min(7, (dates.requested[-1] - first).days + 1)
        measures = {"calls": counts, "hours": hours, "fte": hours / (full_time * length / 7)}
        row = {"week": first, "days": length, "has_shifts": has_shifts}
        for name, (mean, low, high) in measures.items():
            row |= {name: mean, f"{name}_low": min(low, mean), f"{name}_high": max(high, mean)}
        rows.append(row)
    return pd.DataFrame(rows)


def _terms(rates: Floats) -> Floats:
    return np.stack([rates, np.sqrt(rates), np.ones_like(rates)], axis=-1)
