"""One replication: a scenario simulated under one posterior draw."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.families.common.simulator import StartingState
from pymc_queues.families.workforce.data import IMPATIENCE, TALK, WorkforceData, log_load
from pymc_queues.families.workforce.simulation.agents import AgentSampler
from pymc_queues.families.workforce.simulation.arrivals import Arrivals, ArrivalSampler
from pymc_queues.families.workforce.simulation.day_effects import DayEffects
from pymc_queues.families.workforce.simulation.scenario import Scenario, origin_of
from pymc_queues.families.workforce.simulation.starting_state import patience_used, talk_ends
from pymc_queues.kernels.workforce import simulation as kernel
from pymc_queues.kernels.workforce.inputs import draw_calls
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.workforce.duty import ANY_TYPE
from pymc_queues.logs.workforce.half_hours import HALF_HOURS
from pymc_queues.simulate.workforces import as_categories


class Inputs(NamedTuple):
    """The random inputs of one replication, except those that the kernel draws for the agents."""

    arrival: Floats
    group: Integers
    day: Integers
    queued: Mask
    other_talk: Floats  # of the calls that somebody off the roster answers at once
    calls: kernel.Calls  # those that are `queued`
    agents: kernel.Agents
    habits: kernel.Habits


class Replicator:
    """Draws the inputs of a scenario under each of some posterior `draws`, with no chains."""

    def __init__(
        self, data: WorkforceData, draws: xr.Dataset, days: Scenario, rng: np.random.Generator
    ) -> None:
        self._data, self._days, duty = data, days, data.duty
        self._values = {str(name): values.to_numpy() for name, values in draws.items()}
        self._talk_edges = draws["talk_step"].to_numpy()[1:].copy()
        self._wait_edges = draws["wait_step"].to_numpy()[1:] * duty.scale
        self.day_effects = DayEffects(data, draws, days.day_numbers, rng)
        self._on_duty, self._half_hours = days.time_on_duty, days.half_hours(data.log)
        self.arrivals = ArrivalSampler(data, draws, days, rng)
        self.agents = AgentSampler(data, draws, days)
        off_roster, types = duty.served & (duty.shift < 0), len(duty.groups)
        weights = np.sqrt(data.recency)[duty.day]
        calls = np.bincount(duty.group, weights, types)
        self._p_off_roster = np.bincount(duty.group, weights * off_roster, types) / (calls + 1e-9)
        talks = (duty.until - duty.start)[off_roster]
        self._rings = data.rings if data.rings.any() else np.empty(0)
        self._other_talks = talks if len(talks) else np.zeros(1)
        # That search is slower than a replication, and most replications share its result.
        self._spells_of = cache(lambda of, names, now: of.spells_of(np.array(names, object), now))

    def inputs(self, draw: int, rng: np.random.Generator) -> Inputs:
        arrivals = self.arrivals.draw(draw, rng)
        by_day = self.day_effects.factors(draw, log_load(arrivals.day, self._on_duty))
        # The agents are drawn last, so that another roster gets the same calls.
        return self.with_calls(draw, arrivals, by_day, self._days.state, rng)(self.agents, rng)

    def with_calls(
        self,
        draw: int,
        arrivals: Arrivals,
        by_day: Floats,
        state: StartingState | None,
        rng: np.random.Generator,
    ) -> Callable[[AgentSampler, np.random.Generator], Inputs]:
        """Draws the calls, and returns a function that draws any agents for them."""
        scale, value = self._data.duty.scale, {name: x[draw] for name, x in self._values.items()}
        arrival, _, group, day, _ = arrivals
        queued = rng.random(len(arrival)) >= self._p_off_roster[group]
        if state is not None:
            queued[: len(state.waiting_since)] = True
        hazard = np.ascontiguousarray(value["talk_hazard"])
        talk_scale = (
            self._days.handling * scale * value["talk_mean"] / _mean_time(self._talk_edges, hazard)
        )
        by_hour, by_day = value["talk_by_hour"].copy(), np.ascontiguousarray(by_day)
        talk = self._talk_edges, hazard, talk_scale, by_hour, by_day[TALK]
        calls = draw_calls(rng, tuple(arrivals), queued, talk, by_day[IMPATIENCE], self._rings)
        other_talk = self._days.handling * rng.choice(
            self._other_talks, len(arrival) - len(calls.arrival)
        )
        shares = value["phase_share"]
        wander = np.broadcast_to(value["wander"][:, None] / scale, (*shares.shape[:2], 1))
        day_habits = by_day[:IMPATIENCE].T.copy()
        day_habits[:, TALK] = 1  # the kernel reads that column as the odds of a short pause
        abandon, by_queue = value["abandon"] / scale, value["abandon_by_queue"].copy()
        habits = kernel.Habits(
            kernel.Patience(self._wait_edges, abandon, by_queue),
            1 / (scale * value["phase_mean"] * [self._days.handling, self._days.handling, 1]),
            day_habits,
            np.concatenate([shares, wander], axis=-1),
            scale * np.append(value.get("head_start", np.zeros(len(hazard))), 0.0),
            scale * float(value.get("choice_spread", 0.0)),
            self._days.gap,
            value["away_mean"] / value["phase_mean"][-1],
            value["talk_speed"].copy(),
            self._half_hours.start[1:],
            value["away_by_time"][self._half_hours.slot % HALF_HOURS],
        )
        if state is not None:
            calls.patience[: len(state.waiting_since)] += patience_used(state, habits.patience)

        def with_agents(sampler: AgentSampler, rng: np.random.Generator) -> Inputs:
            agents = sampler.draw(draw, rng)
            own = calls._replace(
                queue=sampler.queues(agents.takes, calls.arrival, calls.group, calls.day)
            )
            if state is not None and len(agents.start):
                spell = self._spells_of(sampler, tuple(state.talking_agent), state.now)
                lengths = talk_scale[state.talking_type] / agents.speed[spell]
                ends = talk_ends(state, self._talk_edges, hazard, lengths, rng)
                busy_until = state.back_at(agents.start, 1 / habits.phase_rates[-1], rng)
                busy_until[spell[spell >= 0]] = ends[spell >= 0]
                agents = agents._replace(busy_until=busy_until)
            return Inputs(arrival, group, day, queued, other_talk, own, agents, habits)

        return with_agents

    def as_log(self, inputs: Inputs, start: Floats, end: Floats, spell: Integers) -> QueueLog:
        """The log of a replication, from the results of `simulate`."""
        duty, (origin, offset) = self._data.duty, origin_of(self._data, self._days)
        groups = self._days.labels
        if groups is None or pd.isna(groups).all():
            untyped = list(duty.groups) == [ANY_TYPE]
            groups = None if untyped else as_categories(inputs.group, duty.groups)
        times = (inputs.arrival, start, end, self._days.windows)
        arrival, start, end, windows = ((x - offset) / duty.scale for x in times)
        agent, unit = as_categories(spell, self.agents.names), self._data.log.time_unit
        return QueueLog(arrival, start, end, groups, agent, windows, time_unit=unit, origin=origin)


def simulate(
    inputs: Inputs, rng: np.random.Generator, unavailable: Floats | None = None
) -> tuple[Floats, Floats, Integers]:
    """Each call's start, its end (NaN if it still waits at the close), and its spell or -1.

    Each day's wrap-up and time away are added to the rows of `unavailable`.
    """
    times = np.zeros((2, len(inputs.habits.by_day))) if unavailable is None else unavailable
    centre = inputs.calls, inputs.agents, inputs.habits
    answered, left, taker = kernel.simulate_and_time(rng, *centre, times)
    left[np.isnan(answered) & (left >= inputs.calls.closes)] = np.nan
    if inputs.queued.all():
        return answered, left, taker
    start, end = inputs.arrival.copy(), inputs.arrival.copy()
    spell = np.full(len(start), -1)
    end[~inputs.queued] += inputs.other_talk
    start[inputs.queued], end[inputs.queued], spell[inputs.queued] = answered, left, taker
    return start, end, spell


def _mean_time(edges: Floats, hazards: Floats) -> Floats:
    """The mean of a piecewise exponential, for each row of `hazards`."""
    survival = np.exp(-np.cumsum(hazards[:, :-1] * np.diff(edges, prepend=0), axis=1))
    survival = np.c_[np.ones(len(hazards)), survival, np.zeros(len(hazards))]
    return (-np.diff(survival) / hazards).sum(axis=1)
