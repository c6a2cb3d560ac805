"""The rival centre at work on a plan's shifts, with one thing changed."""

import numpy as np
import pandas as pd

from tests.support import rival_centre as rival

CHANGES = {
    "nothing": {},
    "volume": {"calls": 1.35},
    "handling": {"talk": 1.4},
    "staffing": {"present": 0.7},
}


def worked(shifts, rng, calls=1.0, talk=1.0, present=1.0, arrivals=rival.arrivals):
    """The export and the roster of the days in `shifts`, a plan's table. The agents are new."""
    logs, rosters = [], []
    for date, rows in shifts.groupby("date"):
        spells = ((rows[["start", "end"]] - date) / pd.Timedelta("1s")).to_numpy()
        spells = spells.repeat(rows["agents"], axis=0)
        # Those who are missing are spread over the day.
        spells = spells[np.diff(np.ceil(present * np.arange(len(spells) + 1) - 1e-9)) > 0]
        arrival, names = (
            arrivals(date, rng, calls),
            np.array([f"new{n}" for n in range(len(spells))]),
        )
        one_type = np.zeros(len(arrival), np.int64), np.ones((len(spells), 1), bool)
        *times, taker = rival.serve(
            rng, arrival, spells, np.ones(len(spells)), *one_type, np.array([talk])
        )
        stamps = [
            date + pd.to_timedelta(np.round(x), unit="s") for x in (arrival, *times, *spells.T)
        ]
        log = dict(zip(["Queued", "Answered", "Ended"], stamps, strict=False))
        logs.append(pd.DataFrame(log | {"Agent": np.where(taker >= 0, names[taker], "")}))
        rosters.append(pd.DataFrame({"Agent": names, "Start": stamps[3], "End": stamps[4]}))
    return pd.concat(logs), pd.concat(rosters)


def shifts_of(folder):
    return pd.read_csv(folder / "shifts.csv", parse_dates=["date", "start", "end"])
