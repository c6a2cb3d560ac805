"""One posterior draw and one scenario, played through the simulator."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.families.workforce.components.day_covariance import log_load
from pymc_queues.families.workforce.history import IMPATIENCE, TALK, WorkforceData, time_on_duty
from pymc_queues.families.workforce.simulation.agents import Crew
from pymc_queues.families.workforce.simulation.arrivals import Callers
from pymc_queues.families.workforce.simulation.day_effects import DayHabits, recency
from pymc_queues.families.workforce.simulation.scenario import Scenario, origin_of
from pymc_queues.kernels.workforce.levels import CREW_LEVELS, QUEUE_LEVELS
from pymc_queues.kernels.workforce.simulation import (
    Agents,
    Calls,
    Habits,
    Patience,
    run_centre,
    times_of_hazards,
)
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.workforce.duty import ANY_TYPE, UNNAMED
from pymc_queues.simulate.workforces import as_categories, closing_times

_FULL_HURRY = 8  # callers waiting
_FEW = 1 / (np.array(CREW_LEVELS) + 1.0) - 1 / (CREW_LEVELS[-1] + 1)


class Correction(NamedTuple):
    """What a replay of the fitted days needs beyond the fit: see `correction.py`."""

    hurry: float = 0.0  # absences end faster by the number waiting to this power
    cover: float = 0.0  # the log of a factor on their length for the smallest crew
    wander: float = 0.0  # the same on wandering
    impatience: float = 0.0  # the same on the hazard of hanging up


class Setting(NamedTuple):
    """All the chance of one play but the agents' own. `calls` are those in `queued`."""

    arrival: Floats
    group: Integers
    day: Integers
    queued: Mask
    other_talk: Floats  # of the calls that somebody off the roster answers at once
    calls: Calls
    agents: Agents
    habits: Habits


class Outcome(NamedTuple):
    """`end` is NaN for a caller who still waits at the close. `spell` is -1 for no agent."""

    start: Floats
    end: Floats
    spell: Integers


