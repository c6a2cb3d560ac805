"""One day of a workforce model, with the arrivals and the day effects that its caller chooses."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.common.simulator import Calls, Comparison, GivenCalls, OneDay, Staffing
from pymc_queues.families.workforce.data import WorkforceData
from pymc_queues.families.workforce.simulation.agents import AgentSampler
from pymc_queues.families.workforce.simulation.replication import Replicator, simulate
from pymc_queues.families.workforce.simulation.scenario import Scenario
from pymc_queues.logs.workforce.half_hours import hour_of_day


class WorkforceDay(OneDay):
    def __init__(
        self,
        data: WorkforceData,
        draws: xr.Dataset,
        day: Scenario,
        seen: tuple[Floats, Integers],
        rng: np.random.Generator,
    ) -> None:
        self._data, self._draws, self._day = data, draws, day
        self._replicator = Replicator(data, draws, day, rng)
        self.concentration, (arrival, group) = self._replicator.arrivals.concentration, seen
        hour = hour_of_day(arrival[group >= 0], data.log)
        self._replicator.arrivals.types.update(hour, group[group >= 0])

    def effects(self, calls: Floats, staffing: Staffing) -> Floats:
        on_duty = self._day._replace(spells=staffing.spells).time_on_duty.clip(1)
        loads, factors = (
            np.log((calls[:, None] + 0.5) / on_duty),
            self._replicator.day_effects.factors,
        )
        return np.log([factors(draw, load)[:, 0] for draw, load in enumerate(loads)])

    def _agents(self, staffing: Staffing, since: float) -> AgentSampler:
        staffing = staffing.from_time(since)
        day = self._day._replace(spells=staffing.spells, gap=staffing.gap, skills=staffing.skills)
        return AgentSampler(self._data, self._draws, day)

    def comparison(self, staffings: Sequence[Staffing], since: float) -> Comparison:
        replicator = self._replicator
        samplers = [self._agents(staffing, since) for staffing in staffings]

        def compare(
            draw: int, given: GivenCalls, rng: np.random.Generator
        ) -> list[tuple[Calls, Floats]]:
            arrivals = replicator.arrivals.at(given.arrival, given.group, rng)
            factors, results = np.exp(given.effects)[:, None], []
            with_agents = replicator.with_calls(draw, arrivals, factors, given.state, rng)
            shared = rng.bit_generator.state
            for sampler, staffing in zip(samplers, staffings, strict=True):
                rng.bit_generator.state = shared
                inputs, unavailable = with_agents(sampler, rng), np.zeros((2, 1))
                inputs = inputs._replace(habits=inputs.habits._replace(gap=staffing.gap))
                start, end, _ = simulate(inputs, rng, unavailable)
                results.append(((inputs.arrival, start, end, inputs.group), unavailable))
            return results

        return compare
