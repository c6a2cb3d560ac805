"""People for a process: what one more in each team saves, and the fewest that meet a target."""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.process.prediction import stays_of
from pymc_queues.families.process.simulation import Simulator
from pymc_queues.logs.tasks.wall_clock import WEEK
from pymc_queues.messages import ApproximationWarning, MisfitWarning, warn

type Sizes = tuple[int, ...]  # the people of each team

_VISITS_IN_A_RUN, _MOST_WEEKS = 30_000, 104
_DRAWS, _LEAST_DRAWS, _VISITS_IN_ALL = 100, 20, 30_000_000
_FULL_LOAD, _FULL_TIME = 0.995, 0.75
_MOST_ADDED = 200


class TeamDraws:
    """Long runs after the log's end, one for each posterior draw, under any sizes of the teams.

    A person who is added is `like` one of the team's fullest timers, of ordinary speed. Those with
    the fewest hours are the first to be taken away.
    """

    def __init__(
        self, simulator: Simulator, posterior: xr.Dataset, demand: float, rng: np.random.Generator
    ) -> None:
        self._simulator, data, hours = simulator, simulator.data, simulator.rosters.hours_a_week
        self.names, self.unit = data.team_names, data.office.clock.unit
        self.people = data.office.people
        if not self.names:
            raise ValueError(
                "The log shows nobody's work, so there is nothing to staff. Export who did each "
                "activity, and when it started."
            )
        self._members, self.like = list[Integers](), list[int]()
        for team in range(len(self.names)):
            own = np.flatnonzero((data.office.teams.of_person == team) & (hours > 0))
            self._members.append(own := own[np.argsort(-hours[own], kind="stable")])
            own = own[hours[own] >= _FULL_TIME * hours[own[0]]]
            self.like.append(int(own[np.abs(data.speeds.estimate[own]).argmin()]))
        self.sizes: Sizes = tuple(map(len, self._members))
        rate = demand * data.arrivals.counts.sum() / data.arrivals.exposure.sum()
        visits, stay = rate * simulator.visits_a_case, np.quantile(simulator.stays, 0.95)
        span = min(max(_VISITS_IN_A_RUN / visits, 2 * stay), _MOST_WEEKS * WEEK)
        span = np.ceil(span / WEEK) * WEEK if data.office.keeps_hours else span
        # The first cases meet the backlog that the log ended with, so they are not counted.
        opens = data.office.cut + max(stay, span / 10)
        self._window, closes = (opens, opens + span), opens + span + stay
        each = visits * (closes - data.office.cut) * (len(self.names) + 1)
        self._runs = []
        count = int(np.clip(_VISITS_IN_ALL / each, _LEAST_DRAWS, _DRAWS))
        for draw in simulator.draws(posterior, count, rng):
            times = draw._replace(rates=draw.rates * demand).arrivals(simulator.unseen_from, closes)
            self._runs.append((draw, simulator.under_way(draw), times))
        self.outcomes = cache(self._outcomes)

    def __len__(self) -> int:
        return len(self._runs)

    def _counts(self, sizes: Sizes) -> Integers:
        counts = np.zeros(len(self._simulator.rosters.hours_a_week), np.int64)
        for members, like, size in zip(self._members, self.like, sizes, strict=True):
            counts[members[:size]] = 1
            counts[like] += max(size - len(members), 0)
        return counts

    def _outcomes(self, sizes: Sizes, within: float = 0.0) -> tuple[Floats, Floats, Floats]:
        """By draw: the mean stay, the share of the stays `within` a time, and each team's load."""
        simulator, counts, (opens, closes) = self._simulator, self._counts(sizes), self._window
        data, means, shares, loads = simulator.data, [], [], []
        team = data.office.teams.of_person
        on_duty = (
            np.bincount(team, counts * simulator.rosters.hours_a_week) * (closes - opens) / WEEK
        )
        for draw, under_way, times in self._runs:
            cases = simulator.cases(times, (times > opens) & (times < closes))
            run = simulator.run(draw, [under_way, cases], data.office.cut, counts, self._window)
            stays = stays_of(data, run)
            # Or else a smaller first team would seem to shorten the stays.
            lengths = (stays.length + stays.unseen) / self.unit
            means.append(lengths.mean())
            shares.append(np.mean(lengths <= within))
            loads.append(1 - np.bincount(team[run.like], run.idle, len(sizes)) / on_duty)
        return np.array(means), np.array(shares), np.clip(loads, 0, 1)


