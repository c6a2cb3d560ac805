"""A smooth surrogate model of each interval's share of late calls, given its agents.

It only ranks where an agent helps most. The simulator decides whether a day meets its targets.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.families.common.simulator import Totals

_FORECAST_ERROR = 0.1
_MIN_SLOPE = 0.3  # of the log odds, for a change of one `staffing_scale`


def staffing_scale(load: Floats) -> Floats:
    """The square-root scale of safety staffing at this offered load, with the forecast's error."""
    return np.sqrt(0.5 + load + (_FORECAST_ERROR * load) ** 2)


def late_share(score: Floats) -> Floats:
    """The logistic curve, made straight above a half so that it is convex."""
    return np.where(score < 0, expit(score), 0.5 + score / 4)


def _score(share: Floats) -> Floats:
    return np.where(share < 0.5, logit(share.clip(1e-9, 0.5)), 4 * share - 2)


class Surrogate(NamedTuple):
    """With n agents, an interval's share of late calls is `late_share(score - slope * n)`."""

    score: Floats
    slope: Floats
    weight: Floats  # the interval's share of its day's calls

    @classmethod
    def fit(
        cls,
        calendar: Calendar,
        agents: Sequence[Integers],
        runs: Sequence[Totals],
        scale: Floats,
        too_few: Floats,
        counted: Mask,
    ) -> "Surrogate":
        """From runs with fewer, about enough and more `agents`, in the `counted` draws.

        Runs with hardly a late call say nothing of far fewer agents, so at least half the calls
        are taken to be late with `too_few`.
        """
        counted = counted[:, calendar.day]
        calls = (runs[1].counted * counted).sum(axis=0)
        late = np.array([((t.counted - t.in_time) * counted).sum(axis=0) for t in runs])
        scores, steps = _score((late + 0.5) / (calls + 2)), (agents[-1] - agents[0]).clip(1) / scale
        # One interval's slope is noisy, so it is shrunk towards the common slope.
        falls, weights = scores[0] - scores[-1], np.sqrt(late[-1] + 1)
        common = max(weights @ falls / (weights @ steps), _MIN_SLOPE)
        slope = ((common + falls / steps) / 2).clip(common / 2, 2 * common) / scale
        score = np.average(scores + slope * np.array(agents), axis=0, weights=[1, 2, 1])
        middle = score - slope * agents[1]
        slope = np.maximum(slope, -middle / (agents[1] - too_few).clip(1))
        return cls(
            middle + slope * agents[1],
            slope,
            (calls + 0.1) / calendar.by_day(calls + 0.1)[calendar.day],
        )

    def take(self, rows: slice) -> "Surrogate":
        return Surrogate(*(values[rows] for values in self))

    def loss(self, agents: Floats | Integers) -> Floats:
        """Each interval's late calls, as a share of its day's calls."""
        return self.weight * late_share(self.score - self.slope * agents)

    def capacity_for(self, late: float) -> Floats:
        """The agents, with fractions, who leave this share of each interval late."""
        return (self.score - _score(np.array(late))) / self.slope

    def agents_for(self, late: float) -> Integers:
        """The fewest, but at least one, who leave no more than this share of an interval late."""
        return np.ceil(self.capacity_for(late) - 1e-9).clip(1).astype(np.int64)
