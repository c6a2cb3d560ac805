"""Time-rescaled residuals.

Counted in expected events at the rates of a drawn hidden path, the gaps between the events of
one kind are independent standard exponentials, if the model is right.
"""

import numpy as np
import pymc as pm
import xarray as xr

from pymc_queues.arrays import Floats, Integers
from pymc_queues.distributions.modulated_inputs import ModulatedInputs
from pymc_queues.families.modulated.hidden_states import draw_whole_path
from pymc_queues.kernels.modulated.likelihood import events as table
from pymc_queues.kernels.modulated.likelihood.parameters import QueueParameters
from pymc_queues.logs.durations import clock_step
from pymc_queues.logs.events import Events
from pymc_queues.posterior.draws import values_at_draws

_KINDS = {"arrival": table.ARRIVAL, "service": table.SERVICE, "abandon": table.ABANDON}


def rescaled_residuals(
    posterior: xr.Dataset,
    model: pm.Model,
    inputs: ModulatedInputs,
    draws: int,
    rng: np.random.Generator,
) -> dict[str, list[Floats]]:
    """For each kind of event that the log has, its rescaled gaps at each of `draws` draws."""
    events, step = inputs.observed.events, clock_step(inputs.log) or 0.0
    rows = events.rows
    times = {name: rows[rows[:, table.KIND] == kind, table.TIME] for name, kind in _KINDS.items()}
    residuals: dict[str, list[Floats]] = {name: [] for name in _KINDS if len(times[name])}
    for values in values_at_draws(posterior, model, inputs.parameters, draws):
        knots, expected = _expected_events(QueueParameters(*values), events, rng)
        for name, gaps in residuals.items():
            # Rounded times tie, which no continuous model allows, so each is jittered in its tick.
            jittered = np.sort(times[name] + step * rng.uniform(-0.5, 0.5, len(times[name])))
            gaps.append(np.diff(np.interp(jittered, knots, expected[_KINDS[name]]), prepend=0))
    return residuals


def _expected_events(
    parameters: QueueParameters[Floats], events: Events, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Times between which all rates are constant, and each kind's expected events up to each."""
    begins, visited = draw_whole_path(rng, parameters, events)
    ends = events.rows[:, table.TIME]
    knots = np.union1d(begins, ends)
    middles = (knots[1:] + knots[:-1]) / 2
    rows = events.rows[np.searchsorted(ends, middles)]
    state = visited[np.searchsorted(begins, middles) - 1]
    window = np.searchsorted(events.windows[:, table.OPENS], middles) - 1
    exposure = np.diff(knots) * (middles < events.windows[window, table.CLOSES])

    def at(values: Floats, column: Integers) -> Floats:
        return values[np.minimum(window, len(values) - 1), column]

    factor = at(parameters.profile, rows[:, table.INTERVAL].astype(int))
    rates = [
        at(parameters.arrival, state) * factor,
        at(parameters.service, state) * rows[:, table.BUSY],
        at(parameters.abandon, state) * rows[:, table.WAITING],
    ]
    return knots, np.cumulative_sum(rates * exposure, axis=1, include_initial=True)
