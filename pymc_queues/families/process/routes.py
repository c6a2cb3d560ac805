"""Where a case goes next, and after what delay.

A state is an activity, and as much of the case's past as the log shows to matter. A move is a
state, a next activity and a range of delays; or a state and the exit.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import gammaln

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.families.process.gaps import Gaps
from pymc_queues.kernels.process.draws import DELAYED, LEVELS_A_DOUBLING, PREVIOUS, VISIT
from pymc_queues.logs.tasks.duty import Duty
from pymc_queues.logs.tasks.office import Office

_RANGE_RATIO, _RANGES = 3.0, 9  # delays of a range are within that ratio, but for the shortest
_LEAST_VISITS, _LOG_ODDS_OF_A_SPLIT = 20, 3.0
_LATEST_VISIT = 30
_EM_ROUNDS = 200


def _evidence(counts: Floats, prior: Floats) -> Floats:
    """The log marginal likelihood of each row of counts, under a Dirichlet prior."""
    terms = (gammaln(counts + prior) - gammaln(prior)).sum(axis=-1)
    return terms - gammaln(counts.sum(axis=-1) + prior.sum()) + gammaln(prior.sum())


def _best_split(features: Integers, outcome: Integers) -> tuple[int, int] | None:
    """The question about the past with the highest Bayes factor, if that is decisive."""
    outcome = np.unique(outcome, return_inverse=True)[1]
    whole, best, found = np.bincount(outcome).astype(float), _LOG_ODDS_OF_A_SPLIT, None
    prior = np.full(len(whole), 0.5)
    for feature, column in enumerate(features.T):
        values, value = np.unique(column, return_inverse=True)
        cells = np.bincount(value * len(whole) + outcome, minlength=len(values) * len(whole))
        counts = cells.reshape(len(values), -1).astype(float)
        holds = counts if feature == PREVIOUS else counts[::-1].cumsum(axis=0)[::-1]
        gains = _evidence(holds, prior) + _evidence(whole - holds, prior) - _evidence(whole, prior)
        gains[np.minimum(holds.sum(axis=1), (whole - holds).sum(axis=1)) < _LEAST_VISITS] = -np.inf
        if gains.max() > best:
            best, found = gains.max(), (feature, int(values[gains.argmax()]))
    return found


def _grow(
    root: Integers, roots: int, features: Integers, outcome: Integers
) -> tuple[Integers, ...]:
    """The trees of `Routes`, and each row's state."""
    order = np.argsort(root, kind="stable")
    rows = np.split(order, np.bincount(root, minlength=roots).cumsum()[:-1])
    nodes, state, states = list[tuple[int, int, int]](), np.empty(len(root), np.int64), 0
    while len(nodes) < len(rows):
        own = rows[len(nodes)]
        if len(own) and (split := _best_split(features[own], outcome[own])):
            column = features[own, split[0]]
            holds = column == split[1] if split[0] == PREVIOUS else column >= split[1]
            nodes.append((*split, len(rows)))
            rows += [own[~holds], own[holds]]
        else:
            nodes.append((-1, 0, states))
            state[own], states = states, states + 1
    return np.array(nodes), state


class Pending(NamedTuple):
    """A row for each move that a case may have made unseen, before the log was cut."""

    visit: Integers  # the case's last
    move: Integers
    unseen: Floats  # the share of the move's delays that end too late to be in the log


