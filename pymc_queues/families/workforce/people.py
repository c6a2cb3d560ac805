"""The speed and the skills that a fit expects of named agents on later days."""

import numpy as np
import xarray as xr

from pymc_queues.arrays import Labels
from pymc_queues.families.common.simulator import People
from pymc_queues.families.workforce.data import TALK, WorkforceData, inexperience
from pymc_queues.logs.workforce.duty import UNNAMED, known_agents
from pymc_queues.logs.workforce.skills import calls_by_type, day_weights


def people_of(data: WorkforceData, draws: xr.Dataset, names: Labels, day: int) -> People:
    """On the day with this number. One whom the fit has not seen is a beginner with every skill."""
    duty, mean = data.duty, draws.mean("draw")
    # Where the log names nobody, everyone is its one unnamed agent.
    agent = known_agents(names, duty.agents) * (duty.agents != [UNNAMED])
    known, by_agent = agent >= 0, mean["agent_effect"].to_numpy().T
    effects = np.where(known[:, None], by_agent[agent], by_agent.mean(axis=0))
    joined = np.where(known, data.joined[agent], day)
    effects[:, TALK] += float(mean["new_agent_effect"]) * inexperience(day - joined)

    # A call takes its talk, and then a pause, wrap-up or an absence.
    shares, lengths = mean["after_call"].to_numpy(), duty.scale * mean["phase_mean"].to_numpy()
    odds = shares * np.exp(effects[:, : len(shares)] * (np.arange(len(shares)) != TALK))
    cycle = duty.mean_talk * np.exp(effects[:, TALK]) + odds @ lengths / odds.sum(axis=1)

    calls = calls_by_type(duty)[0]
    weights = day_weights(calls, data.recency)[:, agent, None]
    seen = calls.any(axis=0)[agent]
    seen |= ~(known & seen.any(axis=1))[:, None]
    takes = (weights * data.takes[:, agent]).sum(axis=0) / weights.sum(axis=0)
    capacity = (duty.mean_talk + shares @ lengths) / cycle
    return People(known, capacity, seen, np.where(known[:, None], takes, 1) * seen)
