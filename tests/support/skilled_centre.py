"""`rival_centre` with three types of call, whose mix changes through the day, and four teams."""

import numpy as np
import pandas as pd

from tests.support import rival_centre as rival

TYPES, TALK_FACTORS = np.array(["billing", "claims", "sales"]), np.array([0.75, 1.4, 1.1])
TEAMS = np.array([[1, 0, 0], [1, 0, 1], [0, 1, 1], [1, 1, 1]], bool)
NAMES = [";".join(TYPES[own]) for own in TEAMS]
USUAL_SHARES, SIZE = np.array([0.25, 0.3, 0.3, 0.15]), 1.6
TARGETS = {"billing": (0.8, 20), "claims": (0.7, 40), "sales": (0.9, 15)}


def work(date, spells, team, rng):
    """One day's arrivals, answers, ends, spells and types."""
    arrival = rival.arrivals(date, rng, SIZE)
    sales = 0.1 + 0.25 * (arrival / 3600 - 8) / 12
    pick = rng.random(len(arrival))
    kind = np.where(pick < sales, 2, np.where(pick < sales + 0.25, 1, 0))
    served = rival.serve(
        rng, arrival, spells, np.ones(len(spells)), kind, TEAMS[team], TALK_FACTORS
    )
    return arrival, *served, kind


def days_met(date, spells, team, repeats, seed=0):
    """The share of the days that meet 80/20 and every type's target."""
    met = 0
    for rng in np.random.default_rng([seed, date.day_of_week]).spawn(repeats):
        arrival, start, _, _, kind = work(date, spells, team, rng)
        waits = start - arrival
        own = (np.mean(waits[kind == k] <= t) >= x for k, (x, t) in enumerate(TARGETS.values()))
        met += np.mean(waits <= 20) >= 0.8 and all(own)
    return met / repeats


def spells_of(date, by_team):
    """From headcounts by half hour and team."""
    parts = [rival.spells_of(rival.half_hours(date)[0], own).reshape(-1, 2) for own in by_team.T]
    return np.concatenate(parts), np.repeat(np.arange(len(parts)), list(map(len, parts)))


def rule(date, safety, shares, power=0.5):
    """Headcounts by half hour and team, from the true load."""
    load = rival.loads(date, SIZE)
    total = np.ceil(load + safety * load.mean() ** (0.5 - power) * load**power)
    return np.diff(np.round(np.outer(total, np.cumsum(shares))), prepend=0).astype(int)


def leanest(date, shares, power, repeats=300):
    """The headcounts of the least safety that meets the targets on 90% of days."""
    low, high = 0.0, 4.0
    for _ in range(8):
        middle = (low + high) / 2
        met = days_met(date, *spells_of(date, rule(date, middle, shares, power)), repeats)
        low, high = (low, middle) if met >= 0.9 else (middle, high)
    return rule(date, high, shares, power)


def long_search(dates, trials=60):
    """The hours of the best shares and shape that a random search finds, with any mix of teams."""
    rng = np.random.default_rng(0)
    corners = [(np.eye(4)[3], 0.5), (USUAL_SHARES, 0.5)]
    drawn = [(rng.dirichlet(np.full(4, 0.7)), rng.uniform(0.3, 0.8)) for _ in range(trials)]
    best = min(corners + drawn, key=lambda one: leanest(dates[1], *one, 150).sum())
    return sum(leanest(date, *best).sum() for date in dates) / 2


def export(weeks, seed):
    """Short-staffed weeks from Monday 4 March 2024. Each agent stays in one team."""
    rng, parts = np.random.default_rng(seed), []
    for date in pd.date_range("2024-03-04", periods=7 * weeks):
        if date.day_of_week in rival.HOURS:
            spells, team = spells_of(date, rule(date, 0.3, USUAL_SHARES))
            people = np.array([rng.permutation(25) for _ in TEAMS])
            place = pd.Series(team).groupby(team).cumcount().to_numpy()
            names = np.array(
                [f"agent{25 * t + people[t, i]}" for t, i in zip(team, place, strict=True)]
            )
            *times, taker, kind = work(date, spells, team, rng)
            stamps = [date + pd.to_timedelta(np.round(x), unit="s") for x in times]
            columns = [*stamps, np.where(taker >= 0, names[taker], ""), TYPES[kind]]
            parts.append(pd.DataFrame(dict(enumerate(columns))))
    return pd.concat(parts).set_axis(["Queued", "Answered", "Ended", "Agent", "Queue"], axis=1)
