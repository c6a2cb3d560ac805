"""One day of a report's queue, with the arrivals and the day effects that its caller chooses."""

from collections.abc import Sequence

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.families.common.simulator import Calls, Comparison, GivenCalls, OneDay, Staffing
from pymc_queues.families.intervals.absences import Absences, Workload, agents_of, draw_inputs
from pymc_queues.kernels.workforce.simulation import simulate_and_time

_RARE = 0.01  # added to the odds of an absence, which are 0 on some days


class ReportDay(OneDay):
    """Its habits are the handling time and the odds of an absence. The arrays are by draw."""

    def __init__(
        self, day: Calendar, handling: Floats, factors: Floats, abandon: Floats, absences: Absences
    ) -> None:
        self._day, self._handling, self._abandon, self._absences = day, handling, abandon, absences
        self._effects = np.log(np.c_[factors, absences.chance / (1 - absences.chance) + _RARE])

    def effects(self, calls: Floats, staffing: Staffing) -> Floats:
        return self._effects

    def comparison(self, staffings: Sequence[Staffing], since: float) -> Comparison:
        day, teams = self._day, [agents_of(x.from_time(since).spells) for x in staffings]

        def compare(
            draw: int, given: GivenCalls, rng: np.random.Generator
        ) -> list[tuple[Calls, Floats]]:
            (factor, odds), state, times = np.exp(given.effects), given.state, given.arrival
            odds, handling = max(odds - _RARE, 0), factor * self._handling[draw]
            absences = self._absences._replace(chance=np.array([odds / (1 + odds)]))
            work = Workload(day.start, day.end, day.day, day.day, np.full(len(day.day), handling))
            abandon, results = self._abandon[draw], []
            calls, habits = draw_inputs(
                work, times, np.zeros(len(times), int), abandon, absences, rng
            )
            if state is not None:
                waited = state.now - state.waiting_since
                calls.patience[: len(waited)] += abandon * waited
            shared = rng.bit_generator.state
            for agents in teams:
                rng.bit_generator.state, unavailable = shared, np.zeros((2, 1))
                if state is not None:  # exponential times have no memory
                    busy_until = state.back_at(agents.start, absences.length * handling, rng)
                    talking = np.flatnonzero(agents.start <= since)[: len(state.talking_since)]
                    busy_until[talking] = since + rng.exponential(handling, len(talking))
                    agents = agents._replace(busy_until=busy_until)
                start, end, _ = simulate_and_time(rng, calls, agents, habits, unavailable)
                results.append(((times, start, end, calls.group), unavailable))
            return results

        return compare
