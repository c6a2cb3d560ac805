"""Simulated counts, whose truth shares no code with the model."""

import numpy as np
import pandas as pd
import xarray as xr

from pymc_queues.readers.intervals.report import read_report

WEEKDAYS = np.array([1.2, 1.05, 1.0, 0.95, 0.9, 0.4, 0.3])
HALF_HOURS = pd.to_timedelta(np.arange(8, 18, 0.5), unit="h")
PROFILE = np.interp(np.arange(20), [0, 5, 9, 13, 19], [0.5, 1.5, 0.9, 1.2, 0.5])
PROFILE /= PROFILE.sum()


def usual_calls(dates, size=1000.0, growth=0.0):
    """`growth` is in a week."""
    return size * WEEKDAYS[dates.day_of_week] * (1 + growth) ** ((dates - dates[0]).days / 7).values


def by_day(dates, expected, seed, day_sd=0.04):
    rng = np.random.default_rng(seed)
    calls = rng.poisson(expected * rng.lognormal(0, day_sd, len(dates)))
    return pd.DataFrame({"start": dates, "offered": calls})


def by_half_hour(dates, expected, seed, day_sd=0.04, profile=PROFILE):
    rng = np.random.default_rng(seed)
    calls = rng.poisson((expected * rng.lognormal(0, day_sd, len(dates)))[:, None] * profile)
    starts = (dates.to_numpy()[:, None] + HALF_HOURS.to_numpy()).ravel()
    return pd.DataFrame({"start": starts, "offered": calls.ravel()})


def report(frame, **options):
    """Read without the warning of missing rows, which many of these series have on purpose."""
    return read_report(frame, **options)[0]


def daily(calls):
    """A forecast's totals, with a row for each date and a column for each draw."""
    return calls.T.to_pandas().groupby(calls["start"].dt.floor("D").to_numpy()).sum()


def sure_fit(model, draws=400, **changes):
    """A fit with no doubt of its parameters: a level that stays, and the simulated weekdays."""
    values = {"day_sd": 0.04, "tail_degrees": 1e4, "drift_days": 5.0, "burstiness": 1e-4}
    values |= dict.fromkeys(["walk_sd", "trend_sd", "drift_sd", "swing_sd"], 1e-5)
    values |= {"weekday_gain": 0.0, "volatility_gain": 0.0}
    if "weekday" in model.coords:
        week = pd.Series(np.log(WEEKDAYS), pd.date_range("2024-03-04", periods=7).day_name())
        effects = week[list(model.coords["weekday"])].to_numpy()
        values["weekday_effect"] = effects - effects.mean()
    posterior, values = xr.Dataset(), values | {"profile_weight": [0.5, 0.9, 0.4]} | changes
    for variable in [*model.free_RVs, *model.deterministics]:
        dims = model.named_vars_to_dims.get(variable.name, ())
        coords = {dim: list(model.coords[dim]) for dim in dims}
        posterior[variable.name] = xr.DataArray(values.get(variable.name, 0.0), coords, dims)
    return xr.DataTree.from_dict(
        {"posterior": posterior.expand_dims(chain=[0], draw=np.arange(draws))}
    )
