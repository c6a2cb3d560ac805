"""A small invented centre with dates, names and types, and the bank's days."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

import pymc_queues as pq

AGENTS = ["Ada", "Ben", "Cy", "Dee", "Eli", "Fay"]
TALK = {"claims": 4.0, "sales": 2.5}
WRAP_UP, AWAY, P_AWAY, SPEED = 0.4, 6.0, 0.05, {"Ada": 1.4, "Ben": 0.75}
HOLIDAY, LATER_HOLIDAY = "2024-03-15", "2024-03-22"
TAKES = {"Cy": ["sales"], "Dee": ["claims"]}


def shifts(dates, agents=AGENTS, closes="17:00"):
    days = np.repeat(pd.DatetimeIndex(dates).strftime("%Y-%m-%d "), len(agents))
    return pq.Roster(days + "09:00", days + closes, agent=agents * len(dates))


def simulate(roster, seed, load=1.0, takes=TAKES):
    """Times are in minutes. Talk is lognormal, which is not the model's family."""
    present = set(roster.to_frame()["agent"])
    return pq.simulate.workforce(
        {"claims": 0.6 * load, "sales": 0.55 * load},
        {kind: stats.lognorm(0.7, scale=mean / np.exp(0.245)) for kind, mean in TALK.items()},
        roster,
        abandon={"claims": 0.15, "sales": 0.5},
        wrap_up=WRAP_UP,
        away=AWAY,
        p_away=P_AWAY,
        wander=0.01,
        takes={agent: kinds for agent, kinds in takes.items() if agent in present},
        speed={agent: speed for agent, speed in SPEED.items() if agent in present},
        head_start={"claims": 1.0},
        time_unit="min",
        random_seed=seed,
    )


@cache
def two_weeks():
    """Long days, short Fridays of which one is a quiet holiday, and closed weekends."""
    first, second = (pd.date_range(monday, periods=4) for monday in ("2024-03-04", "2024-03-11"))
    rosters = [shifts(first), shifts(["2024-03-08"], closes="13:00"), shifts(second)]
    rosters.append(shifts([HOLIDAY], closes="13:00"))
    logs = [simulate(roster, i, 0.3 if i == 3 else 1) for i, roster in enumerate(rosters)]
    frame = pd.concat([roster.to_frame() for roster in rosters])
    return joined(*logs), pq.Roster(frame["start"], frame["end"], frame["agent"])


def joined(*logs):
    """Dated logs in one unit, as one."""
    moves = [(log.origin - logs[0].origin) / pd.Timedelta(1, logs[0].time_unit) for log in logs]
    arrival, start, end, windows = (
        np.concatenate([getattr(log, name) + move for log, move in zip(logs, moves, strict=True)])
        for name in ("arrival", "start", "end", "windows")
    )
    group, server = (np.concatenate([getattr(log, n) for log in logs]) for n in ("group", "server"))
    calendar = {"time_unit": logs[0].time_unit, "origin": logs[0].origin}
    return pq.QueueLog(arrival, start, end, group, server, windows, **calendar)


def altered(log, factor=1.0, **changes):
    """The log with its times multiplied by `factor`, and other arguments changed."""
    times = {name: getattr(log, name) * factor for name in ("arrival", "start", "end")}
    rest = {"group": log.group, "server": log.server, "window": log.windows * factor}
    return pq.QueueLog(
        **times | rest | {"time_unit": log.time_unit, "origin": log.origin} | changes
    )


def measures(log, within=1 / 3):
    """Abandonment, service level and mean wait, from the log's frame."""
    calls = log.to_frame().query("outcome != 'censored' or start == start")
    waits = calls["start"].fillna(calls["end"]) - calls["arrival"]
    in_time = calls["start"].notna() & (waits <= within * (1 + 1e-9))
    return np.array([calls["start"].isna().mean(), in_time.mean(), waits.mean()])


def bank_days(folder):
    """January and February, in their opening hours."""
    return pq.read_log(
        [folder / f"anonymous_bank_{m}.txt" for m in ("january", "february")]
    ).open_hours()
