"""NUTS for the commands: the posterior of `pm.sample`, with no compilation for each new log.

Each independent block of parameters has its own run, so a cheap block that needs long trajectories
does not pay for the costly likelihood of another. A costly block is first whitened by its Hessian.
A normal approximation alone would not do: the modes of the random effects' scales lie up to five
posterior standard deviations from their means.
"""

from typing import Any, NamedTuple

import arviz as az
import numpy as np
import nutpie
import pymc as pm
import xarray as xr
from numpy.typing import NDArray
from nutpie.compiled_pyfunc import from_pyfunc
from pymc.backends.arviz import (
    coords_and_dims_for_inferencedata,
    find_constants,
    find_observations,
)
from threadpoolctl import threadpool_limits

from pymc_queues.arguments.aliases import Seed
from pymc_queues.arrays import Floats, Mask
from pymc_queues.families.base import family_of
from pymc_queues.fitting.blocks import PosteriorBlock, independent_blocks
from pymc_queues.fitting.preconditioner import Preconditioner, preconditioner_at

type _Chain = tuple[dict[str, NDArray[Any]], Mask]  # its draws by name, and which diverged

_JITTER, _DRAWS, _MOST_CHAINS = 0.3, 200, 4
_PILOT = {"tune": 25, "draws": 10, "maxdepth": 4}
_WHITENED = {"tune": 40, "draws": _DRAWS, "maxdepth": 4}
_PLAIN = {"tune": 100, "draws": _DRAWS, "maxdepth": 6}
_THINNING, _MOST_DIVERGENT = 3, 0.01
_CHEAP = {"tune": 180, "draws": _THINNING * _DRAWS}


class _Target(NamedTuple):
    """A block in other coordinates: its point is `centre` plus `root` times theirs."""

    block: PosteriorBlock
    centre: Floats
    root: Preconditioner | None = None  # None is the identity

    def point(self, noise: Floats) -> Floats:
        return self.centre + (noise if self.root is None else self.root.times(noise))

    def density(self, noise: Floats) -> tuple[float, Floats]:
        logp, gradient, _ = self.block.evaluate(self.point(noise))
        return logp, gradient if self.root is None else self.root.times(gradient)


def sample_for_forecasts(
    model: pm.Model, random_seed: Seed, most_chains: int = _MOST_CHAINS
) -> xr.DataTree:
    """Short chains, added one by one until the model's `Family` finds no problem with them.

    All free variables must be continuous. It returns a whole fit, or raises KeyboardInterrupt.
    """
    rng, chains = np.random.default_rng(random_seed), []
    # The products are small, and BLAS threads that wait for more would slow a backtest's process.
    with threadpool_limits(1, "blas"):
        targets = [_target(block, rng) for block in independent_blocks(model)]
        while True:
            chains.append(_chain(targets, rng))
            fit = _as_fit(model, chains)
            if len(chains) == most_chains or not family_of(model).convergence_problems(fit):
                return fit


def _target(block: PosteriorBlock, rng: np.random.Generator) -> _Target:
    """A costly block is whitened at the mean of a pilot run. That changes only the speed."""
    plain = _Target(block, block.start)
    if not block.is_costly:
        return plain
    centre = _nuts(plain, _PILOT, rng)[0].mean(axis=0)
    return _Target(block, centre, preconditioner_at(centre, lambda x: block.evaluate(x)[1], rng))


def _chain(targets: list[_Target], rng: np.random.Generator) -> _Chain:
    """A target whose whitening causes divergences loses it, for later chains too."""
    draws: dict[str, NDArray[Any]] = {}
    diverging = np.zeros(_DRAWS, bool)
    for index, target in enumerate(targets):
        block, every = target.block, 1 if target.block.is_costly else _THINNING
        run = _CHEAP if not block.is_costly else _PLAIN if target.root is None else _WHITENED
        points, diverged = _nuts(target, run, rng)
        if run is _WHITENED and diverged.mean() > _MOST_DIVERGENT:
            # The curvature changes, as along a phase that the log does not need.
            targets[index] = target._replace(root=None)
            points, diverged = _nuts(targets[index], _PLAIN, rng)
        values = zip(*(block.evaluate(point)[2] for point in points[::every]), strict=True)
        draws |= dict(zip(block.names, map(np.array, values), strict=True))
        diverging |= diverged[::every]
    return draws, diverging


def _nuts(target: _Target, run: dict[str, int], rng: np.random.Generator) -> tuple[Floats, Mask]:
    """The block's unconstrained draws, and which of them diverged."""
    size = len(target.centre)
    density = from_pyfunc(
        size,
        lambda: target.density,
        lambda *_: lambda noise: {"point": target.point(noise)},
        [np.dtype(float)],
        [(size,)],
        ["point"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).normal(0, _JITTER, size),
    )
    options = {"chains": 1, "cores": 1, "progress_bar": False, "save_warmup": False}
    trace = nutpie.sample(density, seed=int(rng.integers(2**31)), **run, **options)
    points = trace["posterior"]["point"].to_numpy()
    if points.shape[:2] != (1, run["draws"]):
        raise KeyboardInterrupt  # nutpie returns early on Ctrl-C
    return points[0], trace["sample_stats"]["diverging"].to_numpy()[0]


def _as_fit(model: pm.Model, chains: list[_Chain]) -> xr.DataTree:
    draws, diverging = zip(*chains, strict=True)
    names = [name for name in model.named_vars if name in draws[0]]
    groups = {
        "posterior": {name: np.array([chain[name] for chain in draws]) for name in names},
        "sample_stats": {"diverging": np.array(diverging)},
        "observed_data": find_observations(model),
        "constant_data": find_constants(model),
    }
    coords, dims = coords_and_dims_for_inferencedata(model)
    return az.from_dict({name: x for name, x in groups.items() if x}, coords=coords, dims=dims)