class Player:
    """Plays a scenario under each of some posterior `draws`, which have no chains."""

    def __init__(
        self, data: WorkforceData, draws: xr.Dataset, days: Scenario, rng: np.random.Generator
    ) -> None:
        self._centre, self.days, duty = data, days, data.duty
        self._values = {str(name): values.to_numpy() for name, values in draws.items()}
        self._talk_edges = draws["talk_step"].to_numpy()[1:].copy()
        self._wait_edges = draws["wait_step"].to_numpy()[1:] * duty.scale
        self._habits = DayHabits(data, draws, days.day_numbers, rng)
        self._on_duty = time_on_duty(*days.spells[:2], days.windows, days.window_day)
        self._callers, self.crew = Callers(data, draws, days, rng), Crew(data, draws, days)
        elsewhere, types = duty.served & (duty.shift < 0), len(duty.groups)
        weights = np.sqrt(recency(data))[duty.day]
        calls = np.bincount(duty.group, weights, types)
        self._elsewhere = np.bincount(duty.group, weights * elsewhere, types) / (calls + 1e-9)
        self._other_talks = np.r_[
            (duty.until - duty.start)[elsewhere], np.zeros(int(not elsewhere.any()))
        ]

    def setting(self, draw: int, rng: np.random.Generator) -> Setting:
        scale, value = self._centre.duty.scale, {name: x[draw] for name, x in self._values.items()}
        arrival, group, hour = self._callers.draw(draw, rng)
        day = self.days.day_of(arrival)
        queued = rng.random(len(arrival)) >= self._elsewhere[group]
        times, kind, today, size = arrival[queued], group[queued], day[queued], int(queued.sum())

        load = log_load(np.bincount(day, minlength=len(self._on_duty)).astype(float), self._on_duty)
        by_day, hazard = (
            self._habits.factors(draw, load),
            np.ascontiguousarray(value["talk_hazard"]),
        )
        work = times_of_hazards(self._talk_edges, hazard, kind, rng.standard_exponential(size))
        work *= (scale * value["talk_mean"] / _mean_time(self._talk_edges, hazard))[kind]
        work *= value["talk_by_hour"][hour[queued]] * by_day[TALK, today]
        rings = self._centre.rings
        patience = rng.standard_exponential(size) / by_day[IMPATIENCE, today]
        ring, after = (
            rng.choice(rings, size) if rings.any() else np.zeros(size),
            rng.random((size, 2)),
        )
        other_talk = self._other_talks[rng.choice(len(self._other_talks), len(arrival) - size)]
        agents = self.crew.draw(draw, rng)  # last, so that another roster meets the same calls
        calls = Calls(
            times,
            closing_times(self.days.windows, times),
            patience,
            work,
            ring,
            after,
            kind,
            self.crew.queues(agents.takes, times, kind, today),
            today,
        )
        shares = value["phase_share"]
        wander = np.broadcast_to(value["wander"][:, None] / scale, (*shares.shape[:2], 1))
        day_habits = by_day[:IMPATIENCE].T.copy()
        day_habits[:, TALK] = 1  # that column now holds the odds of a mere pause
        habits = Habits(
            Patience(self._wait_edges, value["abandon"] / scale, value["abandon_by_queue"].copy()),
            1 / (scale * value["phase_mean"]),
            day_habits,
            np.concatenate([shares, wander], axis=-1),
            np.ones(len(QUEUE_LEVELS)),
            scale * np.append(value.get("head_start", np.zeros(len(hazard))), 0.0),
            scale * float(value.get("choice_spread", 0.0)),
            self.days.gap,
        )
        return Setting(arrival, group, day, queued, other_talk, calls, agents, habits)

    def as_log(self, setting: Setting, outcome: Outcome) -> QueueLog:
        duty, (origin, shift) = self._centre.duty, origin_of(self._centre, self.days)
        groups = (
            None if list(duty.groups) == [ANY_TYPE] else as_categories(setting.group, duty.groups)
        )
        if (given := self.days.labels) is not None and not pd.isna(given).all():
            groups = given
        names = self.crew.spells.agent
        servers = as_categories(outcome.spell, np.where(names == UNNAMED, np.array(None), names))
        times = (setting.arrival, outcome.start, outcome.end, self.days.windows)
        arrival, start, end, windows = ((x - shift) / duty.scale for x in times)
        unit = self._centre.log.time_unit
        return QueueLog(
            arrival, start, end, groups, servers, windows, time_unit=unit, origin=origin
        )


def play(setting: Setting, correction: Correction, rng: np.random.Generator) -> Outcome:
    habits, patience = setting.habits, setting.habits.patience
    habits = habits._replace(
        patience=patience._replace(by_queue=patience.by_queue * np.exp(correction.impatience)),
        by_day=habits.by_day * [1, 1, 1, np.exp(correction.wander)],
        hurry=np.clip(QUEUE_LEVELS, 1.0, _FULL_HURRY) ** correction.hurry,
        absence=np.exp(correction.cover * _FEW / _FEW[0]),
    )
    answered, left, taker = run_centre(rng, setting.calls, setting.agents, habits)
    left[np.isnan(answered) & (left >= setting.calls.closes)] = np.nan
    start, end, spell = (
        setting.arrival.copy(),
        setting.arrival.copy(),
        np.full(len(setting.day), -1),
    )
    end[~setting.queued] += setting.other_talk
    start[setting.queued], end[setting.queued], spell[setting.queued] = answered, left, taker
    return Outcome(start, end, spell)


def _mean_time(edges: Floats, hazards: Floats) -> Floats:
    """The mean of a piecewise exponential, for each row of `hazards`."""
    survival = np.exp(-np.cumsum(hazards[:, :-1] * np.diff(edges, prepend=0), axis=1))
    survival = np.c_[np.ones(len(hazards)), survival, np.zeros(len(hazards))]
    return (-np.diff(survival) / hazards).sum(axis=1)