class Moves:
    """The log's moves, sorted by state, with their `counts` and the `exposure` behind each.

    A move's exposure is the visits to its state after which the log would have shown it. So a long
    delay is not made rare by the cut, and a case that is merely waiting is not taken to have left.
    """

    def __init__(self, office: Office, gaps: Gaps, ready: Floats, fronts: Floats) -> None:
        """The log shows what was ready by its pool's time in `fronts`."""
        visits, activities = office.visits, len(office.activities)
        self.delay = np.where(np.isfinite(gaps.after), np.round(ready - gaps.after, 8), 0)
        # A row for each visit that ended, and then one for each case's entrance.
        self.source = np.flatnonzero(office.ended | ~visits.last)
        entries, last = np.flatnonzero(visits.first), visits.last[self.source]
        onto = np.append(np.where(last, -1, self.source + 1), entries)
        target = np.where(onto < 0, -1, visits.station[onto])
        delay = np.where(onto < 0, 0, self.delay[onto])
        with np.errstate(divide="ignore"):
            scale = np.log(delay / (office.cut - office.first + 1e-9)) / np.log(_RANGE_RATIO)
        ranges = np.where(delay > 0, np.clip(np.ceil(scale) + _RANGES, 1, _RANGES), 0).astype(int)
        outcome, outcomes = (target + 1) * (_RANGES + 1) + ranges, (activities + 1) * (_RANGES + 1)
        features = np.zeros((len(onto), 3), np.int64)
        visit = pd.Series(visits.task).groupby(visits.task * activities + visits.station).cumcount()
        features[: len(last), VISIT] = np.minimum(visit.to_numpy() + 1, _LATEST_VISIT)[self.source]
        features[: len(last), PREVIOUS] = gaps.previous[self.source]
        self.delayed = pd.Series(self.delay).groupby(visits.task).cumsum().to_numpy()
        features[: len(last), DELAYED] = LEVELS_A_DOUBLING * np.log2(1 + self.delayed[self.source])
        root = np.append(visits.station[self.source], np.full(len(entries), activities))
        self.tree, state = _grow(root, activities + 1, features, outcome)

        states = int((self.tree[:, 0] < 0).sum())
        keys = np.union1d(state * outcomes + outcome, np.arange(states) * outcomes)  # all may exit
        move = np.searchsorted(keys, state * outcomes + outcome)
        self.state, self.target = keys // outcomes, keys % outcomes // (_RANGES + 1) - 1
        self.first_move = np.searchsorted(self.state, np.arange(states + 1))
        self.activity_of_state = np.zeros(states, np.int64)
        self.activity_of_state[state] = root
        order = np.lexsort((delay, move))
        order = order[onto[order] >= 0]
        self.delays = delay[order]
        self.first_delay = np.searchsorted(move[order], np.arange(len(keys) + 1))
        self.counts = np.diff(self.first_delay) * 1.0
        self._front = fronts[office.teams.pool_of_activity[self.target]]
        after = np.append(office.end[self.source], np.full(len(entries), -np.inf))
        self._censor(state, after, onto < 0)
        since = np.append(office.end[self.source], gaps.after[entries])
        self._find_clocks(office, office.pool[onto[order]], since[order], move[order])

    def _censor(self, state: Integers, after: Floats, is_last: Mask) -> None:
        """Find each move's exposure, the moves that may be pending, and how many cases left."""
        visits = np.bincount(state, minlength=len(self.first_move) - 1) * 1.0
        self.exposure, parts = visits[self.state], []
        order = np.lexsort((after, state))
        for one, rows in enumerate(np.split(order, visits.cumsum()[:-1].astype(int))):
            times, tails = after[rows], rows[is_last[rows]]
            parts.append((tails, np.full(len(tails), self.first_move[one]), np.ones(len(tails))))
            for move in range(self.first_move[one] + 1, self.first_move[one + 1]):
                delays = self.delays[self.first_delay[move] : self.first_delay[move + 1]]
                seen = np.searchsorted(times, self._front[move] - delays + 1e-6).mean()
                self.exposure[move] = max(seen, self.counts[move])
                recent = tails[after[tails] + delays[-1] > self._front[move]]
                shown = np.searchsorted(delays, self._front[move] - after[recent], side="right")
                parts.append((recent, np.full(len(recent), move), 1 - shown / len(delays)))
        row, moves, unseen = map(np.concatenate, zip(*parts, strict=True))
        kept = np.flatnonzero(np.isin(row, row[(self.target[moves] >= 0) & (unseen > 0)]))
        kept = kept[np.argsort(row[kept], kind="stable")]
        self.pending = Pending(self.source[row[kept]], moves[kept], unseen[kept])

        exits = self.first_move[:-1]
        ended = np.bincount(state[is_last], minlength=len(visits)).astype(float)
        doubtful, tail = np.unique(row[kept], return_inverse=True)
        onward = self.counts / self.exposure.clip(1)
        waiting, left = np.bincount(tail, onward[moves[kept]] * unseen[kept]), ended
        for _ in range(_EM_ROUNDS):
            chance = (left / visits.clip(1))[state[doubtful]]
            left = ended - np.bincount(state[doubtful], waiting / (waiting + chance), len(visits))
        self.counts[exits] = np.round(left).clip(0)
        # A state that was never seen to be left has only the exit.
        self.counts[exits] += np.bincount(self.state, self.counts) == 0
        self.exposure = self.exposure.clip(1)

    def _find_clocks(self, office: Office, pool: Integers, after: Floats, move: Integers) -> None:
        """A customer answers at any time, but a call that is put off is due in open hours.

        The share of the first kind is how often delays end in closed hours, against shuffled ones.
        """
        usual, after = Duty(office.usual_pool_hours()), after.clip(0)
        self.open_delays = usual.between(pool, after, after + self.delays)
        shuffled = self.delays[np.lexsort((np.random.default_rng(0).random(len(move)), move))]
        times = after + np.array([self.delays, shuffled])
        used = (self.delays > 0) & (times < office.cut).all(axis=0)
        seen, due = (
            np.bincount(pool[used], ~is_open, len(usual.on)) + 1
            for is_open in usual.is_on(pool[used], times[:, used])
        )
        self.by_the_clock = np.where(seen < due - 2 * due**0.5, seen / due, 1.0)

    def chances(self, weights: Floats) -> Floats:
        """Of each move within its state, from the weights of those that have a count."""
        every = np.zeros(len(self.counts))
        every[self.counts > 0] = weights
        return every / np.bincount(self.state, every)[self.state]

    def draw_pending(
        self, chances: Floats, ends: Floats, rng: np.random.Generator
    ) -> tuple[Integers, Integers, Floats]:
        """Of the cases that go on: their last visits, next activities and ready times."""
        visit, move, unseen = self.pending
        with np.errstate(divide="ignore"):
            race = rng.exponential(size=len(move)) / (chances[move] * unseen)
        order = np.lexsort((race, visit))
        won = order[np.diff(visit[order], prepend=-1) != 0]
        won = won[(self.target[move[won]] >= 0) & (unseen[won] > 0)]
        late = np.ceil(self.counts[move[won]] * unseen[won] * rng.random(len(won)) - 1e-9).clip(1)
        delays = self.delays[self.first_delay[move[won] + 1] - late.astype(int)]
        return visit[won], self.target[move[won]], ends[visit[won]] + delays
