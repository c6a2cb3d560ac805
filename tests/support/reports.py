"""Reports by interval of a steady queue, with a posterior that is sure of its rates."""

import numpy as np
import pandas as pd
import xarray as xr

import pymc_queues as pq


def steady_report(hours=(9, 17), days=14, weekdays=range(5), first="2024-03-04", **columns):
    """Two calls a minute, of three minutes on average. Equal means would raise a warning."""
    dates = pd.date_range(first, periods=days)
    starts = pd.to_timedelta(np.arange(*hours, 0.5), unit="h")
    stamps = [date + start for date in dates if date.day_of_week in weekdays for start in starts]
    counts = {"start": stamps, "offered": 60, "answered": 60}
    return pd.DataFrame(counts | {"handling": np.resize([170, 190], len(stamps))} | columns)


def sure_fit(model, draws=400, **changes):
    values = {"arrival": 2, "service": 1 / 3, "burstiness": 1e-3, "day_sd": 1e-9, "drift_sd": 0}
    if "assumed_handling" in model.named_vars:
        values |= {name: model[name].eval(mode="FAST_COMPILE") for name in ("service", "abandon")}
    coords = {name: list(model.coords[name]) for name in ("day", "interval")}
    posterior = xr.Dataset(values | changes, coords).assign(
        level=("day", np.zeros(len(coords["day"]))),
        daily_profile=("interval", np.ones(len(coords["interval"]))),
    )
    return xr.DataTree.from_dict(
        {"posterior": posterior.expand_dims(chain=[0], draw=np.arange(draws))}
    )


def fitted(frame, time_zone=None, **changes):
    """The fit and the model, as `schedule` takes them."""
    model = pq.models.intervals(pq.read_intervals(frame, time_zone=time_zone))
    return {"idata": sure_fit(model, **changes), "model": model}
