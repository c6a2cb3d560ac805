"""An office of clerks and experts, simulated with the standard library alone.

A clerk takes a case in, and an expert reviews it. A review may ask the customer for more, and then
a clerk adds the answer and an expert reviews the case again. Times are hours from a Monday.
"""

import heapq
import math
import random
from collections import deque

import pandas as pd

MONDAY = pd.Timestamp("2024-01-01")
OPENS, CLOSES = 9.0, 17.0
TEAM = {"Intake": "clerk", "Add answer": "clerk", "Review": "expert"}
MEAN_WORK = {"Intake": 0.4, "Add answer": 0.25, "Review": 0.8}
PARTS = ["work", "queueing", "closed", "delay"]


def next_open(time):
    day, hour = divmod(time, 24)
    if day % 7 < 5 and hour < CLOSES:
        return max(time, 24 * day + OPENS)
    return next_open(24 * (day + 1))


def open_hours(time):
    """Since time 0."""
    weeks, rest = divmod(time, 168)
    days, hour = divmod(rest, 24)
    today = min(max(hour - OPENS, 0), CLOSES - OPENS) if days < 5 else 0
    return (5 * weeks + min(days, 5)) * (CLOSES - OPENS) + today


def after_open_hours(time, hours):
    days, hour = divmod(open_hours(time) + hours, CLOSES - OPENS)
    return 168 * (days // 5) + 24 * (days % 5) + OPENS + hour


def _lognormal(rng, mean, sigma):
    return rng.lognormvariate(math.log(mean) - sigma**2 / 2, sigma)


def _plan(rng, customer):
    """A case's activities, each with the delay before it and its work."""
    steps = [("Intake", 0), ("Review", 0)]
    for chance in (0.4, 0.2):
        if rng.random() > chance:
            break
        steps += [("Add answer", _lognormal(rng, customer, 0.8)), ("Review", 0)]
    return deque((name, delay, _lognormal(rng, MEAN_WORK[name], 0.7)) for name, delay in steps)


def run(seed, weeks, experts=3, rate=2.2, customer=30.0, overtime=False, other_work=0.0):
    """Every visit of the cases of some weeks. They arrive at `rate` in open hours.

    With `overtime`, work in hand is finished at the close. After an activity, an expert has other
    work of half an hour on average with the chance `other_work`.
    """
    rng, others, events, plans = random.Random(seed), random.Random(-seed - 1), [], []
    time = 0.0
    while (time := after_open_hours(time, rng.expovariate(rate))) < 168 * weeks:
        heapq.heappush(events, (time, "case", len(plans)))
        plans.append(_plan(rng, customer))
    sizes, rows = {"clerk": 2, "expert": experts}, []
    free = {team: deque(f"{team} {n + 1}" for n in range(size)) for team, size in sizes.items()}
    queues = {team: deque() for team in sizes}
    while events:
        now, kind, who = heapq.heappop(events)
        if kind == "case":
            queues[TEAM[plans[who][0][0]]].append((who, now))
        elif kind == "person":
            free[who.split()[0]].append(who)
        if next_open(now) > now:
            heapq.heappush(events, (next_open(now), "opening", 0))
            continue
        for team, queue in queues.items():
            while queue and free[team]:
                (case, ready), person = queue.popleft(), free[team].popleft()
                activity, delay, work = plans[case].popleft()
                back = end = now + work if overtime else after_open_hours(now, work)
                rows.append((case, activity, person, ready, now, end, work, delay))
                if team == "expert" and others.random() < other_work:
                    back = after_open_hours(end, others.expovariate(2))
                heapq.heappush(events, (back, "person", person))
                if plans[case]:
                    heapq.heappush(events, (end + plans[case][0][1], "case", case))
    names = ["case_id", "activity", "resource", "ready", "start", "end", "work", "delay"]
    return pd.DataFrame(rows, columns=names)


def export(rows, weeks):
    """What a log would show after so many weeks: the ended activities, to the second."""
    rows = rows[rows["end"] < 168 * weeks]
    times = {
        f"{name}_time": (MONDAY + pd.to_timedelta(rows[name], unit="h")).dt.round("s")
        for name in ("start", "end")
    }
    return rows[["case_id", "activity", "resource"]].assign(**times).reset_index(drop=True)


def stays(rows):
    """By case: its `stay` from the first start, its PARTS, and the wait `before` that start."""
    later = rows["case_id"].duplicated()
    queueing = rows["start"].map(open_hours) - rows["ready"].map(open_hours)
    cases = rows.assign(queueing=queueing * later).groupby("case_id")
    table = cases[["work", "queueing", "delay"]].sum()
    table["stay"] = cases["end"].max() - cases["start"].min()
    table["before"] = cases["start"].min() - cases["ready"].min()
    return table.assign(closed=table["stay"] - table[["work", "queueing", "delay"]].sum(axis=1))
