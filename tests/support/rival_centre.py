"""A centre that shares no code with the product, and that its model does not describe exactly.

Talk is lognormal, patience Weibull, and wrap-up and breaks gamma. Breaks fall due by the clock.
Saturday is short and Sunday closed. Times are in seconds.
"""

import math

import numba
import numpy as np
import pandas as pd

TALK, TALK_SIGMA, WRAP_UP, BREAK, BETWEEN_BREAKS = 240, 0.8, 30, 600, 6000
PATIENCE_SCALE, PATIENCE_SHAPE, DAY_SD = 260, 1.3, 0.07
HOURS = {0: (8, 20), 1: (8, 20), 2: (8, 20), 3: (8, 20), 4: (8, 20), 5: (9, 14)}
WEEKDAYS = [1.2, 1.05, 1.0, 0.95, 0.9, 0.55]


def half_hours(date, size=1.0):
    """The start of each open half hour, in seconds since midnight, and its mean calls."""
    opens, closes = HOURS[date.day_of_week]
    hour = np.arange(opens, closes, 0.5) + 0.25
    humps = np.exp(-(((hour - 10.5) / 2) ** 2)) + 0.8 * np.exp(-(((hour - 15.5) / 2.5) ** 2))
    return 3600 * (hour - 0.25), size * WEEKDAYS[date.day_of_week] * (22 + 75 * humps)


def spells_of(starts, agents):
    """Headcounts by half hour as (start, end) for each agent. The last to come leaves first."""
    present, spells = [], []
    for time, count in zip([*starts, starts[-1] + 1800], [*agents, 0], strict=True):
        while len(present) > count:
            spells.append((present.pop(), time))
        present += [time] * (count - len(present))
    return np.array(spells, float)


@numba.njit(cache=False)
def serve(rng, arrival, spells, speed, kind, skills, talk_factors):
    """First come, first served: each call in turn takes the skilled agent who is free soonest."""
    free, size = spells[:, 0].copy(), len(arrival)
    due = free + BETWEEN_BREAKS * rng.random(len(free))
    start, end, agent = np.full(size, np.nan), np.empty(size), np.full(size, -1)
    for call in range(size):
        best, soonest = -1, np.inf
        for a in range(len(free)):
            if not skills[a, kind[call]]:
                continue
            while due[a] <= max(free[a], arrival[call]) < spells[a, 1]:
                free[a] = max(free[a], due[a]) + rng.gamma(4.0, BREAK / 4)
                due[a] = free[a] + rng.gamma(6.0, BETWEEN_BREAKS / 6)
            if max(free[a], arrival[call]) < spells[a, 1] and free[a] < soonest:
                best, soonest = a, free[a]
        end[call] = arrival[call] + PATIENCE_SCALE * rng.weibull(PATIENCE_SHAPE)
        if soonest <= end[call]:
            start[call], agent[call] = max(soonest, arrival[call]), best
            talk = rng.lognormal(math.log(TALK) - TALK_SIGMA**2 / 2, TALK_SIGMA)
            end[call] = start[call] + talk * talk_factors[kind[call]] / speed[best]
            free[best] = end[call] + rng.gamma(2.0, WRAP_UP / 2)
    return start, end, agent


def arrivals(date, rng, size=1.0):
    starts, means = half_hours(date, size)
    counts = rng.poisson(means * rng.lognormal(-(DAY_SD**2) / 2, DAY_SD))
    return np.sort(starts.repeat(counts) + 1800 * rng.random(counts.sum()))


def work(date, spells, rng, size=1.0, speed=None):
    """One day's arrivals, answers, ends, and which spell took each."""
    arrival = arrivals(date, rng, size)
    speed = np.ones(len(spells)) if speed is None else speed
    one_type = np.zeros(len(arrival), np.int64), np.ones((len(spells), 1), bool), np.ones(1)
    return arrival, *serve(rng, arrival, spells, speed, *one_type)


def days_met(date, spells, repeats, size=1.0, seed=0):
    """The share of the days that answer 80% of their calls in 20 s."""
    levels = []
    for rng in np.random.default_rng([seed, date.day_of_week]).spawn(repeats):
        arrival, start, _, _ = work(date, spells, rng, size)
        levels.append(np.mean(start - arrival <= 20))
    return np.mean(np.array(levels) >= 0.8)


def loads(date, size=1.0):
    """From the true calls, and the true time that each takes from an agent's day."""
    return half_hours(date, size)[1] / 1800 * (TALK + WRAP_UP) * (1 + BREAK / BETWEEN_BREAKS)


def square_root_rule(date, safety, size=1.0):
    load = loads(date, size)
    agents = np.ceil(load + safety * np.sqrt(load)).astype(int).clip(1)
    return spells_of(half_hours(date)[0], agents)


def erlang_c_rule(date, size=1.0, shrinkage=0.3):
    starts, means = half_hours(date, size)
    agents = []
    for load in means / 1800 * (TALK + WRAP_UP):
        servers, blocked, level = 0, 1.0, 0.0
        while level < 0.8:
            servers += 1
            blocked = load * blocked / (servers + load * blocked)
            if servers > load:
                waiting = servers * blocked / (servers - load + load * blocked)
                level = 1 - waiting * math.exp(-(servers - load) * 20 / (TALK + WRAP_UP))
        agents.append(math.ceil(servers / (1 - shrinkage)))
    return spells_of(starts, agents)


def hours_of(spells):
    return np.diff(spells).sum() / 3600


def export(weeks, seed, size=1.0):
    """Short-staffed weeks from Monday 4 March 2024, with the agents' names."""
    rng, parts = np.random.default_rng(seed), []
    speeds = rng.lognormal(0.005, 0.1, int(60 * size) + 20)
    for date in pd.date_range("2024-03-04", periods=7 * weeks):
        if date.day_of_week in HOURS:
            spells = square_root_rule(date, -0.1, size)
            team = rng.permutation(len(speeds))[: len(spells)]
            *times, taker = work(date, spells, rng, size, speeds[team])
            stamps = [date + pd.to_timedelta(np.round(x), unit="s") for x in times]
            names = np.where(taker >= 0, np.char.add("agent", team[taker].astype(str)), "")
            parts.append(pd.DataFrame(dict(enumerate([*stamps, names]))))
    return pd.concat(parts).set_axis(["Queued", "Answered", "Ended", "Agent"], axis=1)


def interval_report(weeks, seed, size=1.0):
    """The same calls by half hour. Handling time includes wrap-up."""
    log, second = export(weeks, seed, size), pd.Timedelta("1s")
    wait = (log["Answered"].fillna(log["Ended"]) - log["Queued"]) / second
    calls = {"wait": wait, "handling": (log["Ended"] - log["Answered"]) / second + WRAP_UP}
    calls["service level"] = log["Answered"].notna() & (wait <= 20)
    by_interval = pd.DataFrame(calls).groupby(log["Queued"].dt.floor("30min").to_numpy())
    agents = {}
    for date in log["Queued"].dt.normalize().unique():
        spells = square_root_rule(date, -0.1, size)
        for t in half_hours(date)[0]:
            agents[date + t * second] = np.sum((spells[:, 0] <= t) & (t < spells[:, 1]))
    counts = {"offered": by_interval.size(), "answered": by_interval["handling"].count()}
    rows = by_interval.mean().round(3).assign(**counts).reindex(list(agents))
    return rows.assign(agents=agents.values()).rename_axis("start").reset_index()