def _resized(sizes: Sizes, team: int, size: int) -> Sizes:
    return (*sizes[:team], size, *sizes[team + 1 :])


def next_person(draws: TeamDraws, prob: float) -> pd.DataFrame:
    """The table of `next_server`."""
    now, _, loads = draws.outcomes(draws.sizes)
    more = (_resized(draws.sizes, team, size + 1) for team, size in enumerate(draws.sizes))
    saved = np.array([now - draws.outcomes(sizes)[0] for sizes in more])
    levels = 0.5 + np.array([0, -prob / 2, prob / 2])
    table = {"servers": draws.sizes}
    for names, values in (
        (("saves", "lower", "upper"), saved),
        (("load", "load_lower", "load_upper"), loads.T),
    ):
        table |= zip(names, np.quantile(values, levels, axis=1), strict=True)
    frame = pd.DataFrame(table, pd.Index(draws.names, name="team"))
    frame.insert(4, "chance", np.bincount(saved.argmax(axis=0), minlength=len(saved)) / len(draws))
    frame["bottleneck"] = np.bincount(loads.argmax(axis=1), minlength=len(saved)) / len(draws)
    frame["like"] = [draws.people[person] for person in draws.like]
    for name, chance in zip(draws.names, (loads > _FULL_LOAD).mean(axis=0), strict=True):
        if chance > 0.1:
            warn(
                f"There is a {chance:.0%} chance that the team for {name} cannot keep up. Its "
                "backlog then grows, and so does what one more person saves.",
                MisfitWarning,
            )
    return frame.sort_values(["chance", "saves"], ascending=False)


def fewest_people(
    draws: TeamDraws, within: float, share: float | None, confidence: float
) -> tuple[Sizes, float]:
    """Add people where they help most, and then take away any who can be spared."""

    def chance(sizes: Sizes) -> float:
        means, shares, loads = draws.outcomes(sizes, within)
        met = means <= within if share is None else shares >= share
        return float(np.mean(met & (loads < _FULL_LOAD).all(axis=1)))

    best, teams = draws.sizes, range(len(draws.sizes))
    if chance(best) < confidence:
        means, _, _ = draws.outcomes(ample := tuple(n + _MOST_ADDED for n in best), within)
        if chance(ample) < confidence:
            raise ValueError(
                f"No number of people meets that target with confidence {confidence:g}: with no "
                f"queueing for them, its chance is {chance(ample):.0%}, and the mean stay is "
                f"{np.median(means):.3g}. Relax it, or shorten the delays, the closed hours or the "
                "work."
            )
    while chance(best) < confidence:
        step = max(1, (sum(best) - sum(draws.sizes)) // 4)
        options = [_resized(best, t, best[t] + step) for t in teams if best[t] < ample[t]]
        best = min(options, key=lambda sizes: draws.outcomes(sizes, within)[0].mean())
    for team in np.argsort(draws.outcomes(best, within)[2].mean(axis=0)).tolist():
        too_few = 0
        while best[team] - too_few > 1:
            trial = _resized(best, team, (best[team] + too_few + 1) // 2)
            best, too_few = (trial, too_few) if chance(trial) >= confidence else (best, trial[team])
    warn(
        f"The staffing is approximate: it is simulated at {len(draws)} posterior draws, and the "
        "search may miss a smaller total.",
        ApproximationWarning,
    )
    return best, chance(best)
