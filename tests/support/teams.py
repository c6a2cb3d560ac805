"""The handling times of a team whose agents differ in their mix of calls, and from day to day."""

import numpy as np
import pandas as pd

TALK = np.array([120.0, 400.0])


def team_calls(rng, slowness, calls=400, days=20, day_sd=0.1):
    """The first agents take mostly short calls, and the last mostly long ones."""
    size = len(slowness)
    agent = np.arange(size).repeat(calls)
    day, kind = (
        rng.integers(days, size=len(agent)),
        rng.random(len(agent)) < (agent + 1) / (size + 1),
    )
    mean = TALK[kind.astype(int)] * np.asarray(slowness)[agent]
    mean *= rng.lognormal(-(day_sd**2) / 2, day_sd, (size, days))[agent, day]
    handling = mean * rng.lognormal(-(0.8**2) / 2, 0.8, len(agent))
    return pd.DataFrame({"agent": agent, "type": kind, "day": day, "handling": handling})
