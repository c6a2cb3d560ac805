"""The hidden state through time, after a fit by either sampler."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import xarray as xr
from numpy.typing import ArrayLike

from pymc_queues.arguments import checks
from pymc_queues.arguments.aliases import Seed
from pymc_queues.arrays import Floats
from pymc_queues.distributions.modulated import modulated_variable
from pymc_queues.distributions.modulated_inputs import ModulatedInputs
from pymc_queues.families.common.what_ifs import as_fitted, posterior_for
from pymc_queues.kernels.modulated.likelihood.events import CLOSES, OPENS
from pymc_queues.kernels.modulated.likelihood.paths import Path, draw_path
from pymc_queues.logs.events import Events, equal_parts
from pymc_queues.logs.windows import contain
from pymc_queues.posterior.draws import model_of, values_at_draws
from pymc_queues.step_methods.ffbs import filtered_weights

_TIMES_PER_WINDOW = 200


def sample_environment(
    idata: xr.DataTree,
    times: ArrayLike | None = None,
    *,
    model: pm.Model | None = None,
    var_name: str | None = None,
    random_seed: Seed = None,
) -> xr.DataArray:
    """Draw the hidden path for each posterior draw, and read off its state at some times.

    Parameters
    ----------
    idata : xarray.DataTree
        A fit of a model with a `MarkovModulatedQueue` or `MarkovModulatedPoisson`.
    times : array_like, optional
        Times inside the log's windows. By default, the middles of 200 equal parts of each.
    model : pymc.Model, optional
        By default, that of the enclosing ``with`` block.
    var_name : str, optional
        Which queue, if the model has several.
    random_seed : int or numpy.random.Generator, optional

    Returns
    -------
    xarray.DataArray
        The state's number, from 0, by `chain`, `draw` and `time`. So
        ``(states == 1).mean(("chain", "draw"))`` is the probability of the second state.
    """
    posterior = as_fitted(posterior_for(idata, model := model_of(model)))
    inputs = ModulatedInputs.of(modulated_variable(model, var_name))
    events = inputs.observed.events
    if times is None:
        edges = equal_parts(events.windows, _TIMES_PER_WINDOW)
        times = (edges[:, 1:] + edges[:, :-1]) / 2
    times = checks.numbers("times", times).ravel()
    inside = contain(events.windows[:, [OPENS, CLOSES]], times, closed=True)
    checks.require("times", times, inside, "inside one of the log's windows")

    rng = np.random.default_rng(random_seed)
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    states = np.empty((shape[0] * shape[1], len(times)), dtype=np.int16)
    draws = values_at_draws(posterior, model, inputs.parameters, range(len(states)))
    for row, arguments in zip(states, draws, strict=True):
        begins, visited = draw_whole_path(rng, arguments, events)
        row[:] = visited[np.searchsorted(begins, times, side="right") - 1]
    coords = {"chain": posterior["chain"], "draw": posterior["draw"], "time": times}
    return xr.DataArray(states.reshape(*shape, -1), coords, tuple(coords), name="environment")


def draw_whole_path(rng: np.random.Generator, arguments: Sequence[Floats], events: Events) -> Path:
    """The hidden path through all windows: the times of its jumps, and the states it enters."""
    parameters, weights = filtered_weights(arguments, events)
    paths = [
        draw_path(rng, parameters, events.rows, events.windows, weights, window)
        for window in range(len(events.windows))
    ]
    begins, visited = map(np.concatenate, zip(*paths, strict=True))
    return begins, visited
