"""Splits the gap between a day and its plan among volume, handling time and staffing."""

from collections.abc import Mapping
from itertools import permutations, product

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.families.base import Hindsight
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.families.common.simulator import ServiceLevel, Staffing, Totals
from pymc_queues.planning.review.actual import Actual

CAUSES = ("volume", "handling", "staffing")
# For each of the CAUSES, whether it is as it came about, and not as planned.
type Mixture = tuple[bool, ...]
AS_PLANNED, AS_IT_WAS = (False,) * len(CAUSES), (True,) * len(CAUSES)

_CALLS_IN_A_RUN, _LEAST_DRAWS, _MOST_DRAWS = 1_500_000, 50, 300


def mean_handling(totals: Totals, calendar: Calendar) -> Floats:
    """By draw and day; NaN if no call was answered."""
    talk, answered = calendar.by_day(totals.talk), calendar.by_day(totals.answered)
    return talk / np.where(talk > 0, answered, np.nan)


def simulate_mixtures(
    simulator: Hindsight, planned: Staffing, actual: Actual, level: ServiceLevel, seed: int
) -> dict[Mixture, Totals]:
    """The days under each mixture of plan and fact, on common random numbers.

    Other calls and other agents would also move the mean handling time. So a first run finds it,
    and each draw's talk is then scaled to give the plan's mean, or the real one.
    """
    draws = int(np.clip(_CALLS_IN_A_RUN // max(len(actual.arrival), 1), _LEAST_DRAWS, _MOST_DRAWS))

    def run(volume: bool, staffing: bool, talk_factors: Floats | None = None) -> Totals:
        simulator.arrivals = (actual.arrival, actual.labels) if volume else None
        simulator.talk_factors = talk_factors
        on_duty = actual.staffing if staffing and actual.staffing else planned
        return simulator.run(on_duty, level, draws, seed)

    found = {AS_PLANNED: run(False, False)}
    usual = mean_handling(found[AS_PLANNED], simulator.calendar)
    real = actual.days["handling_s"].to_numpy()
    for volume, staffing in product((False, True), repeat=2):
        unscaled = usual
        if volume or staffing:
            unscaled = mean_handling(run(volume, staffing), simulator.calendar)
        for handling, mean in ((False, usual), (True, np.where(real > 0, real, usual))):
            if (mixture := (volume, handling, staffing)) not in found:
                found[mixture] = run(volume, staffing, np.nan_to_num(mean / unscaled, nan=1))
    return found


def shapley_values(means: Mapping[Mixture, Floats]) -> Floats:
    """By cause: the change that it makes, averaged over the orders in which the causes can come."""
    orders = list(permutations(range(len(CAUSES))))
    parts = np.zeros((len(CAUSES), *means[AS_PLANNED].shape))
    for order in orders:
        before: Mixture = AS_PLANNED
        for cause in order:
            after = (*before[:cause], True, *before[cause + 1 :])
            parts[cause] += (means[after] - means[before]) / len(orders)
            before = after
    return parts
