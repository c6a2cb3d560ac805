"""A centre that gives each call to the agent who has been free longest. Times are in minutes."""

import heapq

import numpy as np

import pymc_queues as pq
from tests.support.availability import staggered

TALK, PATIENCE, DAY = 3, 3, 500


def simulate(agents, arrival, days, seed, wrap_up=0.2, away=8, p_away=0.09, wander=1 / 40):
    """The log and its roster."""
    rng, calls = np.random.default_rng(seed), []
    opens, closes, names = staggered(agents, days, lag=20)
    for day in range(days):
        events = [(opens[a], "ends", a, 0) for a in range(day * agents, (day + 1) * agents)]
        for now in 1440 * day + np.sort(rng.uniform(0, DAY, rng.poisson(arrival * DAY))):
            events.append((now, "call", len(calls), 0))
            calls.append([now, np.nan, now + rng.exponential(PATIENCE), None])
        heapq.heapify(events)
        line, queue, free_since = [], [], {}
        while events:
            now, what, who, since = heapq.heappop(events)
            line = [agent for agent in line if closes[agent] > now]
            if what == "call":
                queue.append(who)
            elif now >= closes[who]:
                continue
            elif what == "ends":
                length = rng.exponential(away if rng.random() < p_away else wrap_up)
                heapq.heappush(events, (now + length, "free", who, 0))
            elif what == "free":
                line.append(who)
                free_since[who] = now
                heapq.heappush(events, (now + rng.exponential(1 / wander), "wanders", who, now))
            elif who in line and free_since[who] == since:
                line.remove(who)
                heapq.heappush(events, (now + rng.exponential(away), "free", who, 0))
            queue = [call for call in queue if calls[call][2] > now]
            if line and queue:
                agent, call = line.pop(0), queue.pop(0)
                calls[call][1:] = now, now + rng.exponential(TALK), names[agent]
                heapq.heappush(events, (calls[call][2], "ends", agent, 0))
    *times, server = map(np.array, zip(*calls, strict=True))
    windows = 1440 * np.arange(days)[:, None] + [0, DAY]
    return pq.QueueLog(*times, None, server, windows, time_unit="min"), pq.Roster(
        opens, closes, names
    )
