"""Simulated weeks of calls, for `pymc-queues plan` with no file."""

import numpy as np
import pandas as pd

import pymc_queues as pq
from pymc_queues.logs.timestamps import after

_AGENTS = [f"agent {number:02d}" for number in range(1, 13)]
_STARTS = [8, 8, 8, 9, 9, 9, 9, 10, 10, 10, 10, 10]
_PROFILE = [0.5, 1.0, 1.35, 1.3, 1.0, 1.05, 1.2, 1.1, 0.9, 0.6]  # by hour, from 08:00
_WEEKDAYS = [1.2, 1.05, 1.0, 0.95, 0.9]


def simulated_calls(seed: int | None) -> pd.DataFrame:
    """Three short-staffed weeks from Monday to Friday, as a phone system might export them."""
    rng, parts = np.random.default_rng(4 if seed is None else seed), []
    for date in pd.bdate_range("2024-03-04", periods=15):
        start = date + pd.to_timedelta(_STARTS, unit="h")
        rate = _WEEKDAYS[date.day_of_week] * rng.lognormal(0, 0.05)
        day = pq.simulate.workforce(
            {"sales": 0.7 * rate, "support": 1.2 * rate},
            {"sales": 1 / 3, "support": 1 / 4.5},
            pq.Roster(start, start + pd.Timedelta("8h"), _AGENTS),
            abandon=0.3,
            wrap_up=0.4,
            away=7,
            p_away=0.06,
            wander=0.005,
            profile=_PROFILE,
            time_unit="min",
            random_seed=rng,
        )
        calls = day.to_frame().dropna(subset="end")
        for name in ("arrival", "start", "end"):
            seconds = (60 * calls[name]).round()
            calls[name] = after(date, seconds.fillna(0).to_numpy()).where(seconds.notna())
        parts.append(calls[["arrival", "start", "end", "group", "server"]])
    names = ["Queued", "Answered", "Ended", "Queue", "Agent"]
    return pd.concat(parts, ignore_index=True).set_axis(names, axis=1)
